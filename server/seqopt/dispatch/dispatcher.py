"""Gives each free slot to the run that has the fewest, and notices workers that fall silent."""

import asyncio
import itertools
from collections.abc import Iterable

from seqopt.binding import Binding
from seqopt.dispatch.refused import RefusedWorkers
from seqopt.dispatch.run_queue import RunQueue
from seqopt.dispatch.worker import Bundle, Job, Link, Worker
from seqopt_client.evaluations.messages import Description, Reply
from seqopt_client.logs import log
from seqopt_client.worker.backend import past_deadline

# A worker should stop an overdue evaluation itself. This is how long it gets to say so.
_DEADLINE_GRACE_SECONDS = 3.0
_KEPT_RESERVATION_SECONDS = 2.0


class Dispatcher:
    """Everything here runs on the event loop. While `paused`, no more work goes out."""

    def __init__(self) -> None:
        self.workers: list[Worker] = []
        self.queues: list[RunQueue] = []
        self.refused = RefusedWorkers()
        self.paused = False
        self.queue_of: dict[Bundle, RunQueue] = {}
        self._simulations: dict[Worker, dict[str, RunQueue]] = {}
        """The live simulations that hold slots of each worker."""
        self._loop = asyncio.get_running_loop()
        self._turns = itertools.count(1)
        self._assigning = False

    def open(self, queue: RunQueue) -> None:
        self.queues.append(queue)
        for worker in self.workers:
            queue.consider(worker)

    def rebind(self, queue: RunQueue, binding: Binding) -> None:
        queue.rebind(binding, self.workers)
        self._assign_soon()

    def close(self, queue: RunQueue) -> None:
        """Forget the queue, and tell the workers to stop what they do for it."""
        self.queues.remove(queue)
        self.withdraw(queue)
        for worker in self.workers:
            queue.forget(worker)
            for simulation in [name for name, owner in self._simulations[worker].items() if owner is queue]:
                self.end_steering(worker, simulation)

    def withdraw(self, queue: RunQueue) -> None:
        """Drop the jobs that wait, and tell the workers to stop the others."""
        queue.waiting.clear()
        for worker in self.workers:
            for bundle in worker.bundles:
                if self.queue_of[bundle] is queue and not bundle.withdrawn:
                    self._withdraw(worker, bundle)

    def enqueue(self, queue: RunQueue, jobs: Iterable[Job], *, first: bool = False) -> None:
        if first:
            queue.waiting.extendleft(jobs)
        else:
            queue.waiting.extend(jobs)
        self._assign_soon()

    def holder_of(self, simulation: str) -> Worker | None:
        return next((worker for worker in self.workers if simulation in self._simulations[worker]), None)

    def steer(self, worker: Worker, queue: RunQueue, job: Job) -> None:
        """Send a further interval to the slot that its simulation already holds."""
        self._send(worker, queue, [job])

    def end_steering(self, worker: Worker, simulation: str) -> None:
        self._free_slot(worker, self._simulations[worker].pop(simulation))
        worker.link.end_steering(simulation)
        for bundle in list(worker.bundles):
            if bundle.simulation == simulation:
                self._retire(worker, bundle)

    def attach(self, address: str, description: Description, link: Link, *, dialed_in: bool = False) -> Worker:
        worker = Worker(address, description, link, dialed_in, description.capacity, set(description.kept))
        for other in self.workers:  # Which may have been given that work in the meantime.
            for task_id in worker.kept & other.bundle_of.keys():
                other.bundle_of[task_id].jobs[task_id].forgive_loss()
        self.workers.append(worker)
        self._simulations[worker] = {}
        worker.occupy(0)
        for queue in self.queues:
            queue.consider(worker)
        if worker.kept:
            self._loop.call_later(_KEPT_RESERVATION_SECONDS, self._end_reservation, worker)
        log.info(
            "worker connected", worker=address, slots=worker.capacity, serves=[s.name for s in description.simulators]
        )
        self._assign_soon()
        return worker

    def detach(self, worker: Worker) -> None:
        log.info("worker disconnected", worker=worker.address, unanswered=len(worker.bundle_of))
        if worker.bundle_of and not worker.capacity:
            log.info("a worker that stopped has handed work back", worker=worker.address, count=len(worker.bundle_of))
        self.workers.remove(worker)
        for queue in self.queues:
            queue.forget(worker)
        for queue in self._simulations.pop(worker).values():
            self._free_slot(worker, queue)
        for bundle in list(worker.bundles):
            self._lose(worker, bundle)
        self._assign_soon()

    def lose(self, worker: Worker, task_id: str) -> None:
        """No answer will come for this task, although the worker is still attached."""
        if bundle := worker.bundle_of.get(task_id):
            self._lose(worker, bundle)

    def resize(self, worker: Worker, capacity: int) -> None:
        worker.capacity = max(capacity, 0)
        worker.occupy(0)
        for queue in self.queues:
            queue.count_capacity()
        self._assign_soon()

    def deliver(self, worker: Worker, replies: Iterable[Reply]) -> None:
        """Take a worker's replies. It can only answer for what it was given, and only once."""
        now = self._loop.time()
        answered: dict[tuple[RunQueue, Bundle], int] = {}
        for reply in replies:
            if (bundle := worker.bundle_of.pop(reply.id, None)) is None:
                log.debug("ignored a result that was not asked for", worker=worker.address, id=reply.id[:100])
                continue
            key = self.queue_of[bundle], bundle
            answered[key] = answered.get(key, 0) + 1
            job = bundle.jobs.pop(reply.id)
            if not bundle.jobs:
                self._retire(worker, bundle)
            if not bundle.withdrawn:
                _settle(job, reply, worker)
        for (queue, bundle), count in answered.items():
            queue.took(seconds := (now - bundle.heard_at) / count)
            if not bundle.withdrawn:
                for _ in range(count):
                    queue.durations.add(seconds / bundle.cost)
            bundle.heard_at = now

    def _assign_soon(self) -> None:
        if not self._assigning:
            self._assigning = True
            self._loop.call_soon(self._assign)

    def _assign(self) -> None:
        self._assigning = False
        queues = [queue for queue in self.queues if queue.waiting and not self.paused]
        for queue in queues:
            queue.refuse_if_unsuitable(self.workers)
        for worker in self.workers:
            if worker.kept:
                for queue in queues:
                    self._return_kept(worker, queue)
        idle = [worker for worker in self.workers if worker.free > len(worker.kept)]
        while queues and idle:
            queue = min(queues, key=lambda each: (each.slots, each.served_at))
            if not (queue.waiting and self._fill_one_slot(queue, idle)):
                queues.remove(queue)

    def _fill_one_slot(self, queue: RunQueue, idle: list[Worker]) -> bool:
        able = sorted((worker for worker in idle if worker in queue.workers), key=lambda worker: -worker.free)
        for worker in able:
            if jobs := queue.take(worker):
                self._occupy(worker, queue, jobs)
                if worker.free <= len(worker.kept):
                    idle.remove(worker)
                return True
        return False

    def _return_kept(self, worker: Worker, queue: RunQueue) -> None:
        for job in [job for job in queue.waiting if job.task.id in worker.kept]:
            if worker in queue.workers and worker.free > 0 and job.task.id not in worker.bundle_of:
                worker.kept.remove(job.task.id)
                queue.waiting.remove(job)
                job.forgive_loss()
                self._occupy(worker, queue, [job])

    def _end_reservation(self, worker: Worker) -> None:
        worker.kept.clear()
        self._assign_soon()

    def _occupy(self, worker: Worker, queue: RunQueue, jobs: list[Job]) -> None:
        queue.bind(worker)
        queue.served_at = next(self._turns)
        queue.occupy(1)
        worker.occupy(1)
        if simulation := jobs[0].task.simulation:
            self._simulations[worker][simulation] = queue
        self._send(worker, queue, jobs)

    def _free_slot(self, worker: Worker, queue: RunQueue) -> None:
        queue.occupy(-1)
        worker.occupy(-1)
        self._assign_soon()

    def _send(self, worker: Worker, queue: RunQueue, jobs: list[Job]) -> None:
        by_id = {job.task.id: job for job in jobs}
        bundle = Bundle(by_id, self._loop.time(), jobs[0].task.simulation, cost=jobs[0].task.batches or 1)
        self.queue_of[bundle] = queue
        worker.bundles.add(bundle)
        worker.bundle_of.update(dict.fromkeys(bundle.jobs, bundle))
        worker.link.submit([job.task for job in jobs])
        self._watch(worker, bundle)

    def _retire(self, worker: Worker, bundle: Bundle) -> None:
        worker.bundles.remove(bundle)
        queue = self.queue_of.pop(bundle)
        if bundle.watchdog:
            bundle.watchdog.cancel()
        for task_id in bundle.jobs:
            del worker.bundle_of[task_id]
        if not bundle.simulation:
            self._free_slot(worker, queue)

    def _lose(self, worker: Worker, bundle: Bundle) -> None:
        self._retire(worker, bundle)
        if bundle.withdrawn:
            return
        for job in bundle.jobs.values():
            job.losses += 1
            if worker.capacity > 0:
                job.sudden_losses += 1
            job.settle(job, None)

    def _withdraw(self, worker: Worker, bundle: Bundle) -> None:
        bundle.withdrawn = True
        worker.link.cancel(list(bundle.jobs))

    def _watch(self, worker: Worker, bundle: Bundle) -> None:
        """Runs when the bundle would be overdue, had the worker not been heard from since."""
        timeout = next(iter(bundle.jobs.values())).task.timeout
        due = bundle.heard_at + timeout + _DEADLINE_GRACE_SECONDS
        if self._loop.time() >= due:
            due = self._loop.time() + _DEADLINE_GRACE_SECONDS
            self._give_up(worker, bundle, timeout)
        if bundle in worker.bundles:
            bundle.watchdog = self._loop.call_at(due, self._watch, worker, bundle)

    def _give_up(self, worker: Worker, bundle: Bundle, timeout: float) -> None:
        if bundle.withdrawn:
            # It does not even answer the cancellation. A new connection gets the slots back, if it is alive.
            if all(other.withdrawn for other in worker.bundles) and not self._simulations[worker]:
                worker.link.hang_up()
            return
        log.warning("a worker is silent past the deadline", worker=worker.address)
        self._withdraw(worker, bundle)
        overdue, *behind_it = bundle.jobs.values()
        self.enqueue(self.queue_of[bundle], reversed(behind_it), first=True)
        _settle(overdue, Reply(id=overdue.task.id, error=past_deadline(timeout), seconds=timeout), worker)


def _settle(job: Job, reply: Reply, worker: Worker) -> None:
    if reply.error:
        job.failed_on += (worker,)
    job.settle(job, reply)
