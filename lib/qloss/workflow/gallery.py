"""The scoreboard and gallery: every figure's verdicts merged into claims.csv and README.md."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from qloss.claims import VERDICTS, Published, Verdict, format_verdicts, published_values, unmeasured
from qloss.support.files import write_whole

_KINDS = {
    "simulation": "simulated",
    "exact": "exact or analytic",
    "analytic": "exact or analytic",
    "hardware": "hardware",
}


@dataclass(frozen=True)
class Exhibit:
    """One figure, named `<paper>/<figure>`, with the verdicts that its notebook reached."""

    name: str
    title: str
    source: str
    verdicts: Sequence[Verdict] = ()

    @property
    def paper(self) -> str:
        return self.name.split("/")[0]


def write_gallery(
    folder: Path,
    exhibits: Sequence[Exhibit],
    *,
    notebooks: str = "../notebooks",
    published: Mapping[str, Published] | None = None,
    names: Mapping[str, str] | None = None,
) -> None:
    """Writes claims.csv, readings.csv and README.md into `folder`. `notebooks` is the link from there to those.

    The text depends on the verdicts alone, so it can be compared with a committed copy.
    """
    published = published_values() if published is None else published
    verdicts = merge_verdicts(exhibits, published)
    lines = [_INTRODUCTION, scoreboard(verdicts, published, names), "", *_caveats(published)]
    for paper in dict.fromkeys([_paper(v) for v in verdicts] + [exhibit.paper for exhibit in exhibits]):
        shown = [exhibit for exhibit in exhibits if exhibit.paper == paper]
        lines += ["", f"## {_plain(paper)}"]
        lines += _claims_table([v for v in verdicts if _paper(v) == paper], exhibits, published)
        for exhibit in shown:
            name = exhibit.name
            links = f"[notebook]({notebooks}/{name}.ipynb), [PDF]({name}.pdf)"
            lines += [
                "",
                f"### {_plain(exhibit.title)}",
                "",
                f"{_plain(exhibit.source)}: {links}",
                "",
                f"![{name}]({name}.png)",
            ]
    write_whole(folder / "claims.csv", format_verdicts(verdicts).encode())
    write_whole(folder / "readings.csv", format_verdicts(verdicts, by_reading=True).encode())
    write_whole(folder / "README.md", "\n".join([*lines, ""]).encode())


def merge_verdicts(exhibits: Sequence[Exhibit], published: Mapping[str, Published]) -> list[Verdict]:
    """One verdict for each claim, in the order of `published`. A claim that no figure judges is inconclusive."""
    judged: dict[str, tuple[str, Verdict]] = {}
    for exhibit in exhibits:
        for verdict in exhibit.verdicts:
            if verdict.id in judged:
                raise ValueError(f"{verdict.id} is judged by both {judged[verdict.id][0]} and {exhibit.name}")
            if verdict.id not in published or not published[verdict.id].tolerance:
                raise ValueError(f"{exhibit.name} judges {verdict.id}, which is not a claim of data/published.csv")
            judged[verdict.id] = exhibit.name, verdict
    return [
        judged[claim.id][1] if claim.id in judged else unmeasured(claim, "no notebook judges this claim")
        for claim in published.values()
        if claim.tolerance
    ]


def scoreboard(
    verdicts: Sequence[Verdict],
    published: Mapping[str, Published] | None = None,
    names: Mapping[str, str] | None = None,
) -> str:
    """A Markdown table of each paper's verdicts, with the kinds of claim apart, and the number that have caveats.

    A paper is a source in `published`, or else the first part of an id. `names` has the Markdown that stands for it.
    """
    published, names = published or {}, names or {}
    papers: dict[str, list[Verdict]] = {}
    for verdict in verdicts:
        paper = published[verdict.id].paper if verdict.id in published else _paper(verdict)
        papers.setdefault(names.get(paper, _plain(paper)), []).append(verdict)
    lines = [_row("Paper", "Claims", *(name.capitalize() for name in VERDICTS)), "|---|---|" + "--:|" * len(VERDICTS)]
    for paper, group in (papers | {"**All**": list(verdicts)}).items():
        for kind in dict.fromkeys(_KINDS.values()):
            if counted := Counter(v.verdict for v in group if _KINDS.get(v.kind, "simulated") == kind):
                lines.append(_row(paper, f"{counted.total()} {kind}", *(counted[name] or "" for name in VERDICTS)))
                paper = ""
    if marked := sum(bool(published[v.id].caveat) for v in verdicts if v.id in published):
        example = "such as a test settled after seeing counts, or a pass by construction"
        lines += ["", f"Claims with a caveat in their row, {example}: {marked}."]
    return "\n".join(lines)


def _caveats(published: Mapping[str, Published]) -> list[str]:
    claims: dict[str, list[str]] = {}
    for claim in published.values():
        if claim.caveat:
            claims.setdefault(claim.caveat, []).append(f"`{claim.id}`")
    return [f"- {', '.join(ids)}: {_plain(caveat)}." for caveat, ids in claims.items()]


def _claims_table(
    verdicts: Sequence[Verdict], exhibits: Sequence[Exhibit], published: Mapping[str, Published]
) -> list[str]:
    if not verdicts:
        return []
    figures = {verdict.id: exhibit.name for exhibit in exhibits for verdict in exhibit.verdicts}
    lines = [
        "",
        "Published values: " + "; ".join(dict.fromkeys(_plain(published[v.id].paper) for v in verdicts)) + ".",
        "",
    ]
    lines += [_row("Claim", "Source", "Published", "Tolerance", "Ours (95% interval)", "Verdict"), "|---" * 6 + "|"]
    for verdict in verdicts:
        claim = published[verdict.id]
        label = f"`{claim.id.split('.', 1)[-1]}`"
        label = f"[{label}]({figures[claim.id]}.png)" if claim.id in figures else label
        source = claim.source if claim.provenance == "text" else f"{claim.source} {claim.provenance}"
        sides = {"holds": verdict.holds_under, "fails": verdict.fails_under} if verdict.readings else {}
        under = [f"{side} under {', '.join(f'`{name}`' for name in names)}" for side, names in sides.items() if names]
        outcome = f"**{verdict.verdict}**" + f": {'; '.join(under)}" * (
            verdict.verdict in ("depends", "inconclusive") and bool(under)
        )
        outcome += f" ({_plain(verdict.note)})" if verdict.note else ""
        theirs, ours = describe(verdict)
        lines.append(
            _row(f"{label}: {_plain(claim.description)}", _plain(source), theirs, claim.tolerance, ours, outcome)
        )
    return lines


def describe(verdict: Verdict) -> tuple[str, str]:
    """The published and the measured value in words for a table."""
    cells = verdict.cells()
    yes_or_no = verdict.tolerance == "exact" and verdict.published == 1
    theirs = "yes" if yes_or_no else cells["published"]
    if math.isnan(verdict.measured):
        return theirs, "no number"
    if yes_or_no and verdict.measured in (0, 1):
        return theirs, "unsettled" if verdict.low < verdict.high else "yes" if verdict.measured else "no"
    if verdict.low == verdict.high:
        return theirs, cells["measured"]
    return theirs, f"{cells['measured']} ({cells['low']} to {cells['high']})"


def _paper(verdict: Verdict) -> str:
    return verdict.id.split(".")[0]


def _plain(text: str) -> str:
    """Markdown that shows `text` as it is, on one line."""
    marks = r"[\\<*`$~]|&(?=#?\w+;)|\](?=[(:])|(?<![^\W_])_|_(?![^\W_])|^[#>+-]|(?<=\s)#$"
    return re.sub(marks, r"\\\g<0>", " ".join(text.split()))


def _row(*cells: object) -> str:
    return "| " + " | ".join(str(cell).replace("|", "\\|").replace("\n", " ") for cell in cells) + " |"


_INTRODUCTION = """\
# Figures and verdicts

`snakemake reproduce-all` generates this page and [claims.csv](claims.csv) from the sampled counts.

A claim *holds* if our estimate is within its tolerance and our 95% interval is narrower than the tolerated band (for a
one-sided claim: lies inside it). It *fails* if the whole interval is outside. It is judged under each *reading*, a way
to fill in what the paper leaves open. The tables give the default reading's number, and [readings.csv](readings.csv)
every reading's.

| Verdict | The claim |
|---|---|
| **reproduced** | Holds under every reading |
| **depends** | Holds under some readings and fails under others |
| **differs** | Fails under every reading, and the paper's own text, code or data states it |
| **unmatched** | Fails under every reading, but is from hardware or known second-hand. That speaks of our model alone |
| **inconclusive** | Is not settled by the counts |

Every point of ours is a simulation or a formula, also where the paper's is from hardware.
A source marked [figure] was model-read from an image, [code] comes from the authors' code or data, and [3rd] from a
third party's summary.
"""
