"""Checks of Evaluate. Each returns what it saw, or raises an objection."""

import uuid

from seqopt_client import limits
from seqopt_client.conformance.findings import Breakdown, CannotTell, Doubt, Fault, listed
from seqopt_client.conformance.trial import SEED, Trial

_WANTED_DESIGNS = 2
_LARGEST_GROUP = 3
# A response that is 0 or 1 may well be the same under a few seeds.
_OTHER_SEEDS = range(SEED + 1, SEED + 9)


def check_results(trial: Trial) -> str:
    failures = []
    for design in trial.designs:
        try:
            result = trial.run(design, SEED)
        except Breakdown as breakdown:
            guess = "" if trial.plan.problem else f"\nWithout --problem, the design was a guess: {dict(design)}."
            raise Breakdown(f"{breakdown}{guess}") from None
        if failure := trial.failure(result):
            failures.append(f"{dict(design)} gave:\n{failure}")
        else:
            trial.sound.append((design, dict(result.responses)))
        if len(trial.sound) == _WANTED_DESIGNS:
            break
    if not trial.plan.problem and not trial.sound:
        raise CannotTell(f"Ids are right, but no guessed design works. Give --problem FILE. {failures[0]}")
    if not trial.sound:
        raise Fault(f"All {len(failures)} designs that were tried failed. {failures[0]}")
    if failures and trial.plan.problem:
        raise Doubt(f"Some designs fail, which a run can work around. {failures[0]}")
    return f"Results carry the right ids and the responses {listed(sorted(trial.sound[0][1]))}."


def check_same_seed(trial: Trial) -> str:
    design, responses = trial.first_sound()
    trial.run(design, SEED - 1)
    again = trial.run(design, SEED)
    if difference := trial.failure(again) or trial.difference(responses, again.responses):
        trial.repeats = False
        raise Fault(
            f"The same seed gave different results: for {dict(design)} with seed {SEED}, {difference}.\n"
            "Start every random generator from `seed` in each evaluation, and keep no state between evaluations."
        )
    return "The same seed gives the same result."


def check_other_seeds(trial: Trial) -> str:
    trial.first_sound()
    for seed in _OTHER_SEEDS:
        design, responses = trial.sound[seed % len(trial.sound)]
        result = trial.run(design, seed)
        if not trial.failure(result) and trial.difference(responses, result.responses):
            return "Different seeds give different results."
    if trial.plan.deterministic:
        return "The seed makes no difference, as --deterministic allows."
    raise Fault(
        f"Different seeds gave the same result, {len(_OTHER_SEEDS)} times over, so a run would take noise for "
        "certainty.\nStart the random generator from `seed`. If the model has no noise, pass --deterministic."
        + ("" if trial.plan.problem else " If only the guessed designs have none, give --problem FILE.")
    )


def check_seed_range(trial: Trial) -> str:
    design = trial.first_sound()[0]
    for seed in (1, limits.LARGEST_SEED):
        if failure := trial.failure(trial.run(design, seed)):
            raise Fault(f"Seeds lie in 1..2^31-1, and with seed {seed} a design that works failed:\n{failure}")
    return "It takes the smallest and the largest seed."


def check_designs_matter(trial: Trial) -> str:
    responses = trial.first_sound()[1]
    for design, other in trial.sound[1:]:
        if not trial.difference(responses, other):
            raise Doubt(f"{dict(trial.sound[0][0])} and {dict(design)} gave the same result. Is `design` read?")
        return "Different designs give different results."
    raise CannotTell("It needs two designs that work.")


def check_groups(trial: Trial) -> str:
    size = min(trial.capacity, _LARGEST_GROUP)
    if size == 1:
        return "It has room for one evaluation, so a server sends one at a time."
    design = trial.best_design
    first, *others = trial.probe.evaluate([trial.evaluation(design, SEED + index) for index in range(size)])
    if trial.sound and trial.repeats:
        alone = trial.sound[0][1]
        if difference := trial.failure(first) or trial.difference(alone, first.responses):
            if any(not trial.difference(alone, other.responses) for other in others):
                raise Fault("Results came back under each other's ids. Keep each `id` with its own evaluation.")
            raise Fault(
                f"Beside other evaluations, the same seed gave a different result: {difference}.\n"
                "Evaluations that run at once must share no random generator, variable or file."
            )
    return f"It answers {size} evaluations that come in one message."


def check_cancellation(trial: Trial) -> str:
    evaluation = trial.evaluation(trial.best_design, SEED - 2)
    # A cancellation may also come when the worker has already answered and forgotten the id.
    trial.probe.evaluate([evaluation], cancel=[evaluation.id, f"check-{uuid.uuid4().hex[:12]}"])
    _demand_alive(trial, "a cancellation")
    return "It answers a cancelled evaluation and carries on."


def check_reconnection(trial: Trial) -> str:
    trial.probe.close()
    _demand_alive(trial, "the first stream was dropped, as when a server restarts", describe=True)
    return "It serves a new stream after the first is dropped."


def check_model_errors(trial: Trial) -> str:
    try:
        result = trial.run(dict.fromkeys(trial.designs[0], "?"), SEED)
    except Breakdown as breakdown:
        raise Breakdown(f"It was sent a design with text for every value. {breakdown}") from None
    _demand_alive(trial, "a design with text for every value")
    if result.error:
        return "A design that it cannot use gets an error, and the stream goes on."
    return "A design with text for every value does not break the stream."


def _demand_alive(trial: Trial, after: str, *, describe: bool = False) -> None:
    try:
        if describe:
            trial.probe.link.describe()
        trial.run(trial.best_design, SEED)
    except Breakdown as breakdown:
        raise Breakdown(f"It stopped working after {after}. {breakdown}") from None
