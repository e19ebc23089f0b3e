import math
from collections import Counter

import numpy as np
import pytest

from qloss.cache import Count
from qloss.statistics import Binomial, Comparison, Estimate, NoEstimate, per_round
from qloss.studies.toric import analysis


def test_the_fit_covers_the_truth_about_95_times_in_100():
    rng, cycles, truth = np.random.default_rng(1), [4, 10, 30, 90], 0.02
    flips = [rng.binomial(depth, truth, size=(200, 500)) % 2 for depth in cycles]
    fits = [
        analysis.fit_error_per_cycle(cycles, [Binomial(shots[run].sum(), 500) for shots in flips]) for run in range(200)
    ]
    assert 181 <= sum(fit.low <= truth <= fit.high for fit in fits) <= 198


def test_a_fit_to_one_point_inverts_the_model():
    fit = analysis.fit_error_per_cycle([8], [Binomial(5_000, 100_000)])
    exact = per_round(Binomial(5_000, 100_000), 8)
    assert (fit.value, fit.low, fit.high) == pytest.approx((exact.value, exact.low, exact.high), rel=1e-3)


@pytest.mark.parametrize(("errors", "reason"), [(0, "no shot failed"), (49, "saturated")])
def test_a_fit_without_information_gives_no_number(errors, reason):
    with pytest.raises(NoEstimate, match=reason):
        analysis.fit_error_per_cycle([50, 90], [Binomial(errors, 100)] * 2)


def test_lifetime_matches_the_papers_decay_law():
    seconds = analysis.lifetime(Estimate(0.01, 0.009, 0.011), 0.5)
    assert 1 - analysis.logical_error(0.01, 40) == pytest.approx(0.5 + 0.5 * math.exp(-20 / seconds.value))
    assert seconds.low < seconds.value < seconds.high


def test_the_mean_of_two_observables_allows_for_their_correlation():
    def mean(errors):
        return analysis.mean_failure(Count(10**5, errors, custom=Counter({"observable=0": 900, "observable=1": 900})))

    apart, together = mean(1800), mean(900)
    assert apart.value == together.value == pytest.approx(0.009)
    assert (together.high - together.low) / (apart.high - apart.low) == pytest.approx(2**0.5, rel=0.02)


def test_the_worse_error_is_the_largest_over_bases_and_qubits():
    def memory(logical, gauge):
        return Count(10**4, 0, custom=Counter({"observable=0": logical, "observable=1": gauge}), metadata={"cycles": 6})

    found, wanted = (
        analysis.worse_error_per_cycle([memory(50, 300), memory(9, 900)]),
        per_round(Binomial(900, 10**4), 6),
    )
    assert (found.value, found.low, found.high) == (wanted.value, wanted.low, wanted.high)
    assert analysis.worse([Estimate(2, 1.9, 2.1), Estimate(1.8, 1, 3)]) == Estimate(2, 1.9, 3)


def test_required_scale_interpolates_and_does_not_extrapolate():
    scales = [0, 0.5, 1]
    assert analysis.required_scale(scales, [8 * 16**-s for s in scales], target=4).value == pytest.approx(0.25)
    with pytest.raises(NoEstimate):
        analysis.required_scale(scales, [1.9, 1.5, 1.2])


@pytest.mark.parametrize(
    ("factors", "words"),
    [
        ((1.7, 1.5), "not reached"),
        ((2.05, 1.5), "unsettled"),
        ((4, 3), "met throughout"),
        ((4, 1), "0.50 [0.46, 0.55]"),
        ((4, 1.95), "0.96 [0.90, >=1]"),
    ],
)
def test_a_required_scale_is_stated_only_as_far_as_the_counts_go(factors, words):
    estimates = [Estimate(factor, factor - 0.1, factor + 0.1) for factor in factors]
    assert analysis.describe_required_scale([0, 1], estimates) == words


@pytest.mark.parametrize(
    ("hardest", "easiest", "holds", "fails"),
    [(2, 3, True, False), (0, 3, False, False), (-3, 0, False, False), (-3, -2, False, True), (0, 0, False, False)],
)
def test_a_statement_about_a_bounded_number_is_settled_only_over_its_whole_range(hardest, easiest, holds, fails):
    result = analysis.at_both_ends(Comparison(hardest), Comparison(easiest), "the readout")
    assert (result.holds, result.fails) == (holds, fails)


def test_no_shots_decide_a_statement_that_turns_on_the_bounded_number():
    with pytest.raises(NoEstimate, match="turns on the readout"):
        analysis.at_both_ends(Comparison(-50), Comparison(50), "the readout")
