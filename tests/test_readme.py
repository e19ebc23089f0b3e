import csv
import re
from collections import Counter
from pathlib import Path

from qloss.claims import VERDICTS

ROOT = Path(__file__).parents[1]


def test_the_scoreboard_is_that_of_the_committed_verdicts():
    with (ROOT / "figures" / "claims.csv").open() as file:
        verdicts = Counter((row["id"].partition(".")[0], row["verdict"]) for row in csv.DictReader(file))
    board = (ROOT / "README.md").read_text().partition("<!-- scoreboard")[2].partition("**All**")[0]
    stated, paper = Counter(), None
    for name, _, *counts in [line.split("|")[1:-1] for line in board.splitlines() if line.startswith("|")][2:-1]:
        paper = re.search(r"docs/papers/(\w+)\.md", name)[1] if name.strip() else paper
        stated += {(paper, verdict): int(count.strip() or 0) for verdict, count in zip(VERDICTS, counts, strict=True)}
    assert stated == verdicts
