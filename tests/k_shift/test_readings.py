import pytest

import qloss
from qloss.cache import Count, Counts
from qloss.statistics import Estimate, worse
from qloss.studies.k_shift.circuits import DATA_HERALDS, planar_circuit
from qloss.studies.k_shift.failures import herald_records
from qloss.studies.k_shift.readings import READINGS, circuit_under
from qloss.studies.k_shift.trends import only_shift_suppresses


@pytest.mark.parametrize(
    ("name", "alpha"), [("per_round", 1), ("per_cx", 4), ("per_operation", 6), ("with_hadamards", 8)]
)
def test_each_reading_erases_the_share_of_equation_8(name, alpha):
    circuit = circuit_under(READINGS[name], 3, [3], p_dep=0, p_e=0.02)
    last = list(herald_records(circuit, DATA_HERALDS))[-1]
    erased = qloss.sample(circuit, shots=2000, seed=1).measurements[:, last].mean()
    assert erased == pytest.approx(1 - 0.98 ** (3 * alpha), abs=0.01)


def test_per_round_is_the_plain_circuit_and_no_two_readings_agree():
    circuits = {each.name: str(circuit_under(each, 3, [2, 2], p_dep=1e-3, p_e=1e-3)) for each in READINGS}
    assert circuits["per_round"] == str(planar_circuit(3, [2, 2], p_dep=1e-3, p_erasure=1e-3))
    assert len(set(circuits.values())) == len(circuits)


@pytest.mark.parametrize(
    ("single", "shift", "outcome"),
    [
        ([3, 2, 4], [0.5, 1.5, 3], "holds"),
        ([0.1, 0.3, 0.8], [0.05, 0.2, 0.5], "fails"),  # the single array suppresses too
        ([0.2, 0.7, 2], [0.3, 0.9, 3], "fails"),  # the shift is the first to cross break-even
        ([0.2, 0.8, 3], [30, 4, 5], "fails"),  # the shift never suppresses
        ([0.2, 0.7, 2], [0.1, 0.5, 1.5], "not settled"),  # the window lies between two points
    ],
)
def test_only_the_shift_suppresses_fails_only_if_no_gap_can_hide_a_window(single, shift, outcome):
    counts = Counts(
        Count(10**8, round(10**8 * p_dep * times), metadata={"p_dep": p_dep, "scheme": scheme})
        for scheme, curve in {"single": single, "shift": shift}.items()
        for p_dep, times in zip([1e-4, 1e-3, 3e-3], curve, strict=True)
    )
    assert str(only_shift_suppresses(counts, 1e-4, 3e-3)).startswith(outcome)
    assert not only_shift_suppresses(counts, 1e-5, 3e-3).fails


def test_the_worse_basis_keeps_the_higher_of_each_end():
    assert worse([Estimate(2, 1.9, 2.1), Estimate(1.8, 1, 3)]) == Estimate(2, 1.9, 3)
