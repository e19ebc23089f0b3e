import numpy as np
import pymatching
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

import qloss
from qloss.decoding.evidence import Evidence
from qloss.decoding.matching import reduction, windows
from qloss.decoding.matching.graph import Graph
from qloss.studies.se_methods import memory_circuit
from qloss.studies.toric.circuits import toric_memory
from qloss.studies.toric.codes import DET8
from qloss.studies.toric.noise import SIM_A


def failures(circuit, shots, name="matching", **settings):
    flips = circuit.compile_m2d_converter().convert(measurements=shots.measurements, separate_observables=True)[1]
    return (qloss.compile_decoder(circuit, name, **settings).decode(shots) != flips).any(axis=1)


@pytest.mark.parametrize(
    "method, p, loss_fraction", [("period_1", 0.04, 0.5), ("swap", 0.04, 0.9), ("period_2", 0.06, 1)]
)
def test_fast_routes_agree_with_a_graph_rebuilt_for_each_shot(method, p, loss_fraction):
    circuit = memory_circuit(method, distance=5, p=p, loss_fraction=loss_fraction)
    shots = qloss.sample(circuit, 1500, seed=1)
    fast, slow = failures(circuit, shots), failures(circuit, shots, reference=True)
    assert slow.sum() > 70
    # Without Pauli noise, ties are common, and the two break them differently.
    assert (fast != slow).sum() < (0.8 if loss_fraction == 1 else 0.12) * slow.sum()
    assert abs(int(fast.sum()) - int(slow.sum())) <= 3 * np.sqrt((fast != slow).sum())


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.integers(0, 2**32), st.integers(2, 9), st.integers(1, 13))
def test_shrinking_a_graph_keeps_a_lightest_solution(seed, nodes, edges):
    rng = np.random.default_rng(seed)
    ends = np.sort([rng.choice(nodes + 1, 2, replace=False) for _ in range(edges)]).astype(np.int32)
    masks = (rng.integers(4, size=edges) * (rng.random(edges) < 0.4)).astype(np.uint64)
    bias = rng.random(edges) * (rng.random(edges) < 0.7)
    graph = Graph(nodes, ends, masks, np.ones(edges), np.int32([0, edges]), np.arange(edges, dtype=np.int32), bias)
    subsets = np.arange(2**edges)[:, None] >> np.arange(edges) & 1
    syndromes = subsets @ (ends[:, :, None] == np.arange(nodes)).sum(axis=1) % 2
    target = syndromes[rng.integers(2**edges)] ^ (np.arange(nodes) == rng.integers(4 * nodes))
    fired = np.flatnonzero(target).astype(np.int32)
    evidence = Evidence(np.array([0, len(fired)]), fired, np.array([0, 1]), np.int32([0]))

    flips, unsolved = reduction.predict(graph, 2, evidence, np.array([0, 0]))

    solutions = subsets[(syndromes == target).all(axis=1)]
    assert unsolved.tolist() == [not len(solutions)] * 2
    if len(solutions):
        weights = solutions @ np.log((1 + bias) / (1 - bias))
        lightest = np.bitwise_xor.reduce(solutions[weights < weights.min() + 1e-5] * masks.astype(int), axis=1)
        assert set(flips @ [1, 2]) <= set(lightest)


@pytest.mark.parametrize("name", ["matching", "blind"])
def test_without_loss_it_is_pymatching(name):
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=3, after_clifford_depolarization=0.01
    )
    shots = qloss.sample(circuit, 5000, seed=1)
    events = circuit.compile_m2d_converter().convert(measurements=shots.measurements, append_observables=False)
    expected = pymatching.Matching(circuit.detector_error_model(decompose_errors=True)).decode_batch(events)
    assert expected.sum() > 100
    assert (qloss.compile_decoder(circuit, name).decode(shots) != expected).sum() <= 2  # ties


@pytest.mark.parametrize("method", ["erasure", "moment"])
def test_fewer_located_losses_than_the_distance_never_fail(method):
    circuit = memory_circuit(method, distance=5, p=0.01, loss_fraction=1)
    assert qloss.estimate(circuit, shots=30_000, seed=1, losses=4).errors == 0
    assert qloss.estimate(circuit, "blind", shots=3000, seed=1, losses=4).errors > 0


def test_estimate_decodes_the_shots_of_sample():
    circuit = memory_circuit("period_1", distance=3, p=0.03, loss_fraction=0.5)
    stats = qloss.estimate(circuit, shots=9e3, seed=5)
    assert stats.shots == 9000 and stats.observable_errors == (stats.errors,)
    assert stats.errors == failures(circuit, qloss.sample(circuit, 9000, seed=5)).sum() > 0


REPETITION = """
    {noise}
    M 0 1 2
    DETECTOR rec[-3] rec[-2]
    DETECTOR rec[-2] rec[-1]
    OBSERVABLE_INCLUDE({index}) rec[-1]
"""


@pytest.mark.parametrize("reference", [False, True])
@pytest.mark.parametrize(
    "noise, index, rate",
    [
        ("I_ERROR[loss](0.5) 0 1 2", 0, 1 / 16),
        ("I_ERROR[loss](0.5) 0 1 2", 70, 1 / 16),
        ("X 0 1 2\nHERALDED_ERASE(0.5) 0 1 2\nDETECTOR rec[-1]", 0, 1 / 16),
        ("X_ERROR(0.8) 0 1 2", 0, 3 * 0.2**2 * 0.8 + 0.2**3),
        ("X_ERROR(1) 0 1 2", 0, 0),
        ("X_ERROR(0.1) 0\nHERALDED_ERASE(1) 1 2", 0, 0.1),
        ("", 0, 0),
    ],
)
def test_repetition_code_rates_are_the_textbook_ones(noise, index, rate, reference):
    circuit = stim.Circuit(REPETITION.format(noise=noise, index=index))
    errors = qloss.estimate(circuit, shots=1500, seed=1, reference=reference).errors
    assert abs(errors - 1500 * rate) <= 4 * np.sqrt(1500 * rate)


@pytest.mark.parametrize("reference", [False, True])
def test_of_parallel_edges_the_likelier_one_keeps_its_observable(reference):
    circuit = stim.Circuit("""
        X_ERROR(0.001) 0
        I_ERROR[loss](0.5) 1
        M 0 1
        DETECTOR rec[-1] rec[-2]
        OBSERVABLE_INCLUDE(0) rec[-1]
    """)
    shots = qloss.Shots(measurements=[[0, 1], [0, 1]], lost=[[0, 1], [0, 0]])
    assert qloss.compile_decoder(circuit, reference=reference).decode(shots).tolist() == [[True], [False]]


def test_an_experiments_error_that_the_circuit_lacks_is_still_decoded():
    circuit = stim.Circuit(REPETITION.format(noise="I_ERROR[loss](0.1) 0 1 2", index=0))
    shots = qloss.Shots(measurements=[[0, 0, 1], [1, 0, 0]], lost=np.zeros((2, 3)))
    assert qloss.compile_decoder(circuit).decode(shots).tolist() == [[True], [False]]


def test_hyperedges_are_refused_not_dropped():
    circuit = stim.Circuit("X_ERROR(0.1) 0\nM 0\n" + "DETECTOR rec[-1]\n" * 3 + "OBSERVABLE_INCLUDE(0) rec[-1]")
    with pytest.raises(ValueError, match="D0 D1 D2.*bposd"):
        qloss.compile_decoder(circuit, "matching")


@pytest.mark.parametrize("code", ["planar", "toric"])
def test_windows_agree_with_the_whole_graph(code, monkeypatch):
    monkeypatch.setattr(windows, "MIN_NODES", 0)
    if code == "planar":
        circuit = memory_circuit("swap", distance=3, rounds=160, p=0.008, loss_fraction=0.5)
    else:
        circuit = toric_memory(DET8, cycles=160, noise=SIM_A.scaled("Everything", 0.5))
    decoder, shots = qloss.compile_decoder(circuit), qloss.sample(circuit, 400, seed=1)
    assert len(decoder._split._windows) >= 3
    whole = qloss.compile_decoder(circuit, windows=False).decode(shots)
    assert whole.mean() > 0.3 and (decoder.decode(shots) != whole).sum() <= 8  # ties


@pytest.mark.parametrize("noise", ["HERALDED_ERASE[persistent](0.001) 1", "I_ERROR[loss](0.001) 1"])
def test_a_loss_that_can_outlast_a_buffer_rules_windows_out(noise, monkeypatch):
    monkeypatch.setattr(windows, "MIN_NODES", 0)

    def count_windows(cure):
        rounds = f"REPEAT 150 {{\nX_ERROR(0.01) 0 1\n{noise}\nCX 0 1\nM 1\n{cure}\nDETECTOR rec[-1] rec[-{back}]\n}}"
        circuit = stim.Circuit(f"M 1\n{rounds}\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
        return len(qloss.compile_decoder(circuit)._split._windows)

    back = 3 if "HERALDED" in noise else 2
    assert count_windows("R 1\nI[repair] 1") > 0 == count_windows("R[no_reload] 1")
