"""The paper's own route, one Stim circuit for each erasure history, as a slow check on ours."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import stim
from scipy.cluster.hierarchy import DisjointSet

import qloss
from qloss.cache import Count, Runner, unchanged
from qloss.studies.k_shift.effective_distance import FaultGraph, draw_histories, erased_data, final_window
from qloss.studies.k_shift.planar import Patch, Site
from qloss.studies.k_shift.super_stabilizers import destroyed, merge_checks


def instance_circuit(
    memory: stim.Circuit, patch: Patch, erased_at: Mapping[Site, int], *, basis: str = "X"
) -> stim.Circuit:
    """A memory of the paper's model with one fixed history, and detectors made of super-stabilizers.

    `erased_at` gives the round from which a site is erased. The records are those of `memory`, heralds included.
    No detector feels an erased qubit and the observable avoids them, so any Stim tool can be used on the result.
    """
    site = {qubit: (int(x), int(y)) for qubit, (x, y) in memory.get_final_qubit_coordinates().items()}
    lines: list[str] = []
    detectors: list[set[int]] = []
    observable: set[int] = set()
    per_round = len(patch.checks(basis))
    rounds = memory.num_detectors // per_round - 1
    records = 0
    for step in memory.flattened():
        assert isinstance(step, stim.CircuitInstruction)
        if step.name == "DETECTOR":
            detectors.append({records + target.value for target in step.targets_copy()})
        elif step.name == "OBSERVABLE_INCLUDE":
            observable ^= {records + target.value for target in step.targets_copy()}
        elif step.name == "HERALDED_ERASE":
            # The readout repeats the last round's erasures and starts none.
            now = min(len(detectors) // per_round, rounds - 1)
            heralds = {t.value: erased_at.get(site[t.value], now + 1) <= now for t in step.targets_copy()}
            lines.append("MPAD " + " ".join(str(int(herald)) for herald in heralds.values()))
            lines.append("DEPOLARIZE1(0.75) " + " ".join(str(qubit) for qubit, herald in heralds.items() if herald))
        else:
            lines.append(str(step))
        records += step.num_measurements

    groups = _merge_detectors(patch, erased_at, rounds, basis)
    near, far = len(detectors), len(detectors) + 1
    if groups.connected(near, far):
        raise ValueError("erased_at spans the code, which leaves no observable")
    for group in sorted(groups.subsets(), key=min):
        product = set(observable) if near in group else set()
        for detector in group - {near, far}:
            product ^= detectors[detector]
        if far not in group:
            name = "OBSERVABLE_INCLUDE(0)" if near in group else "DETECTOR"
            lines.append(" ".join([name, *(f"rec[{i - records}]" for i in sorted(product))]))
    return stim.Circuit("\n".join(lines))


def _merge_detectors(patch: Patch, erased_at: Mapping[Site, int], rounds: int, basis: str) -> DisjointSet:
    """Algorithm 1 in each round. A check whose ancilla is erased is then joined with its next value."""
    checks = patch.checks(basis)
    near = (rounds + 1) * len(checks)
    groups = DisjointSet(range(near + 2))
    for layer in range(rounds + 1):
        nodes = [*range(layer * len(checks), (layer + 1) * len(checks)), near, near + 1]
        erased = {site for site, since in erased_at.items() if since <= min(layer, rounds - 1)}
        merged = merge_checks(patch, erased.intersection(patch.data), basis)
        for i, node in enumerate(nodes):
            groups.merge(node, nodes[merged[i]])
        for node, check in zip(nodes, checks, strict=False):
            if check in erased and layer < rounds:
                groups.merge(node, node + len(checks))
    return groups


@unchanged("335c3f3c4430")
def check_against_stim(
    memory: stim.Circuit, *, distance: int, rounds: int, p_erasure: float, basis: str = "X"
) -> Runner:
    """The experiment whose errors are the histories on which `FaultGraph` and Stim find different distances."""
    patch = Patch(distance)
    graph = FaultGraph(final_window(distance, rounds, basis=basis), distance=distance, rounds=rounds, basis=basis)

    def run(shots: int, seed: int) -> Count:
        histories = draw_histories(patch, p_erasure, shots, np.random.default_rng(seed))
        histories = histories[~destroyed(patch, erased_data(patch, histories, rounds))]
        ours = graph.distances(histories)
        circuits = (
            instance_circuit(memory, patch, dict(zip(patch.sites, row, strict=True)), basis=basis) for row in histories
        )
        stims = np.array([len(circuit.detector_error_model().shortest_graphlike_error()) for circuit in circuits])
        return Count(
            shots,
            int((ours != stims).sum()),
            custom=Counter({"compared": len(ours), "shortened": int((ours < distance).sum())}),
        )

    return run


@unchanged("72b2f8ee820b")
def compare_routes(
    memory: stim.Circuit, *, distance: int, rounds: int, p_erasure: float, repeats: int, decoder: str = "matching"
) -> Runner:
    """Decodes the same records with zero-weight edges and with explicit super-stabilizers.

    A shot of this experiment is one history, run `repeats` times unless it destroys the code (its errors). The custom
    counts are the "runs", and those failed by "both" routes, by "only_edges" and by "only_explicit".
    """
    import pymatching

    patch = Patch(distance)
    compiled, converter = qloss.compile_decoder(memory, decoder), memory.compile_m2d_converter()

    def run(shots: int, seed: int) -> Count:
        rng = np.random.default_rng(seed)
        histories = draw_histories(patch, p_erasure, shots, rng)
        spanned = destroyed(patch, erased_data(patch, histories, rounds))
        custom: Counter[str] = Counter()
        for history in histories[~spanned]:
            instance = instance_circuit(memory, patch, dict(zip(patch.sites, history, strict=True)))
            bits = instance.compile_sampler(seed=int(rng.integers(2**63))).sample(repeats)
            events, flips = instance.compile_m2d_converter().convert(measurements=bits, separate_observables=True)
            matching = pymatching.Matching.from_detector_error_model(instance.detector_error_model())
            explicit = (matching.decode_batch(events) != flips)[:, 0]
            flips = converter.convert(measurements=bits, separate_observables=True)[1]
            edges = (compiled.decode(qloss.Shots(measurements=bits, lost=np.zeros_like(bits))) != flips)[:, 0]
            outcomes = {"both": edges & explicit, "only_edges": edges & ~explicit, "only_explicit": explicit & ~edges}
            custom.update({"runs": repeats} | {name: int(failed.sum()) for name, failed in outcomes.items()})
        return Count(shots, int(spanned.sum()), custom=custom)

    return run
