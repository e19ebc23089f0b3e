"""Counts never outlive the code that made them in silence, and outlive every change that leaves them right."""

import importlib
import json
import re
import sys
import textwrap
import warnings
from pathlib import Path

import pytest
import sinter
import stim
import toy

import qloss
from qloss import versions
from qloss.cache import Store, SupersededCounts, Task, collect
from qloss.cache.source import Source
from qloss.studies.erasure_flag import STEANE, Protocol
from qloss.studies.erasure_flag.lifetimes import recovery_tasks
from qloss.studies.k_shift.instances import compare_routes
from qloss.studies.se_methods.decoder_comparison import beside_matching
from qloss.studies.toric import detection

pytestmark = pytest.mark.filterwarnings("error::qloss.cache.SupersededCounts")
CHECKOUT = Path(__file__).parents[2]
CIRCUIT = stim.Circuit("R 0\nX_ERROR(0.3) 0\nI_ERROR[loss](0.1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
MINE = """
from dataclasses import dataclass
from qloss.cache import Count, unchanged
SHARE = 0
MEMO = {}

@dataclass
class Model:
    offset: int = 0
    def failures(self, shots):
        return SHARE * shots + self.offset

def helper(shots, scale=1):
    MEMO[shots] = Model().failures(shots) * scale
    return MEMO[shots]

def unused():
    return 1

def mine():
    from slow import extra
    return lambda shots, seed: Count(shots, helper(shots) + extra())
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Writes the user's module with the given replacements, and gives its experiment as freshly imported."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(*changes, extra="0"):
        text = MINE
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "mine.py").write_text(text)
        (tmp_path / "slow.py").write_text(f"def extra():\n    return {extra}\n")
        forget()
        importlib.invalidate_caches()
        return importlib.import_module("mine").mine

    def forget():
        sys.modules.pop("mine", None), sys.modules.pop("slow", None)

    yield load
    forget()


def errors(experiment, folder, shots=64, workers=1, **options):
    task = Task(experiment=experiment, shots=shots)
    return collect([task], Store(folder, **options), workers=workers, progress=False)[0].errors


@pytest.mark.parametrize(
    ("changes", "extra", "expected"),
    [
        ([("helper(shots) + extra()", "shots")], "0", 64),
        ([("SHARE = 0", "SHARE = 1")], "0", 64),
        ([("offset: int = 0", "offset: int = 3")], "0", 3),
        ([("+ self.offset", "+ self.offset + 2")], "0", 2),
        ([("* scale", "+ scale")], "0", 1),
        ([], "5", 5),
    ],
)
def test_an_edit_is_resampled_and_told_once(load, tmp_path, changes, extra, expected):
    assert errors(load(), tmp_path) == 0
    with pytest.warns(SupersededCounts, match=r"1 points \(mine\).*sampled anew"):
        assert errors(load(*changes, extra=extra), tmp_path) == expected
    assert errors(load(*changes, extra=extra), tmp_path) == expected
    stored = (tmp_path / "counts.csv").read_bytes()
    assert errors(load(), tmp_path) == 0
    assert (tmp_path / "counts.csv").read_bytes() == stored
    assert sorted(each.errors for each in sinter.read_stats_from_csv_files(tmp_path / "counts.csv")) == [0, expected]


def test_comments_layout_and_other_functions_are_no_edit(load, tmp_path):
    errors(load(), tmp_path)
    stored = (tmp_path / "counts.csv").read_bytes()
    words = ("def mine():", '# A remark.\n\ndef mine() -> "Runner":\n    """Words."""')
    errors(load(words, ("return 1", "return 2"), ("SHARE * shots", "( SHARE*shots )")), tmp_path)
    errors(sys.modules["mine"].mine, tmp_path)  # its memo has filled meanwhile
    assert (tmp_path / "counts.csv").read_bytes() == stored


def test_an_edit_declared_harmless_keeps_and_tops_up_the_counts(load, tmp_path):
    errors(load(), tmp_path)
    harmless, stored = ("SHARE * shots", "shots * SHARE"), (tmp_path / "counts.csv").read_bytes()
    with pytest.warns(SupersededCounts) as told:
        errors(load(harmless), tmp_path)
    (tmp_path / "counts.csv").write_bytes(stored)
    declared = ("def mine", re.search(r"@unchanged\(.*\)", str(told[0].message))[0] + "\ndef mine")
    errors(load(harmless, declared), tmp_path, shots=256)
    assert [each.shots for each in sinter.read_stats_from_csv_files(tmp_path / "counts.csv")] == [256]
    with pytest.warns(SupersededCounts):
        assert errors(load(harmless, declared, ("SHARE = 0", "SHARE = 1")), tmp_path) == 64


@pytest.mark.parametrize("source", ["cell", "exec"])
def test_an_experiment_redefined_in_a_notebook_or_at_a_prompt(tmp_path, source):
    from qloss.workflow.cells import Cell, run_cells

    def define(failures, rate):
        text = f"""
            from qloss.cache import Tally
            rate = {rate}
            def mine():
                return lambda shots, seed: Tally({failures})
        """
        if source == "exec":
            exec(textwrap.dedent(text), names := {"__name__": "__main__"})
            return names["mine"]
        (tmp_path / "a.ipynb").write_text('{"cells": []}')
        return run_cells(tmp_path / "a.ipynb", [Cell(1, textwrap.dedent(text), ())], lambda *_: None)["mine"]

    assert errors(define("0", 1), tmp_path, workers=2) == 0
    for rate, expected in [(1, 64), (0.5, 32)]:
        with pytest.warns(SupersededCounts):
            assert errors(define("rate * shots", rate), tmp_path) == expected
    assert errors(define("rate * shots", 0.5), tmp_path) == 32


def test_workers_never_run_other_code_than_the_callers(load, tmp_path):
    experiment = load()
    (tmp_path / "mine.py").write_text(MINE.replace("SHARE = 0", "SHARE = 1"))
    assert errors(experiment, tmp_path / "store", shots=1000, workers=2) == 0


def test_counts_with_no_record_of_their_code_are_adopted_and_then_watched(load, tmp_path):
    errors(load(), tmp_path)
    (tmp_path / "experiments.txt").unlink()
    with pytest.warns(SupersededCounts, match="no record of their code"):
        errors(load(), tmp_path)
    assert errors(load(), tmp_path) == 0
    with pytest.warns(SupersededCounts, match="sampled anew"):
        assert errors(load(("SHARE = 0", "SHARE = 1")), tmp_path) == 64


def test_each_experiment_of_the_studies_is_pinned_to_its_code():
    names = {line.split(",")[4] for path in CHECKOUT.glob("data/*/*.csv") for line in path.read_text().splitlines()}
    names -= {"decoder", *versions.DECODER_VERSIONS}
    found = set()
    for path in (CHECKOUT / "lib" / "qloss" / "studies").rglob("*.py"):
        for name in re.findall(r"^@unchanged.*\ndef (\w+)", path.read_text("utf-8"), re.MULTILINE):
            experiment = getattr(importlib.import_module(f"qloss.studies.{path.parent.name}.{path.stem}"), name)
            advice = f"{name} has changed. See 'Changing an experiment' in docs/architecture.md"
            assert experiment.unchanged == (Source(experiment).digest, ""), advice
            found.add(name)
    assert names <= found


def test_an_edited_study_does_not_get_the_committed_counts(monkeypatch):
    pinned = Task(experiment=detection.count_by_cycle, circuit=CIRCUIT, shots=64)
    monkeypatch.setattr(detection, "FIRST_BULK_ROUND", 3)
    edited = Task(experiment=detection.count_by_cycle, circuit=CIRCUIT, shots=64)
    assert edited.identity != pinned.identity
    assert edited.earlier == [pinned.identity]


def kinds():
    return {
        "matching": Task(circuit=CIRCUIT, shots=64),
        "bposd": Task(circuit=CIRCUIT, decoder="bposd", shots=64),
        "sampler alone": Task(experiment=detection.count_by_cycle, circuit=CIRCUIT, shots=64),
        "default decoder": Task(experiment=compare_routes, circuit=CIRCUIT, shots=64),
        "two decoders": Task(experiment=beside_matching, circuit=CIRCUIT, arguments={"decoder": "bposd"}, shots=64),
        "erasure flag": recovery_tasks(Protocol(STEANE), [0.01], shots=64, direct=True)[0],
        "coin": toy.coins()[0],
    }


@pytest.mark.parametrize(
    ("part", "affected"),
    [
        ("model", {"matching", "bposd", "sampler alone", "default decoder", "two decoders"}),
        ("matching", {"matching", "default decoder", "two decoders"}),
        ("bposd", {"bposd", "two decoders"}),
        ("mle", set()),
    ],
)
def test_a_correction_supersedes_only_what_it_affects(monkeypatch, part, affected):
    before = kinds()
    if part == "model":
        monkeypatch.setattr("qloss.cache.task.MODEL_VERSION", versions.MODEL_VERSION + 1)
    else:
        monkeypatch.setitem(versions.DECODER_VERSIONS, part, versions.DECODER_VERSIONS[part] + 1)
    after = kinds()
    assert {name for name in before if before[name].identity != after[name].identity} == affected
    assert all(before[name].identity in after[name].earlier for name in affected)
    assert all(before[name].seed(0) == after[name].seed(0) for name in before)


def test_a_correction_may_spare_some_circuits(monkeypatch):
    def identities():
        return [Task(circuit=circuit, shots=1).identity for circuit in (CIRCUIT, CIRCUIT + stim.Circuit("H 5"))]

    before, version = identities(), versions.DECODER_VERSIONS["matching"] + 1
    monkeypatch.setitem(versions.DECODER_VERSIONS, "matching", version)
    monkeypatch.setitem(versions.AFFECTS, ("matching", version), lambda circuit: circuit.num_qubits > 1)
    assert [old == new for old, new in zip(before, identities(), strict=True)] == [True, False]


def test_superseded_counts_are_told_once_and_kept_on_request(tmp_path, monkeypatch):
    def run(shots=1000, **options):
        with warnings.catch_warnings(record=True) as told:
            warnings.simplefilter("always")
            (count,) = collect([Task(circuit=CIRCUIT, shots=shots)], Store(tmp_path, **options), workers=1)
        return count, [str(each.message) for each in told], len((tmp_path / "counts.csv").read_text().splitlines())

    old, _, lines = run()
    monkeypatch.setitem(versions.DECODER_VERSIONS, "matching", versions.DECODER_VERSIONS["matching"] + 1)
    assert run(keep_superseded=True) == (old, ["Superseded counts answer 1 points, as you asked."], lines)
    _, (notice,), more = run(2000, keep_superseded=True)  # old and new batches are never mixed
    assert "keep_superseded" in notice and more == lines + 5
    assert run(2000)[1:] == ([], more)


@pytest.mark.parametrize("channel", ["PAULI_CHANNEL_1", "PAULI_CHANNEL_2"])
def test_a_certain_channel_survives_six_digits(tmp_path, channel):
    shares, targets = ([2 / 3, 1 / 6, 1 / 6], "0") if channel.endswith("1") else ([1 / 15] * 15, "0 1")
    circuit = stim.Circuit(f"{channel}({json.dumps(shares)[1:-1]}) {targets}\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    with pytest.raises(ValueError, match="sum"):
        stim.Circuit(str(circuit))
    (count,) = collect([Task(circuit=circuit, shots=1e4)], Store(tmp_path), workers=1)
    assert count.errors == pytest.approx(1e4 * (1 / 6 if channel.endswith("1") else 7 / 15), abs=200)
    circuit.to_file(tmp_path / "saved.stim")
    assert qloss.read_circuit(tmp_path / "saved.stim").approx_equals(circuit, atol=1e-6)
    (tmp_path / "wrong.stim").write_text("PAULI_CHANNEL_1(0.7, 0.2, 0.2) 0")
    with pytest.raises(ValueError, match="line 1"):
        qloss.read_circuit(tmp_path / "wrong.stim")


@pytest.mark.parametrize(
    ("text", "is_read"),
    [
        ("from scipy import stats\nx = stats.binom(3, VALUE / 10)\ndef mine(): return x.rvs()", True),
        ("import numpy as np\nx = np.arange(20_000) == VALUE + 9000\ndef mine(): return x", True),
        ("import stim\nx = stim.Circuit('H VALUE')\ndef mine(): return x", True),
        ("class A:\n  def __init__(s): s.func, s.p = len, VALUE\nx = A()\ndef mine(): return x", True),
        ("import functools\n@functools.cache\ndef x(): return VALUE\ndef mine(): return x()", True),
        ("def make(p): return lambda: p\nx = make(VALUE)\ndef mine(): return x()", True),
        ("shots = VALUE\ndef mine(): return lambda shots, count: count.shots + shots", False),
    ],
)
@pytest.mark.parametrize("has_source", [True, False])
def test_a_value_counts_exactly_if_the_experiment_reads_it(tmp_path, text, is_read, has_source):
    def digest(value):
        path, source = tmp_path / f"cell{value}.py", text.replace("VALUE", str(value))
        if has_source:
            path.write_text(source)
        exec(compile(source, path, "exec"), names := {"__name__": "__main__"})
        return Source(names["mine"]).digest

    assert digest(1) == digest(1)
    assert (digest(1) != digest(2)) == is_read
