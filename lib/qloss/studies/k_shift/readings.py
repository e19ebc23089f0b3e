"""What the paper leaves open or says in two ways, and the circuit under each reading."""

from collections.abc import Sequence
from typing import Any

import stim

from qloss.claims import Reading, Readings
from qloss.studies.k_shift.circuits import ErasureModel, planar_circuit
from qloss.support.arguments import probability

# "chances" is Eq. 8's alpha for one round. Like the equation, it is the same for every qubit.
READINGS = Readings(
    Reading(
        "per_operation",
        "p_e is the chance at each of a round's six steps: preparation, four CX gates and measurement",
        'Eq. 8, and Sec. VII: "the erasure error rate of each operation is uniform"',
        {"chances": 6, "gates": "kept", "basis": "X"},
    ),
    Reading(
        "with_hadamards",
        "The two Hadamards of an X check count too: eight chances a round",
        "Eq. 8, with Sec. II A, where Hadamards are gates",
        {"chances": 8},
    ),
    Reading(
        "per_cx",
        "Only the CX gates count: four chances a round",
        'Eq. 8: alpha is "the number of gates applied to a qubit"',
        {"chances": 4},
    ),
    Reading(
        "per_round",
        "p_e is the chance in a whole round. This is the plainest",
        'Sec. V A: erasures occur with probability p_e "during each round"',
        {"chances": 1},
    ),
    Reading(
        "scrambled",
        "As per_round, but an erased qubit is depolarised before each of its gates, not once a round",
        "Sec. V A does not say how often Eq. 7 is applied",
        {"chances": 1, "gates": "scrambled"},
    ),
    Reading(
        "logical_z",
        "As per_round, but the observable is logical Z, across the shift, not logical X, along it",
        "Secs. V D and VI name no basis, and allow either direction of the shift",
        {"chances": 1, "basis": "Z"},
    ),
    inferred="fewer of the paper's claims fail under it than under per_round, the plainest, and its main result holds.",
)


def erasure_per_round(reading: Reading, p_e: float) -> float:
    """Eq. 8 for one round. Its chances are gathered at its start, where the paper detects erasures."""
    p_e = probability("p_e", p_e)
    return p_e if reading["chances"] == 1 else float(1 - (1 - p_e) ** reading["chances"])


def circuit_under(
    reading: Reading, distance: int, stays: Sequence[int], *, p_e: float, ancillas: bool = True, **options: Any
) -> stim.Circuit:
    """`planar_circuit` at the paper's `p_e`. A `basis` among the options replaces the reading's."""
    model = ErasureModel(gates=reading["gates"], ancillas=ancillas)
    options.setdefault("basis", reading["basis"])
    return planar_circuit(distance, stays, p_erasure=erasure_per_round(reading, p_e), model=model, **options)
