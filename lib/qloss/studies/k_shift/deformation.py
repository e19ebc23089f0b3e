"""The steps of a shift, read back from its circuit rather than from the code that wrote it."""

from dataclasses import dataclass, field

import stim

from qloss.studies.k_shift.circuits import DATA_HERALDS
from qloss.studies.k_shift.planar import Site


@dataclass
class Step:
    """Data qubits being prepared or measured, or a run of equal rounds.

    `action` is the Stim instruction applied to `sites`, or "rounds". `checks` maps each ancilla to the data qubits
    that its gates reach. `observable` is where Stim finds the logical operator at `tick`: after a preparation or a
    measurement, and before the first of the rounds.
    """

    action: str
    tick: int
    sites: list[Site] = field(default_factory=list)
    checks: dict[Site, list[Site]] = field(default_factory=dict)
    rounds: int = 0
    observable: list[Site] = field(default_factory=list)


def read_steps(circuit: stim.Circuit) -> list[Step]:
    """The steps of a `planar_circuit`, in order."""
    site = {qubit: (int(x), int(y)) for qubit, (x, y) in circuit.get_final_qubit_coordinates().items()}
    found: list[Step] = []
    tick = 0
    for instruction in circuit.flattened():
        assert isinstance(instruction, stim.CircuitInstruction)
        if instruction.name == "TICK":
            if instruction.tag == DATA_HERALDS:
                found.append(Step("rounds", tick, rounds=1))
            tick += 1
        elif instruction.name in ("R", "RX", "M", "MX", "CX"):
            sites = [site[target.value] for target in instruction.targets_copy()]
            if instruction.name == "CX":
                for pair in zip(sites[::2], sites[1::2], strict=True):
                    data, ancilla = sorted(pair, key=lambda position: sum(position) % 2)
                    found[-1].checks.setdefault(ancilla, []).append(data)
            elif sum(sites[0]) % 2 == 0:
                found.append(Step(instruction.name, tick, sites))

    steps: list[Step] = []
    for step in found:
        if steps and step.rounds and step.checks == steps[-1].checks:
            steps[-1].rounds += 1
        else:
            steps.append(step)
    logical = stim.target_logical_observable_id(0)
    regions = circuit.detecting_regions(targets=[logical], ticks=[step.tick for step in steps])[logical]
    for step in steps:
        if step.tick in regions:
            step.observable = [site[qubit] for qubit in regions[step.tick].pauli_indices()]
    return steps
