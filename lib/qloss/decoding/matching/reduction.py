"""Per-shot weights where loss is the only noise: shrink each shot's graph, then match many shots at once.

The shrinking is exact. Edges that no flag of the shot touches are left out. Edges of weight 0 are contracted.
A connected part without a logical cycle has the same observables in all of its solutions, so it needs no matching, and
neither does a leaf. What remains of up to 64 shots goes to PyMatching as one graph, with an observable for each shot.
"""

import numpy as np
from scipy import sparse

from qloss.decoding.evidence import Evidence
from qloss.decoding.matching.graph import Graph, apply_rows, build_matching, weight
from qloss.support.kernels import kernel

# A joint graph beyond this size falls out of the processor's cache, which costs more than sharing it saves.
JOINT_EDGES = 6000
NO_FLIPS = np.uint64(0)


def predict(graph: Graph, num_observables: int, evidence: Evidence, shots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shots' predictions, and which shots have no solution among their flags' edges."""
    masks, unsolved = np.zeros(len(shots), np.uint64), np.zeros(len(shots), bool)
    flips = np.zeros((len(shots), num_observables), bool)
    done = 0
    while done < len(shots):
        done, slots, syndrome, weights, ends, observables = _gather(
            graph, num_observables, evidence, shots, done, masks, unsolved
        )
        if len(weights):
            matching = build_matching(
                _columns(ends, len(syndrome)), weights, _columns(observables, len(slots) * num_observables)
            )
            flips[slots] = matching.decode(syndrome).reshape(len(slots), num_observables)
    return flips ^ (masks[:, None] >> np.arange(num_observables, dtype=np.uint64) & 1).astype(bool), unsolved


def _columns(entries: tuple[np.ndarray, np.ndarray], height: int) -> sparse.csc_matrix:
    starts, rows = entries
    return sparse.csc_matrix((np.ones(len(rows), np.uint8), rows, starts), shape=(height, len(starts) - 1))


@kernel
def _gather(
    graph: Graph, width: int, evidence: Evidence, shots: np.ndarray, done: int,
    masks: np.ndarray, unsolved: np.ndarray,
) -> tuple:  # fmt: skip
    """Shrinks shots, from number `done` on, until their remains fill one joint graph."""
    boundary, size = graph.num_nodes, len(graph.bias)
    factors, active = np.ones(size), np.empty(size, np.int32)
    ends, flips, biases = np.empty((size, 2), np.int32), np.empty(size, np.uint64), np.empty(size)
    odd, nodes = np.empty(boundary + 1, np.uint8), np.empty((3, boundary + 1), np.int32)
    potentials = np.empty((2, boundary + 1), np.uint64)

    room = JOINT_EDGES + size
    slots, syndrome, weights = np.empty(64 // width, np.int64), np.empty(2 * room, np.uint8), np.empty(room)
    end_starts, end_rows = np.zeros(room + 1, np.int32), np.empty(2 * room, np.int32)
    flip_starts, flip_rows = np.zeros(room + 1, np.int32), np.empty(width * room, np.int32)
    num_slots = num_nodes = num_edges = num_ends = num_flips = 0
    while done < len(shots) and num_slots < len(slots) and num_edges < JOINT_EDGES:
        shot = shots[done]
        fired = evidence.detectors[evidence.detector_starts[shot] : evidence.detector_starts[shot + 1]]
        rows = evidence.rows[evidence.row_starts[shot] : evidence.row_starts[shot + 1]]
        count = apply_rows(graph, rows, factors, active)
        for k in range(count):
            edge = active[k]
            ends[k, 0], ends[k, 1], flips[k] = graph.ends[edge, 0], graph.ends[edge, 1], graph.observables[edge]
            biases[k], factors[edge] = factors[edge], 1

        mask = _contract(ends[:count], flips, biases, fired, odd, nodes[0], potentials[0])
        settled, solvable = _settle(ends[:count], flips, odd, nodes, potentials)
        masks[done], unsolved[done] = mask ^ settled ^ _peel(ends[:count], flips, odd, nodes), not solvable

        before, label = num_edges, nodes[0]
        label[:] = -1
        for k in range(count if solvable else 0):
            if ends[k, 0] != ends[k, 1]:
                for side in range(2):
                    node = ends[k, side]
                    if node != boundary:
                        if label[node] < 0:
                            label[node], syndrome[num_nodes] = num_nodes, odd[node]
                            num_nodes += 1
                        end_rows[num_ends] = label[node]
                        num_ends += 1
                for bit in range(width):
                    if flips[k] >> np.uint64(bit) & np.uint64(1):
                        flip_rows[num_flips] = num_slots * width + bit
                        num_flips += 1
                weights[num_edges] = weight(biases[k])
                num_edges += 1
                end_starts[num_edges], flip_starts[num_edges] = num_ends, num_flips
        if num_edges > before:
            slots[num_slots] = done
            num_slots += 1
        done += 1
    return (
        done, slots[:num_slots], syndrome[:num_nodes], weights[:num_edges],
        (end_starts[: num_edges + 1], end_rows[:num_ends]), (flip_starts[: num_edges + 1], flip_rows[:num_flips]),
    )  # fmt: skip


# The steps below remove an edge by making it a loop, and return the observables flipped by what they have decided.
@kernel(_nrt=False)
def _find(parent: np.ndarray, potential: np.ndarray, node: int) -> tuple[int, np.uint64]:
    """The root of a node's tree, and the observables flipped on the way there."""
    flipped = NO_FLIPS
    while parent[node] != node:
        above = parent[node]
        potential[node] ^= potential[above]
        parent[node] = parent[above]
        flipped ^= potential[node]
        node = parent[node]
    return node, flipped


@kernel(_nrt=False)
def _contract(
    ends: np.ndarray, flips: np.ndarray, biases: np.ndarray, fired: np.ndarray,
    odd: np.ndarray, parent: np.ndarray, potential: np.ndarray,
) -> np.uint64:  # fmt: skip
    """Merges the ends of every free edge. The boundary, as the highest node, stays a root."""
    for node in range(len(odd)):
        parent[node], potential[node], odd[node] = node, NO_FLIPS, 0
    for k in range(len(ends)):
        if biases[k] == 0:
            (a, to_a), (b, to_b) = _find(parent, potential, ends[k, 0]), _find(parent, potential, ends[k, 1])
            if a != b:
                parent[min(a, b)], potential[min(a, b)] = max(a, b), to_a ^ to_b ^ flips[k]
    for k in range(len(ends)):
        (a, to_a), (b, to_b) = _find(parent, potential, ends[k, 0]), _find(parent, potential, ends[k, 1])
        ends[k, 0], ends[k, 1], flips[k] = min(a, b), max(a, b), to_a ^ to_b ^ flips[k]
    mask = NO_FLIPS
    for node in fired:
        root, flipped = _find(parent, potential, node)
        odd[root] ^= 1
        mask ^= flipped
    return mask


@kernel(_nrt=False)
def _settle(
    ends: np.ndarray, flips: np.ndarray, odd: np.ndarray, nodes: np.ndarray, potentials: np.ndarray
) -> tuple[np.uint64, bool]:
    """Solves and removes the parts without a logical cycle. Also says whether every part has a solution."""
    boundary, parent, state, parity = len(odd) - 1, nodes[0], nodes[1], nodes[2]
    potential, exit_flips = potentials[0], potentials[1]
    has_exit, logical = 1, 2
    for node in range(len(odd)):
        parent[node], potential[node], state[node], parity[node] = node, NO_FLIPS, 0, 0
    for k in range(len(ends)):
        if ends[k, 1] != boundary and ends[k, 0] != ends[k, 1]:
            (a, to_a), (b, to_b) = _find(parent, potential, ends[k, 0]), _find(parent, potential, ends[k, 1])
            if a != b:
                parent[min(a, b)], potential[min(a, b)] = max(a, b), to_a ^ to_b ^ flips[k]
                state[max(a, b)] |= state[min(a, b)]
            elif to_a ^ to_b ^ flips[k]:
                state[a] |= logical
    for k in range(len(ends)):
        if ends[k, 1] == boundary and ends[k, 0] != boundary:
            root, flipped = _find(parent, potential, ends[k, 0])
            if state[root] & has_exit and exit_flips[root] != flipped ^ flips[k]:
                state[root] |= logical
            state[root] |= has_exit
            exit_flips[root] = flipped ^ flips[k]
    mask, solvable = NO_FLIPS, True
    for node in range(boundary):  # a root is the highest node of its part, so it comes last
        root, flipped = _find(parent, potential, node)
        parity[root] ^= odd[node]
        if odd[node] and not state[root] & logical:
            mask ^= flipped
        if node == root and parity[root]:
            solvable &= state[root] & has_exit > 0
            if state[root] == has_exit:
                mask ^= exit_flips[root]
    for k in range(len(ends)):
        if not state[_find(parent, potential, ends[k, 0])[0]] & logical:
            ends[k, 1] = ends[k, 0]
    return mask, solvable


@kernel(_nrt=False)
def _peel(ends: np.ndarray, flips: np.ndarray, odd: np.ndarray, nodes: np.ndarray) -> np.uint64:
    """Removes leaves: the edge of a leaf is used exactly if the leaf is odd."""
    boundary, degree, incident = len(odd) - 1, nodes[0], nodes[1]  # the XOR of a leaf's edge numbers is its edge
    for node in range(len(odd)):
        degree[node] = incident[node] = 0
    for k in range(len(ends)):
        if ends[k, 0] != ends[k, 1]:
            for side in range(2):
                degree[ends[k, side]] += 1
                incident[ends[k, side]] ^= k
    mask = NO_FLIPS
    for leaf in range(boundary):
        while leaf != boundary and degree[leaf] == 1:
            k = incident[leaf]
            other = ends[k, 0] + ends[k, 1] - leaf
            if odd[leaf]:
                mask ^= flips[k]
                odd[other] ^= 1
            ends[k, 1], degree[leaf] = ends[k, 0], 0
            degree[other] -= 1
            incident[other] ^= k
            leaf = other
    return mask
