import numpy as np
import pytest
import stim
from scipy import stats

import qloss
from qloss.sampling.strata import combine_strata, loss_count_distribution
from qloss.studies.se_methods import memory_circuit


def repetition(distance, p):
    qubits = " ".join(map(str, range(distance)))
    detectors = "".join(f"DETECTOR rec[-{k}] rec[-{k + 1}]\n" for k in range(1, distance))
    return stim.Circuit(f"I_ERROR[loss]({p}) {qubits}\nM {qubits}\n{detectors}OBSERVABLE_INCLUDE(0) rec[-1]")


def test_the_count_distribution_is_a_convolution_of_binomials():
    circuit = stim.Circuit("""
        REPEAT 5 {
            I_ERROR[loss group=2](0.1) 0 1 2 3
            HERALDED_ERASE(0.3) 0
            I_ERROR[loss](0) 0
        }
    """)
    expected = np.convolve(stats.binom.pmf(range(21), 10, 0.1), stats.binom.pmf(range(21), 5, 0.3))[:21]
    assert loss_count_distribution(circuit, 20) == pytest.approx(expected)


def test_a_rate_far_beyond_direct_sampling_is_the_exact_one():
    result = qloss.estimate_stratified(repetition(5, 0.01), shots=2e4, seed=1, tolerated=4)
    assert result.low < 0.01**5 / 2 < result.high < 1.1 * result.low


def test_stratified_and_direct_sampling_agree():
    circuit = memory_circuit("period_1", distance=3, p=0.02, loss_fraction=0.9)
    result, direct = qloss.estimate_stratified(circuit, shots=1e5, seed=1), qloss.estimate(circuit, shots=3e5, seed=2)
    margin = 2 * np.sqrt(direct.errors) / direct.shots
    assert direct.errors > 500 and result.high < 1.35 * result.low
    assert result.low - margin < direct.errors / direct.shots < result.high + margin


def test_the_interval_covers_when_heavy_strata_show_no_failure():
    mass, rates, shots = np.array([0.9, 0.09, 0.01]), np.array([3e-4, 1e-3, 0.05]), np.array([1000, 1000, 1000])
    draws = np.random.default_rng(1).binomial(shots, rates, size=(1000, 3))
    intervals = np.array([combine_strata(mass, errors, shots)[1:] for errors in draws])
    assert ((intervals[:, 0] <= mass @ rates) & (mass @ rates <= intervals[:, 1])).mean() >= 0.95


def test_unsampled_strata_count_as_failures_in_the_upper_end():
    assert combine_strata([0.5, 0.3], [0, 0], [10**9, 0]) == pytest.approx((0, 0, 0.5))


def test_a_false_guarantee_is_refused():
    with pytest.raises(ValueError, match="tolerated=3 is wrong: shots with 3 losses failed"):
        qloss.estimate_stratified(repetition(3, 0.01), shots=1000, seed=1, tolerated=3)
