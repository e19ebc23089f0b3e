"""Published claims, the readings of their papers, and the verdicts that our results earn."""

from qloss.claims.readings import Reading, Readings, UnderReadings
from qloss.claims.tables import format_verdicts, read_verdicts
from qloss.claims.values import Published, published, published_values, tolerated_band
from qloss.claims.verdicts import ALL, VERDICTS, Measure, Result, Verdict, judge, unmeasured

__all__ = [
    "ALL",
    "Measure",
    "Published",
    "Reading",
    "Readings",
    "Result",
    "UnderReadings",
    "VERDICTS",
    "Verdict",
    "format_verdicts",
    "judge",
    "published",
    "published_values",
    "read_verdicts",
    "tolerated_band",
    "unmeasured",
]
