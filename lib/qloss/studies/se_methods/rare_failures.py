"""Failure rates under loss alone that are too small to sample directly."""

from collections.abc import Iterable

import numpy as np

from qloss.cache import Count
from qloss.sampling.strata import combine_strata, loss_count_distribution
from qloss.statistics import Estimate
from qloss.studies.se_methods.circuits import memory_circuit
from qloss.studies.se_methods.methods import find_method


def tolerated_losses(method: str, distance: int) -> int:
    """How many losses conventional extraction always survives under matching, if there is no Pauli noise.

    A logical error needs a path of d edges that the flags have made cheap. A lost data atom offers one step along
    it. So does an ancilla whose moment of loss is known, but if it is not, its possible hook errors span two.
    """
    if find_method(method).exchange != "none":
        raise ValueError(f"method must keep its data atoms in place, which {method!r} does not")
    return distance - 1 if find_method(method).moment_known else (distance - 1) // 2


def stratified_rate(strata: Iterable[Count]) -> Estimate:
    """The failures per shot of one `memory_task` at L = 1, from its counts at fixed numbers of losses."""
    strata = list(strata)
    point = strata[0].metadata
    if point["L"] != 1:
        raise ValueError(f"the loss fraction must be 1 for a few losses to be harmless, not {point['L']!r}")
    circuit = memory_circuit(point["method"], distance=point["d"], p=point["p"], loss_fraction=1, rounds=point["r"])
    losses = [count.metadata["losses"] for count in strata]
    errors, shots = np.zeros((2, max(losses) + 1), dtype=int)
    errors[losses], shots[losses] = [count.errors for count in strata], [count.shots for count in strata]
    probabilities = loss_count_distribution(circuit, max(losses))
    tolerated = tolerated_losses(point["method"], point["d"])
    return Estimate(*combine_strata(probabilities, errors, shots, tolerated=tolerated), int(shots.sum()))
