"""Read-only folders, full disks, empty files, launchers and platforms."""

import ctypes
import os
import resource
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import qloss
from qloss.workflow.__main__ import main as step

CHECKOUT = Path(__file__).parents[2]
_PR_CAPBSET_DROP, _CAP_DAC_OVERRIDE = 24, 1


def run(*arguments, most_bytes=None, **environment):
    """Python as a user whom permissions bind, even if root runs the tests, on a disk that may be full."""

    def restrict():
        if os.geteuid() == 0:
            assert ctypes.CDLL(None).prctl(_PR_CAPBSET_DROP, _CAP_DAC_OVERRIDE) == 0
        if most_bytes is not None:
            resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))

    command, environment = [sys.executable, *arguments], os.environ | environment
    return subprocess.run(command, capture_output=True, text=True, preexec_fn=restrict, env=environment)


def files(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture
def protect():
    protected = []

    def protect(folder):
        protected.extend([Path(folder).resolve(), *Path(folder).resolve().rglob("*")])
        for path in protected:
            path.chmod(0o555)

    yield protect
    for path in protected:
        path.chmod(0o755)


@pytest.mark.parametrize("command", [["snakemake"], ["qloss.workflow", "sample"]])
def test_read_only_data_is_told_before_any_sampling(root, protect, command):
    protect("data")
    result = run("-m", *command)
    assert result.returncode == 1
    assert f"qloss: error: {root}/data/toy: Permission denied\n" in result.stderr
    assert "Traceback" not in result.stderr and "sampling" not in result.stderr


def test_a_full_disk_is_told_before_any_sampling_and_leaves_nothing(root):
    Path("a.stim").write_text("M 0")
    before = files(".")
    sample = ["qloss", "sample", "a.stim", "--shots=1e3", "--out=a.csv"]
    for command in (["qloss.workflow", "sample"], ["qloss.workflow", "check"], sample):
        result = run("-B", "-m", *command, most_bytes=100)
        assert result.returncode == 1 and len(result.stderr.splitlines()) == 1, result.stderr
        assert "File too large" in result.stderr
    assert files(".") == before


def test_a_disk_that_fills_leaves_whole_lines_and_no_draft(root):
    script = "import toy; from qloss.cache import *; collect(toy.coins([0.1], 1e10), Store('mine'), workers=1)"
    assert "counts.csv" in run("-B", "-c", script, most_bytes=70_000).stderr.splitlines()[-1]
    content = Path("mine/counts.csv").read_bytes()
    assert len(content) > 69_000 and content.endswith(b'}"\n')
    before = files("mine")
    script = "from qloss.support.files import *; write_whole(Path('mine/counts.csv'), bytes(1000))"
    assert "mine/counts.csv" in run("-B", "-c", script, most_bytes=100).stderr.splitlines()[-1]
    assert files("mine") == before


@pytest.mark.parametrize(
    "name", ["config/tiers.yaml", "config/figures/toy.yaml", "profiles/default/config.yaml", "data/published.csv"]
)
def test_an_empty_file_is_named(root, name):
    Path(name).write_text("")
    with pytest.raises(SystemExit, match=f"^qloss: error: .*{name} is empty[^\n]*$"):
        step(["check"])


def test_status_works_in_a_read_only_project(root, protect):
    step(["sample", "--workers=1"])
    protect(".")
    result = run("-m", "qloss", "status")
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.splitlines()[-1].split()[:4] == ["total", "2", "2", "0"]


def test_kernels_follow_an_update_and_need_no_cache(tmp_path, protect):
    package = shutil.copytree(Path(qloss.__file__).parent, tmp_path / "qloss", ignore=shutil.ignore_patterns("*.nb?"))
    # The caller stands for every kernel in another file than the one that changes.
    (tmp_path / "caller.py").write_text(
        "import numpy as np\nfrom qloss.sampling.randomness import word\nfrom qloss.support.kernels import kernel\n"
        "@kernel\ndef first(rng):\n    return word(rng)\n"
        "print(first(np.zeros(1, np.uint64)), sum(first.stats.cache_hits.values()))"
    )

    def draw():
        places = {"PYTHONPATH": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "home"), "NUMBA_CACHE_DIR": ""}
        result = run(tmp_path / "caller.py", **places)
        assert result.returncode == 0, result.stderr
        return result.stdout.split()

    old, _ = draw()
    assert draw() == [old, "1"]
    source = package / "sampling" / "randomness.py"
    source.write_text(source.read_text().replace("np.uint64(31)", "np.uint64(29)"))
    new, _ = draw()
    assert new != old and len(list(tmp_path.glob("__pycache__/*.nbi"))) == 1
    protect(tmp_path)
    assert draw() == [new, "0"]


@pytest.mark.parametrize(
    ("place", "advice"),
    [
        (((3, 13), "Linux", "x86_64"), None),
        (((3, 11), "Darwin", "arm64"), None),
        (((3, 10), "Linux", "x86_64"), "PYTHON=python3.13"),
        (((3, 14), "Linux", "x86_64"), "immutables"),
        (((3, 12), "Linux", "aarch64"), "Stim and PyMatching have no wheels"),
    ],
)
def test_make_says_what_to_do_where_wheels_are_missing(place, advice):
    obstacle = runpy.run_path(CHECKOUT / "tools" / "check_python.py")["obstacle"]
    assert advice in obstacle(*place, compiles=False) if advice else not obstacle(*place, compiles=False)
    assert bool(obstacle(*place, compiles=True)) == (place[0] < (3, 11))
