"""A few atoms' paths through an extraction circuit, after Figs. 2(a), S3 and S4 of the paper."""

from collections.abc import Iterator, Sequence
from typing import Any

import stim
from matplotlib.axes import Axes

# The circuit's SX gates all stand between the two virtual rotations that make a Hadamard.
_BOXES = {"R": "R", "SQRT_X": "H", "X": r"$\pi$", "M": "M"}

Step = tuple[int, str, list[int]]


def _steps(circuit: stim.Circuit, cycles: int) -> Iterator[Step]:
    """The column, name and atoms of each gate and loss, up to the replacement that ends the last of `cycles`."""
    column = measured = 0
    for instruction in circuit.flattened():
        assert isinstance(instruction, stim.CircuitInstruction)
        name = instruction.name
        if measured == cycles and name in ("TICK", "M"):
            return
        measured += name == "M"
        if name in _BOXES or name in ("CZ", "I_ERROR"):
            column += name != "I_ERROR"
            yield column, name, [target.value for target in instruction.targets_copy()]


def ancilla_stretches(circuit: stim.Circuit, atom: int, *, cycles: int) -> list[tuple[int, int]]:
    """The columns between which an atom is an ancilla. Roles change at a cycle's first CZ, if they do."""
    steps, stretches, first_gate = list(_steps(circuit, cycles)), [], 0
    since = int(atom >= circuit.num_qubits // 2)  # the upper half start as ancillas, in column 1
    for column, name, atoms in steps:
        if name == "CZ" and not first_gate:
            first_gate = column
        elif name == "M":
            if atom in atoms:
                since = since or first_gate
            elif since:
                stretches.append((since, first_gate))
                since = 0
            first_gate = 0
    return stretches + ([(since, steps[-1][0] + 1)] if since else [])


def draw_wires(ax: Axes, circuit: stim.Circuit, atoms: Sequence[int], *, cycles: int) -> None:
    """Draws these atoms' gates, top to bottom. A wire is solid while its atom is data, and dashed as an ancilla."""
    steps, heights = list(_steps(circuit, cycles)), {atom: -row for row, atom in enumerate(atoms)}
    end, black = steps[-1][0] + 1, "black"
    for atom, y in heights.items():
        ax.text(0.4, y, f"atom {atom}", ha="right", va="center")
        stretches = ancilla_stretches(circuit, atom, cycles=cycles)
        edges = [1, *(column for stretch in stretches for column in stretch), end]
        for index, (left, right) in enumerate(zip(edges, edges[1:], strict=False)):
            ax.plot([left, right], [y, y], "--" if index % 2 else "-", color=black, linewidth=1.2)
    box = {"boxstyle": "square,pad=0.3", "facecolor": "white", "edgecolor": black}
    for column, name, targets in steps:
        for atom in sorted(heights.keys() & set(targets)):
            y = heights[atom]
            if name in _BOXES:
                ax.text(column, y, _BOXES[name], ha="center", va="center", bbox=box)
            elif name == "CZ":
                partner = targets[targets.index(atom) ^ 1]
                other = heights.get(partner, y + (0.35 if y == 0 else -0.35))
                ax.plot([column, column], [y, other], "-o", color=black, linewidth=1.2, markevery=[0])
                if partner not in heights:
                    ax.text(column, y + 1.35 * (other - y), str(partner), ha="center", va="center", size=8)
    for dashes, role in [("-", "data"), ("--", "ancilla")]:
        ax.plot([], [], dashes, color=black, linewidth=1.2, label=role)
    ax.set(xlim=(-1.5, end), ylim=(0.3 - len(atoms), 0.7))
    ax.set_axis_off()


def mark_losses(ax: Axes, circuit: stim.Circuit, atoms: Sequence[int], *, cycles: int, **style: Any) -> None:
    """Marks on the wires of `draw_wires` each place where this circuit can lose one of the atoms."""
    for column, name, targets in _steps(circuit, cycles):
        for row, atom in enumerate(atoms):
            if name == "I_ERROR" and atom in targets:
                ax.plot(column + 0.48, -row, markersize=6, zorder=4, **style)
