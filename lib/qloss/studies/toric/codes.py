"""Twisted toric codes with one gauge qubit, and the search for small ones."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

Vector = tuple[int, int]

# Vertices sit at (even, even), faces at (odd, odd) and qubits in between, so that one unit of
# these doubled coordinates leads from a check to one of its qubits.
DIRECTIONS: dict[str, Vector] = {"E": (1, 0), "S": (0, -1), "N": (0, 1), "W": (-1, 0)}


@dataclass(frozen=True)
class TwistedTorus:
    """The toric code on the plane modulo the rows of the Hermite normal form [[a, b], [0, c]].

    Qubits are edges, X checks vertices and Z checks faces. A logical operator is a closed loop,
    which unrolls to a lattice vector whose l1 length is its least weight. Of the two encoded
    qubits, *the* logical qubit has its Z along the shortest loop and its X along the shortest
    loop that crosses that one. The gauge qubit has them the other way round.

    Vertex (i, j), with 0 <= i < a and 0 <= j < c, has index k = i c + j. The edge north of it is
    qubit k, and the edge east of it is qubit a c + i c + (j - b + 1) mod c. The operators printed
    in Eqs. S4 to S7 of arXiv:2606.04079 hold in this numbering.

    >>> TwistedTorus(1, 3, 16).parameters
    '[[32,1,(6,4)]]'
    """

    a: int
    b: int
    c: int

    def __post_init__(self) -> None:
        entries = (self.a, self.b, self.c)
        if not all(isinstance(entry, Integral) for entry in entries):
            raise ValueError(f"a, b and c must be integers, not {entries}")
        if self.a < 1 or not 0 <= self.b < self.c:
            raise ValueError(f"a Hermite normal form has a > 0 and 0 <= b < c, not {entries}")

    @property
    def det(self) -> int:
        """The number of vertices, which is half the number of data qubits."""
        return self.a * self.c

    @property
    def name(self) -> str:
        """The paper's names for its two tori, and the matrix's entries for any other."""
        return f"det{self.det}" if self in (DET8, DET16) else f"M({self.a},{self.b},{self.c})"

    @property
    def parameters(self) -> str:
        return f"[[{2 * self.det},1,({self.distance_x},{self.distance_z})]]"

    def site(self, x: int, y: int) -> int:
        """The index of the qubit, vertex or face at doubled coordinates (x, y) of the plane."""
        turns, i = divmod(x // 2, self.a)
        j = y // 2 - turns * self.b
        if x % 2 == 1 and y % 2 == 0:
            return self.det + i * self.c + (j - self.b + 1) % self.c
        return i * self.c + j % self.c

    def checks(self, basis: str, order: str = "ESNW") -> list[tuple[int, ...]]:
        """Each check's four qubits, listed by compass direction in the given order."""
        if sorted(order) != sorted(DIRECTIONS):
            raise ValueError(f"order must be a permutation of 'ESNW', not {order!r}")
        offset = int(checked_basis(basis) == "Z")
        steps = [DIRECTIONS[direction] for direction in order]
        return [
            tuple(self.site(2 * i + offset + dx, 2 * j + offset + dy) for dx, dy in steps)
            for i in range(self.a)
            for j in range(self.c)
        ]

    @cached_property
    def loops(self) -> tuple[Vector, Vector]:
        """The shortest loop, and the shortest that crosses it an odd number of times."""
        shortest: dict[Vector, Vector] = {}
        # Every class has a member no longer than a + c (or 2a + c), which bounds the horizontal
        # winding m. For each m, only the vertical windings nearest to cancelling m b can be least.
        for m in range(self.c // self.a + 3):
            nearest = -(m * self.b // self.c)
            for n in range(nearest - 2, nearest + 2):
                loop, parity = (m * self.a, m * self.b + n * self.c), (m % 2, n % 2)
                if parity != (0, 0) and _weight(loop) < _weight(shortest.get(parity, (10**18, 0))):
                    shortest[parity] = loop
        first, second, _ = sorted(shortest.values(), key=_weight)
        return first, second

    @property
    def distance_z(self) -> int:
        """The fewest Z errors that flip the logical qubit unseen, whatever they do to the gauge."""
        return _weight(self.loops[0])

    @property
    def distance_x(self) -> int:
        """The fewest X errors that do so. This one protects the Z-type observable."""
        return _weight(self.loops[1])

    def logical(self, basis: str, *, gauge: bool = False) -> tuple[int, ...]:
        """The qubits of a least-weight logical X or Z of the logical or the gauge qubit."""
        dual = checked_basis(basis) == "X"
        east, north = self.loops[dual != gauge]
        x = y = int(dual)
        support: set[int] = set()
        for dx, dy in [(1, 0)] * east + [(0, 1 if north > 0 else -1)] * abs(north):
            support ^= {self.site(x + dx, y + dy)}
            x, y = x + 2 * dx, y + 2 * dy
        return tuple(sorted(support))

    def action(self, basis: str, qubits: Iterable[int]) -> str:
        """What X or Z on these qubits is: "error", "stabilizer", "logical", "gauge" or "both"."""
        other, support = "Z" if checked_basis(basis) == "X" else "X", set(qubits)

        def anticommutes(operator: Iterable[int]) -> bool:
            return sum(qubit in support for qubit in operator) % 2 == 1

        if any(map(anticommutes, self.checks(other))):
            return "error"
        logical, gauge = anticommutes(self.logical(other)), anticommutes(self.logical(other, gauge=True))
        return ("stabilizer", "logical", "gauge", "both")[logical + 2 * gauge]


DET8 = TwistedTorus(1, 2, 8)
DET16 = TwistedTorus(1, 3, 16)


def checked_basis(basis: str) -> str:
    if basis not in ("X", "Z"):
        raise ValueError(f"basis must be 'X' or 'Z', not {basis!r}")
    return basis


def _weight(loop: Vector) -> int:
    return abs(loop[0]) + abs(loop[1])


def all_tori(det: int) -> Iterator[TwistedTorus]:
    """Every Hermite normal form with this determinant."""
    for a in range(1, det + 1):
        if det % a == 0:
            yield from (TwistedTorus(a, b, det // a) for b in range(det // a))


def smallest_torus(distance_x: int, distance_z: int) -> TwistedTorus:
    """The first of the tori with the fewest qubits that reach both distances, by exhaustive search.

    >>> smallest_torus(5, 5).parameters
    '[[26,1,(5,5)]]'
    """
    if not 1 <= distance_z <= distance_x:
        raise ValueError(f"need 1 <= distance_z <= distance_x, not {distance_z} and {distance_x}")
    # Minkowski's second theorem for the l1 ball gives the lower end, the untwisted torus the upper.
    sizes = range((distance_x * distance_z + 1) // 2, distance_x * distance_z + 1)
    return next(
        torus
        for det in sizes
        for torus in all_tori(det)
        if torus.distance_x >= distance_x and torus.distance_z >= distance_z
    )
