"""Loss-aware matching against a PyMatching graph rebuilt from the check matrix for each shot.

Both sides get the same flags, the same weights and the same graph, which holds the observable's sector only.
"""

from collections.abc import Iterator

import stim
from timing import Row, accuracy, seconds, speedup

import qloss
from qloss.studies.se_methods import memory_circuit
from qloss.studies.toric.circuits import toric_memory
from qloss.studies.toric.codes import DET16
from qloss.studies.toric.noise import SIM_A

AGAINST = "PyMatching, rebuilt"


def speed_row(distance: int, p: float, loss_fraction: float, target: float) -> Row:
    circuit = memory_circuit("period_1", distance=distance, p=p, loss_fraction=loss_fraction)
    many, few = qloss.sample(circuit, 10_000, seed=1), qloss.sample(circuit, 300, seed=1)
    compiling = seconds(lambda: qloss.compile_decoder(circuit, "matching"), 2)
    fast, slow = (qloss.compile_decoder(circuit, "matching", reference=reference) for reference in (False, True))
    ours, theirs = seconds(lambda: fast.decode(many)) / len(many), seconds(lambda: slow.decode(few)) / len(few)
    work = f"`matching`, d = {distance}, p = {p:.0%}, L = {loss_fraction:g} (compiles in {compiling:.2f} s)"
    return speedup(work, AGAINST, ours, theirs, target)


def accuracy_row(work: str, circuit: stim.Circuit, count: int, against: str, **settings: bool) -> Row:
    shots = qloss.sample(circuit, count, seed=2)
    ours, theirs = qloss.decode(circuit, shots).failed, qloss.decode(circuit, shots, **settings).failed
    counts = int(ours.sum()), int(theirs.sum()), int((ours != theirs).sum())
    return accuracy(f"`matching`, {work}, {count:,} shots", against, *counts)


def rows() -> Iterator[Row]:
    for p, loss_fraction, target in [(0.01, 0.5, 10), (0.05, 1, 3)]:
        for distance in (5, 9):
            yield speed_row(distance, p, loss_fraction, target)
    for method, p, loss_fraction, count in [
        ("period_1", 0.01, 0.5, 300_000),
        ("period_1", 0.05, 1, 300_000),
        ("swap", 0.03, 0.9, 60_000),
    ]:
        circuit = memory_circuit(method, distance=5, p=p, loss_fraction=loss_fraction)
        work = f"{method}, d = 5, p = {p:.0%}, L = {loss_fraction:g}"
        yield accuracy_row(work, circuit, count, AGAINST, reference=True)
    circuit = toric_memory(DET16, cycles=200, noise=SIM_A, echo=False)
    yield accuracy_row("toric det16, 200 cycles", circuit, 2000, "one graph, no windows", windows=False)
