"""The papers' published values, and the verdict that a measurement earns against each claim."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import astuple, dataclass, fields
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from qloss.statistics import Comparison, Estimate, NoEstimate, Quantity, as_estimate
from qloss.support.files import project_root, read_text

VERDICTS = ("reproduced", "differs", "inconclusive")
# Where the counts give no handle on what is needed (an open interval, a dead heat), ask for a decade more.
_BLIND_GROWTH = 11.0

Result = Quantity | Comparison | bool
Measure = Result | tuple[Result, str]


@dataclass(frozen=True)
class Published:
    """A row of data/published.csv. It is a claim if it has a tolerance, and otherwise only a value to draw.

    `uncertainty` is as the source states it (0 if it states none). `provenance` says how we know the value: "text"
    (the paper's), "[figure]" (model-read from an image), "[code]" (the authors' code or data) or "[3rd]" (a third
    party's summary).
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


@dataclass(frozen=True)
class Verdict:
    """A row of figures/claims.csv. `more_shots` is roughly what would settle an inconclusive claim (0 if unknown)."""

    id: str
    published: float
    measured: float
    low: float
    high: float
    verdict: str
    tolerance: str
    more_shots: int = 0
    note: str = ""

    def cells(self) -> dict[str, str]:
        """The row as text, rounded so that the last digits of a machine's arithmetic do not show."""
        row = {field.name: value for field, value in zip(fields(self), astuple(self), strict=True)}
        row["more_shots"] = self.more_shots or ""
        return {name: _rounded(value) if isinstance(value, float) else str(value) for name, value in row.items()}


def _rounded(value: float) -> str:
    if math.isnan(value):
        return ""
    return str(int(value)) if value.is_integer() and abs(value) < 1e6 else f"{value:.4g}"


def judge(claim: str | Published, measure: Measure | Callable[[], Measure]) -> Verdict:
    """Judges a claim, given by id, against our result.

    The result is an `Estimate`, a count (read as its rate), an exact number or bool, or a `Comparison` of sampled
    rates. It may come paired with a note, `(result, "text")`, and from a function; one that raises `NoEstimate`
    makes the claim inconclusive.
    """
    claim = _claim(claim)
    try:
        outcome = measure() if callable(measure) else measure
        result, note = outcome if type(outcome) is tuple else (outcome, "")
        estimate = _as_measurement(result)  # type: ignore[arg-type]
    except NoEstimate as reason:
        return unmeasured(claim, str(reason))
    verdict = _verdict(estimate, *claim.band)
    more_shots = 0
    if verdict == "inconclusive":
        growth = _growth(result.score if isinstance(result, Comparison) else _score(estimate, *claim.band))
        more_shots = int(float(f"{max(growth - 1, 0.1) * estimate.shots:.1g}"))
        advice = f"about {more_shots:,} more shots" if more_shots else f"about {max(growth, 1.1):.2g} times the shots"
        note = "; ".join(filter(None, [note, f"{advice} might settle it"]))
    measured, low, high = map(float, (estimate.value, estimate.low, estimate.high))
    return Verdict(claim.id, claim.value, measured, low, high, verdict, claim.tolerance, more_shots, note)


def unmeasured(claim: str | Published, reason: str) -> Verdict:
    """The inconclusive verdict of a claim for which the counts give no number."""
    claim = _claim(claim)
    return Verdict(claim.id, claim.value, math.nan, math.nan, math.nan, "inconclusive", claim.tolerance, 0, reason)


def _claim(claim: str | Published) -> Published:
    claim = published(claim) if isinstance(claim, str) else claim
    if not claim.tolerance:
        raise ValueError(f"id={claim.id!r} has no tolerance, so it is a value to draw and not a claim")
    return claim


def _as_measurement(result: Result) -> Estimate:
    if isinstance(result, Comparison):
        return Estimate(float(result.score > 0), float(result.holds), float(not result.fails), result.shots)
    return as_estimate(float(result) if isinstance(result, bool | np.bool_) else result)


def _verdict(estimate: Estimate, lowest: float, highest: float) -> str:
    if estimate.high < lowest or estimate.low > highest:
        return "differs"
    if 0 < highest - lowest < math.inf:
        sharp = estimate.high - estimate.low < highest - lowest
    else:
        sharp = lowest <= estimate.low and estimate.high <= highest
    return "reproduced" if sharp and lowest <= estimate.value <= highest else "inconclusive"


def _score(estimate: Estimate, lowest: float, highest: float) -> float:
    """The room that the interval has, over the room that it takes. A verdict needs 1."""
    value, low, high = estimate.value, estimate.low, estimate.high
    if lowest <= value <= highest and highest - lowest < math.inf:
        room, taken = highest - lowest, high - low
    else:
        edge = min(lowest, highest, key=lambda end: abs(end - value))
        room, taken = abs(edge - value), high - value if edge > value else value - low
    return room / taken if taken else 0.0


def _growth(score: float) -> float:
    """The factor on the shots that brings a score to 1, if the estimate stays and intervals shrink as 1/sqrt(shots)."""
    return score**-2 if 1e-6 < abs(score) < math.inf else _BLIND_GROWTH


def format_verdicts(verdicts: Iterable[Verdict]) -> str:
    """The verdicts as CSV text."""
    text = io.StringIO()
    writer = csv.DictWriter(text, [field.name for field in fields(Verdict)], lineterminator="\n")
    writer.writeheader()
    writer.writerows(verdict.cells() for verdict in verdicts)
    return text.getvalue()


def read_verdicts(path: Path) -> list[Verdict]:
    """Reads a file of `format_verdicts` text."""
    verdicts = []
    for row in csv.DictReader(io.StringIO(read_text(path))):
        value, measured, low, high = (float(row[name] or "nan") for name in ("published", "measured", "low", "high"))
        rest = row["verdict"], row["tolerance"], int(row["more_shots"] or 0), row["note"]
        verdicts.append(Verdict(row["id"], value, measured, low, high, *rest))
    return verdicts
