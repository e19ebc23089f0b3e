"""Shortest paths in a graph whose edges cost one fault or, where a qubit is erased, nothing."""

import numpy as np
from numpy.typing import NDArray

from qloss.support.kernels import kernel


@kernel
def fewest_faults(
    starts: NDArray[np.int64], arcs: NDArray[np.int64], histories: NDArray[np.int64]
) -> NDArray[np.int64]:
    """For each history, the distance between the graph's last two nodes, by breadth-first search.

    `arcs[starts[n]:starts[n + 1]]` leave node n, each as (n, neighbour, site, round). One with site -1 costs 1.
    Any other exists only if that site is erased by that round, and costs 0.
    """
    nodes = len(starts) - 1
    result = np.empty(len(histories), dtype=np.int64)
    cost = np.empty(nodes, dtype=np.int64)
    # A double-ended queue: free steps enter at the front. A node enters at most once at each end.
    queue = np.empty(2 * nodes + 1, dtype=np.int64)
    for shot in range(len(histories)):
        cost[:] = nodes
        cost[nodes - 2] = 0
        front, back = nodes, nodes + 1
        queue[front] = nodes - 2
        while front < back and queue[front] != nodes - 1:
            node = queue[front]
            front += 1
            for arc in range(starts[node], starts[node + 1]):
                neighbour, site = arcs[arc, 1], arcs[arc, 2]
                if site < 0:
                    if cost[node] + 1 < cost[neighbour]:
                        cost[neighbour] = cost[node] + 1
                        queue[back] = neighbour
                        back += 1
                elif cost[node] < cost[neighbour] and histories[shot, site] <= arcs[arc, 3]:
                    cost[neighbour] = cost[node]
                    front -= 1
                    queue[front] = neighbour
        result[shot] = cost[nodes - 1]
    return result
