"""The arithmetic of sampling stratified by the number of loss events."""

from collections.abc import Sequence

import numpy as np
import stim
from scipy import special

from qloss.circuits import dialect
from qloss.support.arguments import whole_number


def log_count_tables(probabilities: np.ndarray, max_losses: int) -> tuple[np.ndarray, np.ndarray]:
    """Log probabilities of 0 to `max_losses` events, by class of equally likely events in ascending order.

    Row c of the first table is for class c alone, and of the second for the classes from c on together.
    """
    rates, sizes = (column[:, None] for column in np.unique(probabilities, return_counts=True))
    k = np.minimum(np.arange(max_losses + 1), sizes)
    own = special.gammaln(sizes + 1) - special.gammaln(k + 1) - special.gammaln(sizes - k + 1)
    own += special.xlogy(k, rates) + special.xlog1py(sizes - k, -rates)
    own[np.arange(max_losses + 1) > sizes] = -np.inf
    rest = np.full((len(own) + 1, max_losses + 1), -np.inf)
    rest[-1, 0] = 0
    for c in reversed(range(len(own))):
        for j in range(min(max_losses, sizes[c, 0]) + 1):
            rest[c, j:] = np.logaddexp(rest[c, j:], own[c, j] + rest[c + 1, : max_losses + 1 - j])
    return own, rest


def loss_count_distribution(circuit: stim.Circuit, max_losses: int) -> np.ndarray:
    """The exact probability that 0, 1, ..., `max_losses` loss events fire in a shot."""
    probabilities = dialect.loss_probabilities(dialect.parse(circuit))
    return np.exp(log_count_tables(probabilities, whole_number("max_losses", max_losses))[1][0])


def combine_strata(
    probabilities: Sequence[float] | np.ndarray,
    errors: Sequence[int] | np.ndarray,
    shots: Sequence[int] | np.ndarray,
    *,
    tolerated: int | None = None,
) -> tuple[float, float, float]:
    """The failure rate and its 95% interval from counts at 0, 1, 2, ... loss events.

    The interval is Fay and Feuer's gamma interval for a weighted sum of counts (Stat. Med. 16, 791), which stays
    conservative when a heavy stratum has shown no failure yet. The probability of every stratum without shots, and of
    more losses than the arrays cover, is added to the upper end as if it always failed.

    `tolerated=t` states that up to t losses never fail, as a code's distance can guarantee without Pauli noise. Those
    strata then add nothing to the interval, and a failure in one of them is an error.
    """
    mass, failed, tried = (np.asarray(values, dtype=float) for values in (probabilities, errors, shots))
    if not mass.shape == failed.shape == tried.shape:
        raise ValueError(f"probabilities, errors and shots differ in length: {len(mass)}, {len(failed)}, {len(tried)}")
    safe = np.arange(len(mass)) <= (-1 if tolerated is None else whole_number("tolerated", tolerated))
    if failed[safe].any():
        raise ValueError(f"tolerated={tolerated} is wrong: shots with {np.flatnonzero(failed)[0]} losses failed")
    sampled = (tried > 0) & ~safe
    unseen = max(0.0, 1 - float(mass[sampled | safe].sum()))
    weight, failed = mass[sampled] / tried[sampled], failed[sampled]
    rate, variance, step = float(weight @ failed), float(weight**2 @ failed), float(weight.max(initial=0))
    low = _gamma_quantile(rate, variance, 0.025)
    high = _gamma_quantile(rate + step, variance + step**2, 0.975)
    return rate, low, min(1.0, high + unseen)


def _gamma_quantile(mean: float, variance: float, level: float) -> float:
    return float(special.gammaincinv(mean**2 / variance, level) * variance / mean) if variance > 0 else 0.0
