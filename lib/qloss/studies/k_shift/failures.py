"""The paper's failure rate: a flipped observable, or a code that erasures have destroyed."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray

import qloss
from qloss.cache import Count, Runner, Task, unchanged
from qloss.studies.k_shift.circuits import ANCILLA_HERALDS, DATA_HERALDS, LEAVING_HERALDS
from qloss.studies.k_shift.planar import Patch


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


@unchanged("ca188f561e2f")
def count_failures(circuit: stim.Circuit, *, decoder: str = "matching", hide_ancillas: bool = False) -> Runner:
    """The experiment. Each shot has an erasure history of its own; custom "destroyed" counts the spanned codes.

    With `hide_ancillas`, the decoder is not told which ancillas are erased.
    """
    from qloss.shots.packed import Records, unpack
    from qloss.studies.k_shift.super_stabilizers import destroyed

    sampler = qloss.compile_sampler(circuit)
    # An erased ancilla joins distant rounds at no cost, so no window of time would be deep enough.
    compiled = qloss.compile_decoder(circuit, decoder, **({"windows": False} if decoder == "matching" else {}))
    checkpoints = last_rounds(circuit)
    hidden = list(herald_records(circuit, ANCILLA_HERALDS)) if hide_ancillas else []

    def spanned(records: Records) -> NDArray[np.bool_]:
        result = np.zeros(records.shots, dtype=bool)
        for patch, block in checkpoints:
            erased = np.empty((records.shots, len(patch.data)), dtype=bool)
            result |= destroyed(patch, unpack(records.bits[:, block].copy(), erased))
        return result

    def run(shots: int, seed: int) -> Count:
        errors = destructions = 0
        for records in sampler.chunks(shots, seed=seed):
            for block in hidden:
                records.bits[:, block] = records.lost[:, block] = 0
            ((predicted, observed),) = compiled.decode_chunks([records])
            gone = spanned(records)
            errors += int(((predicted != observed)[:, 0] | gone).sum())
            destructions += int(gone.sum())
        return Count(shots, errors, custom=Counter({"destroyed": destructions}))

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


def last_rounds(circuit: stim.Circuit) -> list[tuple[Patch, slice]]:
    """The shape of each patch that the circuit uses in turn, and its data qubits' heralds in its last round.

    Erasures only accumulate while a patch is in use, so that round shows whether they ever spanned it.
    A patch that is left transversally is seen at the move.
    """
    distance = int(max(y for _, y in circuit.get_final_qubit_coordinates().values())) // 2 + 1
    patches = {len(patch.data): patch for patch in (Patch(distance), Patch(distance, arrays=2))}
    rounds = [(patches[block.stop - block.start], block) for block in herald_records(circuit, DATA_HERALDS)]
    last, merged = [], 0
    for number, (patch, block) in enumerate(rounds, start=1):
        # Merged patches can follow one another directly, each for `distance` rounds.
        merged += patch.arrays - 1
        if number == len(rounds) or rounds[number][0] != patch or (patch.arrays == 2 and merged % distance == 0):
            last.append((patch, block))
    return last + [(Patch(distance), block) for block in herald_records(circuit, LEAVING_HERALDS)]
