import csv
import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_scoreboard_is_that_of_the_committed_verdicts():
    with (ROOT / "figures" / "claims.csv").open() as file:
        verdicts = Counter((row["id"].partition(".")[0], row["verdict"]) for row in csv.DictReader(file))
    rows = re.findall(r"docs/papers/(\w+)\.md\).* \| (\d+) \| (\d+) \| (\d+) \|", (ROOT / "README.md").read_text())
    stated = {
        (paper, verdict): int(count)
        for paper, *counts in rows
        for verdict, count in zip(("reproduced", "differs", "inconclusive"), counts, strict=True)
    }
    assert Counter(stated) == verdicts
