"""What Xu et al. leave open, and their three protocols under each way to fill it in."""

from functools import cache
from typing import NamedTuple

from qloss.claims import Reading, Readings
from qloss.studies.erasure_flag.codes import FOUR_QUBIT, STEANE, STEANE_BY_PLAQUETTE, STEANE_FIXED_ORDER
from qloss.studies.erasure_flag.protocol import Protocol

READINGS = Readings(
    Reading(
        "plain",
        "An idle chip's erasure brings a new minimal set after the running measurement. The fixed circuit measures X "
        "then Z, and replaces chips between measurements. Lost information is a failure",
        "Step (i) answers any data erasure; Fig. 2(c); the analysis counts events that can cause a failure",
        {"rule": "adaptive", "order": STEANE_FIXED_ORDER, "fixed_rule": "fixed", "guess": False},
    ),
    Reading(
        "finish_set",
        "After an idle chip's erasure the whole planned set is measured, and a new recovery follows",
        "Step (ii)(B): only a bad erasure restarts the choice of stabilizers",
        {"rule": "finish_set"},
    ),
    Reading(
        "by_plaquette",
        "The fixed circuit measures X and Z of one plaquette before the next",
        "The caption of Fig. 2(c) orders the six stabilizers by three colours, and names only the first",
        {"order": STEANE_BY_PLAQUETTE},
    ),
    Reading(
        "replace_data",
        "The fixed circuit replaces an erased data chip at once, so that it cannot erase the ancilla later",
        "The section on fault tolerance replaces a chip when its erasure is detected",
        {"fixed_rule": "fixed_replace_data"},
    ),
    Reading(
        "guess",
        "A recovery that has lost information guesses, and fails only if the guess is wrong",
        "Step (ii)(B) always applies a correction from the error set; Fig. 3 bounds the time to a logical failure",
        {"guess": True},
    ),
    Reading(
        "mildest",
        "`by_plaquette`, `replace_data` and `guess` together: the hardest test of the upper bound",
        "As for those three",
        {"order": STEANE_BY_PLAQUETTE, "fixed_rule": "fixed_replace_data", "guess": True},
    ),
)
LABELS = ("[[4,1,2]]", "[[7,1,3]], adaptive", "[[7,1,3]], fixed order")


class Schemes(NamedTuple):
    """The protocols of Fig. 2(b), (d) and (c)."""

    four: Protocol
    seven: Protocol
    fixed: Protocol


_shared = cache(Protocol)


def schemes(reading: Reading, *, spread: bool = True) -> Schemes:
    """Readings that agree on a protocol get the same object, so it is enumerated and sampled once.

    `spread=False` departs from the paper.
    """
    circuits = (FOUR_QUBIT, reading["rule"]), (STEANE, reading["rule"]), (reading["order"], reading["fixed_rule"])
    return Schemes(*(_shared(code, rule=rule, spread=spread, guess=reading["guess"]) for code, rule in circuits))
