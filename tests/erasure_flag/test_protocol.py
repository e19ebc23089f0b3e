import itertools
import math

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

from qloss.studies.erasure_flag import FIVE_QUBIT, FOUR_QUBIT, STEANE, STEANE_FIXED_ORDER, SURFACE, Protocol, tolerance
from qloss.studies.erasure_flag.codes import Code
from qloss.studies.erasure_flag.enumeration import census, pair_outcomes
from qloss.studies.erasure_flag.error_sets import anticommute, erasure, letter_at, pauli_on, span

quick = settings(derandomize=True, deadline=None, max_examples=60)


def members(generators):
    group = {0}
    for generator in generators:
        group |= {member ^ generator for member in group}
    return group


@quick
@given(st.lists(st.integers(0, 255), max_size=6), st.randoms(use_true_random=False))
def test_a_set_has_one_basis(paulis, rng):
    shuffled = sorted(members(paulis))
    rng.shuffle(shuffled)
    assert span(shuffled) == span(paulis)
    assert members(span(paulis)) == members(paulis)


@quick
@given(st.integers(0, 4**17 - 1), st.integers(0, 4**17 - 1))
def test_commutation_agrees_with_stim(a, b):
    first, second = (stim.PauliString("".join(letter_at(p, q) for q in range(17))) for p in (a, b))
    assert anticommute(a, b) != first.commutes(second)


@pytest.mark.parametrize(
    ("generators", "label"),
    [
        (FOUR_QUBIT, "[[4,1,2]]"),
        (STEANE, "[[7,1,3]]"),
        (STEANE_FIXED_ORDER, "[[7,1,3]]"),
        (FIVE_QUBIT, "[[5,1,3]]"),
        (SURFACE, "[[9,1,3]]"),
        (["XXXX", "ZZZZ"], "[[4,2,2]]"),
        (["ZZI", "IZZ"], "[[3,1,1]]"),
    ],
)
def test_codes_have_their_known_parameters(generators, label):
    assert Code(generators).label == label


def test_the_worked_example_of_figure_2d():
    protocol = Protocol(STEANE)
    code = protocol.code
    # Chip 1 is erased, and then the ancilla in the third gate of the second measurement.
    steps = protocol.run([(0, 0), (7, protocol.ancilla)])
    assert (STEANE[steps[6].before.check], code.gates[steps[6].before.check][2]) == ("Z1Z2Z3Z4", (2, "Z"))
    printed = [pauli_on(0, "X"), *erasure([2]), pauli_on(0, "Z") | pauli_on(1, "Z")]
    assert steps[6].after.errors == span([*printed, *code.stabilizers])
    measured = [STEANE[step.before.check] for step in steps[7:] if step.read]
    assert sorted(measured) == sorted(["X1X2X3X4", "X2X3X5X6", "Z2Z3Z5Z6", "Z1Z2Z3Z4"])
    assert steps[-1].after.errors == code.stabilizers


@quick
@given(st.sampled_from([STEANE, FIVE_QUBIT, SURFACE]), st.lists(st.integers(0, 4**5 - 1), max_size=4))
def test_minimal_checks_are_the_fewest_and_the_lightest(generators, errors):
    code = Code(generators)

    def syndromes(checks):
        return len({tuple(anticommute(error, code.checks[check]) for check in checks) for error in members(errors)})

    def gates(checks):
        return sum(len(code.gates[check]) for check in checks)

    chosen, everything = code.minimal_checks(errors), range(len(generators))
    assert syndromes(chosen) == syndromes(everything) == 2 ** len(chosen)
    rivals = [c for c in itertools.combinations(everything, len(chosen)) if syndromes(c) == syndromes(chosen)]
    assert gates(chosen) == min(map(gates, rivals))


@pytest.mark.parametrize(
    ("generators", "options", "fault_tolerant"),
    [
        (STEANE, {}, True),
        (STEANE, {"rule": "stop_always"}, False),
        (STEANE, {"rule": "finish_set"}, True),
        (SURFACE, {"rule": "finish_set"}, True),
        (FIVE_QUBIT, {"rule": "finish_set"}, False),
        (STEANE_FIXED_ORDER, {"rule": "fixed_replace_data"}, False),
        (STEANE_FIXED_ORDER, {"rule": "fixed"}, False),
        (FIVE_QUBIT, {}, False),
        (FIVE_QUBIT, {"spread": False}, True),
        (SURFACE, {}, True),
    ],
)
def test_the_merged_search_agrees_with_running_each_pair(generators, options, fault_tolerant):
    protocol = Protocol(generators, **options)
    report, outcomes = tolerance(protocol), pair_outcomes(protocol)
    n = protocol.code.qubits
    assert report.fault_tolerant == fault_tolerant == (not np.nansum(outcomes))
    assert report.failures == np.nansum(outcomes)
    assert report.histories == n + math.comb(n, 2) + np.isfinite(outcomes[:, 1:]).sum()
    if not fault_tolerant:
        assert len(report.counterexample) == 2 and protocol.outcome(report.counterexample).hidden_logicals


def test_three_simultaneous_erasures_defeat_the_steane_code_on_the_seven_lines_of_the_fano_plane():
    protocol = Protocol(STEANE)
    assert sum(protocol.start(chips).hidden_logicals > 0 for chips in itertools.combinations(range(7), 3)) == 7


def test_recovery_lengths():
    # One weight-4 and one weight-2 check; 4 + 3 gates and then four checks (Fig. 2(d)); one pass of six checks.
    protocols = Protocol(FOUR_QUBIT), Protocol(STEANE), Protocol(STEANE_FIXED_ORDER, rule="fixed")
    assert [tolerance(protocol).recovery_gates for protocol in protocols] == [6, 23, 24]
    assert [tolerance(protocol).safe_events for protocol in protocols] == [0, 1, 0]


def test_an_erasure_spreads_through_the_rest_of_a_fixed_measurement():
    steps = Protocol(STEANE_FIXED_ORDER, rule="fixed").run([(0, 0), (2, 7)])
    assert [sorted(step.erased) for step in steps] == [[], [3, 7], [3, 5, 7], [3, 5, 6, 7]]
    assert steps[-1].after.hidden_logicals


@pytest.mark.parametrize(("chips", "logical"), [([0, 1], "X1X2"), ([0, 2], "Z1Z3")])
def test_a_logical_of_either_basis_alone_is_a_failure(chips, logical):
    protocol = Protocol(FOUR_QUBIT)
    state = protocol.start(chips)
    assert state.hidden_logicals == 1
    assert protocol.code.describe(protocol.code.undetectable(state.errors)) == [logical]


def test_an_idle_ancilla_triggers_nothing():
    assert Protocol(STEANE).run([(0, 7)]) == []


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Code("XXXX"), "list of Pauli strings"),
        (lambda: Code(["XXXX", "ZIII"]), "'XXXX' and 'ZIII' anticommute"),
        (lambda: Code(["ZZI", "IZZ", "ZIZ"]), "not independent"),
        (lambda: Code(["XX", "ZZ"]), "no logical qubit"),
        (lambda: Code(["X0X1"]), "count from 1"),
        (lambda: Code(["IIII"]), "'IIII'"),
        (lambda: Code(["X1Z1"]), "twice"),
        (lambda: Code(["X1X17"]), "17 qubits"),
        (lambda: Protocol(STEANE, rule="eager"), "rule='eager'"),
        (lambda: Protocol(STEANE, spread="false"), "spread='false'"),
        (lambda: Protocol(STEANE, guess=1), "guess=1"),
        (lambda: Protocol(STEANE).run([(0, 8)]), r"\(0, 8\)"),
        (lambda: Protocol(STEANE).run([(0.5, 1)]), r"\(0.5, 1\)"),
        (lambda: tolerance(Protocol(["ZZI", "IZZ"])), "distance 1"),
        (lambda: census(Protocol(STEANE), 0), "erasures=0"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
