import itertools

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from ldpc import mod2

from qloss.cache import Count
from qloss.studies.k_shift.circuits import planar_circuit
from qloss.studies.k_shift.effective_distance import (
    FaultGraph,
    draw_histories,
    final_window,
    mean_distance,
    tally_distances,
)
from qloss.studies.k_shift.instances import check_against_stim, compare_routes, instance_circuit
from qloss.studies.k_shift.planar import Patch
from qloss.studies.k_shift.super_stabilizers import destroyed, shortest_logical, super_stabilizers

SMALL = Patch(3)
quick = settings(derandomize=True, deadline=None, max_examples=40)


def vector(patch, sites):
    return np.array([site in sites for site in patch.data], dtype=np.uint8)


def check_matrix(patch, basis):
    return np.array([vector(patch, patch.support(check)) for check in patch.checks(basis)])


@quick
@given(st.sets(st.sampled_from(Patch(4).data), max_size=10), st.sampled_from("XZ"))
def test_super_stabilizers_generate_every_stabilizer_that_avoids_the_erasures(erased, basis):
    patch = Patch(4)
    checks, mask = check_matrix(patch, basis), vector(patch, erased).astype(bool)
    groups = super_stabilizers(patch, erased, basis)
    for group in groups:
        assert not (sum(vector(patch, patch.support(check)) for check in group) % 2)[mask].any()
    members = [check for group in groups for check in group]
    assert len(members) == len(set(members))
    assert len(groups) == len(checks) - (mod2.rank(checks[:, mask]) if erased else 0)


@quick
@given(st.sets(st.sampled_from(SMALL.data), max_size=7))
def test_shortest_logicals_and_destruction_match_enumeration(erased):
    errors = np.array(list(itertools.product((0, 1), repeat=len(SMALL.data))))
    weights = errors @ (1 - vector(SMALL, erased))
    lengths = []
    for basis, other in ("XZ", "ZX"):
        unseen = ~(errors @ check_matrix(SMALL, other).T % 2).any(axis=1)
        flips = errors @ vector(SMALL, SMALL.logical(other)) % 2 == 1
        lengths.append(weights[unseen & flips].min())
        found = shortest_logical(SMALL, erased, basis)
        assert len(found) == lengths[-1]
        assert (unseen & flips & (errors * (1 - vector(SMALL, erased)) == vector(SMALL, found)).all(axis=1)).any()
    assert destroyed(SMALL, vector(SMALL, erased)[None].astype(bool))[0] == (min(lengths) == 0)


def test_destruction_is_judged_shot_by_shot():
    patch = Patch(3, arrays=2)
    erased = np.random.default_rng(1).random((200, len(patch.data))) < np.linspace(0, 0.6, 200)[:, None]
    patterns = [set(itertools.compress(patch.data, row)) for row in erased]
    expected = [not all(shortest_logical(patch, sites, basis) for basis in "XZ") for sites in patterns]
    assert 20 < sum(expected) < 180
    assert destroyed(patch, erased).tolist() == expected


def test_only_data_qubits_can_be_merged_over():
    with pytest.raises(ValueError, match=r"erased.*\(0, 1\)"):
        super_stabilizers(SMALL, {(0, 1)}, "X")


def test_a_window_of_no_rounds_gives_the_distance_of_algorithm_1():
    patch = Patch(5)
    histories = draw_histories(patch, 0.03, 60, np.random.default_rng(2))
    patterns = [{site for site, since in zip(patch.sites, row, strict=True) if since < 8} for row in histories]
    expected = [len(shortest_logical(patch, sites.intersection(patch.data), "Z")) for sites in patterns]
    assert FaultGraph(final_window(5, 0), distance=5, rounds=8).distances(histories).tolist() == expected


@pytest.mark.parametrize(
    ("distance", "rounds", "p_erasure", "basis"),
    [(3, 3, 0.05, "X"), (3, 15, 0.01, "X"), (5, 5, 0.03, "X"), (4, 12, 0.02, "X"), (4, 12, 0.02, "Z")],
)
def test_effective_distance_is_stims_shortest_graphlike_error(distance, rounds, p_erasure, basis):
    memory = planar_circuit(distance, [rounds], p_dep=1e-3, p_erasure=p_erasure, basis=basis)
    tally = check_against_stim(memory, distance=distance, rounds=rounds, p_erasure=p_erasure, basis=basis)(30, 3)
    assert tally.errors == 0
    assert tally.custom["shortened"] >= 15


@settings(quick, max_examples=25)
@given(st.dictionaries(st.sampled_from(SMALL.sites), st.integers(0, 3), max_size=6))
def test_explicit_super_stabilizers_hide_the_erasures_and_nothing_more(erased_at):
    assume(shortest_logical(SMALL, set(erased_at).intersection(SMALL.data), "Z"))
    memory = planar_circuit(3, [4], p_dep=0, p_erasure=0.01)
    instance = instance_circuit(memory, SMALL, erased_at)
    assert instance.detector_error_model().num_errors == 0
    # Every product of plain detectors that the erasures leave fixed must be among the instance's.
    bits = instance.compile_sampler(seed=1).sample(200)
    events = memory.compile_m2d_converter().convert(measurements=bits, append_observables=False).astype(np.uint8)
    assert instance.num_detectors == memory.num_detectors - (mod2.rank(events) if events.any() else 0)


def test_a_spanned_code_has_no_instance():
    with pytest.raises(ValueError, match="spans"):
        instance_circuit(planar_circuit(3, [2], p_dep=0, p_erasure=0), SMALL, dict.fromkeys(SMALL.logical("Z"), 0))


def test_zero_weight_edges_decode_like_explicit_super_stabilizers():
    memory = planar_circuit(5, [5], p_dep=5e-3, p_erasure=0.02)
    counts = compare_routes(memory, distance=5, rounds=5, p_erasure=0.02, repeats=400)(30, 4).custom
    edges, explicit = counts["both"] + counts["only_edges"], counts["both"] + counts["only_explicit"]
    assert counts["both"] > 0.6 * max(edges, explicit) > 60
    assert edges == pytest.approx(explicit, rel=0.2)


def test_the_mean_distance_of_the_smallest_code_is_exact():
    erased = 1 - 0.98**6
    exact = 0.0
    for pattern in itertools.product((0, 1), repeat=5):
        sites = set(itertools.compress(Patch(2).data, pattern))
        if shortest_logical(Patch(2), sites, "X"):
            exact += (
                erased ** len(sites) * (1 - erased) ** (5 - len(sites)) * len(shortest_logical(Patch(2), sites, "Z"))
            )
    tally = tally_distances(final_window(2, 6), distance=2, rounds=6, p_erasure=0.02)(12_000, 5)
    mean = mean_distance(Count(12_000, tally.errors, custom=tally.custom), "code")
    assert mean.shots == 12_000
    assert abs(mean.value - exact) < mean.high - mean.low < 0.03


def test_a_code_without_erasure_keeps_its_distance_and_an_interval():
    tally = tally_distances(final_window(3, 30), distance=3, rounds=30, p_erasure=0)(100, 6)
    mean = mean_distance(Count(100, tally.errors, custom=tally.custom))
    assert 2.9 < mean.low < mean.value == 3
