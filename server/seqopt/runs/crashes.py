"""Finds the run that keeps killing the server, by running out of memory or by a crash in native code.

A dead server leaves no cause behind. But a replay repeats the same steps, so such a run kills it at the same *point*
each time, while other deaths come anywhere. A run that is resumed after a death therefore stores the point at which it
computes, until it has got further than before. After two deaths at one point it is a suspect. Suspects replay one at a
time, so that none is blamed for another, and only after a pause in which the server shows that it lives without them.
"""

import asyncio
from collections.abc import Sequence
from dataclasses import replace

from seqopt.runs.journal import Journal
from seqopt.store.records import RunRecord
from seqopt_client.errors import RunFailedError

_SUSPECT = 2  # Deaths at one point.
_PAUSE_SECONDS = (2.0, 8.0)  # Before each further try. They differ, so that no timer can strike the same point again.
_POINTS = 100  # In a replay, at most, since each is stored.


def after_a_death(unfinished: Sequence[RunRecord]) -> list[RunRecord]:
    """The records that a server finds at its start, with the last server's end counted."""
    any_was_computing = any(each.computing_at is not None for each in unfinished)

    def counted(record: RunRecord) -> RunRecord:
        point = record.computing_at
        if point is not None and point == record.crash_point:
            return replace(record, computing_at=None, crashes=record.crashes + 1)
        if point is None and any_was_computing and record.crashes >= _SUSPECT:
            return record  # That death may be another's doing, and so does not clear this one.
        return replace(record, computing_at=None, crash_point=point, crashes=int(point is not None))

    return list(map(counted, unfinished))


class CrashWatch:
    """For one run. `trial` is the lock that suspects share, or None for a run that this server did not resume."""

    def __init__(self, journal: Journal, trial: asyncio.Lock | None) -> None:
        self._journal, self._start, self._trial = journal, journal.record, trial
        self._point: int | None = None
        self._holds_trial = self._has_paused = False

    async def computing(self, results: int) -> None:
        """Before a step that follows so many results."""
        if not self._trial:
            return
        stored, crashes = self._start.last_observation, self._start.crashes
        if crashes >= _SUSPECT + len(_PAUSE_SECONDS):
            raise RunFailedError(
                f"The server died {crashes} times in a row at the same step of this run, so the run was not resumed"
                " again. It may need more memory than the machine has, or have met a fault in a numerical library."
                " Its results are kept. Resume it to try again."
            )
        if crashes >= _SUSPECT and not self._holds_trial:
            self._journal.update(computing_at=None)
            await self._trial.acquire()
            self._holds_trial = True
            await asyncio.sleep(0 if self._has_paused else _PAUSE_SECONDS[crashes - _SUSPECT])
            self._has_paused = True
        point = results if results >= stored else results - results % (1 + stored // _POINTS)
        if point != self._point:
            # Elsewhere the replay does not wait for the commit. A death just then counts for the point before.
            is_decisive = self._point is None or point >= stored or point == self._start.crash_point
            self._point = point
            self._journal.update(computing_at=point)
            if is_decisive:
                await self._journal.flush()

    def waiting(self) -> None:
        """Before the run may have to wait for workers or memory, which can take any time."""
        if self._point is not None:
            self._point = None
            self._journal.update(computing_at=None)
        if self._trial and self._holds_trial:
            self._holds_trial = False
            self._trial.release()

    def stepped(self) -> None:
        if self._trial and self._journal.record.last_observation > self._start.last_observation:
            self.close()

    def close(self) -> None:
        """The run has got further than before, or has stopped with the server still alive."""
        self.waiting()
        if self._trial:
            self._trial = None
            self._journal.update(crash_point=None, crashes=0)
