"""A method's outcome, with what only the engine knows of the run."""

from dataclasses import replace

from seqopt.methods.base import Method, Outcome
from seqopt.runs.idle_slots import idle_slots
from seqopt.store.records import RunRecord
from seqopt_client.inputs.designs import COMPARE, EVALUATE
from seqopt_client.results.result import Result, ResultWarning, Verdict
from seqopt_client.text import duration
from seqopt_client.wording import comparison

_NEVER_CUT = "A confirmation waits for all its replications, since leaving out the slow ones would bias it."
_NEIGHBOURS_ONLY = (
    "This comparison covers only the answer of run {} and the designs nearest to it. A better design may lie elsewhere"
    " in the ranges."
)
_ANSWER_STANDS = (
    "If run {} confirmed its answer, keep that answer. This comparison judges every design anew, and has shown"
    " neither that a feasible design is better, nor that the answer breaks a constraint."
)
_FRESH_VERDICT = "The results of run {} guided the search, but the verdict rests on new replications alone."
_UNVERIFIED = ResultWarning(
    "model_unverified",
    "A worker did not report its model's source code, so it may have run another version of the model. Upgrade seqopt"
    " on the workers, or give `version` in [simulator].",
)


def result_of(method: Method, record: RunRecord, outcome: Outcome, first_failure: str) -> Result:
    notes, warnings = list(outcome.notes), list(outcome.warnings)
    if first_failure:
        notes.append(f"Replications that failed are left out of every figure. {first_failure}")
    if record.started_from and record.problem.method.name == COMPARE:
        if _leaves_the_answer_standing(outcome):
            warnings.insert(0, ResultWarning("answer_stands", _ANSWER_STANDS.format(record.started_from)))
        warnings.append(ResultWarning("neighbours_only", _NEIGHBOURS_ONLY.format(record.started_from)))
    elif record.started_from and record.problem.method.name != EVALUATE:
        notes.append(_FRESH_VERDICT.format(record.started_from))
    if record.binding.unverified:
        warnings.append(_UNVERIFIED)
    if (limit := record.problem.time_limit) and record.seconds_used > limit:
        notes.append(f"The run went {duration(record.seconds_used - limit)} over its time limit. {_NEVER_CUT}")
    if idle := idle_slots(method, record):
        warnings.append(idle)
    return replace(outcome, notes=tuple(notes), warnings=tuple(warnings)).as_result(
        run=record.id, replications=record.replications, failures=record.failures, seed=record.problem.seed or 0
    )


def _leaves_the_answer_standing(outcome: Outcome) -> bool:
    """Whether the choice is unconfirmed, or worse than the earlier answer, which heads the list and is not refuted.

    The budget is shared among many designs, so it may be too small to confirm that answer a second time.
    """
    answer = outcome.compared[0]
    if answer.note in (comparison.BROKEN, comparison.FAILING):
        return False
    return outcome.chosen.verdict != Verdict.FEASIBLE or answer.note == comparison.BETTER_IF_FEASIBLE
