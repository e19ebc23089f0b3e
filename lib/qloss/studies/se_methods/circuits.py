"""Surface-code memory circuits under the noise models of Baranes et al. and of Wu et al."""

import math
from dataclasses import replace
from functools import lru_cache

import stim

from qloss.studies.se_methods.methods import METHODS, Method, find_method
from qloss.studies.se_methods.schedule import Schedule
from qloss.support.arguments import probability, whole_number


def memory_circuit(
    method: str | Method,
    *,
    distance: int,
    p: float,
    loss_fraction: float,
    rounds: int | None = None,
    basis: str = "Z",
    all_detectors: bool = True,
    observable: str = "edge",
) -> stim.Circuit:
    """A surface-code memory whose only noise follows the two-qubit gates.

    After each gate, each of its two atoms fails independently with q = 1 - sqrt(1 - p). A failure
    is a loss with probability `loss_fraction`, and otherwise X, Y or Z alike. The encoding (a
    product state and one round) and the final readout are noiseless.

    Args:
        method: A name in `METHODS`, or a `Method`.
        distance: The code distance.
        p: The probability that a gate suffers any failure.
        loss_fraction: The share of failures that are losses.
        rounds: The number of noisy rounds; distance - 1 if left out.
        basis: "X" or "Z", the logical operator that is kept.
        all_detectors: False keeps only the detectors of that basis, all that matching reads.
        observable: "edge" or "middle", the row or column of the logical operator. It matters only
            where nothing is decoded.

    Example:
        >>> memory_circuit("swap", distance=3, p=0.01, loss_fraction=0.5).num_qubits
        17
    """
    failure = 1 - math.sqrt(1 - probability("p", p))
    loss = failure * probability("loss_fraction", loss_fraction)
    # Loss and Pauli faults exclude each other, so the Pauli channel is conditioned on survival.
    pauli = (failure - loss) / (1 - loss) if loss < 1 else 0.0
    noise = {"DEPOLARIZE1": pauli, "I_ERROR[loss]": loss}
    distance = whole_number("distance", distance, minimum=2)
    rounds = distance - 1 if rounds is None else rounds
    if observable not in ("edge", "middle"):
        raise ValueError(f"observable must be 'edge' or 'middle', not {observable!r}")
    line = distance // 2 if observable == "middle" else 0
    return _fill(find_method(method), distance, rounds, basis, all_detectors, noise, line)


def erasure_conversion_circuit(
    *,
    distance: int,
    p: float,
    erasure_fraction: float,
    rounds: int | None = None,
    basis: str = "Z",
    all_detectors: bool = True,
    rotated: bool = True,
) -> stim.Circuit:
    """The memory of Wu et al. (Nat. Commun. 13, 4657), with `distance` noisy rounds by default.

    After each gate, both atoms are erased with probability p R, where R is `erasure_fraction`, or
    suffer two-qubit depolarising noise with probability p (1 - R). Their XZZX code differs from
    this CSS one by Hadamards, to which the noise is blind. Theirs is unrotated: pass `rotated=False`.
    """
    p = probability("p", p)
    erasure = p * probability("erasure_fraction", erasure_fraction)
    pauli = (p - erasure) / (1 - erasure) if erasure < 1 else 0.0
    noise = {"DEPOLARIZE2": pauli, "HERALDED_ERASE[erase group=2]": erasure}
    distance = whole_number("distance", distance, minimum=2)
    rounds = distance if rounds is None else rounds
    return _fill(replace(METHODS["conventional"], rotated=rotated), distance, rounds, basis, all_detectors, noise)


def _fill(
    method: Method,
    distance: int,
    rounds: int,
    basis: str,
    all_detectors: bool,
    noise: dict[str, float],
    line: int = 0,
) -> stim.Circuit:
    if basis not in ("X", "Z"):
        raise ValueError(f"basis must be 'X' or 'Z', not {basis!r}")
    rounds = whole_number("rounds", rounds, minimum=1)
    channels = tuple(name for name, rate in noise.items() if rate > 0)
    text = _template(method, distance, rounds, basis, "XZ" if all_detectors else basis, channels, line)
    for name in channels:
        # Stim prints six digits, so a circuit with more would not survive being saved.
        text = text.replace(f"{name}(?)", f"{name}({noise[name]:.6g})")
    return stim.Circuit(text)


@lru_cache(maxsize=256)
def _template(
    method: Method, distance: int, rounds: int, basis: str, detected: str, channels: tuple[str, ...], line: int
) -> str:
    """The circuit's text with its rates left open, since a sweep changes nothing else."""
    noise = [f"{name}(?)" for name in channels]
    return Schedule(method, distance, basis, detected, noise, line).text(rounds)
