"""Sampling the batches that a list of tasks still lacks."""

import contextlib
import os
import warnings
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from qloss.cache.counts import Counts
from qloss.cache.rows import Row
from qloss.cache.schedule import batches_for
from qloss.cache.store import Store, SupersededCounts, superseded_notice
from qloss.cache.task import Task
from qloss.cache.workers import OtherCode, Worker, WorkerProcess
from qloss.support.arguments import whole_number


def collect(tasks: Iterable[Task], store: Store, *, workers: int | None = None, progress: bool = True) -> Counts:
    """The tasks' counts, after sampling whatever the store lacks.

    `workers` defaults to the environment's QLOSS_WORKERS, or else to every core. It does not affect the counts.
    """
    tasks = [task.as_of_now() for task in tasks]
    workers = default_workers() if workers is None else whole_number("workers", workers, minimum=1)
    store.refresh()
    store.recover()
    is_complete = all(store.answer(task)[1] for task in tasks)
    if not is_complete:
        store.require_writable()
    if notice := superseded_notice((store, task) for task in tasks):
        warnings.warn(notice, SupersededCounts, stacklevel=2)
    with contextlib.suppress(*[OSError] * is_complete):  # a read-only store still answers
        store.record_code(tasks)
    for task in tasks:
        task.identity, task.code, task.earlier = store.key(task), "", []
    queue = _Queue(tasks, store)
    if queue.open:
        from tqdm.auto import tqdm

        label = f"{store.path.stem}: sampling {len(queue.open)} of {len(tasks)} points"
        total = queue.shots_left()
        bar = tqdm(desc=label, total=total, unit="shot", unit_scale=True, mininterval=1, disable=not progress)
        with bar, contextlib.closing(_run(queue, workers)) as rows:
            for row in rows:
                queue.record(row)
                bar.update(total - queue.shots_left() - bar.n)
    return Counts(store.count(task) for task in tasks)


def default_workers() -> int:
    if os.environ.get("QLOSS_WORKERS"):
        return whole_number("QLOSS_WORKERS", os.environ["QLOSS_WORKERS"], minimum=1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Queue:
    """Which batch to run next, and which results to keep.

    Whether a task with `max_errors` needs a batch is known only once the earlier ones are in. An idle worker may run
    ahead, but its result is held back until then, so that the store does not depend on the number of workers.
    """

    def __init__(self, tasks: list[Task], store: Store) -> None:
        self.store = store
        # Large circuits go first, so that no worker waits long for another's last batch.
        tasks = sorted(tasks, key=lambda task: -task.circuit.num_measurements if task.circuit else 0)
        self._left = {task: shots for task in tasks if (shots := store.shots_missing(task))}
        self._started: set[tuple[str, int]] = set()
        self._held: dict[tuple[str, int], Row] = {}

    @property
    def open(self) -> list[Task]:
        return list(self._left)

    def shots_left(self) -> int:
        return sum(self._left.values())

    def take(self, compiled: str | None, others: set[str | None]) -> tuple[Task, int] | None:
        """A batch of the task that the worker has compiled, else of one that no other has, else of any."""
        self.store.refresh()
        for task in sorted(self.open, key=lambda task: (task.identity != compiled, task.identity in others)):
            self._settle(task)
            # Workers that share a task finish together if they leave its small batches for last.
            largest_first = task.identity in others and task.max_errors is None
            for batch in self._wanted(task, backwards=largest_first):
                if (task.identity, batch) not in self._started:
                    self._started.add((task.identity, batch))
                    return task, batch
        return None

    def restart(self) -> None:
        """Offer again the batches that were taken and never came back."""
        self._started = set(self._held)

    def record(self, row: Row) -> None:
        self._held[row.identity, row.batch] = row
        for task in [task for task in self.open if task.identity == row.identity]:
            self._settle(task)

    def _wanted(self, task: Task, *, backwards: bool = False) -> Iterator[int]:
        for batch in range(batches_for(task.shots))[:: -1 if backwards else 1]:
            if task not in self._left:
                return
            if batch not in self.store.batches(task):
                yield batch

    def _settle(self, task: Task) -> None:
        """Store the held batches that the task is now sure to need, and close it if it is complete."""
        for batch in sorted(batch for identity, batch in self._held if identity == task.identity):
            rows, complete = self.store.answer(task)
            if not complete and batch < batches_for(task.shots) and (task.max_errors is None or batch == len(rows)):
                self.store.append(self._held.pop((task.identity, batch)))
        self._left[task] = self.store.shots_missing(task)
        if not self._left[task]:
            del self._left[task]


def _run(queue: _Queue, workers: int) -> Generator[Row, None, None]:
    # Another process cannot import an experiment that was defined in a notebook or a script.
    if workers > 1 and not any(getattr(task.experiment, "__module__", "") == "__main__" for task in queue.open):
        with contextlib.suppress(OtherCode):
            yield from _run_in_processes(queue, workers)
        queue.restart()
    worker, compiled = Worker(), None
    while job := queue.take(compiled, set()):
        compiled = job[0].identity
        yield worker.run(*job)


def _run_in_processes(queue: _Queue, workers: int) -> Generator[Row, None, None]:
    with ThreadPoolExecutor(workers) as threads, contextlib.ExitStack() as cleanup:
        processes: dict[int, WorkerProcess] = {}
        compiled: dict[int, str | None] = dict.fromkeys(range(workers))
        running: dict[Future[Row], int] = {}
        while queue.open:
            for slot in sorted(set(compiled) - set(running.values())):
                if job := queue.take(compiled[slot], {compiled[other] for other in compiled if other != slot}):
                    if slot not in processes:
                        processes[slot] = cleanup.enter_context(contextlib.closing(WorkerProcess()))
                    compiled[slot] = job[0].identity
                    running[threads.submit(processes[slot].run, *job)] = slot
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                del running[future]
                yield future.result()
