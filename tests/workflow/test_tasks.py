import numpy as np
import pytest
import stim
import toy
from hypothesis import given, settings
from hypothesis import strategies as st

from qloss import versions
from qloss.cache import MissingPoint, Store, Task, collect
from qloss.cache.schedule import batches_for, shots_in_first

TEXT = "R 0\nX_ERROR({}) 0\nI_ERROR[loss](0.1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"


def task(p=0.3, **options):
    return Task(**{"circuit": stim.Circuit(TEXT.format(p)), "shots": 100} | options)


def test_seeds_never_change():
    """They come from the digest by which committed counts are found. Changing it needs a new FORMAT."""
    assert task().seed(3) == 1364259766231857208
    assert toy.coins()[0].seed(0) == 8875912646320653021


def test_identity_ignores_spelling_metadata_and_budget():
    plain = task(decoder="bposd", settings={"max_iter": 10_000, "ms_scaling_factor": 0.3})
    noisy = {"ms_scaling_factor": np.float64(0.1 + 0.2), "max_iter": 1e4}
    other = task(0.1 + 0.2, decoder="bposd", settings=noisy, shots="1e6", max_errors=5, metadata={"d": np.int64(3)})
    assert other.identity == plain.identity
    assert other.shots == 1_000_000


def test_identity_covers_whatever_changes_the_answer(monkeypatch):
    tasks = [task(), task(0.31), task(decoder="blind"), task(settings={"rule": "partner"}), task(losses=0)]
    tasks += [*toy.coins(), *toy.coins(version=2)]
    monkeypatch.setitem(versions.DECODER_VERSIONS, "matching", -1)
    tasks.append(task())
    monkeypatch.setattr("qloss.cache.task.MODEL_VERSION", -1)
    tasks.append(task())
    assert len({each.identity for each in tasks}) == len(tasks)


def test_decoders_share_shots_and_nothing_else_does():
    assert task().seed(0) == task(decoder="bposd", settings={"osd_order": 0}).seed(0)
    seeds = {task().seed(0), task().seed(1), task().seed(0, salt=0), task(0.2).seed(0), task(losses=1).seed(0)}
    assert len(seeds) == 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shots": 0}, "shots must be"),
        ({"shots": 10.5}, "shots must be"),
        ({"max_errors": "many"}, "max_errors must be"),
        ({"decoder": "matchng"}, "decoder must be"),
        ({"circuit": "M 0"}, "stim.Circuit"),
        ({"experiment": lambda: None}, "module-level"),
        ({"metadata": {"p": float("nan")}}, "nan cannot"),
    ],
)
def test_bad_requests_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        task(**options)


@settings(derandomize=True, deadline=None)
@given(st.integers(1, 10**4) | st.integers(1, 10**9))
def test_the_schedule_meets_a_budget_with_the_fewest_batches(shots):
    batches = batches_for(shots)
    assert shots_in_first(batches - 1) < shots <= shots_in_first(batches)
    assert shots < 3000 or shots_in_first(batches) < 1.7 * shots


def test_a_circuit_task_measures_its_known_rate(tmp_path):
    count = collect([task(shots=2e4)], Store(tmp_path), workers=1)[0]
    assert count.errors / count.shots == pytest.approx(0.9 * 0.3 + 0.1 * 0.5, abs=0.015)
    assert count.custom["observable=0"] == count.errors


def test_a_misspelt_setting_stores_nothing(tmp_path):
    with pytest.raises(ValueError, match="rul"):
        collect([task(settings={"rul": "partner"})], Store(tmp_path), workers=1)
    assert not list(tmp_path.iterdir())


def test_points_are_found_by_metadata(tmp_path):
    counts = collect(toy.coins([0.3, 0.01]), Store(tmp_path), workers=1)
    assert counts.one(p=0.1 + 0.2) == counts[0]
    assert counts.values("p") == list(counts.frame()["p"]) == [0.3, 0.01]
    with pytest.raises(MissingPoint):
        counts.one(p=0.5)
    with pytest.raises(ValueError, match="2 points"):
        counts.one()
