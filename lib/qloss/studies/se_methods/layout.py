"""The two planar surface codes, with hook-safe gate orders."""

from dataclasses import dataclass

Site = tuple[int, int]

# The last two gates of a check lie across the logical operator that its hook error could shorten.
_GATE_ORDER = {
    "X": ((1, 1), (-1, 1), (1, -1), (-1, -1)),
    "Z": ((1, 1), (1, -1), (-1, 1), (-1, -1)),
}


@dataclass(frozen=True)
class Check:
    """A stabilizer. `partners[k]` is the data site it meets in gate layer k, or None if it idles."""

    site: Site
    basis: str
    partners: tuple[Site | None, ...]

    @property
    def support(self) -> list[Site]:
        return [site for site in self.partners if site is not None]


class PlanarCode:
    data: list[Site]
    checks: list[Check]

    def logical(self, basis: str, line: int = 0) -> list[Site]:
        """The support of the logical X (a column) or Z (a row). `line` counts them from 0 to d - 1."""
        return [(x, y) for x, y in self.data if (x if basis == "X" else y) == 2 * line + 1]


class RotatedCode(PlanarCode):
    """The distance-d rotated surface code, with data at odd coordinates and checks at even ones."""

    def __init__(self, distance: int) -> None:
        edge = 2 * distance
        self.data = [(x, y) for y in range(1, edge, 2) for x in range(1, edge, 2)]
        self.checks = []
        for y in range(0, edge + 1, 2):
            for x in range(0, edge + 1, 2):
                basis = "X" if (x + y) % 4 else "Z"
                if (x if basis == "X" else y) in (0, edge):
                    continue
                corners = [(x + dx, y + dy) for dx, dy in _GATE_ORDER[basis]]
                partners = tuple(c if min(c) > 0 and max(c) < edge else None for c in corners)
                self.checks.append(Check((x, y), basis, partners))


class UnrotatedCode(PlanarCode):
    """The distance-d unrotated surface code, with data where x + y is even. No hook error shortens its distance."""

    def __init__(self, distance: int) -> None:
        sites = [(x, y) for y in range(1, 2 * distance) for x in range(1, 2 * distance)]
        self.data = [(x, y) for x, y in sites if (x + y) % 2 == 0]
        self.checks = []
        for x, y in sites:
            if (x + y) % 2:
                neighbours = ((x, y - 1), (x - 1, y), (x + 1, y), (x, y + 1))
                partners = tuple(site if site in self.data else None for site in neighbours)
                self.checks.append(Check((x, y), "Z" if x % 2 else "X", partners))
