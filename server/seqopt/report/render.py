"""A run as one HTML page, which needs no script, no other file and no network."""

from collections.abc import Iterable
from importlib.metadata import version

import numpy as np

from seqopt.report.page import page
from seqopt.report.sections.answer import answer
from seqopt.report.sections.comparison import compared
from seqopt.report.sections.constraints import constraints
from seqopt.report.sections.design import design
from seqopt.report.sections.effects import effects
from seqopt.report.sections.evaluation import evaluation
from seqopt.report.sections.failures import failures
from seqopt.report.sections.fit import fit
from seqopt.report.sections.front import front
from seqopt.report.sections.iterations import iterations
from seqopt.report.sections.path import path
from seqopt.report.sections.progress import progress
from seqopt.report.sections.reproduce import reproduce
from seqopt.runs.analysis.study import Study
from seqopt.runs.analysis.surface import Surface, rests_on_one_path
from seqopt.runs.single_thread import single_threaded_algebra
from seqopt_client.evaluations.observations import Observation
from seqopt_client.problem.names import flattened
from seqopt_client.results.runs import Event, Run
from seqopt_client.wording.decision import PRICES_BASIS


def render_report(run: Run, events: Iterable[Event], observations: Iterable[Observation]) -> str:
    """The page for a run in any state. Save it as UTF-8. Each iterable is read once."""
    study = Study(run, events, observations)
    on_one_path = not study.is_comparison and rests_on_one_path(study)
    centre = None if study.is_comparison or on_one_path else study.chosen
    # What cannot be computed comes out as NaN, which the page gives as "cannot tell".
    with single_threaded_algebra(), np.errstate(all="ignore"):
        surface = Surface(study, flattened(centre.design)) if centre else None
        around, fits = effects(study, surface), fit(study, surface)
    return page().render(
        study=study,
        run=run,
        result=run.result,
        problem=study.problem,
        answer=answer(study),
        evaluation=evaluation(run),
        design=design(study),
        front=front(study),
        comparison=compared(study),
        prices_basis=PRICES_BASIS,
        constraints=constraints(study),
        progress=progress(study),
        path=path(study, around.ranked),
        effects=around,
        on_one_path=on_one_path,
        fit=fits,
        iterations=iterations(study),
        failures=failures(study),
        recipe=reproduce(study),
        version=version("seqopt"),
    )
