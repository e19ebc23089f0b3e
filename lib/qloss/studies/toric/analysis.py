"""From a memory's counts to errors per cycle, suppression factors and the noise that they need."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.special import xlogy

from qloss.cache import Count
from qloss.statistics import (
    Binomial,
    Comparison,
    Counted,
    Estimate,
    NoEstimate,
    Quantity,
    crossing,
    per_round,
    rate,
    ratio,
    weighted_sum,
    worse,
)

# A likelihood within this factor's logarithm of the best is inside the 95% interval (chi-squared, 1 dof).
_LIKELIHOOD_DROP = 3.841 / 2


def failures(count: Count, observable: str) -> Binomial:
    """The failures of the "Z"-type observable (the logical qubit's) or the "X"-type (the gauge qubit's)."""
    if observable not in ("Z", "X"):
        raise ValueError(f"observable must be 'Z' or 'X', not {observable!r}")
    return Binomial(count.custom[f"observable={'ZX'.index(observable)}"], count.shots)


def logical_failures(count: Count) -> Binomial:
    """The failures of the logical qubit, in whichever basis the memory ran."""
    return Binomial(count.custom["observable=0"], count.shots)


def mean_failure(count: Count) -> Estimate:
    """The mean of the two observables' failure rates.

    They share their shots, so the mean is split into the shots where one fails and those where
    both do. These exclude each other, and taking them as independent errs on the wide side.
    """
    both = failures(count, "Z").errors + failures(count, "X").errors - count.errors
    mean = weighted_sum([Binomial(count.errors - both, count.shots), Binomial(both, count.shots)], [0.5, 1])
    return Estimate(mean.value, max(mean.low, 0), mean.high, count.shots)


def error_per_cycle(count: Count, observable: str) -> Estimate:
    """One point's error per cycle, for the observable "Z", "X" or their "mean". Needs `cycles` in its metadata."""
    per_shot = mean_failure(count) if observable == "mean" else rate(failures(count, observable))
    return per_round(per_shot, count.metadata["cycles"])


def suppression(smaller: Count, larger: Count, observable: str) -> Estimate:
    """The paper's Lambda: the smaller code's error per cycle over the larger code's."""
    return ratio(error_per_cycle(smaller, observable), error_per_cycle(larger, observable))


def worse_error_per_cycle(memories: Iterable[Count]) -> Estimate:
    """The largest error per cycle of a torus's two qubits in these memories, one in each basis.

    One basis would flatter it, since waiting data dephase more than they flip. So might one qubit, since an
    ancilla's fault spreads along one diagonal.
    """
    return worse(error_per_cycle(count, observable) for count in memories for observable in "ZX")


def at_both_ends(hardest: Comparison, easiest: Comparison, unknown: str) -> Comparison:
    """A statement that rests on a number known only within a range, from its tests at the range's two ends.

    It holds only if it holds at the hardest end, and fails only if it fails at the easiest. Where the two are
    settled and disagree, no number of shots decides it, and `NoEstimate` names the `unknown`.
    """
    if hardest.fails and easiest.holds:
        raise NoEstimate(f"it turns on {unknown}")
    return easiest if hardest.fails or easiest.fails else hardest


def logical_error(error: float | np.ndarray, cycles: float | np.ndarray) -> np.ndarray:
    """The paper's model of a fixed error per cycle: (1 - (1 - 2 error)^cycles) / 2."""
    return (1 - np.power(1 - 2 * np.asarray(error), cycles)) / 2


def fit_error_per_cycle(cycles: Iterable[int], counts: Iterable[Counted]) -> Estimate:
    """The most likely `error` of `logical_error`, with its likelihood-ratio interval.

    The interval is statistical: it does not widen where the points stray from the model.
    """
    points = [(depth, count.errors, count.shots) for depth, count in zip(cycles, counts, strict=True)]
    depths, errors, shots = np.array(points, dtype=float).reshape(-1, 3).T
    if not errors.sum():
        raise NoEstimate("no shot failed, so there is no error per cycle to fit")

    def plausible(candidates: np.ndarray, drop: float) -> tuple[int, int, int]:
        rates = logical_error(candidates[:, None], depths)
        likelihood = (xlogy(errors, rates) + xlogy(shots - errors, 1 - rates)).sum(axis=1)
        inside = np.flatnonzero(likelihood >= likelihood.max() - drop)
        return int(likelihood.argmax()), max(inside[0] - 1, 0), min(inside[-1] + 1, len(candidates) - 1)

    coarse = np.geomspace(1e-14, 0.5, 1000)
    _, first, last = plausible(coarse, 2 * _LIKELIHOOD_DROP)
    fine = np.geomspace(coarse[first], coarse[last], 2000)
    best, low, high = plausible(fine, _LIKELIHOOD_DROP)
    if math.isclose(fine[high], 0.5):
        raise NoEstimate("the failure rates are saturated at 1/2, so they bound no error per cycle")
    return Estimate(float(fine[best]), float(fine[low]), float(fine[high]), int(shots.sum()))


def lifetime(error: Estimate, cycle_seconds: float) -> Estimate:
    """The time constant T with which survival follows (1 + exp(-t / T)) / 2."""
    return error.map(lambda value: -cycle_seconds / math.log1p(-2 * value))


def required_scale(scales: Sequence[float], factors: Iterable[Quantity], *, target: float = 2) -> Estimate:
    """The scale of a noise source at which the suppression factor passes `target`.

    The factor's logarithm is interpolated linearly in the scale. An end of the interval that
    leaves the grid is 0 or infinity. Raises `NoEstimate` if the grid holds no crossing.
    """
    position = crossing(np.exp(scales), factors, [target] * len(scales))
    return position.map(lambda value: math.log(max(value, 1)))


def describe_required_scale(scales: Sequence[float], factors: Sequence[Estimate], *, target: float = 2) -> str:
    """`required_scale` in words. It gives a number only if some scale passes the target at 95%."""
    if all(factor.high < target for factor in factors):
        return "not reached"
    if all(factor.low <= target for factor in factors):
        return "unsettled"
    try:
        scale = required_scale(scales, factors, target=target)
    except NoEstimate:
        return "met throughout"
    low = f"{scale.low:.2f}" if scale.low else f"<={min(scales):g}"
    high = f"{scale.high:.2f}" if math.isfinite(scale.high) else f">={max(scales):g}"
    return f"{scale.value:.2f} [{low}, {high}]"
