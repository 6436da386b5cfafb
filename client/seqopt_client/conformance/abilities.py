"""Checks of the optional abilities, for a simulator that advertises them."""

import math
import time
from collections.abc import Mapping

from seqopt_client.conformance.findings import Doubt, Fault, listed
from seqopt_client.conformance.trial import SEED, Trial
from seqopt_client.evaluations.messages import clipped
from seqopt_client.evaluations.observations import Cut
from seqopt_client.problem.variable import Design
from seqopt_client.v1 import simulator_pb2 as pb
from seqopt_client.wire.simulator import read_outputs, series_from_wire

_BATCHES = 3
_USUAL_INTERVAL = 100.0
_ROUND_OFF = 1e-6


def check_batch_means(trial: Trial) -> str:
    design = trial.first_sound()[0]
    first, again = (trial.run(design, SEED, batches=_BATCHES) for _ in range(2))
    if first.error:
        raise Fault(f"Asked for {_BATCHES} batches, it failed:\n{clipped(first.error)}")
    if len(first.batches) != _BATCHES:
        raise Fault(f"Asked for {_BATCHES} batches, it returned {len(first.batches)} in `batches`.")
    for batch in first.batches:
        trial.demand_complete(batch.responses, "a batch")
    means = [batch.responses for batch in first.batches]
    repeated = [batch.responses for batch in again.batches]
    if trial.repeats and (len(repeated) != _BATCHES or any(map(trial.difference, means, repeated))):
        raise Fault("The same seed gave different batches.")
    if not (trial.plan.deterministic or any(trial.difference(means[0], other) for other in means[1:])):
        raise Fault("All batches are equal. They must be consecutive parts of one long run.")
    return f"It returns {_BATCHES} batches when asked for {_BATCHES}."


def check_cuts(trial: Trial) -> str:
    trial.first_sound()
    cuts: list[Cut] = []
    for design, responses in trial.sound:
        result = trial.run(design, SEED, want_cuts=True)
        if failure := trial.failure(result):
            raise Fault(f"Asked for cuts, it failed:\n{failure}")
        if trial.repeats and (difference := trial.difference(responses, result.responses)):
            raise Fault(f"Asking for cuts changed the result under the same seed: {difference}.")
        if any(cut.side not in (pb.CUT_SIDE_LOWER, pb.CUT_SIDE_UPPER) for cut in result.cuts):
            raise Fault("A cut has no `side`. Say whether it bounds its response from below or from above.")
        cuts += read_outputs(result).get("cuts", ())
    if not cuts:
        raise Fault("It advertises cuts, but returned none when `want_cuts` was set.")
    for cut in cuts:
        size = max(abs(responses.get(cut.response, 0.0)) for _, responses in trial.sound)
        for design, responses in trial.sound:
            _demand_valid(cut, design, responses, size)
    return f"Its {len(cuts)} cuts hold at the designs that were tried."


def _demand_valid(cut: Cut, design: Design, responses: Mapping[str, float], size: float) -> None:
    """Round-off is a share of the cut's terms, or of the largest `size` that its response has had."""
    if cut.response not in responses:
        raise Fault(f"A cut bounds {cut.response!r}, and the responses are {listed(sorted(responses))}.")
    numbers = {name: value for name, value in design.items() if not isinstance(value, str)}
    if unknown := [name for name in (*cut.coefficients, *cut.holds_for) if name not in numbers]:
        raise Fault(f"A cut names {listed(unknown)}, which is no numeric variable of the design.")
    terms = [cut.constant, *(coefficient * numbers[name] for name, coefficient in cut.coefficients.items())]
    bound = sum(terms)
    if not math.isfinite(bound):
        raise Fault(f"A cut on {cut.response!r} has a constant or coefficient that is not finite.")
    applies = all(
        (low is None or low <= numbers[name]) and (high is None or numbers[name] <= high)
        for name, (low, high) in cut.holds_for.items()
    )
    value = responses[cut.response]
    excess = bound - value if cut.side == "lower" else value - bound
    if applies and excess > _ROUND_OFF * max(size, *map(abs, terms)):
        raise Fault(
            f"A cut is not valid: at {dict(design)} its {cut.side} bound on {cut.response!r} is {bound:.9g}, and "
            f"the simulation gave {value:.9g}. Such a cut can remove the best design."
        )


def check_steering(trial: Trial) -> str:
    trial.first_sound()
    first, again = _steered(trial), _steered(trial)
    if repr(first) != repr(again):
        raise Fault("The same seed and designs gave different series, so no other worker could take over a run.")
    if not trial.plan.deterministic and first[0] == first[1]:
        raise Fault("Two intervals in a row gave the same series. Each must carry on from where the last one ended.")
    if not any(values for interval in first for values in interval.values()):
        raise Doubt("No interval held any observation.")
    return "It advances one live simulation, and repeats it from the same seed."


def _steered(trial: Trial) -> list[dict[str, list[float]]]:
    """The series of two intervals at one design and a third at another."""
    given = trial.plan.problem.method.options.get("interval") if trial.plan.problem else None
    duration = given if isinstance(given, int | float) and given > 0 else _USUAL_INTERVAL
    intervals = []
    with trial.probe.steering() as stream:
        for design in (trial.sound[0][0], trial.sound[0][0], trial.sound[-1][0]):
            evaluation = trial.evaluation(design, SEED)
            stream.send(pb.SteerRequest(evaluation=evaluation, duration=duration))
            response = stream.receive(time.monotonic() + trial.probe.patience)
            if response is None:
                raise Fault(f"An interval got no response within {trial.probe.patience:g} s.")
            if response.id != evaluation.id:
                raise Fault("An interval's response has the wrong id. Copy `evaluation.id` into it.")
            if response.error:
                raise Fault(f"An interval of {duration:g} failed:\n{clipped(response.error)}")
            needed = trial.needed(response.series) if trial.plan.problem and trial.plan.problem.responses else ()
            if lacking := [name for name in needed if name not in response.series]:
                raise Fault(f"An interval has no series for {listed(lacking)}.")
            intervals.append(series_from_wire(response.series))
    return intervals
