import math

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

import qloss
from qloss.cache import Count, Counts, MissingPoint, Store, collect
from qloss.sampling.strata import loss_count_distribution
from qloss.statistics import Estimate, NoEstimate, worse
from qloss.studies.chain_loss.circuit import memory_circuit
from qloss.studies.chain_loss.code import BB72, BB144
from qloss.studies.chain_loss.layout import Layout
from qloss.studies.chain_loss.rates import bound_ratio, loss_weights, paper_bound, real_rate, stratum_task, terms_under
from qloss.studies.chain_loss.readings import READINGS

SITES = 13_824


def made_up(errors, shots=100_000):
    point = {"p": 1e-3, "rounds": 6, "sites": SITES}
    return Counts(Count(shots, n, metadata=point | {"losses": k}) for k, n in enumerate(errors))


def binomial(k, p_loss):
    return math.comb(SITES, k) * p_loss**k * (1 - p_loss) ** (SITES - k)


def test_weights_are_the_circuits_own():
    circuit = memory_circuit(p=1e-3, p_loss=2e-4, rounds=2)
    sites = stratum_task(1, p=1e-3, rounds=2, shots=1).metadata["sites"]
    assert loss_weights(sites, 2e-4, 5)[0] == pytest.approx(loss_count_distribution(circuit, 4))


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.floats(1.3, 2.1), st.lists(st.integers(1, 10_000), min_size=3, max_size=8))
def test_bound_is_eq_b1_and_lies_above_the_real_rate(alpha, errors):
    counts, mass = made_up(errors), [binomial(k, 1e-3**alpha) for k in range(len(errors))]
    terms = [weight * n / 100_000 / 6 for weight, n in zip(mass, errors, strict=True)]
    bound, real = paper_bound(counts, p=1e-3, alpha=alpha), real_rate(counts, p=1e-3, alpha=alpha)
    assert bound.value == pytest.approx(sum(terms[:3]) + 1 - sum(mass[:3]), rel=1e-4)
    assert real.value == pytest.approx(sum(terms), rel=1e-6) and real.value < bound.value
    assert real.high > real.value + (1 - sum(mass)) / 6


@pytest.mark.parametrize(
    ("name", "rates", "divisor", "tail_divisor"),
    [
        ("default", [0.04, 0.05, 0.06], 6, 1),
        ("per_shot", [0.04, 0.05, 0.06], 1, 1),
        ("per_round", [0.04, 0.05, 0.06], 6, 6),
        ("bare_baseline", [0.01, 0.05, 0.06], 6, 1),
        ("x_flips", [0.10, 0.11, 0.12], 6, 1),
        ("literal", [0.01, 0.05, 0.06], 1, 1),
    ],
)
def test_eq_b1_with_slow_beacons_under_each_reading(name, rates, divisor, tail_divisor):
    point, errors = {"p": 1e-3, "rounds": 6, "sites": SITES, "all_detectors": False}, iter(range(1, 13))
    counts = Counts(
        Count(100, next(errors), metadata=point | {"basis": basis, "beacon_time": time, "losses": losses})
        for basis in "XZ"
        for time in (0, 30)
        for losses in range(3)
    )
    reading, mass = READINGS[name], [binomial(k, 1e-3**1.5) for k in range(3)]
    bound = paper_bound(terms_under(reading, counts, beacon_time=30), p=1e-3, alpha=1.5, per_round=reading["per_round"])
    assert bound.value == pytest.approx(np.dot(mass, rates) / divisor + (1 - sum(mass)) / tail_divisor)
    with pytest.raises(ValueError, match="per_round must"):
        paper_bound(made_up([1, 1, 1]), p=1e-3, alpha=1.5, per_round="tail")


def test_the_worst_rate_keeps_the_highest_upper_limit():
    assert worse([Estimate(2, 1.5, 2.5), Estimate(1, 0, 4)]) == Estimate(2, 1.5, 4)


def test_ratio_cancels_the_error_that_its_two_sides_share():
    ratio = bound_ratio(made_up([50, 100, 150]), p=1e-3, alpha=2.1)
    assert 1 < ratio.low < ratio.value < ratio.high < 1.02  # the baseline alone is uncertain by 30%
    with pytest.raises(NoEstimate):
        bound_ratio(made_up([0, 1, 1]), p=1e-3, alpha=1.7)
    with pytest.raises(MissingPoint):
        real_rate(made_up([1, 1, 1]), p=2e-3, alpha=1.7)


@pytest.mark.parametrize("code", [BB72, BB144])
def test_one_loss_without_noise_is_always_corrected(code, tmp_path):
    task = stratum_task(1, p=0, rounds=2, layout=Layout(code, 3), shots=512)
    assert collect([task], Store(tmp_path), workers=1, progress=False)[0].errors == 0


def test_a_lost_chain_is_depolarised_as_appendix_b_does_it():
    lossy = memory_circuit(p=2e-3, p_loss=1, rounds=1, sites={(54, 0)})
    literal = stim.Circuit()
    for item in lossy:
        if item.name == "HERALDED_ERASE":
            literal.append("DEPOLARIZE1", item.targets_copy(), 0.75)
            literal.append("MPAD", [1] * item.num_measurements)
        else:
            literal.append(item)
    measurements = qloss.sample(lossy, shots=20_000, seed=1).measurements
    ours = lossy.compile_m2d_converter().convert(measurements=measurements, append_observables=True).mean(axis=0)
    theirs = literal.compile_detector_sampler(seed=1).sample(20_000, append_observables=True).mean(axis=0)
    assert (theirs > 0.45).sum() > 6 and np.abs(ours - theirs).max() < 0.025
