"""What stands between a method and its results: it answers from the store while it can, and then from the workers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from seqopt.dispatch.retries import RetryingEvaluator
from seqopt.methods.context import Context
from seqopt.runs.intake import Intake
from seqopt.runs.journal import Journal
from seqopt.runs.meter import Meter
from seqopt.runs.segment import Step
from seqopt.store.records import Turn
from seqopt_client.evaluations.observations import Observation


class ReplayDivergedError(Exception):
    """The method asked for something other than what is stored: a newer release, or other round-off."""


@dataclass(frozen=True)
class RunParts:
    """What all the segments of a run share."""

    journal: Journal
    evaluator: RetryingEvaluator
    meter: Meter
    intake: Intake


class Feed(ABC):
    """For one segment. Each step is first `check`ed and then `answer`ed. `stored` is the turn that once followed it."""

    def __init__(self, parts: RunParts, context: Context) -> None:
        self._journal, self._evaluator = parts.journal, parts.evaluator
        self._meter, self._intake, self._context = parts.meter, parts.intake, context
        self._last_stored = parts.journal.record.last_observation
        self._asked = parts.journal.record.segment_observation

    @property
    def has_caught_up(self) -> bool:
        """Whether the method has asked for all that is stored."""
        return self._asked >= self._last_stored

    @abstractmethod
    async def check(self, step: Step, stored: Turn | None) -> None:
        """Raises ReplayDivergedError unless the step is the one that was taken before, or a new one."""

    @abstractmethod
    async def answer(self, step: Step, stored: Turn | None) -> tuple[Sequence[Observation], Turn | None]:
        """Observations that are on disk, and the turn, if a replay could not do without one."""

    @abstractmethod
    def review(self) -> None:
        """Time has passed, or the run has been asked to finish."""

    def _must_stop_searching(self, reserve: int) -> bool:
        record = self._journal.record
        if record.replications == record.failures:
            return False  # There would be nothing to confirm.
        if record.finishing or not record.problem.time_limit:
            return record.finishing
        return self._meter.is_running and self._context.search_seconds(self._meter.timing(), reserve) <= 0
