"""ldpc's decoders behind guards, and its ordered-statistics step on beliefs that were computed elsewhere."""

import ldpc
import ldpc.mod2
import numpy as np
import scipy.sparse

# ldpc stores each of the combination sweep's k trial patterns as k bytes, where k is columns minus rank.
_MOST_FREE_COLUMNS = 40_000


def safe_osd_order(checks: scipy.sparse.csr_matrix, osd_order: int) -> int:
    """Lowers the order to columns minus rank. A higher one adds no trial, and ldpc then writes past its arrays."""
    rows, columns = checks.shape
    if osd_order and columns - rows > _MOST_FREE_COLUMNS:
        raise ValueError(
            f"osd_order={osd_order} would take ldpc over {(columns - rows) ** 2 / 1e9:.0f} GB on an error model with "
            f"{columns} columns. Use osd_order=0, or a circuit with detectors of one type."
        )
    if osd_order <= max(columns - rows, 0):
        return osd_order
    return min(osd_order, columns - (ldpc.mod2.rank(checks) if checks.nnz else 0))


def ldpc_decoder(
    checks: scipy.sparse.spmatrix, *, max_iter: int, ms_scaling_factor: float, osd_order: int
) -> ldpc.BpOsdDecoder:
    """ldpc's min-sum BP with OSD-CS, with nothing left to its defaults. The caller sets the priors."""
    return ldpc.BpOsdDecoder(
        scipy.sparse.csr_matrix(checks, dtype=np.uint8),
        error_rate=0.1,
        bp_method="minimum_sum",
        schedule="parallel",
        max_iter=max_iter,
        ms_scaling_factor=ms_scaling_factor,
        osd_method="osd_cs",
        osd_order=osd_order,
    )


class OrderedStatistics:
    """ldpc's OSD-CS, with the columns ordered by given beliefs and the trials weighed by given priors.

    ldpc offers OSD only after its own BP, and orders the columns by that BP's result. So the matrix gets a spare
    column with a detector of its own, and each shot takes two calls. The first has the wanted order as its priors and
    messages too small to disturb it, and converges at once on the spare detector. The second has the true priors and
    a serial schedule that visits the spare column alone, so OSD finds the order that the first call left.
    """

    def __init__(self, checks: scipy.sparse.csr_matrix, osd_order: int) -> None:
        rows, columns = checks.shape
        padded = scipy.sparse.block_diag([checks, [[1]]])
        self._ldpc = ldpc_decoder(padded, max_iter=1, ms_scaling_factor=1e-12, osd_order=osd_order)
        self._ldpc.serial_schedule_order = [columns] * (columns + 1)
        self._descending = np.linspace(0.4, 0.1, columns)
        self._spare_detector = (np.arange(rows + 1) == rows).astype(np.uint8)

    def solve(self, syndrome: np.ndarray, beliefs: np.ndarray, priors: np.ndarray) -> np.ndarray:
        """The errors, one 0 or 1 a column, for log-likelihood ratios `beliefs` and probabilities `priors`."""
        order = np.full(len(beliefs) + 1, 0.1)
        order[np.argsort(beliefs, kind="stable")] = self._descending
        self._ldpc.schedule = "parallel"
        self._ldpc.update_channel_probs(order.tolist())
        self._ldpc.decode(self._spare_detector)
        self._ldpc.schedule = "serial"
        self._ldpc.update_channel_probs([*priors.tolist(), 0.1])
        return self._ldpc.decode(np.append(syndrome, 0).astype(np.uint8))[:-1]
