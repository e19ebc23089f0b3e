"""Every toric verdict rests on rule="partner", so it is held to the procedure of the paper's Sec. SIV, step by step."""

from collections import defaultdict

import numpy as np
import pymatching
import stim

import qloss
from qloss.studies.toric.circuits import toric_memory
from qloss.studies.toric.codes import DET8


def error_model_updates(circuit):
    """For each record, the errors that its loss flag adds to the detector error model."""
    instructions = list(circuit.flattened())
    quiet = [str(stim.Circuit(str(instruction)).without_noise()) for instruction in instructions]
    gone, gates, updates = defaultdict(float), defaultdict(list), []
    for position, instruction in enumerate(instructions):
        atoms = [target.value for target in instruction.targets_copy()]
        for index, atom in enumerate(atoms):
            if instruction.name == "I_ERROR":
                gone[atom] += (1 - gone[atom]) * instruction.gate_args_copy()[0]
            elif instruction.name == "CZ":
                gates[atom].append((position, atoms[index ^ 1], gone[atom]))
            elif instruction.name == "M":
                lines, total = list(quiet), gone.pop(atom)
                for place, partner, already in gates.pop(atom):
                    lines[place] += f"\nZ_ERROR({already / total / 2}) {partner}"
                lines[position] = f"X_ERROR(0.5) {atom}\n{lines[position]}"
                updates.append(stim.Circuit("\n".join(lines)).detector_error_model(decompose_errors=True))
    return updates


def test_the_partner_rule_is_the_papers_procedure():
    circuit = toric_memory(DET8, cycles=3)
    shots = qloss.sample(circuit, shots=1500, seed=5)
    converter = circuit.compile_m2d_converter()
    events, flips = converter.convert(measurements=shots.measurements, separate_observables=True)

    base = circuit.flattened().detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    updates = error_model_updates(circuit)
    literal = np.zeros_like(flips)
    for shot, lost in enumerate(shots.lost):
        model = sum((updates[record] for record in np.flatnonzero(lost)), base)
        literal[shot] = pymatching.Matching.from_detector_error_model(model).decode(events[shot])

    ours = qloss.compile_decoder(circuit, "matching", rule="partner").decode(shots)
    # Edges of weight zero leave ties, which the two may break differently. Neither may win them too often.
    only_ours, only_literal = ((ours != flips) & (literal == flips)).sum(), ((literal != flips) & (ours == flips)).sum()
    failures = (literal != flips).sum()
    assert failures > 40
    assert only_ours + only_literal < failures / 2
    assert abs(only_ours - only_literal) <= 3 * np.sqrt(only_ours + only_literal)
