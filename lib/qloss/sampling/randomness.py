"""Random words, sparse Bernoulli trials and loss events for a block of shots.

The generator is SplitMix64, whose state is one counter in an array of length 1. Every block has a stream of its own,
so a shot does not depend on how many are drawn or on how they are cut into chunks.
"""

from dataclasses import dataclass

import numpy as np

from qloss.sampling.strata import log_count_tables
from qloss.shots.packed import BLOCK, WORDS
from qloss.support.kernels import kernel

_STEP = np.uint64(0x9E3779B97F4A7C15)
_NEVER = 2.0**62


@kernel(inline="always")
def word(rng: np.ndarray) -> np.uint64:
    rng[0] += _STEP
    z = rng[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel(_nrt=False)
def uniform(rng: np.ndarray) -> float:
    """Uniform in (0, 1]."""
    return (np.int64(word(rng) >> np.uint64(11)) + 1) * 2.0**-53


@kernel(_nrt=False)
def gap(rng: np.ndarray, scale: float) -> int:
    """The number of trials that fail before the next success, for `scale = gap_scale(p)`."""
    return int(min(np.log(uniform(rng)) * scale, _NEVER))


@kernel
def gap_scale(p: float) -> float:
    return 0.0 if p >= 1 else 1 / np.log1p(-max(p, 1e-300))


@kernel(_nrt=False)
def bernoulli(rng: np.ndarray, p: float, out: np.ndarray) -> None:
    """Sets each bit of the words in `out` with probability p."""
    for part in range(len(out)):
        out[part] = 0
    if p > 0:
        scale = gap_scale(p)
        trial = gap(rng, scale)
        while trial < 64 * len(out):
            out[trial >> 6] |= np.uint64(1) << np.uint64(trial & 63)
            trial += 1 + gap(rng, scale)


@dataclass(frozen=True, eq=False)
class LossEvents:
    """Draws which loss events fire: independently, or conditioned on their number."""

    order: np.ndarray  # the events, sorted into classes of equal probability
    bounds: np.ndarray
    rates: np.ndarray
    losses: int | None
    tables: tuple[np.ndarray, np.ndarray]

    @classmethod
    def prepare(cls, probabilities: np.ndarray, losses: int | None) -> "LossEvents":
        if losses is not None and not (probabilities == 1).sum() <= losses <= len(probabilities):
            raise ValueError(
                f"losses={losses} is impossible: the circuit has {len(probabilities)} loss events, "
                f"{(probabilities == 1).sum()} of them certain"
            )
        rates, sizes = np.unique(probabilities, return_counts=True)
        order, bounds = np.argsort(probabilities, kind="stable"), np.concatenate([[0], np.cumsum(sizes)])
        return cls(order, bounds, rates, losses, log_count_tables(probabilities, losses or 0))

    def draw(self, rng: np.ndarray) -> np.ndarray:
        """For each event, the shots of one block in which it fires."""
        fired = np.zeros((len(self.order), WORDS), np.uint64)
        if self.losses is None:
            _independent(rng, self.order, self.bounds, self.rates, fired)
        else:
            _conditioned(rng, self.order, self.bounds, *self.tables, fired)
        return fired


@kernel
def _independent(rng: np.ndarray, order: np.ndarray, bounds: np.ndarray, rates: np.ndarray, fired: np.ndarray) -> None:
    for group in range(len(rates)):
        scale = gap_scale(rates[group])
        trial = bounds[group] * BLOCK + gap(rng, scale)
        while trial < bounds[group + 1] * BLOCK:
            fired[order[trial // BLOCK], (trial >> 6) % WORDS] |= np.uint64(1) << np.uint64(trial & 63)
            trial += 1 + gap(rng, scale)


@kernel
def _conditioned(
    rng: np.ndarray, order: np.ndarray, bounds: np.ndarray, own: np.ndarray, rest: np.ndarray, fired: np.ndarray
) -> None:
    for shot in range(BLOCK):
        part, bit = shot >> 6, np.uint64(1) << np.uint64(shot & 63)
        left = own.shape[1] - 1
        for group in range(len(own)):
            count, draw = 0, uniform(rng)
            for taken in range(left + 1):
                share = np.exp(own[group, taken] + rest[group + 1, left - taken] - rest[group, left])
                if share > 0 and draw > 0:  # rounding can then only ever end on a possible count
                    count, draw = taken, draw - share
            left -= count
            size = bounds[group + 1] - bounds[group]
            while count:
                event = order[bounds[group] + int((1 - uniform(rng)) * size)]
                if not fired[event, part] & bit:
                    fired[event, part] |= bit
                    count -= 1
