"""Loss-aware matching against a PyMatching graph rebuilt from the check matrix for each shot.

Both sides get the same flags, the same weights and the same graph, which holds the observable's sector only.
"""

from collections.abc import Iterator

from timing import Row, accuracy, seconds, speedup

import qloss
from qloss.studies.se_methods import memory_circuit

AGAINST = "PyMatching, rebuilt"


def speed_row(distance: int, p: float, loss_fraction: float, target: float) -> Row:
    circuit = memory_circuit("period_1", distance=distance, p=p, loss_fraction=loss_fraction)
    many, few = qloss.sample(circuit, 10_000, seed=1), qloss.sample(circuit, 300, seed=1)
    compiling = seconds(lambda: qloss.compile_decoder(circuit, "matching"), 2)
    fast, slow = (qloss.compile_decoder(circuit, "matching", reference=reference) for reference in (False, True))
    ours, theirs = seconds(lambda: fast.decode(many)) / len(many), seconds(lambda: slow.decode(few)) / len(few)
    work = f"`matching`, d = {distance}, p = {p:.0%}, L = {loss_fraction:g} (compiles in {compiling:.2f} s)"
    return speedup(work, AGAINST, ours, theirs, target)


def accuracy_row(method: str, p: float, loss_fraction: float, count: int) -> Row:
    circuit = memory_circuit(method, distance=5, p=p, loss_fraction=loss_fraction)
    shots = qloss.sample(circuit, count, seed=2)
    flips = circuit.compile_m2d_converter().convert(measurements=shots.measurements, separate_observables=True)[1]
    ours, theirs = (
        (qloss.compile_decoder(circuit, "matching", reference=reference).decode(shots) != flips).any(axis=1)
        for reference in (False, True)
    )
    work = f"`matching`, {method}, d = 5, p = {p:.0%}, L = {loss_fraction:g}, {count:,} shots"
    return accuracy(work, AGAINST, int(ours.sum()), int(theirs.sum()), int((ours != theirs).sum()))


def rows() -> Iterator[Row]:
    for p, loss_fraction, target in [(0.01, 0.5, 10), (0.05, 1, 3)]:
        for distance in (5, 9):
            yield speed_row(distance, p, loss_fraction, target)
    yield accuracy_row("period_1", 0.01, 0.5, 300_000)
    yield accuracy_row("period_1", 0.05, 1, 300_000)
    yield accuracy_row("swap", 0.03, 0.9, 60_000)
