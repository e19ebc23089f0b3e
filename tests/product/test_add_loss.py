import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

import qloss

RATES = {"after_gates": 0.1, "after_two_qubit_gates": 0.2, "after_resets": 0.3, "before_measurements": 0.4}


def test_each_rate_lands_where_it_is_named():
    circuit = stim.Circuit("R 0 1 2\nH[mine] 0\nI 1\nCX 0 1\nX_ERROR(0.01) 2\nTICK\nMR(0.02) !1\nCZ rec[-1] 0\nTICK")
    assert qloss.add_loss(circuit, idle=0.5, **RATES) == stim.Circuit("""
        R 0 1 2
        I_ERROR[loss](0.3) 0 1 2
        H[mine] 0
        I_ERROR[loss](0.1) 0
        I 1
        CX 0 1
        I_ERROR[loss](0.2) 0 1
        X_ERROR(0.01) 2
        TICK
        I_ERROR[loss](0.4) 1
        MR(0.02) !1
        I_ERROR[loss](0.3) 1
        CZ rec[-1] 0
        I_ERROR[loss](0.5) 0 2
        TICK
    """)


def test_a_qubit_can_be_lost_between_two_fused_gates():
    shots = qloss.sample(qloss.add_loss(stim.Circuit("X 0\nCX 0 1 1 2\nM 2"), after_two_qubit_gates=1), shots=5, seed=1)
    assert shots.lost.all()
    lossy = qloss.add_loss(stim.Circuit("MPP X0*!Y1 Z1*Z2"), before_measurements=0.1)
    assert lossy == stim.Circuit("I_ERROR[loss](0.1) 0 1\nMPP X0*!Y1\nI_ERROR[loss](0.1) 1 2\nMPP Z1*Z2")


def test_a_generated_memory_keeps_its_loop_its_error_model_and_its_digits():
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=10**9, after_clifford_depolarization=0.0012345678912
    )
    lossy = qloss.add_loss(circuit, idle=1e-3, **RATES)
    assert len(str(lossy)) < 10 * len(str(circuit))
    assert lossy.without_noise().num_measurements == circuit.num_measurements
    assert lossy.detector_error_model().num_errors == circuit.detector_error_model().num_errors
    assert qloss.add_loss(circuit) == circuit
    idlers = {t.value for line in lossy if line.name == "I_ERROR" for t in line.targets_copy()}
    assert idlers == set(circuit.get_final_qubit_coordinates())


lines = st.sampled_from(["TICK", "TICK", "H 0", "S 1 1", "CX 0 1", "CZ 1 2 2 0", "R 2", "MR 0", "M 1 2", "MXX 0 2"])
blocks = st.recursive(
    lines,
    lambda inner: st.builds(
        lambda n, body: f"REPEAT {n} {{\n" + "\n".join(body) + "\n}",
        st.integers(1, 3),
        st.lists(inner, min_size=1, max_size=4),
    ),
    max_leaves=10,
)


@settings(derandomize=True, deadline=None, max_examples=80)
@given(st.lists(blocks, max_size=4))
def test_a_loop_gets_the_loss_of_its_unrolled_form(parts):
    def steps(circuit):
        """Each qubit's own history, which does not depend on how Stim fuses lines."""
        return [
            [
                (op.name, op.gate_args_copy())
                for op in circuit.flattened()
                for t in op.targets_copy()
                if t.value == qubit
            ]
            for qubit in range(3)
        ]

    circuit = stim.Circuit("\n".join([*parts, "TICK"]))
    rolled, unrolled = (qloss.add_loss(form, idle=0.5, **RATES) for form in (circuit, circuit.flattened()))
    assert steps(rolled) == steps(unrolled)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"after_gates": 1.5}, "after_gates.*1.5"),
        ({"after_resets": float("nan")}, "after_resets"),
        ({"idle": 0.1}, "TICK"),
    ],
)
def test_bad_rates_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        qloss.add_loss(stim.Circuit("H 0"), **options)
