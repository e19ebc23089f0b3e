"""Bivariate bicycle codes: their checks, logical operators, distance and correctable erasures.

Vectors over GF(2) are Python integers here. That keeps the searches quick without a compiled library, and makes the
choice of logical operators, which is part of every cached circuit, depend on this file alone.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

OTHER_BASIS = {"X": "Z", "Z": "X"}


def reduce_vector(vector: int, pivots: dict[int, int]) -> int:
    """What is left of `vector` after elimination by `pivots`, which maps a bit length to a vector of that length."""
    while (pivot := pivots.get(vector.bit_length())) is not None:
        vector ^= pivot
    return vector


def hides_logical(errors: Iterable[int], k: int) -> bool:
    """Whether some combination of these errors flips one of the k low bits, the logical operators, and no other."""
    pivots: dict[int, int] = {}
    for error in errors:
        if rest := reduce_vector(error, pivots):
            if not rest >> k:
                return True
            pivots[rest.bit_length()] = rest
    return False


@dataclass(frozen=True)
class BicycleCode:
    """The bivariate bicycle code of two polynomials in x and y, with x^ell = y^m = 1.

    A polynomial is a tuple of exponents (i, j), one for each term x^i y^j. Data qubit (u, v, w), of block u = 0 or 1,
    has index (u ell + v) m + w. X check (v, w) acts on (0, v + i, w + j) for the terms of `a` and on (1, v + i, w + j)
    for those of `b`. Z check (v, w) acts on (0, v - i, w - j) for `b` and on (1, v - i, w - j) for `a`.
    See Bravyi et al., Nature 627, 778 (2024).
    """

    ell: int
    m: int
    a: tuple[tuple[int, int], ...]
    b: tuple[tuple[int, int], ...]

    def __post_init__(self) -> None:
        for name in ("ell", "m"):
            if not isinstance(getattr(self, name), int) or getattr(self, name) < 1:
                raise ValueError(f"{name} must be a positive integer, not {getattr(self, name)!r}")
        for name in ("a", "b"):
            terms = tuple((i % self.ell, j % self.m) for i, j in getattr(self, name))
            if not terms or len(set(terms)) < len(terms):
                raise ValueError(f"{name} must list distinct terms (i, j), at least one, not {getattr(self, name)!r}")
            object.__setattr__(self, name, terms)

    @property
    def n(self) -> int:
        """The number of data qubits."""
        return 2 * self.ell * self.m

    @property
    def k(self) -> int:
        """The number of logical qubits."""
        return len(self.logicals["X"])

    def qubit(self, block: int, v: int, w: int) -> int:
        """The index of data qubit (block, v, w). Block 2 continues the numbering, for the ancillas."""
        return (block * self.ell + v % self.ell) * self.m + w % self.m

    def offsets(self, basis: str) -> list[tuple[int, int, int]]:
        """The (block, dv, dw) from a check of this basis to each of its data qubits, block 0 first."""
        sign, polynomials = (1, (self.a, self.b)) if basis == "X" else (-1, (self.b, self.a))
        return [(block, sign * i, sign * j) for block, terms in enumerate(polynomials) for i, j in terms]

    @cached_property
    def checks(self) -> dict[str, list[list[int]]]:
        """For each basis, the data qubits of every check. Check (v, w) is number v m + w."""
        cells = [(v, w) for v in range(self.ell) for w in range(self.m)]
        return {
            basis: [[self.qubit(block, v + dv, w + dw) for block, dv, dw in self.offsets(basis)] for v, w in cells]
            for basis in "XZ"
        }

    @cached_property
    def logicals(self) -> dict[str, list[list[int]]]:
        """For each basis, the supports of k independent logical operators. The two lists are not paired up."""
        return {basis: self._find_logicals(basis) for basis in "XZ"}

    @cached_property
    def symptoms(self) -> dict[str, list[int]]:
        """For each basis, what an error on each qubit flips: k low bits for the logicals, then one bit a check."""
        return {basis: self._columns(self.logicals[basis] + self.checks[basis]) for basis in "XZ"}

    def distance(self) -> int:
        """The exact distance. The time grows exponentially with it: 12 takes about a second.

        A lightest logical operator can be grown from one qubit by always adding a qubit of a violated check. By
        translation, the first is the origin of a block, and (u, v, w) -> (1 - u, -v, -w) exchanges X and Z.
        """
        k, symptoms, checks = self.k, self.symptoms["X"], self.checks["X"]
        if k == 0:
            raise ValueError(f"{self} encodes no qubit, so it has no distance")
        most_cleared = max(len(self.a), len(self.b))

        def completes(support: int, flipped: int, spare: int) -> bool:
            syndrome = flipped >> k
            if not syndrome:
                return flipped != 0
            if syndrome.bit_count() > most_cleared * spare:
                return False
            for qubit in checks[syndrome.bit_length() - 1]:
                if not support >> qubit & 1:
                    # The qubit stays marked for the later branches: this one has tried every operator that holds it.
                    support |= 1 << qubit
                    if completes(support, flipped ^ symptoms[qubit], spare - 1):
                        return True
            return False

        origins = (0, self.n // 2)
        return next(w for w in range(1, self.n + 1) if any(completes(1 << q, symptoms[q], w - 1) for q in origins))

    def can_erase(self, qubits: Iterable[int]) -> bool:
        """Whether erasing these data qubits is correctable, that is, no logical operator fits inside them.

        The test is exact: on these columns, adding the logical operators to the checks must not raise the rank.
        """
        qubits, k = list(qubits), self.k
        if any(not 0 <= qubit < self.n for qubit in qubits):
            raise ValueError(f"qubits must be between 0 and {self.n - 1}, not {qubits}")
        return not any(hides_logical((symptoms[qubit] for qubit in qubits), k) for symptoms in self.symptoms.values())

    def _columns(self, rows: Sequence[Sequence[int]]) -> list[int]:
        columns = [0] * self.n
        for index, row in enumerate(rows):
            for qubit in row:
                columns[qubit] |= 1 << index
        return columns

    def _find_logicals(self, basis: str) -> list[list[int]]:
        pivots: dict[int, int] = {}
        for check in self.checks[basis]:
            if rest := reduce_vector(sum(1 << qubit for qubit in check), pivots):
                pivots[rest.bit_length()] = rest
        # Each vector is a syndrome above the n bits of its operator. With the stabilizers among the pivots, one that
        # loses its syndrome without vanishing is a new logical operator.
        found = []
        for qubit, syndrome in enumerate(self._columns(self.checks[OTHER_BASIS[basis]])):
            if rest := reduce_vector(syndrome << self.n | 1 << qubit, pivots):
                pivots[rest.bit_length()] = rest
                if not rest >> self.n:
                    found.append([q for q in range(self.n) if rest >> q & 1])
        return found


BB72 = BicycleCode(6, 6, a=((3, 0), (0, 1), (0, 2)), b=((0, 3), (1, 0), (2, 0)))
BB144 = BicycleCode(12, 6, a=((3, 0), (0, 1), (0, 2)), b=((0, 3), (1, 0), (2, 0)))
