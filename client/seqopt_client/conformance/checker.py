"""Runs the checks in order."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial

from seqopt_client.conformance import abilities, evaluations
from seqopt_client.conformance.description import check_description, simulator_for
from seqopt_client.conformance.dialed import DialedLink
from seqopt_client.conformance.dialed_in import listening_link
from seqopt_client.conformance.findings import Breakdown, Finding, Objection, Plan
from seqopt_client.conformance.keepalive import check_keepalive
from seqopt_client.conformance.probe import Probe
from seqopt_client.conformance.streams import Link
from seqopt_client.conformance.trial import Trial
from seqopt_client.transport.access import Access
from seqopt_client.transport.address import Address
from seqopt_client.transport.channels import open_channel
from seqopt_client.v1 import simulator_pb2 as pb

# Each with the ability that it needs, if any. Those that are likeliest to bring a worker down come last.
_CHECKS: tuple[tuple[str, Callable[[Trial], str], int | None], ...] = (
    ("Results", evaluations.check_results, None),
    ("Same seed", evaluations.check_same_seed, None),
    ("Other seeds", evaluations.check_other_seeds, None),
    ("Seed range", evaluations.check_seed_range, None),
    ("Designs", evaluations.check_designs_matter, None),
    ("Groups", evaluations.check_groups, None),
    ("Batch means", abilities.check_batch_means, pb.ABILITY_BATCH_MEANS),
    ("Cuts", abilities.check_cuts, pb.ABILITY_CUTS),
    ("Steer", abilities.check_steering, pb.ABILITY_STEER),
    ("Cancelling", evaluations.check_cancellation, None),
    ("Reconnecting", evaluations.check_reconnection, None),
    ("Model errors", evaluations.check_model_errors, None),
)


def examine(address: Address, access: Access, plan: Plan) -> Iterator[Finding]:
    """The findings on a worker that listens, as they are made. They end at a fault that leaves nothing to learn."""
    with open_channel(address, access) as channel:
        link = DialedLink(channel, access.worker_token, plan.patience)
        yield from _findings(link, plan, lambda declared: check_keepalive(address, access, declared, plan))


def examine_dialing(address: Address, access: Access, plan: Plan) -> Iterator[Finding]:
    """The same of the first worker that dials `address`. As the caller, it has no say in how often it is pinged."""
    with listening_link(address, access, plan.patience) as link:
        plan.tell(f"Waiting for a worker to dial {link.address}")
        yield from _findings(link, plan, None)


def _findings(link: Link, plan: Plan, check_pings: Callable[[float], str] | None) -> Iterator[Finding]:
    name = "Describe"
    try:
        with closing(Probe(link, plan.patience)) as probe:
            description = link.describe()
            yield _finding(name, partial(check_description, description))
            name = "Problem"
            served = list(description.simulators)
            chosen = [simulator_for(plan.problem, served)] if plan.problem else served
            capacity = max(description.capacity + description.queue_limit, 1)
            for info in chosen:
                trial = Trial(probe, info, capacity, plan)
                for title, check, ability in _CHECKS:
                    if ability is None or ability in info.abilities:
                        name = f"{title} of {info.name!r}" if len(chosen) > 1 else title
                        yield _finding(name, partial(check, trial))
        is_worker_kit = any(info.HasField("source") for info in served)  # Which puts no limit on pings.
        if check_pings and description.keepalive_seconds > 0 and not is_worker_kit:
            name = "Keepalive"
            yield _finding(name, partial(check_pings, description.keepalive_seconds))
    except Breakdown as breakdown:
        yield Finding(name, "failed", f"{breakdown}\nThe checks after this one were not made.")


def _finding(name: str, check: Callable[[], str]) -> Finding:
    try:
        return Finding(name, "ok", check())
    except Breakdown:
        raise
    except Objection as objection:
        return Finding(name, objection.status, str(objection))
