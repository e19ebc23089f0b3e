"""One result from those of the X memory and the Z memory."""

import math
from collections.abc import Callable, Iterable

from qloss.cache import Count, Counts
from qloss.statistics import Estimate, Quantity, as_estimate


def worse(quantities: Iterable[Quantity], *, pick: Callable[[list[float]], float] = max) -> Estimate:
    """The larger of some failure rates or, with `pick=min`, the smaller of some thresholds. A gap in one is a gap."""
    estimates = [as_estimate(quantity) for quantity in quantities]
    if any(math.isnan(each.value) for each in estimates):
        return Estimate(math.nan, math.nan, math.nan)
    value, low, high = (pick([getattr(each, end) for each in estimates]) for end in ("value", "low", "high"))
    return Estimate(value, low, high, sum(each.shots for each in estimates))


def pooled(counts: Counts) -> Counts:
    """Each (d, p) once, with the mean failure rate of its bases.

    The chance that either logical operator fails rises with that mean, so the two have the same crossing.
    """
    points = []
    for d, p in dict.fromkeys((count.metadata["d"], count.metadata["p"]) for count in counts):
        bases = list(counts.where(d=d, p=p))
        # A basis that stopped early must not weigh less, so this is the number of shots with the mean's variance.
        shots = round(len(bases) ** 2 / sum(1 / count.shots for count in bases))
        mean = sum(count.errors / count.shots for count in bases) / len(bases)
        metadata = {key: value for key, value in bases[0].metadata.items() if key != "basis"}
        points.append(Count(shots, round(mean * shots), metadata=metadata))
    return Counts(points)
