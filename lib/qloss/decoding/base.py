"""What all decoders share: from an experiment's record to the evidence in it, in bounded chunks."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np

from qloss.decoding.evidence import Evidence
from qloss.decoding.model import LossModel
from qloss.shots import Shots
from qloss.shots.packed import Records, chunk_size

MAX_GATHERED_ENTRIES = 4_000_000


class Decoder(ABC):
    """A decoder compiled for one circuit. It sees the circuit, the bits and the flags, and nothing else."""

    model: LossModel
    # Evidence is far smaller than records, so a decoder that gains from large batches can ask for several chunks.
    gathered_shots = 1

    @abstractmethod
    def predict(self, evidence: Evidence) -> np.ndarray:
        """The observables that each shot's likely errors flip: bool, (shots, observables)."""

    def decode(self, shots: Shots, *, detector_signs: np.ndarray | None = None) -> np.ndarray:
        """The predicted flip of each observable in each shot: bool, (shots, observables).

        A prediction is right if it equals the flip that the circuit's `compile_m2d_converter()` gives for
        `shots.measurements`, placeholder bits included. `detector_signs` marks detectors whose sign in this
        experiment is opposite to the circuit's.
        """
        if not isinstance(shots, Shots):
            raise TypeError(f"shots must be a qloss.Shots, not {type(shots).__name__}")
        width = shots.measurements.shape[1]
        if width != self.model.num_records:
            raise ValueError(f"the shots have {width} records each, but the circuit has {self.model.num_records}")
        size = chunk_size(width)
        parts = (Shots(shots.measurements[k : k + size], shots.lost[k : k + size]) for k in range(0, len(shots), size))
        predictions = [predicted for predicted, _ in self.decode_chunks(map(Records.pack, parts), detector_signs)]
        return np.concatenate([np.empty((0, self.model.num_observables), bool), *predictions])

    def decode_chunks(
        self, chunks: Iterable[Records], detector_signs: np.ndarray | None = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The predicted and the observed flips of packed shots, in order, a bounded number at a time."""
        parts: list[Evidence] = []
        flips: list[np.ndarray] = []
        for records in chunks:
            parts.append(self.model.read(records, detector_signs))
            flips.append(self.model.observed_flips(records))
            entries = sum(len(part.detectors) + len(part.rows) for part in parts)
            if sum(map(len, flips)) >= self.gathered_shots or entries >= MAX_GATHERED_ENTRIES:
                yield self._predict_all(parts), np.concatenate(flips)
                parts, flips = [], []
        if parts:
            yield self._predict_all(parts), np.concatenate(flips)

    def _predict_all(self, parts: list[Evidence]) -> np.ndarray:
        evidence = Evidence.join(parts)
        if not self.model.checks.shape[1]:
            return np.tile(self.model.observable_offset, (evidence.shots, 1))
        return self.predict(evidence) ^ self.model.observable_offset


def warn_unexplained(impossible: int, shots: int) -> None:
    """A solver's answer to an impossible syndrome is no solution. One such shot should not cost a user all the rest."""
    if impossible:
        warnings.warn(
            f"no set of the circuit's errors explains the detection events of {impossible} of {shots} shots, so "
            "their predictions are guesses; does the circuit lack some of the experiment's noise?",
            RuntimeWarning,
            stacklevel=3,
        )
