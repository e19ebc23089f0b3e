"""Time and peak memory against the number of shots and rounds. Each measurement has a fresh process."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Iterator

import stim
from timing import Row

import qloss
from qloss.studies.se_methods import memory_circuit
from qloss.studies.toric.circuits import toric_memory
from qloss.studies.toric.codes import DET16
from qloss.studies.toric.noise import SIM_A


def peak_megabytes() -> float:
    if sys.platform == "linux":  # there, ru_maxrss starts at the parent's peak
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def run(circuit: stim.Circuit, shots: int) -> tuple[float, float, float]:
    """The processor time of `estimate`, compiling included, and the peak memory before and after it."""
    qloss.estimate(memory_circuit("period_1", distance=3, p=0.01, loss_fraction=0.5), shots=100)  # loads the kernels
    before, start = peak_megabytes(), time.process_time()
    qloss.estimate(circuit, shots=shots, seed=1)
    return time.process_time() - start, before, peak_megabytes()


def apart(circuit: stim.Circuit, shots: int) -> tuple[float, float, float]:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(run, (circuit, shots))


def rows() -> Iterator[Row]:
    peak = apart(memory_circuit("period_1", distance=5, p=0.005, loss_fraction=0.5), 10**7)[2]
    yield Row("`estimate`, d = 5, 1e7 shots: peak memory", "", "", "", f"{peak:.0f} MB", "under 500 MB", peak < 500)

    short, long = (apart(toric_memory(DET16, cycles=cycles, noise=SIM_A, echo=False), 1000) for cycles in (90, 900))
    work, target = "`estimate`, toric det16, 900 cycles, 1,000 shots", "at most 12x"
    for name, unit, a, b in [
        ("time", "s", long[0], short[0]),
        ("peak memory", "MB", long[2], short[2]),
    ]:
        yield Row(
            f"{work}: {name}", "90 cycles", f"{a:.3g} {unit}", f"{b:.3g} {unit}", f"{a / b:.1f}x", target, a <= 12 * b
        )

    duration = apart(memory_circuit("period_1", distance=13, rounds=39, p=0.01, loss_fraction=0.5), 1)[0]
    yield Row("Compiling `matching`, d = 13, 39 rounds", "", "", "", f"{duration:.1f} s", "under 10 s", duration < 10)
