"""Results whose figures agree with each other, at awkward scales and close to their bounds."""

import math
import random
from dataclasses import replace
from datetime import UTC, datetime

from seqopt import Candidate, ConstraintEstimate, Estimate, Problem, Result, ResultWarning, Run, RunState, Verdict

NAMES = [
    f"{each}_station_buffer"
    for each in ["first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth"]
]
BUDGET = 400


def generated_run(seed):
    rng = random.Random(seed)
    scale, names = 10.0 ** rng.choice([-6, -2, 0, 0, 0, 1, 3, 10]), NAMES[: rng.choice([2, 9])]
    stated = [("wait", "<=", 2 * scale), ("served", ">=", 0.95 * scale), ("quantile(delay, 0.7)", "<=", 5.5 * scale)]
    stated, sense = rng.sample(stated, rng.randint(0, 3)), rng.choice(["minimize", "maximize"])
    today = dict.fromkeys(names, 50) if rng.random() < 0.7 else None
    keys = {sense: "yearly", "subject_to": [f"{name} {relation} {bound!r}" for name, relation, bound in stated]}
    keys |= {"variables": {name: {"min": 1, "max": 99} for name in names}, "budget": BUDGET, "seed": 1}
    problem = Problem.from_dict(keys | ({"baseline": today} if today else {}))

    def candidate(design):
        found = tuple(_constraint(rng, *each) for each in stated)
        worst = (each for each in reversed(Verdict) if each in {one.verdict for one in found})
        verdict = next(worst, Verdict.FEASIBLE)
        return Candidate(design=design, objective=_estimate(rng, 100 * scale), constraints=found, verdict=verdict)

    chosen = candidate({name: rng.randint(1, 40) for name in names})
    shifted = {name: value + 1 for name, value in chosen.design.items()}
    # They share most of their changes, and differ in the last variable alone.
    others = [candidate(shifted | {names[-1]: 90 + at}) for at in range(rng.randint(0, 4))]
    result = Result(
        run="0123456789",
        **{name: getattr(chosen, name) for name in ("design", "objective", "constraints", "verdict")},
        confidence=0.95,
        replications=rng.choice([336, BUDGET]),
        failures=0,
        stop_reason=rng.choice(["budget_spent", "converged", "finished"]),
        seed=1,
        runners_up=tuple(others),
        search_estimate=chosen,
        unseen_event_rate=rng.choice([0.6, 0.1, 0.01, 0.0001]),
        warnings=(ResultWarning("range_end", "Widen the range."),) * rng.randint(0, 1),
    )
    if result.verdict == Verdict.INFEASIBLE and rng.random() < 0.5:  # Other designs are not ruled out.
        result = replace(result, verdict=Verdict.UNDECIDED)
    if today:
        baseline, sign = candidate(today), 1 if sense == "minimize" else -1
        gain = _estimate(rng, sign * (baseline.objective.mean - chosen.objective.mean), around=False)
        result = replace(result, baseline=baseline, improvement=gain)
    now = datetime.now(UTC)
    state = {"state": RunState.COMPLETED, "replications": result.replications}
    return Run(id=result.run, problem=problem, create_time=now, end_time=now, result=result, **state)


def _estimate(rng, value, around=True):
    mean = value * (1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-5, -0.1)) if around else value
    below, above = (abs(value) * 10 ** rng.uniform(-5, 1.3) for _ in range(2))
    if rng.random() < 0.08:
        below = above = math.inf
    return Estimate(mean, mean - below, mean + above, 30)


def _constraint(rng, expression, relation, bound):
    inside = -1 if relation == "<=" else 1
    found = _estimate(rng, bound * (1 + inside * rng.choice([0, 0, 0.3])))
    allowed = [inside * (end - bound) >= 0 for end in (found.low, found.high)]
    verdict = Verdict.FEASIBLE if all(allowed) else Verdict.UNDECIDED if any(allowed) else Verdict.INFEASIBLE
    return ConstraintEstimate(**vars(found), expression=expression, relation=relation, bound=bound, verdict=verdict)
