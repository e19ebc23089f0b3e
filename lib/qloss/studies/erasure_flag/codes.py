"""Small stabilizer codes, one qubit a chip."""

import itertools
import re
from collections.abc import Iterable, Sequence
from functools import cached_property

from qloss.studies.erasure_flag.error_sets import ErrorSet, anticommute, erasure, measure, pauli_on, pauli_text, span

# The distance and the proof of fault tolerance are both exhaustive searches.
MAX_QUBITS = 16


class Code:
    """A stabilizer code, with the order of the gates that measure each generator.

    A generator is written in full, as `XZZXI`, or as in the paper, `X3X4X6X7`, with qubits counted from 1. The ancilla
    visits its qubits in the order written. Everywhere but in such text, qubits count from 0.

    >>> Code(["XXXX", "Z1Z2", "Z3Z4"]).label
    '[[4,1,2]]'
    """

    def __init__(self, generators: Sequence[str]) -> None:
        if isinstance(generators, str) or not generators:
            raise ValueError(f"generators={generators!r} must be a list of Pauli strings, such as ['XXXX', 'ZZZZ']")
        self.generators = tuple(generators)
        parsed = [_parse(text) for text in generators]
        self.qubits = max(width for _, width in parsed)
        self.gates = tuple(gates for gates, _ in parsed)
        self.checks = tuple(sum(pauli_on(*gate) for gate in gates) for gates in self.gates)
        self.stabilizers = span(self.checks)
        for (a, first), (b, second) in itertools.combinations(zip(self.checks, generators, strict=True), 2):
            if anticommute(a, b):
                raise ValueError(f"generators {first!r} and {second!r} anticommute")
        if len(self.stabilizers) < len(self.checks):
            raise ValueError(f"generators={list(generators)!r} are not independent")
        if len(self.checks) == self.qubits:
            raise ValueError(f"generators={list(generators)!r} leave no logical qubit")
        self._lightest_first = sorted(range(len(self.checks)), key=lambda check: len(self.gates[check]))

    @cached_property
    def distance(self) -> int:
        """The fewest qubits whose erasure loses information."""
        return next(
            size
            for size in range(1, self.qubits + 1)
            if any(self.hidden_logicals(erasure(qubits)) for qubits in itertools.combinations(range(self.qubits), size))
        )

    @property
    def label(self) -> str:
        return f"[[{self.qubits},{self.qubits - len(self.checks)},{self.distance}]]"

    def hidden_logicals(self, errors: Iterable[int]) -> int:
        """How many independent logical operators the error set holds. It is correctable exactly if there are none."""
        return len(self.undetectable(errors)) - len(self.stabilizers)

    def undetectable(self, errors: Iterable[int]) -> ErrorSet:
        """The part of an error set that has no syndrome, with the stabilizers."""
        for check in self.checks:
            errors, _ = measure(errors, check)
        return span([*errors, *self.stabilizers])

    def minimal_checks(self, errors: Iterable[int]) -> list[int]:
        """The fewest generators that tell the set's errors apart as well as all of them do, as indices.

        Each one halves the set, so no shorter list exists, even among products of generators. Sets of generators form
        a matroid, so taking the lightest first also gives the fewest gates.
        """
        needed = []
        for check in self._lightest_first:
            errors, correction = measure(errors, self.checks[check])
            if correction:
                needed.append(check)
        return needed

    def describe(self, errors: ErrorSet, *, qubits: Iterable[int] | None = None) -> list[str]:
        """Light generators of an error set, stabilizers left out, such as `['X1', 'X3', 'Z3', 'Z4']`.

        Errors that differ by a stabilizer are the same; `qubits` asks for the forms that lie on those qubits.
        """
        known, names = self.stabilizers, []
        for pauli in _by_weight(range(self.qubits) if qubits is None else sorted(qubits)):
            if len(known) >= len(errors):
                break
            if span([*errors, pauli]) == errors and (larger := span([*known, pauli])) != known:
                known = larger
                names.append(pauli_text(pauli))
        return names


def _by_weight(qubits: Sequence[int]) -> Iterable[int]:
    for weight in range(1, len(qubits) + 1):
        for support in itertools.combinations(qubits, weight):
            for letters in itertools.product("XZY", repeat=weight):
                yield sum(map(pauli_on, support, letters))


def _parse(text: str) -> tuple[tuple[tuple[int, str], ...], int]:
    """A generator's gates as (qubit, letter), and the number of qubits that it implies."""
    if isinstance(text, str) and re.fullmatch(r"[IXYZ_]*[XYZ][IXYZ_]*", text):
        gates = [(qubit, letter) for qubit, letter in enumerate(text) if letter in "XYZ"]
        width = len(text)
    elif isinstance(text, str) and re.fullmatch(r"([XYZ][1-9][0-9]* ?)+", text):
        gates = [(int(number) - 1, letter) for letter, number in re.findall(r"([XYZ])([0-9]+)", text)]
        width = max(gates)[0] + 1
    else:
        raise ValueError(f"generator {text!r} is neither like 'XZZXI' nor like 'X1Z2Z3X4' (qubits count from 1)")
    if len(dict(gates)) < len(gates):
        raise ValueError(f"generator {text!r} names a qubit twice")
    if width > MAX_QUBITS:
        raise ValueError(f"generator {text!r} needs {width} qubits, and the exhaustive searches stop at {MAX_QUBITS}")
    return tuple(gates), width


FOUR_QUBIT = ("X1X2X3X4", "Z1Z2", "Z3Z4")
STEANE = ("X1X2X3X4", "X2X3X5X6", "X3X4X6X7", "Z1Z2Z3Z4", "Z2Z3Z5Z6", "Z3Z4Z6Z7")
# The paper's non-adaptive circuit starts with X3X4X6X7.
STEANE_FIXED_ORDER = ("X3X4X6X7", "X2X3X5X6", "X1X2X3X4", "Z3Z4Z6Z7", "Z2Z3Z5Z6", "Z1Z2Z3Z4")
STEANE_BY_PLAQUETTE = ("X3X4X6X7", "Z3Z4Z6Z7", "X2X3X5X6", "Z2Z3Z5Z6", "X1X2X3X4", "Z1Z2Z3Z4")
FIVE_QUBIT = ("XZZXI", "IXZZX", "XIXZZ", "ZXIXZ")
# The rotated distance-3 code, its qubits numbered row by row.
SURFACE = ("X1X2X4X5", "X5X6X8X9", "X2X3", "X7X8", "Z2Z3Z5Z6", "Z4Z5Z7Z8", "Z1Z4", "Z6Z9")
