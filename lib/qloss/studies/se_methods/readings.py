"""What our sources leave open about the simulations of Baranes et al. Those of Wu et al. are fixed by their code."""

from collections.abc import Iterable, Sequence

from qloss.claims.readings import Reading, Readings

READINGS = Readings(
    Reading(
        "public_code",
        "A SWAP gate that is dropped on loss, an unrotated cluster, a Z memory and one fit to all distances. Without "
        "flags the decoder has only the Pauli model, and the observable runs through the middle of the code",
        "The first author's code: `generate_circuit_without_lost_qubit` drops a SWAP, `biased_erasure_noise_MBQC` "
        "counts unrotated layers, `dont_use_loss_decoder` takes the lossless model, `Steane_QEC_circuit` measures "
        "the middle row, and `CriticalExponentFit` fits the distances together, which default to 5, 7 and 9",
        {
            "paper_swap": "swap_gate",
            "paper_teleportation": "teleportation_unrotated",
            "basis": "Z",
            "no_flags": "undecoded",
            "observable": "middle",
            "fitted": "all",
        },
    ),
    Reading(
        "x_basis",
        "An X memory",
        "The code's `logical_basis` takes either, and we do not know the figures'",
        {"basis": "X"},
    ),
    Reading(
        "frame_update",
        "The SWAP cancels against the round's last gate, and happens whatever is lost",
        "Fig. 13 is a gate-cancellation identity for SWAP, and Table I gives it no extra gate layer [3rd]",
        {"paper_swap": "swap"},
    ),
    Reading(
        "rotated_cluster",
        "Teleportation runs on the rotated code",
        "Table I's volume, 18d³ − 6d, is 6d layers of a rotated cluster's 3d² − 1 qubits [3rd]",
        {"paper_teleportation": "teleportation"},
    ),
    Reading(
        "edge_observable",
        "The observable runs along the edge of the code",
        "The memory's observable is set in a package that the public code only imports",
        {"observable": "edge"},
    ),
    Reading(
        "blind_decoder",
        "Without flags the decoder still knows the rate of loss, and corrects it as Pauli noise",
        "Without state-selective readout, the code's `HeraldedCircuit_FREE_LD` gives the decoder Pauli noise in "
        "proportion to the rate of ancilla loss",
        {"no_flags": "blind"},
    ),
    Reading(
        "largest_codes",
        "A threshold is the crossing of the two largest distances",
        "Thresholds are crossings among d = 3, 5, 7 and 9, and which points the fits leave out is not known [3rd]",
        {"fitted": "largest"},
    ),
    inferred="the code predates the paper, and was preferred to Fig. 13 and Table I when both SWAPs and both clusters "
    "had been sampled. The undecoded observable in the middle row was found by its fit to Fig. 2(b)'s top curve.",
)


def methods_under(reading: Reading, methods: Iterable[str]) -> list[str]:
    """The methods, each once, with "paper_swap" and "paper_teleportation" replaced by that reading's circuits.

    >>> methods_under(READINGS["frame_update"], ["paper_swap", "paper_teleportation", "swap"])
    ['swap', 'teleportation_unrotated']
    """
    return list(dict.fromkeys(reading.choices.get(name, name) for name in methods))


def distances_under(reading: Reading, distances: Sequence[int]) -> list[int]:
    """The distances that a threshold is fitted to.

    >>> distances_under(READINGS["largest_codes"], [5, 7, 9])
    [7, 9]
    """
    return sorted(distances)[-2:] if reading["fitted"] == "largest" else list(distances)


def claimed_methods(reading: Reading) -> dict[str, str]:
    """The method that answers for each loss-only threshold of Fig. 4(b), by the claim's id."""
    methods = {name: name for name in ("moment", "period_1", "period_2", "period_3", "period_4")}
    methods |= {"teleportation": reading["paper_teleportation"], "swap": reading["paper_swap"]}
    return {f"se_methods.{name}": method for name, method in methods.items()}
