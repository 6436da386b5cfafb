"""Decides which model a run goes on with when it is resumed."""

from collections.abc import Sequence

from seqopt.binding import Binding
from seqopt.dispatch.worker import Worker
from seqopt.store.records import RunRecord
from seqopt_client.errors import InputError, RunStateError
from seqopt_client.evaluations.messages import SimulatorInfo
from seqopt_client.remedies import SAME_MODEL
from seqopt_client.results.runs import RunState


def binding_on_resume(record: RunRecord, workers: Sequence[Worker], *, same_model: bool, local: bool) -> Binding:
    """Raises InputError if the model has changed. A `local` run has all its workers, and would wait for no other."""
    binding = record.binding.unused() if record.starts_clean and record.state.ended else record.binding
    offers = _offers(record, workers)
    if record.problem.simulator.version or binding == Binding() or not all(map(binding.objection, offers)):
        return binding
    has_results = record.replications > record.failures
    if same_model or (local and not has_results):
        return binding.moved_to(_only_model(record, offers))
    if record.state == RunState.FAILED and record.starts_clean and record.end_time:
        # A mended model comes with a new worker. One that was there all along has somebody else's.
        newcomers = _offers(record, [worker for worker in workers if worker.connect_time > record.end_time])
        if newcomers and _are_one_model(newcomers):
            return binding.moved_to(newcomers[0])
    # Where only a version is known to differ, the right worker may yet connect to a server.
    edited = [info for info in offers if binding.source and info.source and binding.source.differences(info.source)]
    if changed := offers if local else edited if has_results else []:
        advice = "Restore it" if local else "Start a worker with the run's model"
        raise InputError(
            f"The model has changed since run {record.id} used it: it {binding.objection(changed[0])}, and a run "
            f"never mixes versions. {advice}, or begin a new run. If the model still behaves the same, {SAME_MODEL}."
        )
    return binding


def _offers(record: RunRecord, workers: Sequence[Worker]) -> list[SimulatorInfo]:
    name = record.problem.simulator.name
    return [info for worker in workers for info in worker.description.simulators if info.name == name]


def _are_one_model(offers: Sequence[SimulatorInfo]) -> bool:
    first = Binding(version=offers[0].version, source=offers[0].source)
    return not any(map(first.objection, offers))


def _only_model(record: RunRecord, offers: Sequence[SimulatorInfo]) -> SimulatorInfo:
    name = record.problem.simulator.name
    if not offers:
        raise RunStateError(f"The run would take the model of its workers, but none serves {name!r}. Start one.")
    # One that reports its source says most about the model.
    offers = sorted(offers, key=lambda info: info.source is None)
    if not _are_one_model(offers):
        raise RunStateError(
            f"The workers serve several models named {name!r}, and the run cannot tell which is meant. "
            "The list of workers shows them. Try again while only the right one is connected."
        )
    return offers[0]
