"""The fewest circuit faults that flip the logical qubit unseen, once erasures have accumulated."""

from collections import Counter

import numpy as np
import stim
from numpy.typing import NDArray
from scipy.special import stdtrit

from qloss.cache import Count, Runner, Task, unchanged
from qloss.statistics import TAIL, Estimate
from qloss.studies.k_shift.circuits import planar_circuit
from qloss.studies.k_shift.planar import Patch
from qloss.support.arguments import probability, whole_number

# A shortest error does not depend on the rate, as long as every fault is possible.
ANY_NOISE = 1e-3


def draw_histories(patch: Patch, p_erasure: float, shots: int, rng: np.random.Generator) -> NDArray[np.int64]:
    """(shots, sites): the round, from 0, at whose start each of `patch.sites` is erased. It may be very late."""
    p_erasure = probability("p_erasure", p_erasure)
    shape = (shots, len(patch.sites))
    return rng.geometric(p_erasure, shape) - 1 if p_erasure else np.full(shape, np.iinfo(np.int64).max)


def erased_data(patch: Patch, histories: NDArray[np.int64], rounds: int) -> NDArray[np.bool_]:
    """(shots, data qubits): which are erased within the first `rounds` rounds."""
    return histories[:, [(x + y) % 2 == 0 for x, y in patch.sites]] < rounds


def final_window(distance: int, rounds: int, *, basis: str = "X") -> stim.Circuit:
    """As many of a memory's last rounds as can hold a shortest error.

    An error of at most d faults spans at most d rounds between its free steps along erased ancillas. Erasures stay,
    so each such piece can slide up to the last round. The last d + 2 rounds therefore give the exact answer.
    """
    return planar_circuit(distance, [min(rounds, distance + 2)], p_dep=ANY_NOISE, p_erasure=0, basis=basis)


class FaultGraph:
    """The matching graph of `window`, the end of a memory of `rounds` rounds, with the edges that erasure frees.

    A window of no rounds leaves only errors on the data qubits, and gives the distance of the damaged code.
    """

    def __init__(self, window: stim.Circuit, *, distance: int, rounds: int, basis: str = "X") -> None:
        self.patch = patch = Patch(distance)
        checks = patch.checks(basis)
        near = window.num_detectors
        layers = near // len(checks)
        first_round = rounds + 1 - layers

        # An edge is (node, node, site whose erasure frees it or -1 for a fault, round).
        edges = set()
        for error in window.detector_error_model(approximate_disjoint_errors=True).flattened():
            if isinstance(error, stim.DemInstruction) and error.type == "error":
                targets = [t for t in error.targets_copy() if isinstance(t, stim.DemTarget)]
                ends = [t.val if t.is_relative_detector_id() else near for t in targets] + [near + 1]
                edges.add((ends[0], ends[1], -1, 0))
        site = {position: i for i, position in enumerate(patch.sites)}
        data_edges = patch.edges(basis)
        for layer in range(layers):
            nodes = [*range(layer * len(checks), (layer + 1) * len(checks)), near, near + 1]
            now = min(first_round + layer, rounds - 1)
            edges |= {(nodes[a], nodes[b], site[q], now) for q, (a, b) in zip(patch.data, data_edges, strict=True)}
            if layer + 1 < layers:
                edges |= {(nodes[i], nodes[i] + len(checks), site[check], now) for i, check in enumerate(checks)}

        self._arcs = np.array(sorted(edges | {(b, a, *rest) for a, b, *rest in edges}))
        self._starts = np.searchsorted(self._arcs[:, 0], np.arange(near + 3))

    def distances(self, histories: NDArray[np.int64]) -> NDArray[np.int64]:
        """For each history, the fewest faults that join the two boundaries."""
        from qloss.studies.k_shift.path_search import fewest_faults

        return fewest_faults(self._starts, self._arcs, histories)


def distance_task(
    distance: int, rounds: int, *, p_erasure: float, shots: float, basis: str = "X", **metadata: object
) -> Task:
    """A request for `tally_distances`. Other keywords become the point's metadata."""
    distance, rounds = Patch(distance).distance, whole_number("rounds", rounds, minimum=1)
    arguments: dict[str, object] = {
        "distance": distance,
        "rounds": rounds,
        "p_erasure": probability("p_erasure", p_erasure),
    }
    if basis != "X":  # arguments are part of a task's identity, so the default is left out
        arguments["basis"] = basis
    window = final_window(distance, rounds, basis=basis)
    return Task(experiment=tally_distances, circuit=window, arguments=arguments, shots=shots, metadata=metadata)


@unchanged("50343245b3dd")
def tally_distances(window: stim.Circuit, *, distance: int, rounds: int, p_erasure: float, basis: str = "X") -> Runner:
    """The experiment: histograms "circuit=n" and "code=n" of the distance. Destroyed codes are its errors, at n = 0."""
    from qloss.studies.k_shift.super_stabilizers import destroyed

    patch = Patch(distance)
    windows = {"circuit": window, "code": final_window(distance, 0, basis=basis)}
    graphs = {
        level: FaultGraph(circuit, distance=distance, rounds=rounds, basis=basis) for level, circuit in windows.items()
    }

    def run(shots: int, seed: int) -> Count:
        rng = np.random.default_rng(seed)
        custom: Counter[str] = Counter()
        for start in range(0, shots, 5000):
            histories = draw_histories(patch, p_erasure, min(5000, shots - start), rng)
            alive = ~destroyed(patch, erased_data(patch, histories, rounds))
            for level, graph in graphs.items():
                custom.update(f"{level}={n}" for n in graph.distances(histories) * alive)
        return Count(shots, custom["code=0"], custom=custom)

    return run


def sampled_distances(count: Count, level: str = "circuit") -> NDArray[np.int64]:
    """The distances, in rising order, behind one of the histograms of `tally_distances`."""
    bins = sorted((int(key.split("=")[1]), n) for key, n in count.custom.items() if key.startswith(f"{level}="))
    return np.repeat(*np.array(bins).T)


def mean_distance(count: Count, level: str = "circuit") -> Estimate:
    """Their mean, with Student's interval."""
    values = sampled_distances(count, level)
    reach = stdtrit(len(values) - 1, 1 - TAIL) * values.std(ddof=1) / np.sqrt(len(values))
    # Even if all histories agree, a share of them this large could have been one step away.
    reach = max(reach, -np.log(TAIL) / len(values))
    return Estimate(values.mean(), values.mean() - reach, values.mean() + reach, len(values))
