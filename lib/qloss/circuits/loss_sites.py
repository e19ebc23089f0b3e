"""Putting loss into circuits that have none."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import stim

from qloss.circuits.dialect import layers
from qloss.support.arguments import probability

RESETS = frozenset({"R", "RX", "RY", "MR", "MRX", "MRY"})
READOUTS = frozenset({"M", "MX", "MY", "MR", "MRX", "MRY", "MXX", "MYY", "MZZ", "MPP"})


def add_loss(
    circuit: stim.Circuit,
    *,
    after_gates: float = 0,
    after_two_qubit_gates: float | None = None,
    after_resets: float = 0,
    before_measurements: float = 0,
    idle: float = 0,
) -> stim.Circuit:
    """Returns a copy of any Stim circuit with `I_ERROR[loss]` added. Each rate is a probability for one qubit.

    Args:
        circuit: Its noise, tags and `REPEAT` blocks are kept.
        after_gates: For each operand of a unitary gate. `I` and classically controlled Paulis are not gates here.
        after_two_qubit_gates: Takes the place of `after_gates` for two-qubit gates.
        after_resets: Also after the reset half of `MR`.
        before_measurements: For each qubit measured.
        idle: At each `TICK`, for the circuit's qubits that met no gate, reset or measurement since the last one.

    >>> print(add_loss(stim.Circuit("CX 0 1 1 2"), after_gates=0.01))
    CX 0 1
    I_ERROR[loss](0.01) 0 1
    CX 1 2
    I_ERROR[loss](0.01) 1 2
    """
    if not isinstance(circuit, stim.Circuit):
        raise TypeError(f"circuit must be a stim.Circuit, not {type(circuit).__name__}")
    single = probability("after_gates", after_gates)
    double = single if after_two_qubit_gates is None else probability("after_two_qubit_gates", after_two_qubit_gates)
    reset = probability("after_resets", after_resets)
    readout = probability("before_measurements", before_measurements)
    idle = probability("idle", idle)
    if idle and not circuit.num_ticks:
        raise ValueError(f"idle={idle} needs TICKs to tell when a qubit idles, and the circuit has none")

    def rates(instruction: stim.CircuitInstruction) -> tuple[float, float]:
        name, gate = instruction.name, stim.gate_data(instruction.name)
        if gate.is_unitary:
            return 0, 0 if not _is_operation(name) else double if gate.is_two_qubit_gate else single
        return readout * (name in READOUTS), reset * (name in RESETS)

    return _Inserter(rates, idle, _qubits_used(circuit) if idle else frozenset()).rewrite(circuit, frozenset())[0]


def add_loss_at(circuit: stim.Circuit, gate: str, rate: float) -> stim.Circuit:
    """Returns a copy in which each operand of the gate of that name, such as "I", is then lost at `rate`."""
    name = site_gate(gate)
    inserter = _Inserter(lambda instruction: (0, rate * (instruction.name == name)), 0, frozenset())
    return inserter.rewrite(circuit, frozenset())[0]


def site_gate(gate: str) -> str:
    """Stim's own name for a gate that marks loss sites."""
    try:
        data = stim.gate_data(gate)
    except (IndexError, TypeError):
        data = None
    if data is None or not data.is_unitary:
        raise ValueError(f"loss_at={gate!r} is not the name of a Stim gate, such as 'I' or 'CZ'")
    return data.name


def operands(group: list[stim.GateTarget]) -> list[int]:
    """The qubits that one application of an instruction acts on. Feedback is bookkeeping, and acts on none."""
    qubits = [target.qubit_value for target in group]
    return [] if None in qubits else list(dict.fromkeys(qubits))  # type: ignore[arg-type]


@dataclass(frozen=True)
class _Inserter:
    rates: Callable[[stim.CircuitInstruction], tuple[float, float]]  # The loss before and after an instruction.
    idle: float
    qubits: frozenset[int]

    def rewrite(self, circuit: stim.Circuit, busy: frozenset[int]) -> tuple[stim.Circuit, frozenset[int]]:
        """`busy` holds the qubits used since the last TICK, which may lie outside a block. Returns it updated."""
        result = stim.Circuit()
        for item in circuit:
            if isinstance(item, stim.CircuitRepeatBlock):
                busy = self._repeat(item, busy, result)
                continue
            if item.name == "TICK":
                _lose(result, self.idle, sorted(self.qubits - busy))
                busy = frozenset()
            elif self.idle and _is_operation(item.name):
                busy = busy.union(*map(operands, item.target_groups()))
            before, after = self.rates(item)
            if not before and not after:
                result.append(item)
                continue
            for layer, qubits in _layers(item):
                _lose(result, before, qubits)
                result.append(layer)
                _lose(result, after, qubits)
        return result, busy

    def _repeat(self, block: stim.CircuitRepeatBlock, busy: frozenset[int], result: stim.Circuit) -> frozenset[int]:
        # Only the first pass continues a layer begun outside the block. If that changes who idles, it is peeled off.
        body, count = block.body_copy(), block.repeat_count
        first, busy_after = self.rewrite(body, busy)
        later = first if count == 1 or busy_after == busy else self.rewrite(body, busy_after)[0]
        if later != first:
            result += first
            count -= 1
        result.append(stim.CircuitRepeatBlock(count, later, tag=block.tag))
        return busy_after


def _layers(instruction: stim.CircuitInstruction) -> Iterator[tuple[stim.CircuitInstruction, list[int]]]:
    """Each of the instruction's layers as an instruction of its own, with the qubits that it acts on."""
    name, groups = instruction.name, instruction.target_groups()
    acting = [operands(group) for group in groups]
    # Feedback acts on no qubit, but comes after the loss that an earlier gate gave its target.
    waiting = [[target.qubit_value for target in group if target.qubit_value is not None] for group in groups]
    for layer in layers(acting, waiting) if groups else [slice(0)]:
        products = groups[layer]
        if stim.gate_data(name).takes_pauli_targets:
            products = [
                [part for target in group for part in (stim.target_combiner(), target)][1:] for group in products
            ]
        targets = [target for product in products for target in product]
        qubits = [qubit for run in acting[layer] for qubit in run]
        yield stim.CircuitInstruction(name, targets, instruction.gate_args_copy(), tag=instruction.tag), qubits


def _lose(circuit: stim.Circuit, rate: float, qubits: list[int]) -> None:
    if rate and qubits:
        circuit.append_from_stim_program_text(f"I_ERROR[loss]({float(rate)!r}) {' '.join(map(str, qubits))}")


def _is_operation(name: str) -> bool:
    return name in RESETS or name in READOUTS or (stim.gate_data(name).is_unitary and name not in ("I", "II"))


def _qubits_used(circuit: stim.Circuit) -> frozenset[int]:
    """Stim's generated circuits leave gaps in their numbering, and an unused index is no qubit."""
    qubits: set[int] = set()
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            qubits |= _qubits_used(item.body_copy())
        elif _is_operation(item.name):
            qubits.update(*map(operands, item.target_groups()))
    return frozenset(qubits)
