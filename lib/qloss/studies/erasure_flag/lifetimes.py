"""From counts of failed recoveries to lifetimes: which strata to sample, and how they combine."""

import math
from collections.abc import Iterable

import numpy as np
from scipy.special import gammainc

from qloss.cache import Count, Counts, MissingPoint, Task
from qloss.statistics import Estimate, NoEstimate, bootstrap, rate, weighted_sum
from qloss.studies.erasure_flag.enumeration import tolerance
from qloss.studies.erasure_flag.protocol import Protocol
from qloss.studies.erasure_flag.simulation import VERSION, check_exposure, recoveries
from qloss.support.arguments import whole_number

# Strata are added until the rest have this share of the probability of the first that can fail.
_NEGLECTED = 1e-4
_FEWEST_SHOTS = 1000


def recovery_tasks(protocol: Protocol, exposures: Iterable[float], *, shots: float, direct: bool = False) -> list[Task]:
    """The tasks for a protocol at each exposure lambda tau, one for each number of events within tau of the trigger.

    The likeliest stratum that can fail gets `shots`, and the others fewer in proportion. Strata that the enumeration
    proves safe are sampled too: they set the length of a recovery, and a failure there would count. With `direct`, an
    exposure has one task, with no conditioning.
    """
    shots = whole_number("shots", shots, minimum=1)
    tasks = []
    for exposure in exposures:
        check_exposure(exposure)
        for events, budget in [(None, shots)] if direct else enumerate(_allocate(protocol, exposure, shots)):
            point = _settings(protocol) | {"exposure": exposure, "events": events}
            arguments = point | {"generators": protocol.code.generators}
            if not protocol.guess:
                del arguments["guess"]  # as in the identity of counts from before that option
            metadata = point | {"code": _name(protocol), "direct": direct}
            tasks.append(
                Task(experiment=recoveries, arguments=arguments, version=VERSION, shots=budget, metadata=metadata)
            )
    return tasks


def failure_rate(protocol: Protocol, counts: Counts, exposure: float, *, direct: bool = False) -> Estimate:
    """Gamma / lambda: catastrophic failures in the mean time between two events on one chip.

    Each recovery restores the memory or ends it, so Gamma is the probability that one fails over the mean time from one
    trigger to the next. The interval is that of the probability, with every stratum not sampled taken to fail.
    """
    terms, unsampled, period = _point(protocol, counts, exposure, direct)
    total = weighted_sum([rate(count) for count, _ in terms], [weight for _, weight in terms])
    probability = Estimate(total.value, max(total.low, 0.0), min(total.high + unsampled, 1.0), total.shots)
    return probability.map(lambda value: value / period)


def lifetime(protocol: Protocol, counts: Counts, *, event_rate: float, recovery_time: float) -> Estimate:
    """The mean time to a catastrophic failure, in seconds. With no failures, only its lower end is finite."""
    failures = failure_rate(protocol, counts, event_rate * recovery_time)
    return failures.map(lambda value: 1 / (event_rate * value) if value else math.inf)


def suppression_order(protocol: Protocol, counts: Counts, exposures: Iterable[float]) -> Estimate:
    """The least-squares slope of log Gamma against log tau over these exposures, with a bootstrap interval."""
    grid = sorted(set(exposures))
    if len(grid) < 2:
        raise NoEstimate("a slope needs two exposures")
    points = [_point(protocol, counts, exposure, False) for exposure in grid]
    strata = [count for terms, _, _ in points for count, _ in terms]
    weights = np.array([weight / period for terms, _, period in points for _, weight in terms])
    owners = [index for index, (terms, _, _) in enumerate(points) for _ in terms]
    centred = np.log(grid) - np.log(grid).mean()

    def slope(rates: np.ndarray) -> float:
        totals = np.bincount(owners, weights * rates)
        if not totals.all():
            raise NoEstimate("a point of the fit has no failures")
        return float(centred @ np.log(totals) / (centred @ centred))

    return bootstrap(slope, strata)


def _point(
    protocol: Protocol, counts: Counts, exposure: float, direct: bool
) -> tuple[list[tuple[Count, float]], float, float]:
    """The strata that can fail with their weights, the weight left unsampled, and lambda * time between triggers."""
    found = counts.where(code=_name(protocol), exposure=exposure, direct=direct, **_settings(protocol))
    strata = {count.metadata["events"]: count for count in found}
    if not strata or not (direct or set(strata) == set(range(len(strata)))):
        raise MissingPoint(f"{protocol.code.label} ({protocol.rule}) lacks counts at exposure {exposure:g}")
    proof, mean = tolerance(protocol), (protocol.ancilla + 1) * exposure
    weights = {events: 1.0 if direct else _poisson(events, mean) for events in strata}
    gates = sum(weights[events] * count.custom["gates"] / count.shots for events, count in strata.items())
    period = 1 / protocol.code.qubits + exposure * gates / proof.recovery_gates
    terms = [
        (count, weights[events])
        for events, count in strata.items()
        if direct or events > proof.safe_events or count.errors
    ]
    return terms, 0.0 if direct else float(gammainc(len(strata), mean)), period


def _allocate(protocol: Protocol, exposure: float, shots: int) -> list[int]:
    """Shots for 0, 1, 2, ... events."""
    first, mean = tolerance(protocol).safe_events + 1, (protocol.ancilla + 1) * exposure
    last = first
    while gammainc(last + 1, mean) > _NEGLECTED * gammainc(first, mean):
        last += 1
    weights = [_poisson(events, mean) if events >= first else 0.0 for events in range(last + 1)]
    return [max(round(shots * weight / max(weights)), min(shots, _FEWEST_SHOTS)) for weight in weights]


def _poisson(events: int, mean: float) -> float:
    return math.exp(events * math.log(mean) - mean - math.lgamma(events + 1))


def _settings(protocol: Protocol) -> dict[str, object]:
    return {"rule": protocol.rule, "spread": protocol.spread, "guess": protocol.guess}


def _name(protocol: Protocol) -> str:
    """Two orders of one code's generators are different circuits, so its parameters would not do as a name."""
    return " ".join(protocol.code.generators)
