"""Sets of Pauli errors as subspaces over GF(2).

An erased qubit suffers a uniformly random Pauli, so all that is ever known of the error is a group that contains it.
A Pauli is an integer, its phase ignored: bit 2q is its X part on qubit q, and bit 2q + 1 its Z part. A set is its
reduced basis, which is unique, so equal sets are equal tuples and can key a cache.
"""

from collections.abc import Iterable

ErrorSet = tuple[int, ...]

LETTERS = "IXZY"
_X_BITS = 0x5555_5555_5555_5555


def pauli_on(qubit: int, letter: str) -> int:
    return LETTERS.index(letter) << 2 * qubit


def letter_at(pauli: int, qubit: int) -> str:
    return LETTERS[pauli >> 2 * qubit & 3]


def pauli_text(pauli: int) -> str:
    """The paper's notation, such as `Z1Z2`, in which qubits count from 1."""
    letters = [letter_at(pauli, qubit) for qubit in range((pauli.bit_length() + 1) // 2)]
    return "".join(f"{letter}{qubit + 1}" for qubit, letter in enumerate(letters) if letter != "I") or "I"


def anticommute(a: int, b: int) -> bool:
    return bool(((a & b >> 1 ^ a >> 1 & b) & _X_BITS).bit_count() & 1)


def erasure(qubits: Iterable[int]) -> list[int]:
    """Generators of every Pauli on these qubits."""
    return [part << 2 * qubit for qubit in qubits for part in (1, 2)]


def span(paulis: Iterable[int]) -> ErrorSet:
    """The reduced basis of the group that these Paulis generate."""
    basis: list[int] = []
    for pauli in paulis:
        for row in basis:
            if pauli ^ row < pauli:
                pauli ^= row
        if pauli:
            leading = 1 << pauli.bit_length() - 1
            basis = [row ^ pauli if row & leading else row for row in basis]
            basis.append(pauli)
    return tuple(sorted(basis))


def measure(errors: Iterable[int], observable: int) -> tuple[list[int], int]:
    """What measuring an observable teaches: generators of the errors that remain possible, and a correction.

    The correction is a member of the set that flips the outcome, or 0 if none does. Applying it after a reading of -1
    leaves the same set as a reading of +1, so the set never depends on the outcomes.
    """
    remaining, correction = [], 0
    for error in errors:
        if not anticommute(error, observable):
            remaining.append(error)
        elif correction:
            remaining.append(error ^ correction)
        else:
            correction = error
    return remaining, correction
