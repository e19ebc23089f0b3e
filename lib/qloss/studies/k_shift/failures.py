"""The paper's failure rate: a flipped observable, or a code that erasures have destroyed."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray

import qloss
from qloss.cache import Tally, Task
from qloss.studies.k_shift.circuits import ANCILLA_HERALDS, DATA_HERALDS
from qloss.studies.k_shift.planar import Patch

# Bounds the memory of one chunk of shots, whose records are unpacked.
_RECORDS_AT_ONCE = 20_000_000


def failure_task(
    circuit: stim.Circuit,
    *,
    shots: float,
    max_errors: float | None = None,
    hide_ancillas: bool = False,
    **metadata: Any,
) -> Task:
    """A request for `count_failures` on a `planar_circuit`. Other keywords become the point's metadata."""
    arguments = {"decoder": "matching", "hide_ancillas": hide_ancillas}
    return Task(
        experiment=count_failures,
        circuit=circuit,
        arguments=arguments,
        shots=shots,
        max_errors=max_errors,
        metadata=metadata,
    )


def count_failures(
    circuit: stim.Circuit, *, decoder: str = "matching", hide_ancillas: bool = False
) -> Callable[[int, int], Tally]:
    """The experiment. Each shot has an erasure history of its own; custom "destroyed" counts the spanned codes.

    With `hide_ancillas`, the decoder is not told which ancillas are erased.
    """
    sampler = qloss.compile_sampler(circuit)
    compiled = qloss.compile_decoder(circuit, decoder)
    converter = circuit.compile_m2d_converter()
    is_destroyed = destruction_test(circuit)
    hidden = list(herald_records(circuit, ANCILLA_HERALDS)) if hide_ancillas else []
    chunk = max(1, _RECORDS_AT_ONCE // circuit.num_measurements)

    def run(shots: int, seed: int) -> Tally:
        errors = destroyed = 0
        seeds = np.random.default_rng(seed)
        for start in range(0, shots, chunk):
            sample = sampler.sample(min(chunk, shots - start), seed=int(seeds.integers(2**63)))
            bits, lost = sample.measurements, sample.lost
            spanned = is_destroyed(bits)
            packed = np.packbits(bits, axis=1, bitorder="little")
            flips = converter.convert(measurements=packed, separate_observables=True, bit_packed=True)[1]
            for records in hidden:
                bits[:, records] = lost[:, records] = False
            wrong = compiled.decode(qloss.Shots(measurements=bits, lost=lost))[:, 0] != flips[:, 0]
            errors += int((wrong | spanned).sum())
            destroyed += int(spanned.sum())
        return Tally(errors, {"destroyed": destroyed})

    return run


def herald_records(circuit: stim.Circuit, label: str) -> Iterator[slice]:
    """Round by round, the records of the heralds that a TICK with this label follows."""
    records = latest = 0
    for instruction in circuit.flattened():
        assert isinstance(instruction, stim.CircuitInstruction)
        if instruction.name == "TICK" and instruction.tag == label:
            yield slice(records - latest, records)
        latest = instruction.num_measurements
        records += latest


def destruction_test(circuit: stim.Circuit) -> Callable[[NDArray[np.bool_]], NDArray[np.bool_]]:
    """From a shot's measurements, whether erased data qubits ever spanned the patch in use, in either direction."""
    from qloss.studies.k_shift.super_stabilizers import destroyed

    distance = int(max(y for _, y in circuit.get_final_qubit_coordinates().values())) // 2 + 1
    patches = {len(patch.data): patch for patch in (Patch(distance), Patch(distance, arrays=2))}
    rounds = [(patches[block.stop - block.start], block) for block in herald_records(circuit, DATA_HERALDS)]
    # Erasures only accumulate while the patch stays, so its last round decides. Merged patches can
    # follow one another directly, each for `distance` rounds.
    last_rounds, merged = [], 0
    for number, (patch, block) in enumerate(rounds, start=1):
        merged += patch.arrays - 1
        if number == len(rounds) or rounds[number][0] != patch or (patch.arrays == 2 and merged % distance == 0):
            last_rounds.append((patch, block))

    def test(measurements: NDArray[np.bool_]) -> NDArray[np.bool_]:
        spanned = np.zeros(len(measurements), dtype=bool)
        for patch, block in last_rounds:
            spanned |= destroyed(patch, measurements[:, block])
        return spanned

    return test
