"""The parts of a run's page that are drawn with the report's sections. They read only a sample of its history."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from seqopt.report.sections.answer import answer
from seqopt.report.sections.comparison import compared
from seqopt.report.sections.constraints import constraints
from seqopt.report.sections.design import design
from seqopt.report.sections.evaluation import evaluation
from seqopt.report.sections.failures import failures
from seqopt.report.sections.front import front
from seqopt.report.sections.progress import progress
from seqopt.runs.analysis.study import Study
from seqopt.runs.threads import in_own_thread
from seqopt.web.pages.layout import fragment
from seqopt.web.sources.source import Source
from seqopt_client.evaluations.observations import Observation
from seqopt_client.inputs.designs import TAKE_A_LIST
from seqopt_client.results.runs import Event, Run

_EVENTS_DRAWN = 80
_FAILURES_READ = 200


async def best_design(source: Source, run: Run) -> Markup:
    """With its constraints, so that the two never belong to different moments."""
    if run.result and run.problem.method.name in TAKE_A_LIST:
        run = await source.run(run.id)  # With the rows of its list.
    return await in_own_thread(_draw_best_design, run, await _example(source, run))


async def history(source: Source, run: Run) -> Markup:
    events = await source.sampled_events(run.id, _EVENTS_DRAWN) if run.replications else []
    failed = await source.first_failures(run.id, min(run.failures, _FAILURES_READ)) if run.failures else []
    return await in_own_thread(_draw_history, run, events, [*await _example(source, run), *failed])


async def _example(source: Source, run: Run) -> list[Observation]:
    """A study learns from a result which responses are vectors."""
    worked = await source.first_success(run.id) if run.best or run.result else None
    return [worked] if worked else []


@np.errstate(all="ignore")
def _draw_best_design(run: Run, observations: Sequence[Observation]) -> Markup:
    study = Study(run, (), observations)
    drawn = {"answer": answer, "design": design, "constraints": constraints, "front": front, "comparison": compared}
    sections = {name: section(study) for name, section in drawn.items()} | {"evaluation": evaluation(run)}
    return fragment("best_design.html", study=study, run=run, result=run.result, problem=study.problem, **sections)


@np.errstate(all="ignore")
def _draw_history(run: Run, events: Sequence[Event], observations: Sequence[Observation]) -> Markup:
    study = Study(run, events, observations)
    sections = {"progress": progress(study), "failures": failures(study)}
    step = next((each.message for each in reversed(events) if each.message), "")
    return fragment("history.html", study=study, run=run, problem=study.problem, step=step, **sections)
