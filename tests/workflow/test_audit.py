import dataclasses
from pathlib import Path

import pytest

from qloss.cache.rows import HEADER, parse_line
from qloss.workflow.__main__ import main as step

COUNTS, NOTEBOOK = Path("data/toy/coins.csv"), "notebooks/toy/coins.ipynb"


def doctor(change):
    rows = map(parse_line, COUNTS.read_bytes().splitlines()[1:])
    COUNTS.write_text(HEADER + "".join(dataclasses.replace(row, **change(row)).line() for row in rows))


def audit(seed=1):
    step(["audit", "--share=1", f"--seed={seed}"])


def test_a_sound_cache_passes_and_is_left_alone(root, capsys):
    step(["sample", "--workers=1"])
    before = COUNTS.read_bytes()
    for seed in range(10):
        audit(seed)
    assert capsys.readouterr().out.count("agrees with fresh shots in all 5 checks") == 10
    assert COUNTS.read_bytes() == before


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        (lambda row: {"errors": 0} if (row.batch, row.description) == (6, {"p": 0.1}) else {}, "{'p': 0.1}: "),
        (lambda row: {"custom": {"flips": row.custom["flips"] * 2}}, "flips is"),
    ],
)
def test_a_doctored_count_is_caught(root, capsys, change, finding):
    step(["sample", "--workers=1"])
    doctor(change)
    with pytest.raises(SystemExit, match="disagrees"):
        audit()
    assert finding in capsys.readouterr().out


def test_a_bias_too_small_to_see_in_one_point_is_caught(root, edit, capsys):
    edit(NOTEBOOK, "[0.1, 0.01]", "[0.1 + n / 1000 for n in range(40)]")
    step(["sample", "--workers=1"])
    doctor(lambda row: {"errors": round(row.errors * 1.07)})
    with pytest.raises(SystemExit, match="in 1 of"):
        audit()
    assert "all 40 points" in capsys.readouterr().out


def test_an_exact_result_must_be_equal(root, edit):
    edit(NOTEBOOK, "toy.coins(rates, shots)", "[toy.Task(experiment=toy.enumeration, shots=1)]")
    step(["sample", "--workers=1"])
    audit()
    doctor(lambda row: {"custom": {"cases": 22}})
    with pytest.raises(SystemExit, match="disagrees"):
        audit()


def test_an_audit_of_nothing_does_not_pass(root):
    with pytest.raises(SystemExit, match="no counts to audit"):
        audit()


def test_a_replay_catches_one_wrong_count(root, capsys):
    step(["sample", "--workers=1"])
    step(["replay"])
    assert "same:" in capsys.readouterr().out
    doctor(lambda row: {"errors": row.errors + (row.batch == 3)})
    with pytest.raises(SystemExit, match="no longer give their stored counts"):
        step(["replay"])
