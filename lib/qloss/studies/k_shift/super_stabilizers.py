"""Super-stabilizers around erased data qubits (the paper's Algorithm 1), and what they cost."""

from collections.abc import Collection
from functools import lru_cache

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from qloss.studies.k_shift.planar import Patch, Site, require_basis


def merge_checks(patch: Patch, erased: Collection[Site], basis: str) -> DisjointSet:
    """Union-find over the checks of one type and the two boundaries, numbered as in `Patch.edges`.

    Two checks that share an erased qubit are joined, because their product avoids it.
    """
    strays = sorted(set(erased) - set(patch.data))
    if strays:
        raise ValueError(f"erased must hold data qubits of the patch, not {strays}")
    groups = DisjointSet(range(len(patch.checks(basis)) + 2))
    for site, ends in zip(patch.data, patch.edges(basis), strict=True):
        if site in erased:
            groups.merge(*ends)
    return groups


def super_stabilizers(patch: Patch, erased: Collection[Site], basis: str) -> list[list[Site]]:
    """The damaged code's generators of one type, each as the checks whose product it is.

    A group that reaches a boundary has no product that avoids the erasures, and is left out.
    """
    checks = patch.checks(basis)
    groups = merge_checks(patch, erased, basis).subsets()
    return [[checks[i] for i in sorted(group)] for group in groups if max(group) < len(checks)]


def shortest_logical(patch: Patch, erased: Collection[Site], basis: str) -> list[Site]:
    """The surviving qubits of a shortest logical operator of this Pauli type.

    It crosses the other type's super-stabilizers for free. Empty if erasures span the code.
    """
    require_basis(basis)
    other = "Z" if basis == "X" else "X"
    groups = merge_checks(patch, erased, other)
    graph = nx.Graph()
    for site, (a, b) in zip(patch.data, patch.edges(other), strict=True):
        graph.add_edge(groups[a], groups[b], site=site)
    near = len(patch.checks(other))
    path = nx.shortest_path(graph, groups[near], groups[near + 1])
    return [graph.edges[step]["site"] for step in nx.utils.pairwise(path)]


def destroyed(patch: Patch, erased: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """For each row of `erased` (shots, data qubits), whether erasures join opposite boundaries."""
    result = np.zeros(len(erased), dtype=bool)
    candidates = np.flatnonzero(erased.sum(axis=1) >= patch.distance)
    if not len(candidates):
        return result
    shot, qubit = np.nonzero(erased[candidates])
    for basis in "XZ":
        # The shots are disjoint copies within one graph, which a single call then labels.
        nodes = len(patch.checks(basis)) + 2
        ends = _edges(patch, basis)[qubit].T + nodes * shot
        size = nodes * len(candidates)
        graph = coo_array((np.ones(len(shot)), (ends[0], ends[1])), shape=(size, size))
        labels = connected_components(graph, directed=False)[1].reshape(-1, nodes)
        result[candidates] |= labels[:, -2] == labels[:, -1]
    return result


@lru_cache(maxsize=16)
def _edges(patch: Patch, basis: str) -> NDArray[np.int64]:
    return np.array(patch.edges(basis))
