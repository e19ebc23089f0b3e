"""Per-shot weights on one static PyMatching graph, so that one batch call serves every shot.

An edge of weight w is cut into segments. Flipping the syndrome at its first end and at a cut a distance x along it
makes that stretch count as already used, so that using the edge now costs w - 2x. Each edge is cut at the weights that
its own flags can give it, and a shot's weight is rounded to the nearest of them.
"""

import numpy as np
from scipy import sparse

from qloss.decoding.evidence import Evidence
from qloss.decoding.matching.graph import Graph, apply_rows, build_matching, weight
from qloss.decoding.matching.windows import Window, plan_windows
from qloss.decoding.model import LossModel
from qloss.support.kernels import kernel

MAX_CUTS = 4
# Weights closer than this share a cut. It is a factor of 1.3 in an edge's odds.
RESOLUTION = 0.25


class SplitEdges:
    def __init__(self, graph: Graph, model: LossModel, *, windows: bool = True) -> None:
        self._graph = graph
        full = weight(graph.bias)
        order = np.argsort(graph.row_edges, kind="stable")
        self._cut_starts, levels = _choose_levels(
            full,
            np.searchsorted(graph.row_edges[order], np.arange(len(full) + 1)),
            weight(graph.bias[graph.row_edges] * graph.row_factors)[order],
        )
        # Cut c is node num_nodes + c. The segment that ends at it comes from the cut before, or the edge's first end.
        cuts = np.diff(self._cut_starts)
        edge = np.repeat(np.arange(len(full)), cuts)
        node = graph.num_nodes + np.arange(len(levels))
        first = np.arange(len(levels)) == self._cut_starts[edge]
        above = np.where(first, full[edge], np.roll(levels, 1))
        self._thresholds = np.tanh((above + levels) / 4)  # the bias halfway between two levels
        # The last segment is never inside a flipped stretch, so it alone carries the observables.
        last = graph.ends.copy()
        last[cuts > 0, 0] = graph.num_nodes + self._cut_starts[1:][cuts > 0] - 1
        last[last[:, 1] == graph.num_nodes, 1] = -1
        ends = np.concatenate([last, np.column_stack([np.where(first, graph.ends[edge, 0], node - 1), node])])
        weights = np.concatenate([np.where(cuts > 0, full / 2, full), (above - levels) / 2])
        self._size = graph.num_nodes + len(levels)
        segment, side = np.nonzero(ends >= 0)
        checks = sparse.csc_array(
            (np.ones(len(segment), np.uint8), (ends[segment, side], segment)), shape=(self._size, len(ends))
        )
        observables = model.observables.copy()
        observables.resize(observables.shape[0], len(ends))
        self._num_observables = observables.shape[0]
        node_times = np.concatenate([np.arange(graph.num_nodes), graph.ends[edge, 0]])
        edge_times = np.concatenate([graph.ends[:, 0], graph.ends[edge, 0]])
        plan = plan_windows(graph, self._size, model.longest_absence) if windows else []
        self._windows = [Window(bounds, node_times, edge_times, checks, weights, observables) for bounds in plan]
        self._whole = None if plan else build_matching(checks, weights, observables)

    def predict(self, evidence: Evidence, shots: np.ndarray) -> np.ndarray:
        syndromes = np.zeros((len(shots), -(-self._size // 8)), np.uint8)
        _encode(self._graph, self._cut_starts, self._thresholds, evidence, shots, syndromes)
        if self._whole is not None:
            return self._whole.decode_batch(syndromes, bit_packed_shots=True)
        flips, received = np.zeros((len(shots), self._num_observables), np.uint8), np.zeros((len(shots), 0), np.uint8)
        for window in self._windows:
            committed, received = np.hsplit(window.decode(syndromes, received), [self._num_observables])
            flips ^= committed
        return flips


@kernel
def _choose_levels(full: np.ndarray, starts: np.ndarray, raised: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each edge, a few descending weights that stand for all that one flag can give it. The last is 0."""
    level_starts, levels = np.zeros(len(full) + 1, np.int64), np.empty(len(full) * MAX_CUTS)
    for edge in range(len(full)):
        count = level_starts[edge]
        if starts[edge + 1] > starts[edge] and full[edge] > 0:
            chosen = levels[count : count + MAX_CUTS]
            chosen[0], size = 0, 1
            while size < MAX_CUTS:  # take the weight that is served worst so far
                worst, candidate = RESOLUTION, -1.0
                for value in raised[starts[edge] : starts[edge + 1]]:
                    error = full[edge] - value
                    for k in range(size):
                        error = min(error, abs(chosen[k] - value))
                    if error > worst:
                        worst, candidate = error, value
                if candidate < 0:
                    break
                k = size
                while k and chosen[k - 1] < candidate:
                    chosen[k] = chosen[k - 1]
                    k -= 1
                chosen[k] = candidate
                size += 1
            count += size
        level_starts[edge + 1] = count
    return level_starts, levels[: level_starts[-1]]


@kernel
def _encode(
    graph: Graph, cut_starts: np.ndarray, thresholds: np.ndarray, evidence: Evidence, shots: np.ndarray, out: np.ndarray
) -> None:
    factors, changed = np.ones(len(graph.bias)), np.empty(len(graph.bias), np.int32)
    for k, shot in enumerate(shots):
        for node in evidence.detectors[evidence.detector_starts[shot] : evidence.detector_starts[shot + 1]]:
            out[k, node >> 3] ^= 1 << (node & 7)
        rows = evidence.rows[evidence.row_starts[shot] : evidence.row_starts[shot + 1]]
        for edge in changed[: apply_rows(graph, rows, factors, changed)]:
            bias, cut = graph.bias[edge] * factors[edge], cut_starts[edge]
            factors[edge] = 1
            while cut < cut_starts[edge + 1] and bias < thresholds[cut]:
                cut += 1
            if cut > cut_starts[edge]:
                end, inner = graph.ends[edge, 0], graph.num_nodes + cut - 1
                out[k, end >> 3] ^= 1 << (end & 7)
                out[k, inner >> 3] ^= 1 << (inner & 7)
