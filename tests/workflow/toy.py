"""A toy paper whose experiments cost nothing. Worker processes import this module by name."""

import os
import signal
import time
from pathlib import Path

import numpy as np

from qloss.cache import Tally, Task


def coin(p):
    if not 0 <= p <= 1:
        raise ValueError(f"p must be a probability, not {p}")

    def run(shots, seed):
        if shots == int(os.environ.get("TOY_HANGS_AT", 0)):
            Path(f"hanging.{os.getpid()}").touch()
            time.sleep(600)
        rng = np.random.default_rng(seed)
        return Tally(rng.binomial(shots, p), {"flips": rng.poisson(3 * shots)})

    return run


def enumeration():
    return lambda shots, seed: Tally(0, {"cases": 21})


def crash():
    os.kill(os.getpid(), signal.SIGKILL)


def coins(rates=(0.1, 0.01), shots=5000, **budget):
    return [Task(experiment=coin, arguments={"p": p}, shots=shots, metadata={"p": p}, **budget) for p in rates]
