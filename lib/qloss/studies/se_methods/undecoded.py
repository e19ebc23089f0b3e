"""A memory with no decoder at all, as a reference for one that ignores the flags."""

from collections.abc import Callable

import stim

import qloss
from qloss.cache import Tally

_CHUNK = 10_000


def undecoded(circuit: stim.Circuit) -> Callable[[int, int], Tally]:
    """An experiment for `Task` in which a shot fails whenever a measured observable is flipped."""
    sampler, converter = qloss.compile_sampler(circuit), circuit.compile_m2d_converter()

    def run(shots: int, seed: int) -> Tally:
        errors = 0
        for start in range(0, shots, _CHUNK):
            sampled = sampler.sample(min(_CHUNK, shots - start), seed=seed ^ start)
            _, flips = converter.convert(measurements=sampled.measurements, separate_observables=True)
            errors += int(flips.any(axis=1).sum())
        return Tally(errors)

    return run
