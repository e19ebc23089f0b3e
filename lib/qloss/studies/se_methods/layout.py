"""The rotated surface code and its hook-safe gate order."""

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


class RotatedCode:
    """The distance-d rotated surface code, with data at odd coordinates and checks at even ones."""

    def __init__(self, distance: int) -> None:
        edge = 2 * distance
        self.data: list[Site] = [(x, y) for y in range(1, edge, 2) for x in range(1, edge, 2)]
        self.checks: list[Check] = []
        for y in range(0, edge + 1, 2):
            for x in range(0, edge + 1, 2):
                basis = "X" if (x + y) % 4 else "Z"
                if (x if basis == "X" else y) in (0, edge):
                    continue
                corners = [(x + dx, y + dy) for dx, dy in _GATE_ORDER[basis]]
                partners = tuple(c if min(c) > 0 and max(c) < edge else None for c in corners)
                self.checks.append(Check((x, y), basis, partners))

    def logical(self, basis: str) -> list[Site]:
        """The support of the logical X (first column) or Z (first row)."""
        return [(x, y) for x, y in self.data if (x if basis == "X" else y) == 1]
