"""Calls a model for one task, and turns whatever it returns or raises into a reply."""

import copy
import inspect
import math
import time
import traceback
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from seqopt_client.evaluations.messages import Reply, Task, clipped
from seqopt_client.evaluations.observations import Cut
from seqopt_client.problem.names import as_list, flattened, nested
from seqopt_client.worker.faults import ModelError, with_advice_on_the_call, wrong_return
from seqopt_client.worker.returned import split_responses
from seqopt_client.worker.simulator import Simulator, Steering

if TYPE_CHECKING:
    from seqopt_client.worker.model_loop import ModelLoop

_CALLERS = ("seqopt_client.", "importlib.", "asyncio.", "concurrent.")


class Caller:
    """Runs tasks on one simulator, one at a time. It holds at most one live simulation."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._live: Steering | None = None
        self._loop: ModelLoop | None = None

    def call(self, task: Task) -> Reply:
        reply = Reply(id=task.id)
        began = time.perf_counter()
        try:
            self._fill(reply, task)
        except ModelError as error:
            reply = Reply(id=task.id, error=clipped(str(error)))
        except (Exception, SystemExit) as error:
            text = model_traceback(error)
            if not (task.duration or task.batches or task.want_cuts):
                text = with_advice_on_the_call(text, self._simulator.simulate)
            reply = Reply(id=task.id, error=clipped(text))
        reply.seconds = time.perf_counter() - began
        return reply

    def end_steering(self) -> None:
        self._live = None

    def _awaited(self, returned: Any) -> Any:
        if not inspect.isawaitable(returned):
            return returned
        from seqopt_client.worker.model_loop import ModelLoop  # asyncio would slow the start of every model's process.

        self._loop = self._loop or ModelLoop()
        return self._loop.run(returned)

    def _fill(self, reply: Reply, task: Task) -> None:
        # Copies, so that a model that changes its arguments cannot change the next replication.
        design = nested(task.design, task.vectors) if task.vectors else dict(task.design)
        parameters = copy.deepcopy(task.parameters) if task.parameters else {}
        simulator = self._simulator
        if task.duration:
            if self._live is None:
                self._live = _able(simulator.steer, "be steered")(copy.deepcopy(design), task.seed, **parameters)
                next(self._live)
            reply.series = _series(self._live.send((design, task.duration)))
        elif task.batches:
            batch_means = _able(simulator.batch_means, "give batch means")
            batches = self._awaited(batch_means(design, task.seed, task.batches, **parameters))
            reply.batches = [split_responses(batch, task.batches)[0] for batch in batches]
        elif task.want_cuts:
            returned, cuts = self._awaited(_able(simulator.cuts, "give cuts")(design, task.seed, **parameters))
            reply.responses, reply.labels = split_responses(returned)
            reply.cuts = [_plain_cut(cut) for cut in cuts]
        else:
            returned = self._awaited(simulator.simulate(design, task.seed, **parameters))
            reply.responses, reply.labels = split_responses(returned)
            if not (reply.responses or reply.labels):
                raise ModelError(wrong_return(None))


def model_traceback(error: BaseException) -> str:
    """The traceback from the model's own first frame."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__name__", "").startswith(_CALLERS):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


def _series(observed: object) -> dict[str, list[float]]:
    if not isinstance(observed, Mapping):
        raise ModelError('A steered model must yield its observations by name, as in {"cost": [1.5, 2.0]}.')
    for name, values in observed.items():
        if (items := as_list(values)) and as_list(items[0]) is not None:
            raise ModelError(
                f'A steered model must yield a series for each element of a vector: "{name}[0]" and so on.'
            )
    return {
        str(name): [float(value) for value in values] if hasattr(values, "__iter__") else [float(values)]
        for name, values in observed.items()
    }


def _plain_cut(cut: Cut) -> Cut:
    if cut.side not in ("lower", "upper"):
        raise ModelError(f'The side of a cut is "lower" or "upper", not {cut.side!r}.')
    return Cut(
        response=str(cut.response),
        side=cut.side,
        constant=float(cut.constant),
        coefficients={name: float(value) for name, value in flattened(cut.coefficients).items()},
        holds_for={name: (_end(low), _end(high)) for name, (low, high) in cut.holds_for.items()},
    )


def _end(value: float | None) -> int | None:
    return None if value is None or math.isinf(value) else int(value)


def _able(function: Callable[..., Any] | None, verb: str) -> Callable[..., Any]:
    if function is None:
        raise ModelError(f"This simulator cannot {verb}.")
    return function
