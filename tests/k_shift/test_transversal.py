import itertools

import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

import qloss
from qloss.studies.k_shift.circuits import (
    DATA_HERALDS,
    LEAVING_HERALDS,
    ErasureModel,
    arrays_needed,
    periodic_stays,
    planar_circuit,
)
from qloss.studies.k_shift.failures import count_failures, herald_records
from qloss.studies.k_shift.planar import Patch
from qloss.studies.k_shift.super_stabilizers import shortest_logical

MODELS = [ErasureModel(), ErasureModel(gates="scrambled"), ErasureModel(gates="dropped", sequential=True)]


def moved(distance, stays, **options):
    return planar_circuit(distance, stays, **{"p_dep": 1e-3, "p_erasure": 1e-3, "move": "transversal"} | options)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.integers(2, 5),
    st.lists(st.integers(0, 3), min_size=2, max_size=5),
    st.integers(2, 3),
    st.sampled_from("XZ"),
    st.sampled_from(MODELS),
)
def test_any_schedule_is_deterministic_matchable_and_of_full_distance(distance, stays, arrays, basis, model):
    circuit = moved(distance, stays, arrays=arrays, basis=basis, model=model, p_erasure=0)
    # Stim refuses to build the error model if a detector or the observable is not deterministic.
    errors = circuit.detector_error_model(approximate_disjoint_errors=True).flattened()
    assert max(sum(t.is_relative_detector_id() for t in e.targets_copy()) for e in errors if e.type == "error") == 2
    assert len(errors.shortest_graphlike_error(ignore_ungraphlike_errors=False)) == distance
    assert circuit.num_detectors == (sum(stays) + 1) * distance * (distance - 1)


def test_the_move_teleports_every_data_qubit_to_its_own_site():
    circuit = moved(3, [0, 0], p_dep=0, p_erasure=0)
    gates = [step for step in circuit if step.name in ("R", "RX", "CX", "MX")]
    move = stim.Circuit("\n".join(map(str, gates[1:-1])))
    qubit = {tuple(site): index for index, site in circuit.get_final_qubit_coordinates().items()}
    for number, (x, y) in enumerate(Patch(3).data):
        old, new = qubit[x, y], qubit[x + 6, y]
        assert move.has_flow(stim.Flow(f"Z{old} -> Z{new}"))
        assert move.has_flow(stim.Flow(f"X{old} -> X{new} xor rec[{number}]"))


@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize("model", MODELS[::2], ids=str)
def test_it_survives_two_erasures_at_distance_three_where_deformation_can_fall_to_one(basis, model):
    def failures(move, losses):
        circuit = moved(3, [2, 2], p_dep=0, basis=basis, model=model, move=move)
        return qloss.estimate(circuit, shots=5000, losses=losses, seed=1).errors

    assert failures("transversal", 2) == 0
    assert failures("transversal", 6) > 0
    assert (failures("deformation", 1) > 0) == (basis == "Z")


def test_an_array_that_is_spanned_as_it_is_left_counts_as_destroyed():
    circuit = moved(2, [1, 1], p_dep=0, p_erasure=0.1)
    bits = qloss.sample(circuit, shots=200, seed=1).measurements
    (leaving,), (_, arrived) = (list(herald_records(circuit, label)) for label in (LEAVING_HERALDS, DATA_HERALDS))
    # Each array has had one round and the move.
    assert [bits[:, leaving].mean(), bits[:, arrived].mean()] == pytest.approx([0.19, 0.19], abs=0.035)

    def spans(heralds):
        erased = set(itertools.compress(Patch(2).data, heralds))
        return not all(shortest_logical(Patch(2), erased, basis) for basis in "XZ")

    expected = sum(spans(row[leaving]) or spans(row[arrived]) for row in bits)
    assert count_failures(circuit)(200, 1).custom["destroyed"] == expected > 20


def test_p_move_is_the_noise_of_the_gates_between_arrays_only():
    circuit = moved(3, [1, 1], p_move=0.2)
    (noisy,) = (step for step in circuit if step.name == "DEPOLARIZE2" and step.gate_args_copy() == [0.2])
    site = circuit.get_final_qubit_coordinates()
    assert [site[b.value][0] - site[a.value][0] for a, b in noisy.target_groups()] == [6] * 13


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(1, 6), st.integers(0, 12))
def test_arrays_needed_is_the_least_that_are_repaired_in_time(interval, refill_rounds):
    def repaired(arrays):
        stays = periodic_stays(2, interval=interval, shifts=arrays + 1, move="transversal")
        return str(moved(2, stays, arrays=arrays, refill_rounds=refill_rounds)).count("I[repair]") == 2

    needed = arrays_needed(2, interval=interval, refill_rounds=refill_rounds, move="transversal")
    assert repaired(needed)
    assert needed == 2 or not repaired(needed - 1)


@pytest.mark.parametrize(("change", "named"), [({"move": "swap"}, "move.*'swap'"), ({"p_move": 2}, "p_move")])
def test_bad_arguments_are_named(change, named):
    with pytest.raises(ValueError, match=named):
        moved(3, [1, 1], **change)
