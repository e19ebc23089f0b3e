"""What the paper reads from its curves: where they cross, and how they order with distance."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from qloss.cache import Counts
from qloss.statistics import Comparison, Estimate, NoEstimate, Quantity, all_of, bootstrap, crossing, less

# Curves with fewer failures than this cross by chance.
MIN_FAILURES = 10


def falls(quantities: Iterable[Quantity]) -> Comparison:
    """Whether each quantity is below the one before it."""
    return all_of(less(later, earlier) for earlier, later in pairwise(quantities))


def neighbours_cross(counts: Counts, smaller: int, larger: int) -> Estimate:
    """The p_dep at which two distances fail equally often. `counts` holds one point for each "d" and "p_dep"."""
    grid = _resolved_grid(counts, (smaller, larger))
    return crossing(grid, *([counts.one(d=d, p_dep=p_dep) for p_dep in grid] for d in (smaller, larger)))


def pseudo_threshold(counts: Counts, distances: Sequence[int]) -> Estimate:
    """The geometric mean of the p_dep at which each two neighbours among `distances` cross.

    With accumulating erasure the crossings drift with distance, so this describes the listed codes only.
    Raises `NoEstimate` if a pair does not cross on the grid.
    """
    if len(distances) < 2:
        raise NoEstimate("a crossing needs two distances")
    grid = _resolved_grid(counts, distances)
    points = [counts.one(d=distance, p_dep=p_dep) for distance in distances for p_dep in grid]

    def mean_crossing(rates: np.ndarray) -> float:
        curves = rates.reshape(len(distances), len(grid)).tolist()
        return float(np.exp(np.mean([np.log(crossing(grid, *pair).value) for pair in pairwise(curves)])))

    return bootstrap(mean_crossing, points, resamples=200)


def _resolved_grid(counts: Counts, distances: Sequence[int]) -> list[float]:
    grid = [
        p_dep
        for p_dep in sorted(counts.values("p_dep"))
        if all(counts.one(d=distance, p_dep=p_dep).errors >= MIN_FAILURES for distance in distances)
    ]
    if len(grid) < 2:
        raise NoEstimate(f"fewer than two values of p_dep have {MIN_FAILURES} failures at every distance")
    return grid
