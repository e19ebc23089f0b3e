"""How failures fall below the threshold, and what that implies for a much lower failure rate."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from qloss.cache import Count
from qloss.statistics import Estimate, NoEstimate, bootstrap
from qloss.studies.se_methods.methods import find_method

# Fewer failures than this say too little about the logarithm of a rate.
MIN_ERRORS = 5


def effective_distance(counts: Iterable[Count]) -> Estimate:
    """The exponent of a power law in p, fitted to the counts of one distance."""
    usable = [count for count in counts if count.errors >= MIN_ERRORS]
    log_p = np.log([count.metadata["p"] for count in usable])
    slope = _linear_fit(np.column_stack([np.ones_like(log_p), log_p]), usable)[1]
    return bootstrap(lambda rates: slope @ np.log(rates), usable)


def distance_needed(counts: Iterable[Count], *, p: float, target: float, per: str = "shot") -> Estimate:
    """The distance, as a real number, at which `extrapolated_rate` reaches `target` failures per shot at `p`."""
    if not (0 < p < 1 and 0 < target < 1):
        raise ValueError(f"p and target must lie between 0 and 1, not {p!r} and {target!r}")
    usable, line = _line_in_distance(counts, p, per)

    def reach(rates: np.ndarray) -> float:
        intercept, slope = line(rates)
        if slope >= 0:
            return math.inf
        d = for_one_round = (math.log(target) - intercept) / slope
        for _ in range(20 if per == "round" else 0):
            d = for_one_round - math.log(max(d - 1, 1)) / slope
        return d

    needed = bootstrap(reach, usable)
    if math.isinf(needed.value):
        raise NoEstimate(f"a larger distance does not help at p = {p}")
    return needed


def extrapolated_rate(counts: Iterable[Count], *, p: float, distance: int, per: str = "shot") -> Estimate:
    """The failures per shot of d - 1 rounds, from the curves of other distances.

    Each distance follows a power law in p, whose exponent and log prefactor are linear in the distance. `per="round"`
    asks that of the rate per round, which is the better form: per shot, it takes the rounds to grow geometrically with
    the distance. The interval is statistical and takes the form for granted.
    """
    usable, line = _line_in_distance(counts, p, per)
    rounds = distance - 1 if per == "round" else 1
    return bootstrap(lambda rates: rounds * math.exp(line(rates) @ [1, distance]), usable)


def _line_in_distance(
    counts: Iterable[Count], p: float, per: str
) -> tuple[list[Count], Callable[[np.ndarray], np.ndarray]]:
    """The points to fit, and the map from their rates to the intercept and slope in d of the log rate at `p`."""
    if per not in ("shot", "round"):
        raise ValueError(f"per must be 'shot' or 'round', not {per!r}")
    usable = [count for count in counts if count.errors >= MIN_ERRORS]
    d = np.array([count.metadata["d"] for count in usable], dtype=float)
    x = np.log([count.metadata["p"] / p for count in usable])
    rounds = np.array([count.metadata["r"] if per == "round" else 1 for count in usable])
    solution = _linear_fit(np.column_stack([np.ones_like(d), d, x, d * x]), usable)[:2]
    return usable, lambda rates: solution @ np.log(rates / rounds)


def footprint(method: str, distance: float) -> tuple[float, float]:
    """The qubits, and the gate layers of d rounds, of the smallest odd code that has at least this distance."""
    d = max(3, 2 * math.ceil((distance - 1) / 2) + 1) if math.isfinite(distance) else distance
    chosen = find_method(method)
    data = d**2 if chosen.rotated else d**2 + (d - 1) ** 2
    return (3 * data - 1, 6 * d) if chosen.exchange == "teleport" else (2 * data - 1, 4 * d)


def _linear_fit(design: np.ndarray, counts: list[Count]) -> np.ndarray:
    """The matrix that takes log rates to the weighted least-squares coefficients of the design's columns."""
    if len(counts) < design.shape[1] or np.linalg.matrix_rank(design) < design.shape[1]:
        raise NoEstimate(f"too few points have {MIN_ERRORS} failures or more")
    weights = np.sqrt([count.errors for count in counts])
    return np.linalg.pinv(design * weights[:, None]) * weights
