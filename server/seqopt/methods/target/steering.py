"""Steers the live simulation until its design settles, and holds that design to see whether it meets the targets."""

import math
from collections import Counter, deque
from dataclasses import dataclass

import numpy as np

from seqopt.methods.base import SearchError, Steps
from seqopt.methods.candidates import estimated_candidate
from seqopt.methods.context import Context
from seqopt.methods.target.live import LiveSimulation, Reading, read
from seqopt.methods.target.settings import Settings
from seqopt.methods.target.voting import Ballot
from seqopt.methods.thinning import is_reported
from seqopt.numerics.arrays import Floats
from seqopt.numerics.bound_scales import BoundScales
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.repair import Repair
from seqopt.numerics.sampling import random_points, start_point
from seqopt.numerics.violation import bound_scale
from seqopt_client.evaluations.observations import Observation, Purpose
from seqopt_client.results.result import Candidate, Verdict
from seqopt_client.results.runs import Event

# A design that never settles is examined anyway after this many windows.
_WINDOWS_BETWEEN_HOLDS = 3
_SHORTEST_HOLD = 3  # intervals
_LONGEST_HOLD = 3  # windows
_MOST_HALVINGS = 12
_LONGEST_JUMP = 8
_SAME_POINT = 1e-5  # As a share of a first step: far above round-off, and far below the finest step.


@dataclass(frozen=True)
class Finding:
    """What some intervals at one design show. `violation` is summed over the targets, with standard `error`."""

    candidate: Candidate
    intervals: int
    violation: float
    error: float
    met: bool


class Steering:
    """`held` has a finding for each time that a design was held."""

    def __init__(
        self, formulation: Formulation, settings: Settings, context: Context, confidence: float, reserve: int
    ) -> None:
        self._formulation = formulation
        self._space = formulation.space
        self._settings = settings
        self._confidence = confidence
        self._context, self._rng = context, context.rng
        self._live = LiveSimulation(context, settings.interval, Purpose.SEARCH, reserve)
        self._scales = BoundScales(formulation.noisy_constraints)
        self._ballot = Ballot(formulation.noisy_constraints, self._scales, settings, context.rng)
        self._point = start_point(self._space, context.rng)
        self._steps = settings.steps
        self._recent: deque[tuple[Floats, Reading]] = deque(maxlen=settings.window)
        self._latest: Finding | None = None
        self._last_working: Floats | None = None
        self._net_failures: Counter[tuple[float, ...]] = Counter()
        self._last_error = ""
        self._out_of_budget = False
        self.intervals = 0
        self.observations: list[Observation] = []
        self.held: list[Finding] = []

    def search(self) -> Steps[str]:
        """Returns why it stopped."""
        holds_in_vain = 0
        while True:
            yield from self._steer_until_settled()
            crossed = self._crossed_a_target()
            earlier = self._best_held()
            finding = yield from self._hold()
            if self._out_of_budget:
                return self._context.stop_reason
            if finding is None:
                continue
            if finding.met:
                return "targets_met"
            closer = earlier is None or finding.violation + finding.error < earlier.violation
            refined = False
            if crossed or (not closer and self._steps_show()):
                refined = self._halve_steps()
            elif not self._steps_show():
                self._steps = np.minimum(2 * self._steps, self._settings.steps)
            repeated = any(each.candidate.design == finding.candidate.design for each in self.held[:-1])
            # Responses on both sides of a target suggest that it is near, unless the same design keeps coming up.
            hopeless = finding.candidate.verdict == Verdict.INFEASIBLE and not crossed
            if closer:
                holds_in_vain = 0
            elif hopeless or (repeated and not refined):
                holds_in_vain += 1
            if holds_in_vain >= self._settings.patience:
                return "out_of_reach" if self.closest.candidate.verdict == Verdict.INFEASIBLE else "no_progress"

    @property
    def closest(self) -> Finding:
        """The best design that was held, or the latest one if the walk has plainly got closer since."""
        held, latest = self._best_held(), self._latest
        if held and not (latest and not held.met and latest.violation + 2 * latest.error < held.violation):
            return held
        if latest is None:
            raise SearchError(f"No interval could be simulated. {self._last_error}".strip())
        return latest

    def _best_held(self) -> Finding | None:
        return min(self.held, key=lambda each: (not each.met, each.violation, each.error), default=None)

    def _steer_until_settled(self) -> Steps[None]:
        self._recent.clear()
        for _ in range(_WINDOWS_BETWEEN_HOLDS * self._settings.window):
            interval = yield from self._advance()
            if interval is None:
                return
            if interval.error:
                self._retreat()
                continue
            reading = read(self._formulation, [interval])
            self._recent.append((self._point, reading))
            self._ballot.record(self._point, reading)
            self._latest = self._finding(reading, 1)
            moves = self._ballot.vote(self._steps)
            message = "Moving towards the targets." if moves.any() else "No variable moves in this step."
            yield from self._report(self._latest, message)
            if self._is_settled():
                return
            self._move(moves)

    def _hold(self) -> Steps[Finding | None]:
        """Stay at the most visited design until it is plain whether it meets the targets, within limits."""
        if not self._recent:
            return None
        self._point = self._most_visited()
        intervals: list[Observation] = []
        finding = None
        while len(intervals) < _LONGEST_HOLD * self._settings.window and (interval := (yield from self._advance())):
            if interval.error:
                break
            intervals.append(interval)
            reading = read(self._formulation, intervals)
            finding = self._finding(reading, len(intervals))
            yield from self._report(finding, "Holding the design to measure it.")
            verdict = finding.candidate.verdict
            if len(intervals) >= _SHORTEST_HOLD and verdict == Verdict.INFEASIBLE:
                break
            if len(intervals) >= self._settings.window and (verdict == Verdict.FEASIBLE or finding.violation):
                break
        if finding is None or len(intervals) < min(_SHORTEST_HOLD, self._settings.window):
            return None
        self.held.append(finding)
        self._latest = finding
        self._ballot.record(self._point, reading)
        if not finding.met:
            self._move(self._ballot.vote(self._steps))
        return finding

    def _advance(self) -> Steps[Observation | None]:
        interval = yield from self._live.advance(self._space.design(self._point))
        self._out_of_budget = interval is None
        if interval:
            self.intervals += 1
            self.observations.append(interval)
            self._scales.observe([interval])
            self._net_failures[self._key(self._point)] += 1 if interval.error else -1
            if not interval.error:
                self._last_working = self._point
            else:
                self._last_error = interval.error
                if is_reported(self.intervals):
                    yield Event(iteration=self.intervals, message="The interval failed, so a new simulation begins.")
        return interval

    def _finding(self, reading: Reading, intervals: int) -> Finding:
        tolerance = self._settings.tolerance
        judged = estimated_candidate(
            self._formulation,
            self._space.design(self._point),
            lambda expression: reading[expression].interval(self._confidence, intervals),
            tolerance=tolerance,
        )
        violation, error, met = 0.0, 0.0, True
        for target in self._formulation.noisy_constraints:
            found = reading[target.expression]
            violation += self._scales.violation(target, found.mean, tolerance)
            error += found.error / self._scales.scale(target)
            # Met with a standard error to spare, so that verification is likely to agree.
            spare = min(found.error, tolerance * bound_scale(target) / 2) if target.relation == "==" else found.error
            met &= not any(self._scales.violation(target, found.mean + side * spare, tolerance) for side in (-1, 1))
        return Finding(judged, intervals, violation, error if math.isfinite(error) else 0.0, met)

    def _report(self, finding: Finding, message: str) -> Steps[None]:
        if is_reported(self.intervals):
            yield Event(
                iteration=self.intervals,
                message=message,
                tried=finding.candidate,
                best=self.closest.candidate,
                # Released programs read the same figure as "shortfall".
                figures={"violation": finding.violation, "shortfall": finding.violation},
            )

    def _most_visited(self) -> Floats:
        """Among equally frequent designs the latest, since the walk heads for the targets."""
        points = [point for point, _ in reversed(self._recent)]
        visits = Counter(map(self._key, points))
        return max(points, key=lambda point: visits[self._key(point)])

    def _key(self, point: Floats) -> tuple[float, ...]:
        """Equal for points that differ by round-off, as they do after a step there and back."""
        resolution = np.where(self._space.discrete, 1.0, _SAME_POINT * self._settings.steps)
        return tuple(np.rint((point - self._space.lower) / resolution))

    def _is_settled(self) -> bool:
        if len(self._recent) < self._settings.window:
            return False
        distances = np.abs([point for point, _ in self._recent] - self._most_visited())
        return bool((distances <= (self._settings.spread + _SAME_POINT) * self._steps).all())

    def _crossed_a_target(self) -> bool:
        wishes = np.array([self._ballot.wishes(reading) for _, reading in self._recent])
        return bool(len(wishes) and (np.ptp(wishes, axis=0) > 1).any())

    def _steps_show(self) -> bool:
        """Whether the latest moves changed a response by more than its noise."""
        for target in self._formulation.noisy_constraints:
            estimates = [reading[target.expression] for _, reading in self._recent]
            if np.std([each.mean for each in estimates]) > 2 * np.median([each.error for each in estimates]):
                return True
        return False

    def _halve_steps(self) -> bool:
        """Whether any could still be halved."""
        finest = np.where(self._space.discrete, 1, self._settings.steps / 2**_MOST_HALVINGS) * self._space.free
        before, halved = self._steps, self._steps / 2
        self._steps = np.maximum(finest, np.where(self._space.discrete, np.floor(halved), halved))
        return bool((self._steps < before).any())

    def _move(self, moves: Floats) -> None:
        """By one step, or by more to get past designs that keep failing."""
        for length in range(1, _LONGEST_JUMP + 1):
            found = self._space.snap(self._point + length * moves * self._steps)[None]
            if not self._space.allowed(found)[0]:
                found = Repair(self._space)(found, self._rng)
            if len(found) and self._net_failures[self._key(found[0])] < 2:
                self._point = found[0]
                return

    def _retreat(self) -> None:
        working = self._last_working
        if working is not None and self._net_failures[self._key(working)] < 2:
            self._point = working
        elif len(elsewhere := random_points(self._space, self._rng, 1)):
            self._point = elsewhere[0]
