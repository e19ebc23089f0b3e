"""A weighted union-find decoder, the kind that Wu et al. used."""

import heapq
from typing import Any

import numpy as np
import stim

from qloss.decoding.base import Decoder
from qloss.decoding.evidence import Evidence
from qloss.decoding.matching.graph import Graph, apply_rows, require_edges, weight
from qloss.decoding.model import LossModel
from qloss.support.kernels import kernel


class UnionFind(Decoder):
    """Grows the smallest cluster of odd parity until an edge is covered, and merges, until no such cluster is left."""

    def __init__(self, circuit: stim.Circuit) -> None:
        if circuit.num_observables != 1:
            raise ValueError(f"circuit must have one observable, not {circuit.num_observables}")
        self.model = LossModel(circuit, graphlike=True)
        require_edges(self.model)
        self._graph = graph = Graph.from_model(self.model)
        ends = graph.ends.ravel().astype(np.int64)
        order = np.argsort(ends, kind="stable")
        self._adjacency = np.searchsorted(ends[order], np.arange(graph.num_nodes + 2)), order // 2, ends[order ^ 1]

    def predict(self, evidence: Evidence) -> np.ndarray:
        graph, predictions = self._graph, np.zeros((evidence.shots, 1), bool)
        flips, changed = graph.observables > 0, np.empty(len(graph.bias), np.int32)
        for shot in range(evidence.shots):
            fired, rows = evidence.shot(shot)
            factors = np.ones(len(graph.bias))
            apply_rows(graph, rows, factors, changed)
            predictions[shot] = _decode(fired.astype(np.int64), *self._adjacency, weight(graph.bias * factors), flips)
        return predictions


@kernel
def _decode(
    fired: np.ndarray,
    starts: np.ndarray,
    edges: np.ndarray,
    neighbours: np.ndarray,
    weights: np.ndarray,
    flips: np.ndarray,
) -> bool:
    """Whether the correction flips the observable. The last node is the boundary.

    Each node keeps the observable's parity along the merged edges to its cluster's root, so nothing has to be peeled.
    """
    nodes = len(starts) - 1
    root, ring, size = np.arange(nodes), np.arange(nodes), np.ones(nodes, np.int64)  # `ring` links a cluster's nodes
    odd, parity, slack = np.zeros(nodes, np.bool_), np.zeros(nodes, np.bool_), weights.copy()
    odd[fired] = True
    frontier = np.empty((len(edges), 2), np.int64)
    queue: list[tuple[Any, Any]] = [(1, node) for node in fired]
    while queue:
        queued_size, cluster = heapq.heappop(queue)
        if root[cluster] != cluster or size[cluster] != queued_size or not odd[cluster] or root[-1] == cluster:
            continue
        count, step, node = 0, np.inf, cluster
        for _ in range(size[cluster]):
            for k in range(starts[node], starts[node + 1]):
                if root[neighbours[k]] != cluster:
                    frontier[count, 0], frontier[count, 1] = node, k
                    count, step = count + 1, min(step, slack[edges[k]])
            node = ring[node]
        for index in range(count):
            node, k = frontier[index, 0], frontier[index, 1]
            slack[edges[k]] -= step
            kept, merged = root[node], root[neighbours[k]]
            if slack[edges[k]] > 1e-9 or kept == merged:
                continue
            if size[kept] < size[merged]:
                kept, merged = merged, kept
            offset, member = parity[node] ^ parity[neighbours[k]] ^ flips[edges[k]], merged
            for _ in range(size[merged]):
                root[member], parity[member] = kept, parity[member] ^ offset
                member = ring[member]
            ring[kept], ring[merged] = ring[merged], ring[kept]
            size[kept], odd[kept] = size[kept] + size[merged], odd[kept] ^ odd[merged]
        if count:
            heapq.heappush(queue, (size[root[cluster]], root[cluster]))
    return (parity[fired].sum() + (odd[root[-1]] and parity[-1])) % 2 == 1
