import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom, binomtest

from qloss.statistics import (
    Binomial,
    Comparison,
    Estimate,
    NoEstimate,
    all_of,
    bootstrap,
    crossing,
    less,
    per_round,
    rate,
    ratio,
    weighted_sum,
)

counts = st.integers(1, 10**7).flatmap(lambda n: st.builds(Binomial, st.integers(0, n), st.just(n)))


@pytest.mark.parametrize("errors, shots", [(0, 50), (1, 50), (17, 1000), (50, 50)])
def test_rate_is_scipys_exact_interval(errors, shots):
    estimate = rate(Binomial(errors, shots))
    assert (estimate.low, estimate.high) == pytest.approx(tuple(binomtest(errors, shots).proportion_ci()), abs=1e-9)


def test_rate_refuses_impossible_counts():
    with pytest.raises(ValueError, match="errors=3"):
        rate(Binomial(3, 2))
    with pytest.raises(NoEstimate):
        rate(Binomial(0, 0))


@pytest.mark.parametrize("top, bottom", [(0.03, 0.01), (0.002, 0.001), (0.001, 0.05)])
def test_ratio_covers_the_truth_even_with_few_failures(top, bottom):
    draws = np.random.default_rng(1).binomial(1000, [top, bottom], size=(1000, 2))
    intervals = [ratio(Binomial(a, 1000), Binomial(b, 1000)) for a, b in draws]
    assert np.mean([r.low <= top / bottom <= r.high for r in intervals]) >= 0.95


def test_ratio_of_many_failures_has_the_width_of_the_delta_method():
    estimate = ratio(Binomial(4000, 10**7), Binomial(1000, 10**7))
    assert math.log(estimate.high / estimate.low) == pytest.approx(2 * 1.96 * math.hypot(4000**-0.5, 1000**-0.5), 0.03)


def test_ratio_is_open_on_the_side_with_no_failures():
    none, some = Binomial(0, 1000), Binomial(10, 1000)
    assert ratio(none, some).low == 0 and ratio(none, some).high < 1
    assert ratio(some, none).high == math.inf and ratio(some, none).low > 1
    assert (ratio(none, none).low, ratio(none, none).high) == (0, math.inf)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(counts, counts)
def test_ratio_holds_its_value_and_agrees_with_less(a, b):
    estimate = ratio(a, b)
    assert math.isnan(estimate.value) or estimate.low <= estimate.value * (1 + 1e-12) <= estimate.high * (1 + 1e-11)
    assert less(a, b).holds == (estimate.high < 1)


def test_per_round_undoes_compounding():
    flipped = 0.0
    for _ in range(7):
        flipped = flipped * 0.99 + (1 - flipped) * 0.01
    assert per_round(flipped, 7).value == pytest.approx(0.01)
    assert per_round(1 - 0.99**7, 7, saturation=1).value == pytest.approx(0.01)
    assert per_round(Binomial(50, 100), 7).high == 0.5


def test_weighted_sum_turns_the_interval_of_a_negative_term():
    total = weighted_sum([Estimate(10, 7, 10), Estimate(1, 1, 3)], [1, -2])
    assert (total.value, total.low, total.high) == (8, 3, 8)


def test_bootstrap_of_one_rate_is_close_to_its_interval_and_repeats():
    count = Binomial(400, 10_000)
    estimate = bootstrap(lambda rates: rates[0], [count], resamples=2000)
    assert (estimate.low, estimate.high) == pytest.approx((rate(count).low, rate(count).high), rel=0.015)
    assert estimate == bootstrap(lambda rates: rates[0], [count], resamples=2000)
    assert bootstrap(lambda rates: rates[0], [Binomial(0, 1000)]).high > 1e-3


def test_bootstrap_does_not_hide_failed_fits():
    def fragile(rates):
        if rates[0] > 0.11:
            raise NoEstimate("no fit")
        return rates[0]

    assert bootstrap(fragile, [Binomial(10, 100)]).high == math.inf
    with pytest.raises(NoEstimate):
        bootstrap(fragile, [Binomial(20, 100)])


def test_crossing_of_power_laws_is_exact():
    p = np.array([0.008, 0.001, 0.002, 0.004])
    estimate = crossing(p, p**2 / 0.003, p)
    assert (estimate.value, estimate.low, estimate.high) == pytest.approx((0.003,) * 3)
    with pytest.raises(NoEstimate, match="do not cross"):
        crossing(p, p**2, p)


def test_crossing_covers_the_truth_and_is_open_where_the_grid_ends():
    p = np.array([0.01, 0.02, 0.04, 0.08])
    draws = np.random.default_rng(2).binomial(5000, p**2 / 0.03, size=(200, 4))
    intervals = [crossing(p, [Binomial(errors, 5000) for errors in draw], p) for draw in draws]
    assert np.mean([r.low <= 0.03 <= r.high for r in intervals]) >= 0.95
    assert np.median([r.high - r.low for r in intervals]) < 0.015
    assert crossing([0.1, 0.2], [Binomial(9, 100), Binomial(60, 100)], [0.1, 0.2]).low == 0


def test_equal_rates_are_seldom_told_apart():
    chance = binom.pmf(range(45), 400, 0.05)
    holds = [[less(Binomial(a, 400), Binomial(b, 400)).holds for a in range(45)] for b in range(45)]
    assert 0.01 < chance @ np.array(holds) @ chance <= 0.025


def test_all_of_needs_every_part_and_allows_for_their_number():
    sure, barely_false = Comparison(3), Comparison(-1.1)
    assert all_of([sure, True]).holds and all_of([sure, False]).fails
    assert not all_of([sure, Comparison(0.5)]).holds
    assert all_of([barely_false]).fails and not all_of([barely_false] + [sure] * 9).fails
    assert (~sure).fails
    with pytest.raises(TypeError, match="unsettled"):
        bool(sure)
