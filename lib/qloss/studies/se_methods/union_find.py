"""A weighted union-find decoder, the kind that Wu et al. used."""

import heapq

import numpy as np
import pymatching
import stim
from numba import njit


class UnionFind:
    """Grows the smallest cluster of odd parity until an edge is covered, and merges, until no such cluster is left."""

    def __init__(self, circuit: stim.Circuit) -> None:
        edges = pymatching.Matching.from_stim_circuit(circuit).edges()
        boundary = circuit.num_detectors
        ends = np.array([(a, boundary if b is None else b) for a, b, _ in edges])
        self._weights = np.array([data["weight"] for *_, data in edges])
        self._flips = np.array([0 in data["fault_ids"] for *_, data in edges])
        order = np.argsort(ends.ravel(), kind="stable")
        self._starts = np.searchsorted(ends.ravel()[order], np.arange(boundary + 2))
        self._edges, self._neighbours = order // 2, ends.ravel()[order ^ 1]

    def predict(self, detectors: np.ndarray) -> np.ndarray:
        graph = self._starts, self._edges, self._neighbours, self._weights, self._flips
        return np.array([_decode(np.flatnonzero(shot), *graph) for shot in detectors])


@njit(cache=True)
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
    queue = [(1, node) for node in fired]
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
