"""The decoders behind published values that the engine lacks, as experiments for `Task`."""

from collections.abc import Callable

import numpy as np
import stim

import qloss
from qloss.cache import Count, Runner, unchanged
from qloss.shots import Shots

_CHUNK = 1000


@unchanged("2f61de87420e")
def undecoded(circuit: stim.Circuit) -> Runner:
    """No decoder at all: a shot fails whenever a measured observable is flipped."""
    return _count_failures(circuit, lambda shots: np.zeros((len(shots), 1), bool))


@unchanged("2650739efda0")
def union_find(circuit: stim.Circuit) -> Runner:
    """Weighted union-find, on the graph and the per-shot weights that matching uses."""
    from qloss.studies.se_methods.union_find import UnionFind  # Numba is too slow an import for a redraw.

    return _count_failures(circuit, UnionFind(circuit).decode)


def _count_failures(circuit: stim.Circuit, decode: Callable[[Shots], np.ndarray]) -> Runner:
    sampler, converter = qloss.compile_sampler(circuit), circuit.compile_m2d_converter()

    def run(shots: int, seed: int) -> Count:
        errors = 0
        for start in range(0, shots, _CHUNK):
            sampled = sampler.sample(min(_CHUNK, shots - start), seed=seed ^ start)
            _, flips = converter.convert(measurements=sampled.measurements, separate_observables=True)
            errors += int((decode(sampled) != flips).any(axis=1).sum())
        return Count(shots, errors)

    return run
