"""The papers' published values, and the band that each claim tolerates."""

import csv
import io
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from qloss.support.files import project_root, read_text


@dataclass(frozen=True)
class Published:
    """A row of data/published.csv. It is a claim if it has a tolerance, and otherwise only a value to draw.

    `uncertainty` is as the source states it (0 if it states none). `provenance` says how we know the value: "text"
    (the paper's), "[figure]" (model-read from an image), "[code]" (the authors' code or data) or "[3rd]" (a third
    party's summary). `caveat` marks a test or a tolerance settled after seeing counts, or a pass by construction.
    """

    id: str
    paper: str
    source: str
    kind: str
    description: str
    value: float
    uncertainty: float
    tolerance: str
    provenance: str
    caveat: str = ""

    @property
    def is_first_hand(self) -> bool:
        """Whether the paper's own text, code or data gives this for a calculation that we can repeat."""
        return self.kind != "hardware" and self.provenance not in ("[figure]", "[3rd]")

    @property
    def band(self) -> tuple[float, float]:
        """The lowest and highest values that the claim tolerates."""
        return tolerated_band(self.value, self.tolerance)


def tolerated_band(value: float, tolerance: str) -> tuple[float, float]:
    """Reads `exact`, `5%`, `factor 2`, `30 to 200`, `at most 3.5` or `at least 70` around a published value."""
    number = r"(\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)"
    forms: dict[str, Callable[..., tuple[float, float]]] = {
        "exact": lambda: (value, value),
        f"{number} ?%": lambda percent: (value - abs(value) * percent / 100, value + abs(value) * percent / 100),
        f"factor {number}": lambda factor: (value / factor, value * factor),
        f"{number} to {number}": lambda low, high: (low, high),
        f"at most {number}": lambda high: (-math.inf, high),
        f"at least {number}": lambda low: (low, math.inf),
    }
    for pattern, band in forms.items():
        if match := re.fullmatch(pattern, tolerance.strip()):
            return band(*map(float, match.groups()))
    raise ValueError(f"tolerance={tolerance!r} is none of: exact, N%, factor N, N to N, at most N, at least N")


def published_values(path: Path | None = None) -> dict[str, Published]:
    """Every row of `path` by id, in the file's order. The default is the project's data/published.csv."""
    path = path or _default_path()
    return _read_published(path, path.stat().st_mtime_ns)


def published(id: str) -> Published:
    """One published value, such as `published("toric.sim_a_det8").value`."""
    values = published_values()
    if id not in values:
        raise ValueError(f"id={id!r} is not in data/published.csv")
    return values[id]


def _default_path() -> Path:
    table = Path("data", "published.csv")
    if root := project_root(table):
        return root / table
    raise FileNotFoundError("data/published.csv is in no folder above this one; `qloss reproduce` lays it out")


@cache
def _read_published(path: Path, modified: int) -> dict[str, Published]:
    values: dict[str, Published] = {}
    reader = csv.DictReader(io.StringIO(read_text(path)))
    for row in reader:
        try:
            cells: dict[str, Any] = row | {"value": float(row["value"]), "uncertainty": float(row["uncertainty"] or 0)}
            cells["caveat"] = row.get("caveat") or ""
            entry = Published(**cells)
            if entry.tolerance:
                tolerated_band(entry.value, entry.tolerance)
            if entry.id in values:
                raise ValueError(f"id={entry.id!r} appears twice")
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path}, line {reader.line_num}: {error}") from None
        values[entry.id] = entry
    if not reader.fieldnames:
        raise ValueError(f"{path} is empty")
    return values
