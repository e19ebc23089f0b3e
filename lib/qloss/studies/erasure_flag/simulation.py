"""Monte Carlo of single recoveries, with Poisson arrivals on the data chips and the ancilla chip."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from random import Random

from qloss.cache import Count, Runner, unchanged
from qloss.studies.erasure_flag.bounds import require_positive
from qloss.studies.erasure_flag.enumeration import tolerance
from qloss.studies.erasure_flag.protocol import Protocol

# Raise this when a change to the protocol or to the arrivals changes what a shot means.
VERSION = 1
# Each chip is then struck ten times in one recovery, and no code protects anything.
MAX_EXPOSURE = 10


@unchanged("42c0bbc3df51")
def recoveries(
    *, generators: Sequence[str], rule: str, spread: bool, exposure: float, events: int | None, guess: bool = False
) -> Runner:
    """The experiment of this study. A shot erases a random data chip and runs the protocol until it ends or fails.

    Args:
        generators, rule, spread, guess: As for `Protocol`.
        exposure: lambda tau, the events expected on one chip in one recovery time. Nothing else about time matters.
        events: If given, exactly this many events fall within tau of the trigger, at uniform times and chips. If the
            recovery outlasts tau, events go on arriving at their natural rate, so the conditioning truncates nothing.

    The custom count `gates` is the length of all the recoveries together.
    """
    check_exposure(exposure)
    if events is not None and (not isinstance(events, int) or events < 0):
        raise ValueError(f"events={events!r} must be None or a whole number of at least 0")
    protocol = _shared_protocol(tuple(generators), rule, spread)
    window = tolerance(protocol).recovery_gates
    chips = [frozenset([chip]) for chip in range(protocol.ancilla + 1)]
    triggers = [protocol.start(chip) for chip in chips[:-1]]
    mean_gap = window / (len(chips) * exposure)
    nothing: frozenset[int] = frozenset()

    def arrival_times(random: Callable[[], float]) -> Iterator[float]:
        """In gates since the trigger."""
        time = 0.0
        if events is not None:
            yield from sorted([window * random() for _ in range(events)])
            time = window
        while True:
            time -= mean_gap * math.log(1 - random())
            yield time

    def run(shots: int, seed: int) -> Count:
        # Only `random()` is promised to give the same stream in every version of Python.
        random, step = Random(seed).random, protocol.step
        failures = gates = 0
        for _ in range(shots):
            state = triggers[int(len(triggers) * random())]
            arrivals = arrival_times(random)
            time, arrival = 0, next(arrivals)
            while state.check is not None:
                time += 1
                struck = nothing
                while arrival < time:
                    struck |= chips[int(len(chips) * random())]
                    arrival = next(arrivals)
                state = step(state, struck).after
            if state.hidden_logicals:
                failures += not guess or random() >= 0.5**state.hidden_logicals
            gates += time
        return Count(shots, failures, custom=Counter({"gates": gates}))

    return run


def check_exposure(exposure: float) -> None:
    require_positive(exposure=exposure)
    if exposure > MAX_EXPOSURE:
        raise ValueError(f"exposure={exposure!r}, the event rate times the recovery time, is above {MAX_EXPOSURE}")


@lru_cache(maxsize=2)
def _shared_protocol(generators: tuple[str, ...], rule: str, spread: bool) -> Protocol:
    """One protocol for all the points of a curve, so that they share its table of steps."""
    return Protocol(generators, rule=rule, spread=spread)
