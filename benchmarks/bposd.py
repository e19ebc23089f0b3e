"""BP-OSD on the [[72,12,6]] memory against ldpc's `BpOsdDecoder`, with the same settings, priors and shots.

ldpc spends about a second on each shot that never converges, so a few thousand shots are all that a short run affords.
That settles the speed but not a 3% bound on the failures: unscaled min-sum is chaotic, so after some twenty iterations
float32 and float64 fail on different shots. Cheaper settings give enough failures for the bound.
`python benchmarks/bposd.py SHOTS` compares failures at the full setting, with and without erasures, on two cores.
"""

import multiprocessing
import sys
import time
from collections.abc import Iterator

import numpy as np
import stim
from timing import Row, accuracy, speedup

import qloss
from qloss.studies.chain_loss.circuit import memory_circuit

PEER = "ldpc's `BpOsdDecoder`"
LOSSES = {"no erasures": 0.0, "1.2 erased chains a shot": 2e-3**1.5}


def compare(circuit: stim.Circuit, count: int, max_iter: int, osd_order: int) -> tuple[list[float], list[np.ndarray]]:
    """The time a shot and the failed shots: ours, then ldpc's."""
    shots = qloss.sample(circuit, shots=count, seed=1)
    few = qloss.sample(circuit, shots=8, seed=2)
    truth = circuit.compile_m2d_converter().convert(measurements=shots.measurements, separate_observables=True)[1]
    times, failed = [], []
    for reference in (False, True):
        settings = {"max_iter": max_iter, "ms_scaling_factor": 1.0, "osd_order": osd_order, "reference": reference}
        decoder = qloss.compile_decoder(circuit, "bposd", **settings)
        decoder.decode(few)
        start = time.process_time()
        predictions = decoder.decode(shots)
        times.append((time.process_time() - start) / count)
        failed.append((predictions != truth).any(axis=1))
    return times, failed


def same_failures(work: str, ours: np.ndarray, theirs: np.ndarray) -> Row:
    return accuracy(work, PEER, int(ours.sum()), int(theirs.sum()), int((ours != theirs).sum()))


def rows() -> Iterator[Row]:
    for name, p_loss in LOSSES.items():
        times, _ = compare(memory_circuit(p=2e-3, p_loss=p_loss), 4000, 10_000, 5)
        yield speedup(f"`bposd`, [[72,12,6]], p = 2e-3, 10,000 iterations, OSD-CS 5, {name}", PEER, *times, 10)
    yield from cheaper_settings()


def cheaper_settings() -> Iterator[Row]:
    """Once with too few iterations for rounding errors to grow, and once with enough."""
    circuit = memory_circuit(p=5e-3, p_loss=2e-3**1.5)
    for count, max_iter, osd_order in [(400, 5, 5), (12_000, 30, 0)]:
        work = f"`bposd`, p = 5e-3 with erasures, {max_iter} iterations, OSD order {osd_order}, {count:,} shots"
        yield same_failures(work, *compare(circuit, count, max_iter, osd_order)[1])


def full_setting(p_loss: float, shots: int) -> list[np.ndarray]:
    return compare(memory_circuit(p=2e-3, p_loss=p_loss), shots, 10_000, 5)[1]


if __name__ == "__main__":
    count = int(float(sys.argv[1]))
    with multiprocessing.Pool(len(LOSSES)) as pool:
        halves = pool.starmap(full_setting, [(p_loss, count) for p_loss in LOSSES.values()])
    for name, failures in [*zip(LOSSES, halves, strict=True), ("both", np.hstack(halves))]:
        print(*same_failures(name, *failures), sep=" | ")
