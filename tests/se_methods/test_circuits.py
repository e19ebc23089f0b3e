import math

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

import qloss
from qloss.studies.se_methods import METHODS, Method, erasure_conversion_circuit, memory_circuit
from qloss.studies.se_methods.lifecycles import data_lifecycle, lifecycles
from qloss.studies.se_methods.rare_failures import tolerated_losses
from qloss.studies.se_methods.suppression import footprint


def two_qubit_gates(circuit):
    gates = (op for op in circuit.flattened() if op.name in ("CX", "CZ", "SWAP"))
    return sum(pair[0].is_qubit_target for op in gates for pair in op.target_groups())


@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize("distance", [3, 5, 7])
@pytest.mark.parametrize("method", METHODS)
def test_detectors_are_deterministic_and_the_distance_is_full(method, distance, basis):
    circuit = memory_circuit(method, distance=distance, p=0.01, loss_fraction=0.5, basis=basis)
    model = circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    assert len(model.shortest_graphlike_error()) == distance
    checks = distance**2 - 1 if METHODS[method].rotated else 2 * distance * (distance - 1)
    assert circuit.num_detectors == checks * distance


@pytest.mark.parametrize(("rotated", "qubits"), [(True, 49), (False, 81)])
@pytest.mark.parametrize("basis", "XZ")
def test_erasure_conversion_has_full_distance(basis, rotated, qubits):
    circuit = erasure_conversion_circuit(distance=5, p=0.01, erasure_fraction=0.5, basis=basis, rotated=rotated)
    model = circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    assert len(model.shortest_graphlike_error()) == 5
    assert circuit.num_qubits == qubits


@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize("method", ["conventional", "swap", "teleportation_unrotated"])
def test_the_middle_observable_is_the_same_logical_operator_but_more_exposed(method, basis):
    point = {"distance": 5, "p": 0.01, "loss_fraction": 0, "rounds": 2, "basis": basis}
    edge, middle = (memory_circuit(method, observable=where, **point) for where in ("edge", "middle"))
    assert len(middle.detector_error_model(decompose_errors=True).shortest_graphlike_error()) == 5
    flips = [
        circuit.compile_detector_sampler(seed=1).sample(20_000, separate_observables=True)[1].sum()
        for circuit in (edge, middle)
    ]
    assert flips[1] - flips[0] > 3 * math.sqrt(sum(flips))


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.sampled_from(list(METHODS)), st.integers(2, 4), st.integers(1, 13), st.sampled_from("XZ"))
def test_folding_into_repeat_blocks_keeps_every_round(method, distance, rounds, basis):
    circuit = memory_circuit(method, distance=distance, p=0.01, loss_fraction=0.5, rounds=rounds, basis=basis)
    assert max(t for _, _, t in circuit.get_detector_coordinates().values()) == rounds + 1
    assert not circuit.without_noise().compile_detector_sampler(seed=1).sample(16, append_observables=True).any()
    assert stim.Circuit(str(circuit)) == circuit


@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize(
    ("method", "detected", "replaced"),
    [
        ("conventional", 48, 48),
        ("conventional_moment", 1, 48),
        *[(f"period_{k}", 4 * k, 4 * k) for k in (1, 2, 3, 4)],
        ("moment", 1, 4),
        ("erasure", 1, 1),
        ("swap", 8, 8),
        ("swap_gate", 8, 8),
        ("mid_swap", 8, 8),
        ("teleportation", 4, 4),
        ("teleportation_unrotated", 4, 4),
    ],
)
def test_data_lifecycles_over_twelve_rounds(method, detected, replaced, basis):
    circuit = memory_circuit(method, distance=7, p=0.01, loss_fraction=1, rounds=12, basis=basis)
    assert data_lifecycle(circuit) == detected
    assert data_lifecycle(circuit, until="replaced") == replaced


@pytest.mark.parametrize("method", ["swap", "swap_gate", "mid_swap"])
def test_swapping_renews_the_boundary_atoms_too(method):
    longest = [max(lifecycles(memory_circuit(method, distance=5, p=0.01, loss_fraction=1, rounds=r))) for r in (6, 20)]
    assert longest[0] == longest[1] <= 12


def test_lifecycles_of_a_circuit_small_enough_to_count():
    circuit = stim.Circuit("""
        I_ERROR[loss](0.1) 0 1 0
        HERALDED_ERASE[loss_peek](0) 0
        I_ERROR[loss](0.1) 0
        M 0 1
    """)
    assert lifecycles(circuit) == {2: 1, 1: 2}
    assert lifecycles(circuit, until="replaced") == {3: 1, 1: 1}


def test_swap_and_mid_swap_add_no_gate():
    gates = {name: two_qubit_gates(memory_circuit(name, distance=5, p=0.01, loss_fraction=1)) for name in METHODS}
    assert gates["swap"] == gates["mid_swap"] == gates["conventional"] == 5 * 4 * 5 * 4
    assert gates["swap_gate"] == gates["swap"] + 4 * 5 * 4


@pytest.mark.parametrize("method", METHODS)
def test_the_footprint_counts_the_circuits_qubits(method):
    assert footprint(method, 3.2)[0] == memory_circuit(method, distance=5, p=0.01, loss_fraction=1).num_qubits


def test_a_gate_fails_with_probability_p_and_a_share_of_failures_are_losses():
    circuit = memory_circuit("conventional", distance=3, p=0.3, loss_fraction=0.25)
    rates = {op.name: op.gate_args_copy() for op in circuit.flattened()}
    (loss,), (pauli,) = rates["I_ERROR"], rates["DEPOLARIZE1"]
    failure = loss + (1 - loss) * pauli
    assert 1 - (1 - failure) ** 2 == pytest.approx(0.3, rel=1e-5)
    assert loss / failure == pytest.approx(0.25, rel=1e-5)


@pytest.mark.parametrize("method", ["conventional", "period_2", "swap", "mid_swap", "teleportation"])
def test_sampled_flags_follow_the_lifecycles(method):
    circuit = memory_circuit(method, distance=3, p=0.1, loss_fraction=1, rounds=5)
    expected = sum(n * (1 - math.sqrt(0.9) ** length) for length, n in lifecycles(circuit).items())
    flags = qloss.sample(circuit, shots=20_000, seed=1).lost.sum(axis=1)
    assert abs(flags.mean() - expected) < 4 * flags.std() / np.sqrt(len(flags))


@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize("method", ["conventional", "conventional_moment"])
def test_the_tolerated_losses_never_fail_and_d_losses_can(method, basis):
    circuit = memory_circuit(method, distance=3, p=0.01, loss_fraction=1, basis=basis)
    tolerated = tolerated_losses(method, 3)
    assert qloss.estimate(circuit, shots=100_000, seed=1, losses=tolerated).errors == 0
    assert qloss.estimate(circuit, shots=100_000, seed=1, losses=3).errors > 0


@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize("method", METHODS)
def test_every_method_survives_any_one_loss(method, basis):
    circuit = memory_circuit(method, distance=5, p=0.01, loss_fraction=1, rounds=3, basis=basis, all_detectors=False)
    assert qloss.estimate(circuit, shots=5000, seed=1, losses=1).errors == 0


@pytest.mark.parametrize(
    ("argument", "value"),
    [("p", 1.5), ("loss_fraction", -0.1), ("distance", 1), ("distance", 3.5), ("rounds", 0), ("basis", "Y")]
    + [("observable", "top")],
)
def test_bad_arguments_are_named(argument, value):
    with pytest.raises(ValueError, match=f"{argument} must .* not {value!r}"):
        memory_circuit("swap", **{"distance": 3, "p": 0.01, "loss_fraction": 0.5, argument: value})


def test_methods_are_named_or_built():
    with pytest.raises(ValueError, match="method must be one of .* not 'swop'"):
        memory_circuit("swop", distance=3, p=0.01, loss_fraction=0.5)
    with pytest.raises(ValueError, match="period must"):
        Method(label="Half", period=0.5)
    circuit = memory_circuit(Method(label="Period 6", period=6), distance=7, p=0.01, loss_fraction=1, rounds=12)
    assert data_lifecycle(circuit) == 24
