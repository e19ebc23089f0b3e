"""Weaker decoders than ours, as experiments for `Task`. They show where a published value may come from."""

from collections.abc import Callable

import numpy as np
import stim

import qloss
from qloss.cache import Tally

_CHUNK = 1000
Runner = Callable[[int, int], Tally]


def undecoded(circuit: stim.Circuit) -> Runner:
    """No decoder at all: a shot fails whenever the measured observable is flipped."""
    return _count_failures(circuit, lambda detectors: np.zeros(len(detectors), bool))


def union_find(circuit: stim.Circuit) -> Runner:
    """Weighted union-find on the circuit's Pauli errors. It reads neither flags nor heralds."""
    from qloss.studies.se_methods.union_find import UnionFind  # Numba is too slow an import for a redraw.

    return _count_failures(circuit, UnionFind(circuit).predict)


def _count_failures(circuit: stim.Circuit, predict: Callable[[np.ndarray], np.ndarray]) -> Runner:
    if circuit.num_observables != 1:
        raise ValueError(f"circuit must have one observable, not {circuit.num_observables}")
    sampler, converter = qloss.compile_sampler(circuit), circuit.compile_m2d_converter()

    def run(shots: int, seed: int) -> Tally:
        errors = 0
        for start in range(0, shots, _CHUNK):
            sampled = sampler.sample(min(_CHUNK, shots - start), seed=seed ^ start)
            detectors, flips = converter.convert(measurements=sampled.measurements, separate_observables=True)
            errors += int(np.sum(predict(detectors) != flips[:, 0]))
        return Tally(errors)

    return run
