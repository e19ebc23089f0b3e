import hashlib
from collections import Counter
from dataclasses import fields, replace

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

from qloss.studies.toric.circuits import circuit_distance, repetition_memory, toric_memory
from qloss.studies.toric.codes import DET8, DET16, TwistedTorus, all_tori, smallest_torus
from qloss.studies.toric.extraction import Storage
from qloss.studies.toric.noise import GROUPS, SIM_A, SIM_B, SOURCES, Noise, Timing
from qloss.studies.toric.readings import READINGS
from qloss.studies.toric.wires import ancilla_stretches


def gates_between_measurements(circuit, gate):
    """For each record, how many of these gates its atom met since it was last measured."""
    met, counts = Counter(), []
    for instruction in circuit.flattened():
        atoms = [target.value for target in instruction.targets_copy()]
        if instruction.name == gate:
            met.update(atoms)
        elif instruction.name == "M":
            counts += [met.pop(atom, 0) for atom in atoms]
    return counts


@pytest.mark.parametrize("code", [DET8, DET16, smallest_torus(5, 5), TwistedTorus(3, 0, 4)], ids=str)
@pytest.mark.parametrize("basis", "ZX")
@pytest.mark.parametrize("role_swap", [True, False])
def test_without_the_echo_circuits_keep_the_distances_of_their_codes(code, basis, role_swap):
    circuit = toric_memory(code, cycles=5, basis=basis, role_swap=role_swap, echo=False)
    expected = [code.distance_x, code.distance_z][:: 1 if basis == "Z" else -1]
    assert [circuit_distance(circuit, observable) for observable in (0, 1)] == expected


@pytest.mark.parametrize("order", ["ENSW", "ESNW", "NEWS", "NWES"])  # the other four are these after a half turn
def test_a_faulty_echo_is_a_hook_that_only_two_compasses_survive(order):
    def distances(code, basis):
        circuit = toric_memory(code, cycles=3, basis=basis, order=order)
        return [circuit_distance(circuit, observable) for observable in (0, 1)]

    found = [distances(code, basis) for code in (DET8, DET16) for basis in "ZX"]
    assert (found == [[4, 3], [3, 4], [6, 4], [4, 6]]) == (order in (READINGS.default["order"], "NWES"))  # Sec. III


def test_a_perfect_echo_keeps_its_pulse_and_makes_no_hook():
    noisy, perfect = (toric_memory(DET8, cycles=3, noisy_echo=noisy) for noisy in (True, False))
    assert perfect.without_noise() == noisy.without_noise()
    assert [circuit_distance(circuit, 1) for circuit in (noisy, perfect)] == [2, 3]


@pytest.mark.parametrize("distance", [3, 7])
def test_repetition_circuits_keep_their_distance(distance):
    assert circuit_distance(repetition_memory(distance, cycles=5), 0) == distance


def test_circuit_distance_sees_a_fault_that_spans_two_qubits():
    lines = str(repetition_memory(5, cycles=1)).splitlines()
    readout = max(index for index, line in enumerate(lines) if line.startswith("M"))
    first, second = lines[readout].split()[1:3]
    lines.insert(readout, f"E(0.01) X{first} X{second}")
    assert circuit_distance(stim.Circuit("\n".join(lines)), 0) == 4


@given(
    code=st.sampled_from([code for det in range(4, 13) for code in all_tori(det) if code.distance_z > 1]),
    cycles=st.integers(1, 11),
    basis=st.sampled_from("XZ"),
    role_swap=st.booleans(),
    order=st.sampled_from(["ESNW", "ENSW", "WSNE", "NEWS", "SWEN"]),
    rest=st.sampled_from(["code", "gate"]),
    echo=st.booleans(),
    storage=st.sampled_from([None, Storage(), Storage(reload_every=3), Storage(reload_every=4)]),
)
@settings(derandomize=True, deadline=None, max_examples=60)
def test_without_noise_every_detector_and_observable_is_fixed(code, cycles, **options):
    circuit = toric_memory(code, cycles=cycles, **options)
    assert circuit.num_detectors == 2 * code.det * cycles
    quiet = circuit.without_noise()
    converter = quiet.compile_m2d_converter(skip_reference_sample=not options["echo"])  # an echo makes some odd
    measurements = quiet.compile_sampler(seed=1).sample(32)
    assert not converter.convert(measurements=measurements, append_observables=True).any()


def test_only_native_gates_appear():
    names = {instruction.name for instruction in toric_memory(DET8, cycles=3).flattened()}
    assert {name for name in names if stim.gate_data(name).is_unitary} == {"CZ", "SQRT_X", "S", "X"}


def test_the_pulses_stand_where_the_paper_puts_them():
    def first_cycle(circuit):
        steps = [step for step in circuit.flattened() if step.name in ("CZ", "X", "M")]
        assert all(len(step.targets_copy()) == circuit.num_qubits for step in steps if step.name == "X")
        return " ".join(step.name for step in steps).partition(" M")[0]

    assert first_cycle(toric_memory(DET8, cycles=2)) == "CZ CZ X CZ CZ"  # Sec. SI
    assert first_cycle(repetition_memory(3, cycles=2)) == "CZ X CZ X X"  # and Fig. 4(b)


def test_without_the_echo_the_circuits_are_those_of_release_0_1_0():
    circuits = [toric_memory(DET8, cycles=5, basis=basis, echo=False) for basis in "ZX"]
    circuits.append(repetition_memory(3, cycles=5, echo=False))
    assert hashlib.sha256("".join(map(str, circuits)).encode()).hexdigest()[:16] == "c6b40612c04f627b"


def test_each_reading_is_a_circuit_of_its_own():
    texts = {reading.name: str(toric_memory(DET8, cycles=3, **reading.choices)) for reading in READINGS}
    assert len(set(texts.values())) == len(texts) and texts["plain"] == str(toric_memory(DET8, cycles=3))


def test_the_drawn_roles_alternate_only_with_role_swaps():
    swapped, fixed = (toric_memory(DET8, cycles=4, role_swap=swap) for swap in (True, False))
    (first, third), (fresh, second) = (ancilla_stretches(swapped, atom, cycles=3) for atom in (0, 16))
    assert fresh[1] == first[0] < first[1] == second[0] < second[1] == third[0]
    assert ancilla_stretches(fixed, 0, cycles=3) == [] and len(ancilla_stretches(fixed, 16, cycles=3)) == 1


def test_a_measured_atom_has_met_eight_gates_with_role_swaps_and_four_without():
    for role_swap, expected in [(True, 8), (False, 4)]:  # Sec. IV
        counts = gates_between_measurements(toric_memory(DET8, cycles=7, role_swap=role_swap), "CZ")
        assert set(counts[16:-16]) == {expected}
    assert set(gates_between_measurements(repetition_memory(3, cycles=7), "CZ")[3:-3]) == {4}


def test_a_bulk_atom_meets_four_or_six_sx_gates():
    counts = gates_between_measurements(toric_memory(DET8, cycles=7), "SQRT_X")
    assert Counter(counts[48:64]) == {4: 8, 6: 8}


def test_data_that_rest_in_their_gates_basis_are_spared_two_sx_gates():
    counts = gates_between_measurements(toric_memory(DET8, cycles=7, rest="gate"), "SQRT_X")
    assert set(counts[48:64]) == {4}


@pytest.mark.parametrize("row", [field.name for field in fields(Noise)])
def test_every_row_of_table_s1_reaches_the_circuit(row):
    silent = SIM_A.scaled("Everything", 0)
    alone = replace(silent, **{row: getattr(SIM_A, row)})
    circuit = toric_memory(DET8, cycles=3, noise=alone)
    assert circuit != toric_memory(DET8, cycles=3, noise=silent)
    assert ("I_ERROR[loss]" in str(circuit)) == (row in GROUPS["All loss"]) == row.endswith("loss")


def test_the_sources_partition_the_table():
    assert sorted(row for rows in SOURCES.values() for row in rows) == sorted(GROUPS["Everything"])
    assert replace(SIM_B, mcm_loss=SIM_A.mcm_loss) == SIM_A and SIM_B.mcm_loss == pytest.approx(0.0135)


def test_the_two_qubit_channel_is_the_papers():
    channel = next(i for i in toric_memory(DET8, cycles=1) if i.name == "PAULI_CHANNEL_2")
    paulis = [first + second for first in "IXYZ" for second in "IXYZ"][1:]
    weights = {pauli: p for pauli, p in zip(paulis, channel.gate_args_copy(), strict=True) if p}
    assert weights == pytest.approx({"IZ": 1.9e-3, "ZI": 1.9e-3, "ZZ": 1.9e-4}, rel=0.02)  # Sec. SV


def test_durations_give_back_the_papers_figures():
    timing = Timing()
    assert [timing.extraction(8 * code.det) for code in (DET8, DET16)] == pytest.approx([0.080, 0.150])
    moving = 8 * timing.gate_move + 2 * timing.shuttle
    assert 2 * moving / (3 * 0.9**2) == pytest.approx(SIM_A.move_loss, rel=0.02)
    assert 2 * timing.cycle(gates=128, ancillas=32) == pytest.approx(0.4, rel=0.05)


def test_reloads_follow_every_tenth_cycle():
    circuit = toric_memory(DET8, cycles=45, storage=Storage(reload_every=10))
    measured, refills = 0, []
    for instruction in circuit.flattened():
        measured += instruction.num_measurements
        refills += [measured // 16] * instruction.tag.startswith("refill")
    assert refills == [0, 10, 20, 30, 40]


def test_depth_costs_no_text():
    lengths = [len(str(toric_memory(DET16, cycles=cycles))) for cycles in (90, 9e3)]
    assert np.ptp(lengths) < 5


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: toric_memory(DET8, cycles=0), "cycles"),
        (lambda: toric_memory(DET8, cycles=2.5), "2.5"),
        (lambda: toric_memory(DET8, cycles=2, basis="Y"), "basis"),
        (lambda: toric_memory(DET8, cycles=2, order="ESWN"), "ESWN"),
        (lambda: toric_memory(DET8, cycles=2, order="ES"), "permutation"),
        (lambda: toric_memory(TwistedTorus(1, 0, 4), cycles=2), "distance 1"),
        (lambda: toric_memory(DET8, cycles=2, rest="X"), "rest"),
        (lambda: repetition_memory(1, cycles=2), "distance"),
        (lambda: Noise(cz_loss=1.5), "cz_loss"),
        (lambda: SIM_A.scaled("2Q", 0.5), "'2Q'"),
        (lambda: SIM_A.scaled("2Q loss", -1), "cz_loss"),
        (lambda: Storage(reload_every=0), "reload_every"),
        (lambda: Timing(wait=-1), "wait"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
