"""The error-set simulator against the same recoveries carried out gate by gate on a Stim tableau.

The logical qubits are entangled with reference qubits, and an erased chip is swapped for half of a fresh Bell pair
while the old one stays behind in the environment. The state is then pure, so one run shows exactly what survived.
"""

import itertools
import random

import pytest
import stim

from qloss.studies.erasure_flag import FIVE_QUBIT, FOUR_QUBIT, STEANE, STEANE_FIXED_ORDER, SURFACE, Protocol
from qloss.studies.erasure_flag.codes import STEANE_BY_PLAQUETTE
from qloss.studies.erasure_flag.error_sets import letter_at

PROTOCOLS = {
    "four": Protocol(FOUR_QUBIT),
    "two_logicals": Protocol(["XXXX", "ZZZZ"]),
    "steane": Protocol(STEANE),
    "steane_stop_always": Protocol(STEANE, rule="stop_always"),
    "fixed": Protocol(STEANE_FIXED_ORDER, rule="fixed"),
    "fixed_no_spread": Protocol(STEANE_FIXED_ORDER, rule="fixed", spread=False),
    "steane_finish_set": Protocol(STEANE, rule="finish_set"),
    "fixed_replace_data": Protocol(STEANE_BY_PLAQUETTE, rule="fixed_replace_data"),
    "fixed_replace_all": Protocol(STEANE_FIXED_ORDER, rule="fixed_replace_all"),
    "five": Protocol(FIVE_QUBIT),
    "five_no_spread": Protocol(FIVE_QUBIT, spread=False),
    "five_with_y": Protocol(["Y1Y4X2X3", "Y2X3X4Y5", "Y1Y3X4X5", "X1Y2Y4X5"]),
    "surface": Protocol(SURFACE),
}


def to_stim(pauli, qubits):
    return stim.PauliString("".join(letter_at(pauli, qubit) for qubit in range(qubits)))


class Machine:
    def __init__(self, code, seed):
        self.n = self.ancilla = code.qubits
        self.checks = [to_stim(check, self.n) for check in code.checks]
        encoder = stim.Tableau.from_stabilizers(self.checks, allow_underconstrained=True)
        self.sim = stim.TableauSimulator(seed=seed)
        self.free = self.n + 1
        self.correlations = []
        for logical in range(len(self.checks), self.n):
            self.sim.h(logical)
            self.sim.cx(logical, self.free)
            self.correlations.append(encoder.x_output(logical) * stim.PauliString(f"X{self.free}"))
            self.correlations.append(encoder.z_output(logical) * stim.PauliString(f"Z{self.free}"))
            self.free += 1
        self.sim.do_tableau(encoder, range(self.n))

    def swap_out(self, chip):
        self.sim.swap(chip, self.free)
        self.free += 1

    def erase(self, chip):
        self.swap_out(chip)
        self.sim.h(chip)
        self.sim.cx(chip, self.free)
        self.free += 1

    def expectations(self, generators):
        """Of every member of the group that these operators generate."""
        group = [stim.PauliString(0)]
        for generator in generators:
            group += [member * generator for member in group]
        return [self.sim.peek_observable_expectation(member) for member in group]

    def informative_checks(self):
        """Those whose outcome is random when all are measured, lightest first, on a copy of the state."""
        sim, found = self.sim.copy(), []
        for index, check in sorted(enumerate(self.checks), key=lambda item: item[1].weight):
            if not sim.peek_observable_expectation(check):
                found.append(index)
                sim.measure_observable(check)
        return found

    def unknown_bits(self, generators):
        definite = sum(map(abs, self.expectations(generators)))
        return len(generators) - (definite.bit_length() - 1)


def literal_recovery(protocol, history, seed):
    """Chooses its own checks, spreads erasures and stops by itself. Only the corrections come from the simulator."""
    code, steps = protocol.code, protocol.run(history)
    machine = Machine(code, seed)
    sim, ancilla = machine.sim, machine.ancilla
    everything = machine.checks + machine.correlations
    for chip in {chip for time, chip in history if time == 0}:
        machine.erase(chip)
    time, rest_of_pass = 0, []
    while True:
        # A syndrome would reveal the first kind of unknown bit; whatever else is unknown is logical.
        hidden = machine.unknown_bits(everything) - machine.unknown_bits(machine.checks)
        unknown = [i for i, check in enumerate(machine.checks) if not sim.peek_observable_expectation(check)]
        if hidden or not (unknown or rest_of_pass):
            return machine, time, hidden
        if protocol.rule == "finish_set":
            check, *rest_of_pass = rest_of_pass or machine.informative_checks()
        elif protocol.rule.startswith("fixed"):
            check, *rest_of_pass = rest_of_pass or range(len(machine.checks))
        else:
            check = min(unknown, key=lambda i: machine.checks[i].weight)
        machine.swap_out(ancilla)
        sim.h(ancilla)
        dead, ancilla_erased = set(), False
        for position, (qubit, letter) in enumerate(code.gates[check], start=1):
            time += 1
            assert steps[time - 1].before.check == check
            sim.do(stim.CircuitInstruction("C" + letter, [ancilla, qubit]))
            dead |= {chip for when, chip in history if when == time}
            if protocol.spread and (qubit in dead or ancilla in dead):
                dead |= {qubit, ancilla}
            for chip in dead:
                machine.erase(chip)
            ancilla_erased = ancilla in dead
            if position == len(code.gates[check]) and not ancilla_erased:
                sim.h(ancilla)
                if sim.measure(ancilla):
                    sim.do_pauli_string(to_stim(steps[time - 1].correction, code.qubits))
            if (ancilla_erased and not protocol.rule.startswith("fixed")) or (protocol.rule == "stop_always" and dead):
                rest_of_pass = []
                break
            if protocol.rule == "fixed_replace_data" and protocol.spread:
                dead &= {ancilla}
            elif not (protocol.rule == "fixed" and protocol.spread):
                dead = set()


def check_history(protocol, history, seed):
    machine, gates, hidden = literal_recovery(protocol, history, seed)
    assert (gates, hidden) == (len(protocol.run(history)), protocol.outcome(history).hidden_logicals), history
    if not hidden:
        signs = [machine.sim.peek_observable_expectation(p) for p in machine.checks + machine.correlations]
        assert signs == [1] * len(signs), history
    return bool(hidden)


@pytest.mark.parametrize("name", ["four", "steane", "steane_finish_set", "five"])
def test_every_pair_of_erasures_ends_as_on_the_tableau(name):
    protocol = PROTOCOLS[name]
    failed = [
        check_history(protocol, [(0, first), (time, chip)], seed=100 * time + chip)
        for first in range(protocol.ancilla)
        for time, chip in itertools.product(range(len(protocol.run([(0, first)])) + 1), range(protocol.ancilla + 1))
    ]
    assert any(failed) == (not name.startswith("steane"))


@pytest.mark.parametrize("name", PROTOCOLS)
def test_random_histories_end_as_on_the_tableau(name):
    protocol, rng = PROTOCOLS[name], random.Random(name)
    failed = []
    for seed in range(15 if name == "surface" else 40):
        history = [(0, rng.randrange(protocol.ancilla))]
        for _ in range(rng.randrange(5)):
            length = len(protocol.run(history))
            history.append((rng.randint(min(history[-1][0], length), length), rng.randint(0, protocol.ancilla)))
        failed.append(check_history(protocol, history, seed))
    assert any(failed) and not all(failed)
