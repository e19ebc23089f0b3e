"""The unrotated planar code, on one array or merged across neighbouring arrays."""

from dataclasses import dataclass
from functools import cached_property

from qloss.support.arguments import whole_number

Site = tuple[int, int]

# North, west, east, south. With this order for both kinds of check, they can share four layers.
GATE_ORDER = ((0, -1), (-1, 0), (1, 0), (0, 1))


def require_basis(basis: str) -> None:
    if basis not in ("X", "Z"):
        raise ValueError(f"basis must be 'X' or 'Z', not {basis!r}")


@dataclass(frozen=True)
class Patch:
    """A planar code of height `distance` that covers `arrays` arrays, from number `first` on.

    Sites are (x, y). Data qubits have x + y even, X checks sit at (even, odd) and Z checks at
    (odd, even). Array j holds the columns 2dj to 2dj + 2d - 2, and a seam column to their left
    that is used only while it is merged with array j - 1. Logical X is a row, so it runs along a
    shift and grows in a merge. Logical Z is a column, and lies across the shift.
    """

    distance: int
    first: int = 0
    arrays: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "distance", whole_number("distance", self.distance, minimum=2))

    @property
    def columns(self) -> range:
        pitch = 2 * self.distance
        return range(pitch * self.first, pitch * (self.first + self.arrays) - 1)

    @property
    def rows(self) -> range:
        return range(2 * self.distance - 1)

    @cached_property
    def sites(self) -> list[Site]:
        return [(x, y) for x in self.columns for y in self.rows]

    @cached_property
    def data(self) -> list[Site]:
        return [(x, y) for x, y in self.sites if (x + y) % 2 == 0]

    def checks(self, basis: str) -> list[Site]:
        """The ancillas that measure stabilizers of this Pauli type."""
        require_basis(basis)
        parity = (0, 1) if basis == "X" else (1, 0)
        return [(x, y) for x, y in self.sites if (x % 2, y % 2) == parity]

    def __contains__(self, site: Site) -> bool:
        return site[0] in self.columns and site[1] in self.rows

    def support(self, check: Site) -> list[Site]:
        x, y = check
        return [(x + dx, y + dy) for dx, dy in GATE_ORDER if (x + dx, y + dy) in self]

    def logical(self, basis: str) -> list[Site]:
        """The top row for X, the left column for Z."""
        require_basis(basis)
        if basis == "X":
            return [(x, 0) for x in self.columns[::2]]
        return [(self.columns[0], y) for y in self.rows[::2]]

    def edges(self, basis: str) -> list[tuple[int, int]]:
        """For each data qubit, the two checks of this type that hold it, as indices into `checks`.

        With n checks, n stands for the boundary along which `logical(basis)` lies and n + 1 for
        the opposite one. An error that joins those two flips that logical operator unseen.
        """
        index = {check: i for i, check in enumerate(self.checks(basis))}
        near, far = len(index), len(index) + 1
        edges = []
        for x, y in self.data:
            dx, dy = (0, 1) if (x % 2 == 0) == (basis == "X") else (1, 0)
            edges.append((index.get((x - dx, y - dy), near), index.get((x + dx, y + dy), far)))
        return edges
