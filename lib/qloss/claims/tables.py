"""Verdicts as CSV."""

import csv
import io
from collections.abc import Iterable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from qloss.claims.verdicts import Verdict
from qloss.support.files import read_text


def format_verdicts(verdicts: Iterable[Verdict], *, by_reading: bool = False) -> str:
    """The verdicts as CSV text. With `by_reading`, each is followed by its readings' rows, named in a last column."""
    text, columns = io.StringIO(), [field.name for field in fields(Verdict) if field.name != "readings"]
    writer = csv.DictWriter(text, columns + ["reading"] * by_reading, lineterminator="\n")
    writer.writeheader()
    for verdict in verdicts:
        writer.writerow(verdict.cells())
        for name, each in verdict.readings if by_reading else ():
            writer.writerow(each.cells() | {"holds_under": "", "fails_under": "", "reading": name})
    return text.getvalue()


def read_verdicts(path: Path) -> list[Verdict]:
    """Reads a file of `format_verdicts` text."""
    verdicts: list[Verdict] = []
    for row in csv.DictReader(io.StringIO(read_text(path))):
        cells: dict[str, Any] = {name: row.get(name, "") for name in ("id", "verdict", "tolerance", "note", "kind")}
        cells |= {name: float(row[name] or "nan") for name in ("published", "measured", "low", "high")}
        cells |= {name: tuple(filter(None, row.get(name, "").split("; "))) for name in ("holds_under", "fails_under")}
        verdict = Verdict(**cells, more_shots=int(row["more_shots"] or 0))
        if row.get("reading"):
            verdicts[-1] = replace(verdicts[-1], readings=(*verdicts[-1].readings, (row["reading"], verdict)))
        else:
            verdicts.append(verdict)
    return verdicts
