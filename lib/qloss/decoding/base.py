"""What all decoders share: from an experiment's record to the evidence in it, in bounded chunks."""

from abc import ABC, abstractmethod

import numpy as np

from qloss.decoding.evidence import Evidence
from qloss.decoding.model import LossModel
from qloss.records import Records, chunk_size
from qloss.shots import Shots


class Decoder(ABC):
    """A decoder compiled for one circuit. It sees the circuit, the bits and the flags, and nothing else."""

    model: LossModel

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
        predictions = np.empty((len(shots), self.model.num_observables), bool)
        size = chunk_size(width)
        for start in range(0, len(shots), size):
            part = slice(start, start + size)
            records = Records.pack(Shots(measurements=shots.measurements[part], lost=shots.lost[part]))
            predictions[part] = self.decode_records(records, detector_signs=detector_signs)
        return predictions

    def decode_records(self, records: Records, *, detector_signs: np.ndarray | None = None) -> np.ndarray:
        """`decode` for shots that are packed already."""
        if not self.model.checks.shape[1]:
            return np.tile(self.model.observable_offset, (records.shots, 1))
        return self.predict(self.model.read(records, detector_signs)) ^ self.model.observable_offset
