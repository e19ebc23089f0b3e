"""Running batches, in this process or in others that end with it."""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from typing import Any

from qloss.cache.rows import Row
from qloss.cache.schedule import batch_size
from qloss.cache.task import Runner, Task

_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
# Whatever a launcher prints comes ahead of this line.
_READY = b"qloss worker ready\n"


class Worker:
    """Runs batches in this process, and keeps the latest task compiled."""

    def __init__(self) -> None:
        self._compiled: tuple[str, Runner] | None = None

    def run(self, task: Task, batch: int, salt: int | None = None) -> Row:
        if self._compiled is None or self._compiled[0] != task.identity:
            self._compiled = None  # frees the last decoder before the next is built
            self._compiled = task.identity, task.compile()
        shots, start = batch_size(batch), time.process_time()
        count = self._compiled[1](shots, task.seed(batch, salt=salt))
        seconds = time.process_time() - start
        if any(n != int(n) for n in (count.errors, *count.custom.values())):
            raise ValueError(f"an experiment counts in whole numbers, not {count}")
        if getattr(count, "shots", shots) != shots:
            raise ValueError(f"the experiment was asked for {shots} shots, but returned {count}")
        custom = {str(key): int(n) for key, n in count.custom.items() if n}
        return Row(task.identity, batch, shots, int(count.errors), seconds, custom, task.decoder, task.description())


class OtherCode(RuntimeError):
    """A new process cannot import the experiment as this one has it: it was edited, patched or never in a file."""


class WorkerProcess:
    """A `Worker` in a process of its own, reached through its standard input and output alone.

    No ready-made pool will do. multiprocessing forks, which is unsafe in a Jupyter kernel, or runs the caller's script
    again. loky's workers outlive a killed parent, fail under a launcher that closes inherited descriptors, and are
    restarted when a large decoder makes them grow.
    """

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD | os.environ | {"PYTHONPATH": os.pathsep.join(path or "." for path in sys.path)},
        )
        self._is_ready = False

    def run(self, task: Task, batch: int) -> Row:
        assert self._process.stdin and self._process.stdout
        try:
            job = pickle.dumps((task, batch))
        except pickle.PicklingError as error:
            raise OtherCode(str(error)) from None
        try:
            self._is_ready = self._is_ready or any(line.endswith(_READY) for line in self._process.stdout)
            pickle.dump(job, self._process.stdin)
            self._process.stdin.flush()
            reply = pickle.load(self._process.stdout)
        except (EOFError, BrokenPipeError):
            raise RuntimeError(f"a worker died with exit status {self._process.wait()} on {task}") from None
        if isinstance(reply, Exception):
            raise reply
        return reply

    def close(self) -> None:
        self._process.kill()  # under a launcher it is the closing of the input that ends the worker
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with contextlib.suppress(BrokenPipeError):
                assert pipe
                pipe.close()


def serve(parent: int | None = None) -> None:
    """Answer a `WorkerProcess`, and end in mid-batch when its pipe closes. That needs no `parent`, which is ignored."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints must not get among the replies
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(requests))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    replies.write(_READY)
    worker = Worker()
    while True:
        replies.flush()
        reply: Any
        try:
            reply = worker.run(*_load(jobs.get()))
        except Exception as error:
            error.add_note(traceback.format_exc())
            reply = error
        pickle.dump(reply, replies)


def _load(job: bytes) -> tuple[Task, int]:
    try:
        task, batch = pickle.loads(job)
    except (ImportError, AttributeError, SyntaxError) as error:
        raise OtherCode(str(error)) from None
    if task.has_changed():
        raise OtherCode(f"{task.decoder} differs on disk")
    return task, batch
