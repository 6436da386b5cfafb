"""All that a method learns besides observations: timings, a request to finish, what arrived or was withdrawn.

None of it would come out the same again, so it is stored, ahead of anything that follows from it.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from seqopt.runs.journal import Journal
from seqopt.runs.meter import Meter
from seqopt.store.records import Turn

_STALE_SHARE = 1 / 500  # Of the time limit. Timings that are fresher than this would only fill the store.


class Turns:
    """Those of the segment that is under way, by the number of the step that they come before."""

    def __init__(self, journal: Journal, meter: Meter, stored: Mapping[int, Turn]) -> None:
        self.stored = stored
        self._journal, self._meter = journal, meter
        self._last_stored = max(stored, default=-1)
        self._measured_at, self._has_said_finish = -math.inf, False
        if last := next((each.timing for each in reversed(list(stored.values())) if each.timing), None):
            meter.recall_slots(last.slots)

    def before(self, step: int, needed: Turn | None, *, is_new: bool, measure: bool = False) -> Turn | None:
        """The stored turn, or else `needed` with any news, or nothing. A step that was taken before gets no news."""
        turn = self.stored.get(step)
        if turn is None and (needed or (is_new and step > self._last_stored)):
            turn = self._with_news(needed or Turn(), measure=measure or bool(needed))
            if not needed and turn == Turn():
                return None
            self._journal.add_turn(step, turn)
        self._has_said_finish |= bool(turn and turn.finishing)
        return turn

    def _with_news(self, turn: Turn, *, measure: bool) -> Turn:
        record, used = self._journal.record, self._meter.seconds_used
        limit = record.problem.time_limit
        if record.problem.asynchronous or (limit and (measure or used - self._measured_at > _STALE_SHARE * limit)):
            timing = self._meter.timing()
            turn, self._measured_at = replace(turn, timing=timing), used if timing.mean_seconds else -math.inf
        return replace(turn, finishing=True) if record.finishing and not self._has_said_finish else turn
