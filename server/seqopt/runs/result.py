"""A method's outcome, with what only the engine knows of the run."""

from seqopt.methods.base import Method, Outcome
from seqopt.runs.idle_slots import idle_slots
from seqopt.store.records import RunRecord
from seqopt_client.results.result import Result
from seqopt_client.text import duration

_NEVER_CUT = "A confirmation waits for all its replications, since leaving out the slow ones would bias it."
_UNVERIFIED = (
    "A worker did not report its model's source, so it could not be compared in full with the submitted model. "
    "Upgrade seqopt on the workers, or give `version` in [simulator]."
)


def result_of(method: Method, record: RunRecord, outcome: Outcome, first_failure: str) -> Result:
    chosen, notes, idle = outcome.chosen, outcome.notes, idle_slots(method, record)
    if first_failure:
        notes += (f"{record.failures} of {record.replications} replications failed and were left out. {first_failure}",)
    if record.binding.unverified:
        notes += (_UNVERIFIED,)
    if (limit := record.problem.time_limit) and record.seconds_used > limit:
        notes += (f"The run went {duration(record.seconds_used - limit)} over its time limit. {_NEVER_CUT}",)
    return Result(
        run=record.id,
        design=chosen.design,
        objective=chosen.objective,
        constraints=chosen.constraints,
        verdict=chosen.verdict,
        confidence=outcome.confidence,
        replications=record.replications,
        failures=record.failures,
        stop_reason=outcome.stop_reason,
        seed=record.problem.seed or 0,
        runners_up=outcome.runners_up,
        replications_to_settle=outcome.replications_to_settle,
        notes=notes,
        warnings=(*outcome.warnings, idle) if idle else outcome.warnings,
        unseen_event_rate=outcome.unseen_event_rate,
        search_estimate=outcome.search_estimate,
        runners_up_basis=outcome.runners_up_basis,
        baseline=outcome.baseline,
        improvement=outcome.improvement,
        front=outcome.front,
        prices=outcome.prices,
        gap=outcome.gap,
        compared=outcome.compared,
        promising=outcome.promising,
    )
