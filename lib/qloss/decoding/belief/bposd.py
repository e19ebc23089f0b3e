"""BP-OSD with each shot's own priors, on the undecomposed error model."""

from functools import cached_property

import ldpc
import numpy as np
import stim
from scipy import sparse

from qloss.decoding.base import Decoder, warn_unexplained
from qloss.decoding.belief.osd import OrderedStatistics, ldpc_decoder, safe_osd_order
from qloss.decoding.belief.propagation import Rows, min_sum
from qloss.decoding.evidence import Evidence
from qloss.decoding.model import FLOOR, LossModel
from qloss.support.arguments import probability, whole_number
from qloss.support.kernels import kernel

# Shots are decoded in parts of about this many (shot, column) pairs, to bound the memory for unconverged beliefs.
_MOST_BELIEFS = 2**25


class BpOsdDecoder(Decoder):
    """Min-sum belief propagation, then ordered-statistics decoding (OSD-CS) of the shots on which it fails.

    The settings are ldpc's, and `reference=True` hands every shot to ldpc's own `BpOsdDecoder` with the same priors.
    """

    gathered_shots = 16_384  # a batch ends by waiting for its slowest shot, with the other lanes idle

    def __init__(
        self,
        circuit: stim.Circuit,
        *,
        max_iter: int = 30,
        ms_scaling_factor: float = 0.625,
        osd_order: int = 10,
        rule: str = "lifecycle",
        reference: bool = False,
    ) -> None:
        self._max_iter = whole_number("max_iter", max_iter, minimum=1)
        if self._max_iter >= 2**31:
            raise ValueError(f"max_iter must be below 2**31, not {max_iter!r}")
        osd_order = whole_number("osd_order", osd_order)
        self._scale, self._reference = probability("ms_scaling_factor", ms_scaling_factor), reference
        self.model = LossModel(circuit, graphlike=False, rule=rule)
        self._checks, self._observables = (sparse.csr_matrix(m) for m in (self.model.checks, self.model.observables))
        self._osd_order = safe_osd_order(self._checks, osd_order)
        # Erased columns that form a cycle would tie for ever at exactly 1/2, so each stops a little short of it,
        # by an amount of its own: the fractional parts of the golden ratio's multiples.
        self._ceilings = 0.5 - 5e-4 * (1 + 4 * (np.arange(self._checks.shape[1]) * (5**0.5 - 1) / 2 % 1))

    @cached_property
    def _osd(self) -> OrderedStatistics:
        return OrderedStatistics(self._checks, self._osd_order)

    @cached_property
    def _ldpc(self) -> ldpc.BpOsdDecoder:
        return ldpc_decoder(
            self._checks, max_iter=self._max_iter, ms_scaling_factor=self._scale, osd_order=self._osd_order
        )

    def predict(self, evidence: Evidence) -> np.ndarray:
        predictions = np.zeros((evidence.shots, self.model.num_observables), bool)
        fired = np.flatnonzero(np.diff(evidence.detector_starts))
        size, impossible = max(_MOST_BELIEFS // self._checks.shape[1], 64), 0
        for start in range(0, len(fired), size):
            shots = fired[start : start + size]
            converged = np.zeros(len(shots), bool)
            if not self._reference:
                converged, predictions[shots], beliefs = self._propagate(evidence, shots)
            for k in np.flatnonzero(~converged):
                detectors, rows = evidence.shot(shots[k])
                syndrome = np.bincount(detectors, minlength=self._checks.shape[0]).astype(np.uint8)
                priors = np.minimum(self.model.shot_priors(rows), self._ceilings)
                if self._reference:
                    self._ldpc.update_channel_probs(priors.tolist())
                    errors = self._ldpc.decode(syndrome)
                else:
                    errors = self._osd.solve(syndrome, beliefs[k], priors)
                predictions[shots[k]] = self._observables @ errors % 2
                impossible += not np.array_equal(self._checks @ errors % 2, syndrome)
        warn_unexplained(impossible, evidence.shots)
        return predictions

    def _propagate(self, evidence: Evidence, shots: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        table, usual = self.model.table, np.clip(self.model.priors, FLOOR, self._ceilings)
        starts, columns, priors = _changed_priors(
            evidence, shots, table.indptr, table.indices, table.data, self.model.priors, self._ceilings
        )
        return min_sum(
            Rows.of(self._checks),
            Rows.of(self._observables),
            _log_odds(usual),
            Rows(evidence.detector_starts, evidence.detectors),
            shots,
            Rows(starts, columns),
            _log_odds(priors),
            self._max_iter,
            self._scale,
        )


def _log_odds(probabilities: np.ndarray) -> np.ndarray:
    return np.log((1 - probabilities) / probabilities).astype(np.float32)


@kernel
def _changed_priors(
    evidence: Evidence, shots: np.ndarray, row_starts: np.ndarray, row_columns: np.ndarray, row_flips: np.ndarray,
    priors: np.ndarray, ceilings: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:  # fmt: skip
    """`LossModel.shot_priors` for many shots, as a sparse matrix of only the columns that their rows touch."""
    room = 0
    for shot in shots:
        rows = evidence.rows[evidence.row_starts[shot] : evidence.row_starts[shot + 1]]
        size = 0
        for row in rows:
            size += row_starts[row + 1] - row_starts[row]
        room += min(size, len(priors))
    starts, columns, changed = np.zeros(len(shots) + 1, np.int64), np.empty(room, np.int32), np.empty(room)
    place, count = np.full(len(priors), -1), 0
    for k, shot in enumerate(shots):
        for row in evidence.rows[evidence.row_starts[shot] : evidence.row_starts[shot + 1]]:
            for entry in range(row_starts[row], row_starts[row + 1]):
                column = row_columns[entry]
                if place[column] < starts[k]:
                    place[column], columns[count], changed[count] = count, column, priors[column]
                    count += 1
                changed[place[column]] += row_flips[entry] * (1 - 2 * changed[place[column]])
        for entry in range(starts[k], count):
            changed[entry] = min(max(changed[entry], FLOOR), ceilings[columns[entry]])
        starts[k + 1] = count
    return starts, columns[:count], changed[:count]
