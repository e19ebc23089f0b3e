import os
import subprocess
import sys
import time

import psutil
import pytest
import sinter
import toy
from hypothesis import given, settings
from hypothesis import strategies as st

from qloss.cache import DamagedStore, Store, Task, collect
from qloss.cache.rows import parse_line


def fill(folder, tasks=None, workers=1, name="counts"):
    counts = collect(tasks or toy.coins(), Store(folder, name), workers=workers, progress=False)
    return [(count.shots, count.errors, count.custom) for count in counts]


def batches(folder):
    rows = (parse_line(line) for path in folder.glob("*.csv") for line in path.read_bytes().splitlines())
    return sorted((row.identity, row.batch, row.errors) for row in rows if row)


def start(folder, tasks, workers, python=sys.executable, **environment):
    script = f"import sys; sys.executable = {str(python)!r}; "
    script += f"import toy; from qloss.cache import *; collect({tasks}, Store('.'), workers={workers}, progress=False)"
    folder.mkdir(exist_ok=True)
    return subprocess.Popen([sys.executable, "-c", script], cwd=folder, env=os.environ | environment)


def eventually(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_sinter_reads_points_that_figures_share_under_other_metadata(tmp_path):
    fill(tmp_path, toy.coins([0.1], 1000), name="one")
    larger = Task(experiment=toy.coin, arguments={"p": 0.1}, shots=3000, metadata={"other": 1})
    ((shots, errors, _),) = fill(tmp_path, [larger], name="two")
    (stats,) = sinter.read_stats_from_csv_files(*tmp_path.glob("*.csv"))
    assert (stats.shots, stats.errors, stats.json_metadata) == (shots, errors, {"p": 0.1})


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.lists(st.tuples(st.integers(1, 20_000), st.none() | st.integers(1, 500)), min_size=2, max_size=3))
def test_an_answer_does_not_depend_on_earlier_requests(tmp_path_factory, budgets):
    used = tmp_path_factory.mktemp("used")
    for shots, max_errors in budgets:
        tasks = toy.coins([0.1], shots, max_errors=max_errors)
        answer = fill(used, tasks)
        assert answer == fill(tmp_path_factory.mktemp("fresh"), tasks)
        assert answer[0][0] >= shots or answer[0][1] >= max_errors


def test_the_store_does_not_depend_on_the_number_of_workers(tmp_path):
    tasks = toy.coins([0.1, 0.01], 1e12, max_errors=80) + toy.coins([0.2, 0.01], 1000)
    assert fill(tmp_path / "one", tasks) == fill(tmp_path / "three", tasks, workers=3)
    assert batches(tmp_path / "one") == batches(tmp_path / "three")


def test_only_missing_points_are_sampled_and_shown(tmp_path, capsys):
    fill(tmp_path)
    before = (tmp_path / "counts.csv").read_bytes()
    collect(toy.coins([0.1, 0.01, 0.3]), Store(tmp_path), workers=1)
    assert "sampling 1 of 3 points: 100%" in capsys.readouterr().err
    assert (tmp_path / "counts.csv").read_bytes().startswith(before)
    assert len(batches(tmp_path)) == 3 * 7


def test_a_full_cache_is_left_untouched_and_needs_no_decoder(tmp_path):
    fill(tmp_path)
    (tmp_path / ".lock").unlink(missing_ok=True)
    before = {path: path.stat().st_mtime_ns for path in (tmp_path, *tmp_path.iterdir())}
    script = "import sys, toy; from qloss.cache import *; collect(toy.coins(), Store('.')); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).split()
    assert not {"numba", "pymatching", "ldpc", "tqdm"} & set(modules)
    assert before == {path: path.stat().st_mtime_ns for path in (tmp_path, *tmp_path.iterdir())}


def test_merged_copies_count_each_batch_once(tmp_path):
    fill(tmp_path / "a", toy.coins(shots=1000))
    expected = fill(tmp_path / "b")
    merged = b"".join((tmp_path / name / "counts.csv").read_bytes() for name in "ab")
    (tmp_path / "counts.csv").write_bytes(merged)
    assert fill(tmp_path) == expected
    assert (tmp_path / "counts.csv").read_bytes() == merged


def test_a_file_saved_on_windows_is_read_and_extended(tmp_path):
    fill(tmp_path, toy.coins(shots=1000))
    path = tmp_path / "counts.csv"
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n").rstrip())
    assert fill(tmp_path) == fill(tmp_path / "clean")
    assert batches(tmp_path) == batches(tmp_path / "clean")


@pytest.mark.filterwarnings("ignore:.*torn last line")
def test_a_file_cut_at_any_byte_is_recovered(tmp_path):
    tasks, path = toy.coins([0.1], 256), tmp_path / "counts.csv"
    expected, rows = fill(tmp_path, tasks), batches(tmp_path)
    whole = path.read_bytes()
    for cut in range(len(whole)):
        path.write_bytes(whole[:cut])
        assert fill(tmp_path, tasks) == expected
        assert batches(tmp_path) == rows


def test_a_torn_line_is_dropped_even_if_nothing_is_missing(tmp_path):
    fill(tmp_path)
    path = tmp_path / "counts.csv"
    whole = path.read_bytes()
    path.write_bytes(whole + b"2000,3,0,0.1,co")
    with pytest.warns(UserWarning, match="line 16: dropped a torn last line"):
        fill(tmp_path)
    assert path.read_bytes() == whole


@pytest.mark.parametrize(
    ("line", "damage"),
    [
        (1, lambda line: b"my,notes"),
        (3, lambda line: line[:40]),
        (3, lambda line: b"\xff" + line),
        (3, lambda line: b"<<<<<<< HEAD"),
        (3, lambda line: line.replace(b"192,", b"192,999", 1)),
        (3, lambda line: line.replace(b"192,", b"193,", 1)),
        (3, lambda line: line.replace(b"q1-", b"q2-")),
        (3, lambda line: line.replace(b"batch", b"botch")),
        (15, lambda line: line[:-5]),
    ],
)
def test_other_damage_is_reported_and_nothing_is_changed(tmp_path, line, damage):
    fill(tmp_path)
    path = tmp_path / "counts.csv"
    lines = path.read_bytes().split(b"\n")
    lines[line - 1] = damage(lines[line - 1])
    path.write_bytes(b"\n".join(lines))
    with pytest.raises(DamagedStore, match=rf"counts\.csv, line {line}: "):
        fill(tmp_path, toy.coins([0.5]))
    assert path.read_bytes() == b"\n".join(lines)


@pytest.fixture(params=["direct", "launcher"])
def python(request, tmp_path):
    """The launcher greets, and starts Python as a child that inherits only the standard descriptors."""
    if request.param == "direct":
        return sys.executable
    path = tmp_path / "launcher"
    child = "import subprocess, sys; sys.exit(subprocess.call([sys.executable, *sys.argv[1:]]))"
    path.write_text(f"#!/bin/sh\necho Welcome\nexec '{sys.executable}' -c '{child}' \"$@\"\n")
    path.chmod(0o755)
    return path


def test_kill_9_loses_only_the_batches_in_flight(tmp_path, python):
    killed = tmp_path / "killed"
    run = start(killed, "toy.coins()", 2, python, TOY_HANGS_AT="2000")
    try:
        eventually(lambda: len(list(killed.glob("hanging.*"))) == 2)
        workers = psutil.Process(run.pid).children(recursive=True)
    finally:
        run.kill()
        run.wait()
    assert len(batches(killed)) == 2 * 6
    assert len(workers) == (2 if python == sys.executable else 4)
    eventually(lambda: not any(map(_alive, workers)))
    assert fill(killed) == fill(tmp_path / "unbroken")
    assert batches(killed) == batches(tmp_path / "unbroken")


def _alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_runs_at_once_store_each_batch_once(tmp_path):
    runs = [start(tmp_path / "shared", "toy.coins([n / 20 for n in range(12)], 1e6)", 1) for _ in range(3)]
    assert [run.wait() for run in runs] == [0, 0, 0]
    fill(tmp_path / "alone", toy.coins([n / 20 for n in range(12)], 1e6))
    assert batches(tmp_path / "shared") == batches(tmp_path / "alone")


def test_failures_in_workers_reach_the_caller(tmp_path):
    with pytest.raises(ValueError, match="p must be a probability"):
        fill(tmp_path, toy.coins([1.5], 64), workers=2)
    with pytest.raises(RuntimeError, match="a worker died"):
        fill(tmp_path, [Task(experiment=toy.crash, shots=1)], workers=2)
