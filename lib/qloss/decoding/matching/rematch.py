"""Matching on weights that the shot's own syndrome has sharpened.

A few rounds of belief propagation over the detectors of both bases infer when each flagged qubit was lost, and which
errors were Y errors. PyMatching then gets each edge's prior under those inferences. It does not get the posterior,
which would count the edge's own detectors twice; that only serves to leave out edges that are all but excluded.
"""

from itertools import chain

import numpy as np
import stim
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qloss.circuits import dialect
from qloss.decoding.base import Decoder
from qloss.decoding.evidence import Evidence
from qloss.decoding.matching import reduction
from qloss.decoding.matching.graph import Graph, build_matching, require_edges, weight
from qloss.decoding.matching.rematch_beliefs import Beliefs, Causes, combine, propagate
from qloss.decoding.model import LossModel
from qloss.support.arguments import whole_number
from qloss.support.kernels import kernel

# An edge whose posterior probability is below this is left out of the shot's graph.
_NEGLIGIBLE = 1e-5
# An edge with less bias than this counts as erased, so that it is contracted before the matching.
_ERASED = 0.02
# Shots are handled in parts of about this many (shot, edge) pairs, to bound memory.
_MOST_WEIGHTS = 2**19


class RematchDecoder(Decoder):
    """Matching after `iterations` rounds of belief propagation. With none, it has the weights of `matching`.

    `reference=True` gives PyMatching the whole graph of every shot, with no edge left out or contracted.
    """

    def __init__(
        self, circuit: stim.Circuit, *, iterations: int = 5, rule: str = "lifecycle", reference: bool = False
    ) -> None:
        self._iterations = whole_number("iterations", iterations)
        # A shot that has no solution among its likely edges gets a second try with all of them.
        self._cutoffs = (_NEGLIGIBLE, 0.0) if self._iterations else (0.0,)
        self.model = LossModel(circuit, graphlike=True, rule=rule, prune=False)
        require_edges(self.model)
        self._reference = reference or not 0 < self.model.num_observables <= 64
        self._graph = Graph.from_model(self.model)
        self._causes = Causes(*_paired_errors(circuit, self.model), *_loss_sites(self.model))
        # The other basis informs the weights, but needs no matching.
        checks = self.model.checks.astype(np.int32)
        part = connected_components(checks @ checks.T, directed=False)[1]
        self._matched_nodes = np.isin(part, part[self._graph.ends[np.diff(self.model.observables.indptr) > 0, 0]])
        self._matched_edges = np.flatnonzero(self._matched_nodes[self._graph.ends[:, 0]]).astype(np.int32)

    def predict(self, evidence: Evidence) -> np.ndarray:
        kept = self._matched_nodes[evidence.detectors]
        starts = np.concatenate([[0], np.cumsum(kept)])[evidence.detector_starts]
        matched = evidence._replace(detector_starts=starts, detectors=evidence.detectors[kept])
        predictions = np.zeros((evidence.shots, self.model.num_observables), bool)
        beliefs, left = Beliefs.empty(self._graph, self._causes), np.flatnonzero(np.diff(starts))
        for negligible in () if self._reference else self._cutoffs:
            unsolved = []
            for shots in np.array_split(left, 1 + len(left) * len(self._matched_edges) // _MOST_WEIGHTS):
                predictions[shots], failed = self._match_likely_edges(evidence, matched, shots, negligible, beliefs)
                unsolved.append(shots[failed])
            left = np.concatenate(unsolved)
        for shot in left.tolist():
            propagate(self._graph, self._causes, *evidence.shot(shot), self._iterations, beliefs)
            predictions[shot] = self._match_all_edges(matched.shot(shot)[0], beliefs.priors)
        return predictions

    def _match_likely_edges(
        self, evidence: Evidence, matched: Evidence, shots: np.ndarray, negligible: float, beliefs: Beliefs
    ) -> tuple[np.ndarray, np.ndarray]:
        """Hands the shots to `reduction` as a noiseless graph in which each shot flags one row: its own edges."""
        starts, edges, biases = _likely_edges(
            self._graph, self._causes, self._matched_edges, evidence, shots, self._iterations, negligible, beliefs
        )
        graph = self._graph._replace(
            bias=np.ones_like(self._graph.bias), row_starts=starts, row_edges=edges, row_factors=biases
        )
        own_rows = matched._replace(
            row_starts=np.searchsorted(shots, np.arange(evidence.shots + 1)), rows=np.arange(len(shots), dtype=np.int32)
        )
        return reduction.predict(graph, self.model.num_observables, own_rows, shots)

    def _match_all_edges(self, detectors: np.ndarray, biases: np.ndarray) -> np.ndarray:
        syndrome = np.bincount(detectors, minlength=self._graph.num_nodes).astype(np.uint8)
        weights = np.asarray(weight(np.maximum(biases, 0)))
        return build_matching(self.model.checks, weights, self.model.observables).decode(syndrome)


@kernel
def _likely_edges(
    graph: Graph, causes: Causes, candidates: np.ndarray, evidence: Evidence, shots: np.ndarray, iterations: int,
    negligible: float, beliefs: Beliefs,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:  # fmt: skip
    """For each shot, the candidate edges that may have flipped and their priors, as a sparse matrix."""
    room, count = len(shots) * len(candidates), 0
    starts, edges, biases = np.zeros(len(shots) + 1, np.int32), np.empty(room, np.int32), np.empty(room)
    for k, shot in enumerate(shots):
        detectors = evidence.detectors[evidence.detector_starts[shot] : evidence.detector_starts[shot + 1]]
        rows = evidence.rows[evidence.row_starts[shot] : evidence.row_starts[shot + 1]]
        propagate(graph, causes, detectors, rows, iterations, beliefs)
        for edge in candidates:
            bias = beliefs.priors[edge]
            if combine(bias, beliefs.likelihoods[edge]) <= 1 - 2 * negligible:
                edges[count], biases[count] = edge, bias if bias > _ERASED else 0.0
                count += 1
        starts[k + 1] = count
    return starts, edges[:count], biases[:count]


def _loss_sites(model: LossModel) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    rows = [model.scenarios(row) for row in range(model.table.shape[0])]
    sites = list(chain.from_iterable(rows))
    return (
        np.cumsum([0, *map(len, rows)]),
        np.array([posterior for posterior, _ in sites], float),
        np.cumsum([0, *(len(edges) for _, edges in sites)]),
        np.fromiter(chain.from_iterable(edges for _, edges in sites), np.uint32),
    )


def _paired_errors(circuit: stim.Circuit, model: LossModel) -> tuple[np.ndarray, np.ndarray]:
    """The Pauli errors that Stim splits into two edges, and their biases. Longer splits stay independent edges."""
    lossless = stim.Circuit("\n".join(operation.text for operation in dialect.parse(circuit)))
    errors = lossless.detector_error_model(
        decompose_errors=True, ignore_decomposition_failures=True, approximate_disjoint_errors=True
    )
    names = [f"D{detector}" for detector in model.detectors] + [f"L{k}" for k in range(model.num_observables)]
    symptoms = sparse.vstack([model.checks, model.observables], format="csc")
    starts, flipped = symptoms.indptr.tolist(), [names[k] for k in symptoms.indices.tolist()]
    edge_of = {frozenset(flipped[starts[edge] : starts[edge + 1]]): edge for edge in range(len(starts) - 1)}

    biases: dict[tuple[int, int], float] = {}
    unclaimed = (1 - 2 * model.priors).tolist()  # what is left of each edge's bias without its pairs
    for line in str(errors).splitlines():
        if line.count(" ^ ") == 1:
            head, _, parts = line.partition(") ")
            a, b = sorted(edge_of.get(frozenset(part.split()), -1) for part in parts.split(" ^ "))
            bias = 1 - 2 * float(head.rpartition("(")[2])
            # The model may have split this error another way, and then it is no part of these edges' priors.
            if 0 <= a < b and bias > 0 and max(unclaimed[a], unclaimed[b]) < bias * (1 + 1e-10):
                biases[a, b] = biases.get((a, b), 1) * bias
                unclaimed[a], unclaimed[b] = unclaimed[a] / bias, unclaimed[b] / bias
    return np.array(list(biases), np.uint32).reshape(-1, 2), np.array(list(biases.values()), float)
