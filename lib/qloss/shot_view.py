"""A picture of one shot: which readouts were lost, and which detectors fired."""

import numpy as np
import stim
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qloss.decoding.calibration import detector_records
from qloss.shots import Shots


def draw_shot(figure: Figure, circuit: stim.Circuit, shots: Shots, *, index: int = 0) -> None:
    """Draws a shot round by round: each qubit's readouts on the left, each check's detectors on the right.

    A detector's last coordinate is taken as its round, and the others as naming its check.
    """
    bits, lost = shots.measurements[index : index + 1], shots.lost[index]
    fired = circuit.compile_m2d_converter().convert(measurements=bits, append_observables=False)[0]
    blinded = lost.astype(np.float32) @ detector_records(circuit) > 0
    readouts, detectors = _positions(circuit)

    left, right = figure.subplots(1, 2, sharex=True)
    left.plot(*readouts[~lost].T, ".", color="0.75", markersize=3, label="present")
    left.plot(*readouts[lost].T, "X", color="C1", markersize=8, label=f"lost ({lost.sum()})")
    right.plot(*detectors[~fired].T, ".", color="0.75", markersize=3, label="quiet")
    right.plot(*detectors[fired].T, "o", color="C0", markersize=5, label=f"fired ({fired.sum()})")
    right.plot(*detectors[blinded].T, "s", color="C1", fillstyle="none", markersize=8, label="uses a lost readout")
    for ax, rows in ((left, "Qubit read out"), (right, "Check")):
        ax.set(xlabel="Round", ylabel=rows)
        ax.grid(False)
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)


def _positions(circuit: stim.Circuit) -> tuple[np.ndarray, np.ndarray]:
    """(round, qubit) for each record and (round, check) for each detector."""
    readouts: list[tuple[int, int]] = []  # The detector that dates each record, and its qubit.
    detectors: list[tuple[float, int]] = []
    checks: dict[tuple[float, ...], int] = {}
    for instruction in circuit.flattened():
        if instruction.name == "DETECTOR":
            *place, time = instruction.gate_args_copy() or [0]
            detectors.append((time, checks.setdefault(tuple(place or [len(detectors)]), len(checks))))
        elif instruction.num_measurements:
            # A readout comes ahead of its round's detectors, while a loss check closes the round.
            nearest = max(0, len(detectors) - (instruction.name == "HERALDED_ERASE"))
            readouts += [(nearest, group[0].value) for group in instruction.target_groups()]
    times = [time for time, _ in detectors] or [0]
    dated = [(times[min(nearest, len(times) - 1)], qubit) for nearest, qubit in readouts]
    return np.array(dated).reshape(-1, 2), np.array(detectors).reshape(-1, 2)
