import itertools
import math

import pytest

from qloss import claims
from qloss.studies.erasure_flag import FOUR_QUBIT, STEANE, Protocol
from qloss.studies.erasure_flag.example import HISTORY, stabilizers_of_example
from qloss.studies.erasure_flag.lifetimes import recovery_tasks
from qloss.studies.erasure_flag.readings import READINGS, schemes
from qloss.studies.erasure_flag.simulation import recoveries


def verdict(protocol, history=HISTORY):
    return claims.judge("erasure_flag.example", stabilizers_of_example(protocol, history)).verdict


def test_the_example_fails_on_another_error_set_that_also_needs_four_stabilizers():
    protocol, early = Protocol(STEANE), ((0, 0), (6, 1))
    assert len(protocol.code.minimal_checks(protocol.run(early)[5].after.errors)) == 4
    assert (verdict(protocol), verdict(protocol, early)) == ("reproduced", "differs")


def test_the_example_fails_on_stabilizers_that_do_not_correct_it():
    count, note = stabilizers_of_example(Protocol(STEANE), printed=STEANE[:4])
    assert count == 0
    assert "do not correct" in note


def test_the_example_holds_whichever_minimal_set_the_protocol_chooses():
    for x, z in itertools.product(itertools.permutations(STEANE[:3]), itertools.permutations(STEANE[3:])):
        assert verdict(Protocol(x + z)) == "reproduced"


def test_no_two_readings_ask_for_the_same_counts():
    asked = [
        tuple(recovery_tasks(protocol, [1e-4], shots=10)[0].identity for protocol in schemes(reading))
        for reading in READINGS
    ]
    assert len(set(asked)) == len(asked)


def test_a_guess_is_right_once_in_as_many_times_as_there_are_logical_classes():
    protocol, shots = Protocol(FOUR_QUBIT), 20_000
    hidden = [
        protocol.outcome([(0, first), (time, chip)]).hidden_logicals
        for first in range(4)
        for time in range(1, 7)
        for chip in range(5)
    ]
    exact = sum(1 - 0.5**count for count in hidden) / len(hidden)
    run = recoveries(generators=FOUR_QUBIT, rule="adaptive", spread=True, exposure=1e-9, events=1, guess=True)
    assert run(shots, 1).errors / shots == pytest.approx(exact, abs=4 * math.sqrt(exact / shots))
