"""Distributed correction of chip-level erasures: Xu et al., PRL 129, 240502 (2022), arXiv:2203.16488.

The protocol chooses its gates from the erasures that it has seen, so it is no fixed circuit and does not use the loss
engine. `protocol` runs it on error sets, `enumeration` decides fault tolerance, `simulation` and `lifetimes` sample
it, `bounds` has the paper's formulas, `example` its worked example and `readings` what it leaves open.
"""

from qloss.studies.erasure_flag.bounds import longest_recovery_time
from qloss.studies.erasure_flag.codes import FIVE_QUBIT, FOUR_QUBIT, STEANE, STEANE_FIXED_ORDER, SURFACE
from qloss.studies.erasure_flag.enumeration import tolerance
from qloss.studies.erasure_flag.protocol import Protocol

__all__ = [
    "FIVE_QUBIT",
    "FOUR_QUBIT",
    "STEANE",
    "STEANE_FIXED_ORDER",
    "SURFACE",
    "Protocol",
    "longest_recovery_time",
    "tolerance",
]
