"""Recovery from chip erasures, as a machine that advances one gate at a time."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from qloss.studies.erasure_flag.codes import Code
from qloss.studies.erasure_flag.error_sets import ErrorSet, anticommute, erasure, measure, pauli_on, span

RULES = ("adaptive", "fixed", "stop_always", "finish_set", "fixed_replace_data", "fixed_replace_all")

History = tuple[tuple[int, int], ...]


class State(NamedTuple):
    """All that the controller knows between two gates."""

    errors: ErrorSet  # includes the stabilizers, and the ancilla's part while a measurement is under way
    check: int | None  # the generator being measured; None once the recovery is over
    gate: int = 0  # how many of its gates are done
    unreplaced: frozenset[int] = frozenset()  # erased chips that the fixed circuit is still using
    hidden_logicals: int = 0  # above 0, the recovery has failed
    plan: tuple[int, ...] = ()  # generators that are to follow, unless this measurement is abandoned


class Step(NamedTuple):
    """One gate between the ancilla and a data chip, and what became of it."""

    before: State
    after: State
    struck: frozenset[int]  # chips hit by an event during the gate
    erased: frozenset[int]  # those, and the chips to which an erasure spread
    read: bool  # whether the ancilla was measured after the gate
    correction: int  # the Pauli to apply to the data if it read -1


class Protocol:
    """The erasure-flag protocol of Xu et al. (PRL 129, 240502) for any small stabilizer code.

    Chips 0 to n - 1 hold the data, and chip n the ancilla. A generator is measured by preparing the ancilla in |+>,
    applying one controlled Pauli a qubit and reading the ancilla in the X basis. An erased chip is replaced by one in a
    random state. The recovery ends when the error set holds only stabilizers, and fails when it holds a logical
    operator, since no later measurement can remove one.

    Args:
        generators: The code, as `Code` takes it.
        rule: `adaptive` measures a minimal set of generators. It abandons a measurement when the ancilla is erased;
            if an idle data chip is erased, it finishes the measurement first. Either way it then chooses a new set.
            `finish_set` finishes the whole set after an idle chip's erasure, and `stop_always` abandons the
            measurement. `fixed` measures every generator in the order given, replaces chips only between
            measurements, and repeats the whole pass while errors remain. `fixed_replace_data` replaces data chips at
            once, and `fixed_replace_all` the ancilla too.
        spread: Whether an erasure of either chip of a gate erases both, which is the paper's worst case. If not, the
            struck chip is randomised once, and later gates only carry its Pauli error.
        guess: Whether a sampled recovery guesses the logical operators that its error set holds, and fails only if
            it guesses wrong. Enumeration ignores this: a history that needs a guess is never safe.

    >>> Protocol(["XXXX", "ZZII", "IIZZ"]).run([(0, 2)])[-1].after.hidden_logicals
    0
    """

    def __init__(
        self, generators: Sequence[str], *, rule: str = "adaptive", spread: bool = True, guess: bool = False
    ) -> None:
        if rule not in RULES:
            raise ValueError(f"rule={rule!r} is not one of {', '.join(RULES)}")
        for name, value in {"spread": spread, "guess": guess}.items():
            if not isinstance(value, bool):
                raise ValueError(f"{name}={value!r} must be True or False")
        self.code = Code(generators)
        self.rule = rule
        self.is_fixed = rule.startswith("fixed")
        self.spread = spread
        self.guess = guess
        self.ancilla = self.code.qubits
        # Recoveries keep passing through the same few thousand states, so most gates cost one look-up.
        self.step = lru_cache(maxsize=1 << 17)(self._step)

    def start(self, chips: Iterable[int]) -> State:
        """The state after these chips were erased in an idle memory. An idle ancilla holds nothing."""
        return self._choose_check([*self.code.stabilizers, *erasure(set(chips) - {self.ancilla})], plan=())

    def run(self, history: Iterable[tuple[int, int]]) -> list[Step]:
        """The gates of one recovery, given its events as (time, chip).

        Time 0 is the idle memory, whose erasure triggers the recovery, and time t is during its t-th gate. Events after
        its end belong to another recovery and are left out. If the erasures at time 0 are already beyond correction, no
        gate runs; `outcome` covers that case too.
        """
        return self._follow(history)[0]

    def outcome(self, history: Iterable[tuple[int, int]]) -> State:
        """The state in which `run` ends."""
        return self._follow(history)[1]

    def _follow(self, history: Iterable[tuple[int, int]]) -> tuple[list[Step], State]:
        struck = defaultdict(set)
        for time, chip in history:
            if time < 0 or time != int(time) or chip not in range(self.ancilla + 1):
                raise ValueError(f"event {(time, chip)!r} needs a whole time from 0 and a chip in 0..{self.ancilla}")
            struck[time].add(int(chip))
        steps: list[Step] = []
        state = self.start(struck[0])
        while state.check is not None:
            steps.append(self.step(state, frozenset(struck[len(steps) + 1])))
            state = steps[-1].after
        return steps, state

    def _step(self, state: State, struck: frozenset[int]) -> Step:
        assert state.check is not None
        gates = self.code.gates[state.check]
        qubit, letter = gates[state.gate]
        target, ancilla_x, ancilla_z = pauli_on(qubit, letter), *erasure([self.ancilla])

        # X does nothing to a fresh |+>, so it may join the set. The gates copy it onto the data, where it is the
        # correlated error that discarding the ancilla leaves behind.
        errors = [*state.errors, ancilla_x] if state.gate == 0 else list(state.errors)
        errors = [e ^ (target if e & ancilla_x else 0) ^ (ancilla_z if anticommute(e, target) else 0) for e in errors]

        erased = state.unreplaced | struck
        if self.spread and erased & {qubit, self.ancilla}:
            erased |= {qubit, self.ancilla}
        errors += erasure(erased)

        abandoned = bool(erased) if self.rule == "stop_always" else self.ancilla in erased and not self.is_fixed
        read = state.gate + 1 == len(gates)
        if not (read or abandoned):
            kept = {"fixed": erased, "fixed_replace_data": erased & {self.ancilla}} if self.spread else {}
            after = state._replace(
                errors=span(errors), gate=state.gate + 1, unreplaced=kept.get(self.rule, frozenset())
            )
            return Step(state, after, struck, erased, False, 0)

        read = read and self.ancilla not in erased
        errors, correction = measure(errors, ancilla_x) if read else (errors, 0)
        data = ancilla_x - 1
        after = self._choose_check([error & data for error in errors], plan=() if abandoned else state.plan)
        return Step(state, after, struck, erased, read, correction & data)

    def _choose_check(self, generators: list[int], *, plan: Sequence[int]) -> State:
        errors = span(generators)
        if hidden := self.code.hidden_logicals(errors):
            return State(errors, None, hidden_logicals=hidden)
        if not plan:
            if errors == self.code.stabilizers:
                return State(errors, None)
            plan = range(len(self.code.checks)) if self.is_fixed else self.code.minimal_checks(errors)
            if self.rule in ("adaptive", "stop_always"):
                # The rest of a minimal set is a minimal set for what its first member leaves, so choose anew each time.
                plan = plan[:1]
        return State(errors, plan[0], plan=tuple(plan[1:]))
