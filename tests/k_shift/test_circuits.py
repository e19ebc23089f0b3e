import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

import qloss
from qloss.studies.k_shift.circuits import (
    ANCILLA_HERALDS,
    DATA_HERALDS,
    ErasureModel,
    arrays_needed,
    periodic_stays,
    planar_circuit,
)
from qloss.studies.k_shift.deformation import read_steps
from qloss.studies.k_shift.failures import herald_records
from qloss.studies.k_shift.planar import Patch

MODELS = [
    ErasureModel(),
    ErasureModel(ancillas=False),
    ErasureModel(gates="scrambled"),
    ErasureModel(gates="dropped"),
    ErasureModel(gates="dropped", sequential=True),
]


def graphlike_distance(circuit):
    """Stim refuses to build the error model if a detector or the observable is not deterministic."""
    model = circuit.detector_error_model(approximate_disjoint_errors=True)
    return len(model.shortest_graphlike_error(ignore_ungraphlike_errors=False))


@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.parametrize(("distance", "stays"), [(3, [3]), (3, [3, 3]), (5, [5]), (5, [5, 5]), (3, [2, 2, 2, 0])])
def test_constructions_have_their_distance(distance, stays, model, basis):
    circuit = planar_circuit(distance, stays, p_dep=1e-3, p_erasure=0, basis=basis, model=model)
    assert graphlike_distance(circuit) == distance


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(2, 4), st.lists(st.integers(0, 4), min_size=1, max_size=5), st.integers(2, 4), st.sampled_from("XZ"))
def test_any_schedule_keeps_the_distance(distance, stays, arrays, basis):
    circuit = planar_circuit(distance, stays, p_dep=1e-3, p_erasure=0, basis=basis, arrays=arrays)
    assert graphlike_distance(circuit) == distance
    assert len(list(herald_records(circuit, DATA_HERALDS))) == sum(stays) + distance * (len(stays) - 1)


@pytest.mark.parametrize("distance", [2, 3, 6])
def test_the_code_is_the_unrotated_one(distance):
    stims = stim.Circuit.generated("surface_code:unrotated_memory_x", distance=distance, rounds=1)
    ours = planar_circuit(distance, [1], p_dep=0, p_erasure=0)

    def gates(circuit):
        site = {qubit: tuple(position) for qubit, position in circuit.get_final_qubit_coordinates().items()}
        pairs = [pair for step in circuit.flattened() if step.name == "CX" for pair in step.target_groups()]
        return sorted(sorted(site[target.value] for target in pair) for pair in pairs)

    assert gates(ours) == gates(stims)


@pytest.mark.parametrize("basis", "XZ")
def test_the_two_shift_moves_the_logical_operator(basis):
    steps = read_steps(planar_circuit(3, [3, 3], p_dep=0, p_erasure=0, basis=basis))
    first, merged, second = Patch(3), Patch(3, arrays=2), Patch(3, first=1)
    assert [step.action for step in steps[1:-1]] == ["rounds", "RX", "rounds", "MX", "rounds"]
    assert set(steps[2].sites) == set(merged.data) - set(first.data)
    assert set(steps[4].sites) == set(merged.data) - set(second.data)
    for step, patch in zip(steps[1::2], (first, merged, second), strict=True):
        assert step.rounds == 3
        assert step.checks == {check: patch.support(check) for check in patch.checks("X") + patch.checks("Z")}
        assert step.observable == patch.logical(basis)


@pytest.mark.parametrize("gates", ["kept", "dropped"])
def test_erasures_accumulate_as_in_equation_8(gates):
    circuit = planar_circuit(3, [12], p_dep=0, p_erasure=0.05, model=ErasureModel(gates=gates))
    bits = qloss.sample(circuit, shots=2000, seed=1).measurements
    for label in (DATA_HERALDS, ANCILLA_HERALDS):
        heralds = np.array([bits[:, block] for block in herald_records(circuit, label)])
        assert (heralds[1:] >= heralds[:-1]).all()
        assert heralds.mean(axis=(1, 2)) == pytest.approx(1 - 0.95 ** np.arange(1, 13), abs=0.015)


@pytest.mark.parametrize("gates", ["kept", "dropped"])
@pytest.mark.parametrize(("arrays", "refill_rounds", "age"), [(2, 2, 5), (2, 3, 13), (3, 7, 5), (3, 8, 13)])
def test_an_array_returns_repaired_only_after_its_refill_time(gates, arrays, refill_rounds, age):
    # Array 0 serves 5 + 3 rounds, rests, and then serves 3 + 2 more. Repaired, it ends 5 rounds old.
    stays = [5] + [2] * arrays
    model = ErasureModel(gates=gates)
    circuit = planar_circuit(3, stays, p_dep=0, p_erasure=0.04, arrays=arrays, refill_rounds=refill_rounds, model=model)
    bits = qloss.sample(circuit, shots=1000, seed=2).measurements
    assert bits[:, list(herald_records(circuit, DATA_HERALDS))[-1]].mean() == pytest.approx(1 - 0.96**age, abs=0.02)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(3, 8), st.integers(0, 15))
def test_arrays_needed_is_the_least_that_are_repaired_in_time(interval, refill_rounds):
    def repaired(arrays):
        stays = periodic_stays(3, interval=interval, shifts=arrays + 1)
        circuit = planar_circuit(3, stays, p_dep=0, p_erasure=0, arrays=arrays, refill_rounds=refill_rounds)
        return str(circuit).count("I[repair]") == 2

    needed = arrays_needed(3, interval=interval, refill_rounds=refill_rounds)
    assert repaired(needed)
    assert needed == 2 or not repaired(needed - 1)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"distance": 1}, "distance"),
        ({"distance": 3.5}, "distance"),
        ({"stays": []}, "stays"),
        ({"stays": [3, -1]}, "stays"),
        ({"p_dep": 1.5}, "p_dep"),
        ({"p_erasure": float("nan")}, "p_erasure"),
        ({"basis": "Y"}, "basis"),
        ({"arrays": 1}, "arrays"),
        ({"refill_rounds": -1}, "refill_rounds"),
    ],
)
def test_bad_arguments_are_named(change, named):
    with pytest.raises(ValueError, match=named):
        planar_circuit(**{"distance": 3, "stays": [3, 3], "p_dep": 1e-3, "p_erasure": 1e-3} | change)


def test_bad_models_and_intervals_are_named():
    with pytest.raises(ValueError, match="gates.*'lost'"):
        ErasureModel(gates="lost")
    with pytest.raises(ValueError, match="interval.*4"):
        periodic_stays(5, interval=4, shifts=2)
