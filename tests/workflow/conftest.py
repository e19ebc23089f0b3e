import os
import shutil
import sys
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

HERE = Path(__file__).parent
CHECKOUT = HERE.parents[1]
sys.path.insert(0, str(HERE))

MANIFEST = """\
coins:
  title: Coins
  source: Fig. 1
  smoke: {shots: 256, rates: [1e-1]}
  paper: {shots: 1e6, rates: [0.1, 0.01, 0.001]}
"""
PUBLISHED = """\
id,paper,source,kind,description,value,uncertainty,tolerance,provenance
toy.rate,A toy,Fig. 1,number,The coin's rate,0.1,,20%,text
toy.absent,A toy,Fig. 1,number,A point off the grid,0.5,,20%,text
"""
DRAWING = """\
import matplotlib.pyplot as plt
from qloss.notebook import Figure
figure = Figure("toy/coins", tier=tier)
counts = figure.collect(tasks)
fig, ax = plt.subplots()
ax.plot([count.errors for count in counts])
figure.save(fig)
figure.judge({"toy.rate": lambda: counts.one(p=0.1), "toy.absent": lambda: counts.one(p=0.5)})
"""


@pytest.fixture(autouse=True)
def _toy_is_importable(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(HERE), prepend=os.pathsep)


@pytest.fixture
def root(tmp_path, monkeypatch):
    """A project with the real workflow and one toy figure, as the working directory."""
    root = tmp_path / "toy project"
    shutil.copytree(CHECKOUT / "profiles", root / "profiles")
    cells = [
        new_markdown_cell(r"# Coins at $p^2$"),
        new_code_cell('tier = "standard"\nrates = [0.1, 0.01]\nshots = 5000', metadata={"tags": ["parameters"]}),
        new_code_cell("import toy\ntasks = toy.coins(rates, shots)", metadata={"tags": ["tasks"]}),
        new_code_cell(DRAWING),
    ]
    files = {name: (CHECKOUT / name).read_text() for name in ("Snakefile", "config/tiers.yaml")}
    files |= {"config/figures/toy.yaml": MANIFEST, "data/published.csv": PUBLISHED}
    files["notebooks/toy/coins.ipynb"] = nbformat.writes(new_notebook(cells=cells))
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    monkeypatch.chdir(root)
    return root


@pytest.fixture
def edit():
    def replace(path, old, new):
        text = Path(path).read_text()
        assert old in text
        Path(path).write_text(text.replace(old, new, 1))

    return replace
