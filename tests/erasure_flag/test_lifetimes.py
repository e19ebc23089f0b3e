import math
import random
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qloss.cache import Count, Counts, MissingPoint
from qloss.statistics import NoEstimate
from qloss.studies.erasure_flag import FOUR_QUBIT, STEANE, STEANE_FIXED_ORDER, Protocol, tolerance
from qloss.studies.erasure_flag.bounds import fixed_order_upper_bound, lifetime_lower_bound, longest_recovery_time
from qloss.studies.erasure_flag.enumeration import census
from qloss.studies.erasure_flag.lifetimes import failure_rate, lifetime, recovery_tasks, suppression_order

FOUR, SEVEN, FIXED = Protocol(FOUR_QUBIT), Protocol(STEANE), Protocol(STEANE_FIXED_ORDER, rule="fixed")


def sampled(tasks):
    tallies = [task.compile()(task.shots, task.seed(0)) for task in tasks]
    return Counts(
        Count(task.shots, tally.errors, custom=Counter(tally.custom), metadata=task.metadata)
        for task, tally in zip(tasks, tallies, strict=True)
    )


def deviation(estimate):
    return (estimate.high - estimate.low) / 3.92


@pytest.mark.parametrize(("protocol", "erasures"), [(FOUR, 2), (FIXED, 2), (SEVEN, 3)])
def test_rare_failures_come_at_the_enumerated_rate(protocol, erasures):
    exposure = 1e-6
    fatal = census(protocol, erasures, simultaneous=False)[-1].failures
    exact = fatal * (exposure / tolerance(protocol).recovery_gates) ** (erasures - 1)
    estimate = failure_rate(protocol, sampled(recovery_tasks(protocol, [exposure], shots=2e4)), exposure)
    assert abs(estimate.value - exact) < 4 * deviation(estimate) < 0.17 * exact


@pytest.mark.parametrize("protocol", [FOUR, SEVEN, FIXED])
def test_conditioning_agrees_with_direct_sampling(protocol):
    counts = sampled(
        recovery_tasks(protocol, [0.1], shots=1000) + recovery_tasks(protocol, [0.1], shots=6000, direct=True)
    )
    conditioned, direct = (failure_rate(protocol, counts, 0.1, direct=direct) for direct in (False, True))
    assert abs(conditioned.value - direct.value) < 4 * math.hypot(deviation(conditioned), deviation(direct))


def test_the_lifetime_is_the_mean_time_to_failure_of_a_memory_left_running():
    # Recoveries take a fifth of the time here, so a lifetime that left them out would fail.
    rng, event_rate, recovery_time = random.Random(1), 2.0, 0.05
    gate_time, memories, elapsed = recovery_time / 6, 4000, 0.0
    hit = -math.expm1(-event_rate * gate_time)
    for _ in range(memories):
        failed = False
        while not failed:
            elapsed += rng.expovariate(4 * event_rate)
            state = FOUR.start([rng.randrange(4)])
            while state.check is not None:
                state = FOUR.step(state, frozenset(chip for chip in range(5) if rng.random() < hit)).after
                elapsed += gate_time
            failed = state.hidden_logicals
    counts = sampled(recovery_tasks(FOUR, [0.1], shots=2e4))
    estimate = lifetime(FOUR, counts, event_rate=event_rate, recovery_time=recovery_time)
    assert estimate.value == pytest.approx(elapsed / memories, rel=0.06)


def test_the_fitted_order_tells_a_tolerant_protocol_from_a_flawed_one():
    exposures = [1e-6, 1e-4]
    for protocol, order in [(SEVEN, 2), (Protocol(STEANE, rule="stop_always"), 1)]:
        fit = suppression_order(protocol, sampled(recovery_tasks(protocol, exposures, shots=5000)), exposures)
        assert fit.low < fit.value < fit.high and fit.value == pytest.approx(order, abs=0.12)


def test_counts_without_failures_give_a_limit_and_no_fit():
    tasks = recovery_tasks(SEVEN, [1e-5, 1e-4], shots=10)
    counts = Counts(Count(task.shots, 0, metadata=task.metadata) for task in tasks)
    estimate = lifetime(SEVEN, counts, event_rate=0.1, recovery_time=1e-3)
    assert estimate.value == math.inf and 0 < estimate.low < math.inf
    with pytest.raises(NoEstimate):
        suppression_order(SEVEN, counts, [1e-5, 1e-4])
    with pytest.raises(MissingPoint):
        failure_rate(SEVEN, counts, 1e-3)


def test_a_failure_in_a_stratum_thought_safe_is_counted():
    tasks = recovery_tasks(SEVEN, [1e-5], shots=10)
    counts = Counts(Count(10, int(task.metadata["events"] == 1), metadata=task.metadata) for task in tasks)
    assert failure_rate(SEVEN, counts, 1e-5).value == pytest.approx(7 * 8e-5 / 10, rel=1e-3)


def test_each_circuit_has_its_own_counts():
    protocols = [
        SEVEN,
        FIXED,
        Protocol(STEANE, spread=False),
        Protocol(STEANE_FIXED_ORDER),
        Protocol(STEANE, rule="fixed"),
    ]
    tasks = [task for protocol in protocols for task in recovery_tasks(protocol, [1e-4, 1e-3], shots=10)]
    assert len({task.identity for task in tasks}) == len(tasks)


def test_the_bounds_are_the_printed_formulas():
    rate, tau = 0.1, 0.5
    x = 8 * rate * tau
    printed = 7 * rate * (1 - math.exp(-x) * (1 + x))
    assert lifetime_lower_bound(SEVEN.code, event_rate=rate, recovery_time=tau) == pytest.approx(1 / printed)
    printed = 6 * rate * (1 - math.exp(-rate * tau / 6))
    assert fixed_order_upper_bound(event_rate=rate, recovery_time=tau) == pytest.approx(1 / printed)
    limit = 7 * rate * (8 * rate * 1e-9) ** 2 / 2
    assert lifetime_lower_bound(SEVEN.code, event_rate=rate, recovery_time=1e-9) == pytest.approx(1 / limit)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.sampled_from([FOUR.code, SEVEN.code]), st.floats(1e-4, 10), st.floats(1e5, 1e12))
def test_the_longest_recovery_time_just_meets_the_lifetime(code, event_rate, wanted):
    longest = longest_recovery_time(code, event_rate=event_rate, lifetime=wanted)
    assert lifetime_lower_bound(code, event_rate=event_rate, recovery_time=longest) == pytest.approx(wanted)


def test_a_lifetime_below_the_wait_for_the_first_event_allows_any_recovery_time():
    assert longest_recovery_time(FOUR.code, event_rate=0.1, lifetime=2) == math.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: longest_recovery_time(FOUR.code, event_rate=0, lifetime=1), "event_rate=0"),
        (lambda: longest_recovery_time(FOUR.code, event_rate=1, lifetime=math.nan), "lifetime=nan"),
        (lambda: recovery_tasks(FOUR, [-1e-3], shots=10), "exposure=-0.001"),
        (lambda: recovery_tasks(FOUR, [270], shots=10), "exposure=270"),
        (lambda: recovery_tasks(FOUR, [1e-3], shots=0), "shots"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
