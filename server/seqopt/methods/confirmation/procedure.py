"""The looks of a confirmation: fresh replications of a design, judged at a stake of the risk. See risk.py."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from seqopt.methods.base import Request, Steps
from seqopt.methods.candidates import total_violation
from seqopt.methods.confirmation import resuming
from seqopt.methods.confirmation.baseline import Baseline
from seqopt.methods.confirmation.judging import Judge
from seqopt.methods.confirmation.risk import MAIN_STAKE, OPENING_STAKE, allotment
from seqopt.methods.confirmation.sizes import GROWTH, largest_look
from seqopt.methods.context import Context
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.outliers import outlying_designs
from seqopt.numerics.violation import excess
from seqopt_client.evaluations.observations import Observation, Purpose, model_failed
from seqopt_client.problem.variable import Design
from seqopt_client.results.result import Candidate, Verdict

_REPEATS = 2  # With the outlier they make three values, whose median shows which one is rare.
_MOST_OUTLIERS = 2
_REPLICATIONS_PER_OUTLIER = 12  # Of what the confirmation can afford, so that repeats take at most a sixth of it.
_BEST_SUPPORTED = (Verdict.FEASIBLE, Verdict.UNDECIDED, Verdict.INFEASIBLE)


@dataclass(eq=False)
class Look:
    """A design's fresh replications, the risk of its verdict, and that of each end of its objective's interval."""

    design: Design
    fresh: list[Observation]
    risk: float
    objective_risk: float


class Confirmation:
    """Any number of looks, each of which may depend on those before it. Use them with `yield from`.

    Sizes are cut to the budget that remains. `searched` is read anew at each step, so the search may go on in between,
    and it may come to include `observations`.
    """

    seeks_optimum = True
    """Whether the answer should say so when a better design may exist."""

    def __init__(
        self, formulation: Formulation, context: Context, searched: Sequence[Observation], confidence: float
    ) -> None:
        self.formulation, self.context, self.searched, self.confidence = formulation, context, searched, confidence
        self.risk = allotment(confidence, context.resumption.count)
        """What is left to stake."""
        self.looks: list[Look] = []
        self.baseline = Baseline(formulation, context.earlier_baseline)
        self.observations: list[Observation] = []
        """All that it has simulated but the baseline. That may include repeats of the search's outliers."""
        self._passed: list[Look] = []
        self._last_judge: tuple[tuple[int, int], Judge] | None = None
        self._judged: dict[tuple[Look, int, float], Candidate] = {}  # By that judge, for a size and a risk.

    @property
    def affordable(self) -> int:
        """How many more replications a design can get, with the baseline's beside them."""
        return largest_look(self.context.remaining, self.baseline.wanted)

    @property
    def judge(self) -> Judge:
        """It reads the whole run, so it is kept until that has grown."""
        sizes = len(self.searched), len(self.observations)
        if not self._last_judge or self._last_judge[0] != sizes:
            run = {id(each): each for each in (*self.context.earlier, *self.searched, *self.observations)}
            self._last_judge, self._judged = (sizes, self._judge_of(list(run.values()))), {}
        return self._last_judge[1]

    def judged(self, look: Look) -> Candidate:
        """With all that the run now knows of its noise. So a rare event that came later can undo a `feasible`."""
        judge, key = self.judge, (look, len(look.fresh), look.risk)
        if key not in self._judged:
            other_end = min(look.risk, 1 - self.confidence - look.risk)  # So the two ends have the stated confidence.
            self._judged[key] = judge.candidate(look.design, look.fresh, look.risk, look.objective_risk, other_end)
        return self._judged[key]

    def best(self, cost: Callable[[Design], float] = lambda _: 0.0) -> Look:
        """The cheapest that is shown feasible, and among equals the latest. Failing any, the likeliest."""

        def rank(look: Look) -> tuple[float, ...]:
            judged = self.judged(look)
            verdict = _BEST_SUPPORTED.index(judged.verdict)
            failing = sum(map(model_failed, look.fresh)) / len(look.fresh) if look.fresh else math.inf
            if judged.verdict == Verdict.FEASIBLE:
                return verdict, failing, cost(look.design)
            return verdict, failing, total_violation(judged), _doubt(judged)

        return min(reversed(self.looks), key=rank)

    def could_settle(self, judged: Candidate) -> bool:
        """Whether its verdict is open, and more replications could close it. After a failure they mostly cannot."""
        return self.judge.replications_to_settle(judged, allotment(self.confidence, 0)) is not None

    def look(self, design: Design, size: int, share: float = 1.0) -> Steps[Candidate]:
        """Judge `design` on `size` fresh seeds, at a `share` of the risk that is left. The last look stakes all."""
        return self.look_in_stages(design, [size], share)

    def look_together(self, designs: Sequence[Design], size: int, share: float) -> Steps[list[Candidate]]:
        """On the same seeds, so the steps between them show sharply. They divide the stake (Bonferroni)."""
        looks = self._open(designs, share)
        yield from self._bring_to(looks, size)
        return self._settle_stakes(looks)

    def look_in_stages(
        self,
        design: Design,
        sizes: Sequence[int],
        share: float = 1.0,
        opening: float = OPENING_STAKE,
        is_futile: Callable[[], bool] = lambda: False,
    ) -> Steps[Candidate]:
        """One growing sample, judged at each of the `sizes` until its verdict is firm or going on `is_futile`.

        The first stage has the `opening` part of the stake, and the others equal parts of the rest. The sizes are fixed
        beforehand, so one that the budget no longer covers is not taken in part.
        """
        first, *later = sizes
        [look] = self._open([design], share if first < self.affordable else 1.0)
        stake = look.risk
        look.risk *= opening if later else 1.0
        yield from self._bring_to([look], first)
        for size in later:
            if size - len(look.fresh) > self.affordable or not self.could_settle(self.judged(look)):
                break
            if is_futile():
                break
            look.risk = stake * (1 - opening) / len(later)
            yield from self._bring_to([look], size)
        return self._settle_stakes([look], stake)[0]

    def look_at_long_runs(self, design: Design, batches: int) -> Steps[None]:
        """On the batch means of one long run, and if its verdict is open, on those of a much longer one."""
        if self.affordable > 2 * batches:
            if not self.could_settle((yield from self._long_run(design, batches, MAIN_STAKE))):
                return
            batches *= GROWTH**2
        yield from self._long_run(design, batches, 1.0)

    def recall(self) -> None:
        """Keep the design that an earlier segment has shown feasible. That was paid for then, and takes no risk now."""
        if fresh := resuming.confirmed_before(self.context):
            self.looks.append(Look(fresh[0].design, fresh, self._recheck_risk, self._objective_risk))

    def take_up(self, batches: int = 0) -> Steps[bool]:
        """Spend a resume on a look that was interrupted, or on a design that was left open. False if it is not."""
        if groups := resuming.interrupted_looks(self.context):
            looks = self._open([group[0].design for group in groups], 1.0)
            for look, group in zip(looks, groups, strict=True):
                look.fresh += group
            yield from self._bring_to(looks[-1:], len(groups[-1]) + self.affordable)
            self._settle_stakes(looks)
        elif design := resuming.design_to_settle(self.formulation, self.context):
            yield from self._long_run(design, self.affordable, 1.0) if batches else self.look(design, self.affordable)
        else:
            return False
        return True

    def repeat_outliers(self, design: Design) -> Steps[None]:
        """Before the first look. A design with one replication shows no noise, so a rare event could hide in it."""
        most = min(_MOST_OUTLIERS, self.affordable // _REPLICATIONS_PER_OUTLIER)
        if most and not (judge := self.judge).deterministic:
            for outlier in outlying_designs(self.formulation, judge.run, judge.noise, design)[:most]:
                seeds = self.context.fresh_seeds(min(_REPEATS, self.affordable))
                yield from self._simulate([Request(outlier, seed) for seed in seeds])

    @property
    def _objective_risk(self) -> float:
        """After the first look the objective has had two chances to be flattered, and its interval allows for that."""
        return (1 - self.confidence) / (4 if self.looks else 2)

    @property
    def _recheck_risk(self) -> float:
        """A design that has passed is judged again after later looks. That can only take a `feasible` away, so it
        costs no risk, and it is lenient so that ordinary noise seldom does."""
        return allotment(self.confidence, 0)

    def _judge_of(self, run: Sequence[Observation]) -> Judge:
        return Judge(self.formulation, run)

    def _open(self, designs: Sequence[Design], share: float) -> list[Look]:
        assert self.risk > 0, "no risk is left to stake"
        for look in self._passed:
            look.risk = self._recheck_risk
        looks = [Look(each, [], share * self.risk / len(designs), self._objective_risk) for each in designs]
        self.looks += looks
        return looks

    def _settle_stakes(self, looks: Sequence[Look], stake: float = 0.0) -> list[Candidate]:
        judged = [self.judged(each) for each in looks]
        lost = sum(each.verdict != Verdict.FEASIBLE for each in judged) * (stake or looks[0].risk)
        self.risk = 0.0 if math.isclose(lost, self.risk) else self.risk - lost
        self._passed = [look for look, each in zip(looks, judged, strict=True) if each.verdict == Verdict.FEASIBLE]
        return judged

    def _long_run(self, design: Design, batches: int, share: float) -> Steps[Candidate]:
        [look] = self._open([design], share)
        if self.formulation.noisy_expressions and (length := min(batches, self.affordable)):
            request = Request(design, self.context.fresh_seeds(1)[0], Purpose.CONFIRMATION, batches=length)
            look.fresh += yield from self._simulate([request])
        return self._settle_stakes([look])[0]

    def _bring_to(self, looks: Sequence[Look], size: int) -> Steps[None]:
        """All of them have equally many replications."""
        if not self.formulation.noisy_expressions:
            return
        if self.formulation.problem.simulator.deterministic and not looks[0].fresh:
            # What is known is exact, and one repeat checks that.
            unknown = [each for each in looks if all(one.error for one in self.judge.simulated(each.design))]
            yield from self._replicate(unknown, 1)
            yield from self._replicate(looks[:1], 1)
        if not self.judge.deterministic:
            yield from self._replicate(looks, size - len(looks[-1].fresh))

    def _replicate(self, looks: Sequence[Look], count: int) -> Steps[None]:
        if not looks:
            return
        count = max(0, min(count, largest_look(self.context.remaining, self.baseline.wanted, len(looks))))
        seeds = self.context.fresh_seeds(count)
        requests = [Request(look.design, seed, Purpose.CONFIRMATION) for seed in seeds for look in looks]
        observations = yield from self._simulate(requests)
        for at, look in enumerate(looks):
            look.fresh += observations[at :: len(looks)]

    def _simulate(self, requests: Sequence[Request]) -> Steps[Sequence[Observation]]:
        """The baseline goes into the same batch, and its observations are set aside."""
        beside = self.baseline.requests_beside([each for each in requests if each.purpose == Purpose.CONFIRMATION])
        observations = (yield [*requests, *beside]) if requests else ()
        self.observations += observations[: len(requests)]
        self.baseline.observations += observations[len(requests) :]
        return observations[: len(requests)]


def _doubt(judged: Candidate) -> float:
    """The largest share of a constraint's interval that lies beyond its bound."""
    shares = [0.0]
    for each in judged.constraints:
        if each.verdict == Verdict.UNDECIDED:
            width, beyond = each.high - each.low, float(max(excess(each, each.low), excess(each, each.high)))
            shares.append(beyond / width if 0 < width < math.inf else 1.0)
    return max(shares)
