"""Running batches, in this process or in others that end with it."""

import contextlib
import ctypes
import os
import pickle
import signal
import subprocess
import sys
import time
import traceback
from typing import Any

from qloss.cache.rows import Row
from qloss.cache.schedule import batch_size
from qloss.cache.task import Runner, Task

_PR_SET_PDEATHSIG = 1
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


class Worker:
    """Runs batches in this process, and keeps the latest task compiled."""

    def __init__(self) -> None:
        self._compiled: tuple[str, Runner] | None = None

    def run(self, task: Task, batch: int, salt: int | None = None) -> Row:
        if self._compiled is None or self._compiled[0] != task.identity:
            self._compiled = None  # frees the last decoder before the next is built
            self._compiled = task.identity, task.compile()
        shots, start = batch_size(batch), time.process_time()
        tally = self._compiled[1](shots, task.seed(batch, salt=salt))
        seconds = time.process_time() - start
        if any(n != int(n) for n in (tally.errors, *tally.custom.values())):
            raise ValueError(f"a Tally holds whole numbers, not {tally}")
        custom = {str(key): int(n) for key, n in tally.custom.items() if n}
        return Row(task.identity, batch, shots, int(tally.errors), seconds, custom, task.decoder, task.description())


class WorkerProcess:
    """A `Worker` in a process of its own.

    Not multiprocessing: forking a Jupyter kernel is unsafe, and spawning runs the caller's script again.
    """

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", f"from {__name__} import serve; serve({os.getpid()})"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD | os.environ | {"PYTHONPATH": os.pathsep.join(path or "." for path in sys.path)},
        )

    def run(self, task: Task, batch: int) -> Row:
        assert self._process.stdin and self._process.stdout
        try:
            pickle.dump((task, batch), self._process.stdin)
            self._process.stdin.flush()
            reply = pickle.load(self._process.stdout)
        except (EOFError, BrokenPipeError):
            raise RuntimeError(f"a worker died with exit status {self._process.wait()} on {task}") from None
        if isinstance(reply, Exception):
            raise reply
        return reply

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with contextlib.suppress(BrokenPipeError):
                assert pipe
                pipe.close()


def serve(parent: int) -> None:
    """Answer a `WorkerProcess` until it goes away: at once on Linux, elsewhere after the batch in hand."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints must not get among the replies
    worker = Worker()
    while os.getppid() == parent and sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        reply: Any
        try:
            reply = worker.run(*pickle.load(sys.stdin.buffer))
        except Exception as error:
            error.add_note(traceback.format_exc())
            reply = error
        pickle.dump(reply, replies)
        replies.flush()
