"""Fault tolerance, decided by following every placement of a few erasures."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qloss.studies.erasure_flag.protocol import History, Protocol, State


@dataclass
class Census:
    """The fate of all recoveries that meet exactly this many erasures, the trigger included."""

    erasures: int
    histories: int = 0
    failures: int = 0
    longest: int = 0  # in gates
    counterexample: History | None = None  # one of those that fail soonest


@dataclass(frozen=True)
class Tolerance:
    """Whether a protocol survives as many erasures as its code could, d - 1, wherever and whenever they come."""

    fault_tolerant: bool
    survives: int  # every history of this many erasures or fewer is corrected
    histories: int
    failures: int
    counterexample: History | None
    recovery_gates: int  # the gates that the recovery time tau stands for
    safe_events: int  # this many further events within tau can neither defeat a recovery nor make it outlast tau


def census(protocol: Protocol, erasures: int, *, simultaneous: bool = True) -> list[Census]:
    """Follows every history of 1 to `erasures` erasures: any chip, during any gate of the recovery as it then runs.

    With `simultaneous`, several data chips may be erased at time 0. Poisson arrivals never do that, so without it the
    failures of s erasures give the leading term of the failure rate: failures * rate * (rate * gate time)^(s - 1).
    """
    if not isinstance(erasures, int) or erasures < 1:
        raise ValueError(f"erasures={erasures!r} must be a whole number of at least 1")
    results = [Census(count) for count in range(1, erasures + 1)]
    # Histories that reach one state with as many erasures share their future, so keep their number and one of them.
    frontier: dict[tuple[State, int], tuple[int, History]] = {}

    def arrive(state: State, history: History, ways: int, time: int) -> None:
        if state.check is not None:
            earlier, example = frontier.get((state, len(history)), (0, history))
            frontier[state, len(history)] = earlier + ways, example
            return
        result = results[len(history) - 1]
        result.histories += ways
        result.longest = time
        if state.hidden_logicals:
            result.failures += ways
            result.counterexample = result.counterexample or history

    for chips in _subsets(protocol.code.qubits, 1, erasures if simultaneous else 1):
        arrive(protocol.start(chips), tuple((0, chip) for chip in sorted(chips)), 1, 0)
    time = 0
    while frontier:
        time += 1
        running = list(frontier.items())
        frontier.clear()
        for (state, used), (ways, history) in running:
            for chips in _subsets(protocol.ancilla + 1, 0, erasures - used):
                events = tuple((time, chip) for chip in sorted(chips))
                arrive(protocol.step(state, chips).after, history + events, ways, time)
    return results


@lru_cache(maxsize=32)
def tolerance(protocol: Protocol) -> Tolerance:
    """Decides fault tolerance, and measures the longest recovery.

    As in the paper, tau is the longest recovery from d - 1 erasures for an adaptive protocol, and one pass for the
    fixed circuit. The search takes under a second at distance 3, and grows steeply with the distance.
    """
    code = protocol.code
    if code.distance < 2:
        raise ValueError(f"generators={list(code.generators)!r} have distance 1, so there is no erasure to tolerate")
    results = census(protocol, code.distance - 1)
    gates = sum(map(len, code.gates)) if protocol.is_fixed else max(result.longest for result in results)
    survived = list(itertools.takewhile(lambda result: not result.failures, results))
    in_time = list(itertools.takewhile(lambda result: result.longest <= gates, survived))
    return Tolerance(
        fault_tolerant=len(survived) == len(results),
        survives=len(survived),
        histories=sum(result.histories for result in results),
        failures=sum(result.failures for result in results),
        counterexample=next((result.counterexample for result in results if result.failures), None),
        recovery_gates=gates,
        safe_events=len(in_time) - 1,
    )


def pair_outcomes(protocol: Protocol) -> np.ndarray:
    """Every pair of erasures, indexed [first chip, time of the second, its chip]: 1 if it fails, 0 if it is corrected.

    NaN marks what is no pair: a time after the recovery's end, or at time 0 the idle ancilla or the first chip again.
    """
    data = range(protocol.code.qubits)
    lengths = [len(protocol.run([(0, first)])) for first in data]
    outcomes = np.full((len(data), max(lengths) + 1, len(data) + 1), np.nan)
    for first in data:
        for time, chip in itertools.product(range(lengths[first] + 1), range(len(data) + 1)):
            if time or chip not in (first, protocol.ancilla):
                outcomes[first, time, chip] = protocol.outcome([(0, first), (time, chip)]).hidden_logicals > 0
    return outcomes


def _subsets(chips: int, fewest: int, most: int) -> Iterator[frozenset[int]]:
    for size in range(fewest, most + 1):
        yield from map(frozenset, itertools.combinations(range(chips), size))
