"""Minimum-weight matching with each shot's own edge weights. The matching itself is PyMatching's."""

from functools import cached_property

import numpy as np
import pymatching
import stim
from scipy import sparse

from qloss.decoding.base import Decoder
from qloss.decoding.evidence import Evidence
from qloss.decoding.matching import reduction
from qloss.decoding.matching.graph import Graph, build_matching, require_edges
from qloss.decoding.matching.split_edges import SplitEdges
from qloss.decoding.model import LossModel


class MatchingDecoder(Decoder):
    """Matching on weights that average each flagged loss over the moments at which it may have come.

    A memory of more than about a hundred rounds is matched in overlapping windows, unless `windows=False`.
    `reference=True` builds a PyMatching graph anew for every shot: the slow, plain form of the same decoder.
    """

    def __init__(
        self, circuit: stim.Circuit, *, rule: str = "lifecycle", windows: bool = True, reference: bool = False
    ) -> None:
        self.model = LossModel(circuit, graphlike=True, rule=rule)
        require_edges(self.model)
        self._reference = reference or not 0 < self.model.num_observables <= 64
        self._graph = Graph.from_model(self.model)
        self._checks, self._observables = (sparse.csc_matrix(m) for m in (self.model.checks, self.model.observables))
        # Without Pauli noise a shot's graph has only the edges of its own flags, and is best built from those.
        self._split = None
        if self.model.priors.any() and not self._reference:
            self._split = SplitEdges(self._graph, self.model, windows=windows)

    def predict(self, evidence: Evidence) -> np.ndarray:
        predictions = np.zeros((evidence.shots, self.model.num_observables), bool)
        left = np.flatnonzero(np.diff(evidence.detector_starts))
        if self._split is not None:
            predictions[left] = self._split.predict(evidence, left)
            return predictions
        if not self._reference:
            predictions[left], unsolved = reduction.predict(self._graph, predictions.shape[1], evidence, left)
            left = left[unsolved]
        for shot in left.tolist():
            predictions[shot] = self._rebuild_and_match(*evidence.shot(shot))
        return predictions

    def _rebuild_and_match(self, detectors: np.ndarray, rows: np.ndarray) -> np.ndarray:
        priors = self.model.shot_priors(rows)
        syndrome = np.zeros(self._checks.shape[0], np.uint8)
        syndrome[detectors] = 1
        return build_matching(self._checks, np.log((1 - priors) / priors), self._observables).decode(syndrome)


class BlindDecoder(Decoder):
    """Matching that knows how often qubits are lost, but not which ones were."""

    def __init__(self, circuit: stim.Circuit) -> None:
        self.model = LossModel(circuit, graphlike=True)
        require_edges(self.model)

    @cached_property
    def _matching(self) -> pymatching.Matching:
        priors = self.model.blind_priors()
        return build_matching(self.model.checks, np.log((1 - priors) / priors), self.model.observables)

    def predict(self, evidence: Evidence) -> np.ndarray:
        syndromes = np.zeros((evidence.shots, len(self.model.detectors)), np.uint8)
        syndromes[np.repeat(np.arange(evidence.shots), np.diff(evidence.detector_starts)), evidence.detectors] = 1
        return self._matching.decode_batch(syndromes).astype(bool)
