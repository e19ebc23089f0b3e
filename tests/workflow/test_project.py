import codecs
import json
from pathlib import Path
from types import SimpleNamespace

import pytest
import toy

from qloss.cache import Store, collect
from qloss.cli import main
from qloss.workflow import layout
from qloss.workflow.__main__ import main as step
from qloss.workflow.plan import Plan, shard_of
from qloss.workflow.project import Project
from qloss.workflow.status import figure_status

MANIFEST, NOTEBOOK, COUNTS = "config/figures/toy.yaml", "notebooks/toy/coins.ipynb", Path("data/toy/coins.csv")
CHECKOUT = Path(__file__).parents[2]


def overrides(tier):
    return Plan(Project(), tier).overrides("toy/coins")


def test_exponents_are_numbers_of_the_defaults_type(root):
    assert json.dumps(overrides("paper")) == '{"shots": 1000000, "rates": [0.1, 0.01, 0.001], "tier": "paper"}'
    assert overrides("smoke")["rates"] == [0.1]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_config_files_as_people_save_them(root, encoding):
    expected = overrides("paper")
    for path in map(Path, (MANIFEST, NOTEBOOK, "config/tiers.yaml")):
        path.write_bytes(codecs.encode(path.read_text().replace("\n", "\r\n"), encoding))
    assert overrides("paper") == expected


@pytest.mark.parametrize(
    ("path", "old", "new", "message"),
    [
        (MANIFEST, "shots: 256", "shot: 256", "toy.yaml: coins: smoke: unknown parameter 'shot'. Did you mean 'shots'"),
        (MANIFEST, "shots: 256", "shots: lots", "shots must be a number"),
        (MANIFEST, "[1e-1]", "1e-1", "rates must be a list"),
        (MANIFEST, "smoke:", "smok:", "unknown key 'smok'"),
        (MANIFEST, "paper:", "smoke:", "line 5: 'smoke' appears twice"),
        (MANIFEST, "256,", "256]", "toy.yaml, line 4"),
        (MANIFEST, "coins:", "coin:", "there is no notebook"),
        ("config/tiers.yaml", "  shards: 1", "  shard: 1", "unknown key 'shard'"),
        ("config/tiers.yaml", "  shards: 1", "  shards: 0", "shards must be a whole number"),
    ],
)
def test_bad_configuration_is_named(root, edit, path, old, new, message):
    edit(path, old, new)
    with pytest.raises(ValueError, match=message):
        overrides("smoke")


@pytest.mark.parametrize(("line", "message"), [("shot = 1", "unknown parameter"), ('rates = "[0.1]"', "a list")])
def test_parameters_from_plain_papermill_are_checked(root, monkeypatch, line, message):
    from qloss import notebook

    cells = ["", 'tier = "standard"\nshots = 5\nrates = [0.5]', f"# Parameters\n{line}\n"]
    monkeypatch.setattr(notebook, "get_ipython", lambda: SimpleNamespace(user_ns={"In": cells}))
    with pytest.raises(ValueError, match=message):
        notebook.Figure("toy/coins")


def test_shards_part_the_tasks_and_keep_an_identity_together():
    tasks = toy.coins([0.1, 0.2, 0.3, 0.4]) + toy.coins([0.1], 64)
    shards = [shard_of(tasks, shard, 3) for shard in range(3)]
    assert sorted(id(task) for shard in shards for task in shard) == sorted(map(id, tasks))
    assert sum(len({task.identity for task in shard}) for shard in shards) == 4


def test_status_prices_the_paper_tier_from_the_standard_one(root, capsys):
    assert main(["status"]) == 0
    assert "unknown" in capsys.readouterr().out
    step(["sample", "--workers=1"])
    header, *rows = (line.split(",") for line in COUNTS.read_text().splitlines())
    timed = [[*row[:3], str(int(row[0]) * 3.6e-3), *row[4:]] for row in rows]  # an hour for a million shots
    COUNTS.write_text("".join(",".join(row) + "\n" for row in (header, *timed)))
    status = figure_status(Plan(Project(), "paper"), "toy/coins")
    assert (status.cached, status.missing, status.shots_left) == (0, 3, 3_000_000 - 2 * 5000)
    assert status.hours_left == pytest.approx(2.99)
    assert figure_status(Plan(Project(), "standard"), "toy/coins").missing == 0


def test_the_paper_tier_tops_up_the_standard_counts_elsewhere(root):
    step(["sample", "--workers=1"])
    before = COUNTS.read_bytes()
    step(["sample", "--workers=1", "--tier=paper"])
    assert COUNTS.read_bytes() == before
    assert min(Store("build/paper/data/toy").batches(toy.coins()[0])) == 7


def test_prune_moves_exactly_the_unused_rows(root):
    step(["sample", "--workers=1"])
    used = COUNTS.read_bytes()
    collect(toy.coins([0.1, 0.5], 1e4), Store("data/toy", "coins"), workers=1)
    everything = COUNTS.read_bytes()
    assert main(["prune", "--dry-run"]) == 0
    assert COUNTS.read_bytes() == everything
    assert main(["prune"]) == 0
    assert COUNTS.read_bytes() == used
    (backup,) = Path("build/pruned").glob("*/toy/coins.csv")
    assert backup.read_bytes().partition(b"\n")[2] == everything.removeprefix(used)


def test_a_layout_follows_a_new_release_but_keeps_edits_and_samples(root, tmp_path, edit):
    step(["sample", "--workers=1"])
    out = tmp_path / "my copy"
    layout.lay_out(out, source=root)
    edit(out / NOTEBOOK, "5000", "6000")
    collect(toy.coins([0.7]), Store(out / "data/toy", "coins"), workers=1)
    mine = {name: (out / name).read_bytes() for name in (NOTEBOOK, COUNTS)}

    edit(MANIFEST, "Coins", "Better coins")
    collect(toy.coins([0.8]), Store("data/toy", "coins"), workers=1)
    assert layout.lay_out(out, source=root) == [Path(NOTEBOOK)]
    assert mine == {name: (out / name).read_bytes() for name in mine}
    assert "Better coins" in (out / MANIFEST).read_text()
    assert all(Store(out / "data/toy").answer(task)[1] for task in toy.coins([0.1, 0.7, 0.8]))


def test_reproduce_refuses_a_folder_that_is_not_ours(tmp_path, capsys):
    (tmp_path / "Snakefile").write_text("rule mine:")
    assert main(["reproduce", "--out", str(tmp_path)]) != 0
    assert main(["reproduce", "--out", str(tmp_path / "Snakefile")]) != 0
    assert "another project" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["Snakefile"]


def test_every_notebook_is_in_the_manifest_and_takes_each_tiers_parameters():
    project = Project(CHECKOUT)
    notebooks = sorted(CHECKOUT.glob("notebooks/[!.]*/*.ipynb"))
    assert notebooks == sorted(project.root / entry.notebook for entry in project.figures.values())
    for tier in project.tiers:
        for figure in project.figures:
            assert Plan(project, tier).overrides(figure)["tier"] == tier
