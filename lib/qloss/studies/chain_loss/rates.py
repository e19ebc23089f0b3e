"""Logical error rates per round from shots with a fixed number of chain losses: the paper's bound and the real rate."""

from collections.abc import Sequence

import numpy as np
from scipy.special import bdtrc

from qloss.cache import Count, Counts, Task
from qloss.claims import Reading
from qloss.statistics import Estimate, NoEstimate, bootstrap, weighted_sum
from qloss.studies.chain_loss.circuit import PAPER_LAYOUT, memory_circuit
from qloss.studies.chain_loss.layout import Layout
from qloss.support.arguments import probability

# Sec. IV. The paper does not give the min-sum scale, so this is ldpc's default.
DECODER_SETTINGS = {"max_iter": 10_000, "ms_scaling_factor": 1.0, "osd_order": 5}
# Given their number, losses fall evenly on the sites, and perfect beacons tell the decoder where. The loss rate then
# plays no part, so every stratum is built with this one and serves every alpha.
NOMINAL_LOSS = 1e-5


def stratum_task(
    losses: int,
    *,
    p: float,
    shots: float,
    max_errors: float | None = None,
    basis: str = "X",
    beacon_time: float = 0,
    rounds: int = 6,
    layout: Layout = PAPER_LAYOUT,
    all_detectors: bool = False,
) -> Task:
    """Shots with exactly this many chain losses, each seen at once by perfect beacons."""
    p_loss = NOMINAL_LOSS if losses else 0
    circuit = memory_circuit(
        layout, p=p, p_loss=p_loss, rounds=rounds, basis=basis, beacon_time=beacon_time, all_detectors=all_detectors
    )
    sites = rounds * sum(len(step.chains) for step in layout.schedule())
    point = {"p": p, "losses": losses, "basis": basis, "beacon_time": beacon_time, "size": layout.module_size}
    return Task(
        circuit=circuit,
        decoder="bposd",
        settings=DECODER_SETTINGS,
        losses=losses or None,
        shots=shots,
        max_errors=max_errors,
        metadata=point | {"rounds": rounds, "sites": sites, "all_detectors": all_detectors},
    )


def loss_weights(sites: int, p_loss: float, strata: int) -> tuple[np.ndarray, float]:
    """The probabilities of 0 to `strata` - 1 losses among `sites`, and the probability of more."""
    more_than = bdtrc(np.arange(-1, strata), sites, probability("p_loss", p_loss))
    return -np.diff(more_than), float(more_than[-1])


def terms_under(reading: Reading, counts: Counts, *, beacon_time: float = 0) -> Counts:
    """The strata that a reading puts into Eq. B1, from counts of several bases, detectors and beacon times."""
    own = counts.where(basis=reading["x_memory"], all_detectors=reading["all_detectors"])
    without_loss = own.where(losses=0, beacon_time=beacon_time if reading["beacons_without_loss"] else 0)
    return Counts([*without_loss, *(count for count in own.where(beacon_time=beacon_time) if count.metadata["losses"])])


def paper_bound(counts: Counts, *, p: float, alpha: float | None, per_round: str = "sampled") -> Estimate:
    """Eq. B1 at p_loss = p^alpha, or without loss if alpha is None.

    `per_round` names the terms that are divided by the number of rounds: "none", as the equation is printed; "all"; or
    "sampled", those for 0, 1 and 2 losses but not the probability of more, as the paper's results suggest.
    """
    strata = _strata(counts, p, 1 if alpha is None else 3)
    weights, tail = _weights(strata, p, alpha, per_round)
    return weighted_sum([*strata, tail], [*weights, 1])


def bound_ratio(
    counts: Counts, *, p: float, alpha: float, baseline: float | None = None, per_round: str = "sampled"
) -> Estimate:
    """`paper_bound` at `alpha` over that at `baseline`. The two share their counts, so the interval is a bootstrap."""
    strata = _strata(counts, p, 3)
    (top, top_tail), (bottom, bottom_tail) = (_weights(strata, p, each, per_round) for each in (alpha, baseline))

    def quotient(rates: np.ndarray) -> float:
        denominator = bottom @ rates + bottom_tail
        if not denominator:
            raise NoEstimate("no shot without loss failed")
        return (top @ rates + top_tail) / denominator

    return bootstrap(quotient, strata, resamples=2000)


def real_rate(counts: Counts, *, p: float, alpha: float) -> Estimate:
    """Failures per shot over the number of rounds, from every sampled stratum. More losses only raise the upper end."""
    strata = _strata(counts, p, len(counts.where(p=p).values("losses")) or 1)
    weights, tail = _weights(strata, p, alpha, "all")
    sampled = weighted_sum(strata, weights)
    return Estimate(sampled.value, sampled.low, sampled.high + tail, sampled.shots)


def _strata(counts: Counts, p: float, number: int) -> list[Count]:
    return [counts.one(p=p, losses=losses) for losses in range(number)]


def _weights(strata: Sequence[Count], p: float, alpha: float | None, per_round: str) -> tuple[np.ndarray, float]:
    if per_round not in ("sampled", "all", "none"):
        raise ValueError(f"per_round must be 'sampled', 'all' or 'none', not {per_round!r}")
    point = strata[0].metadata
    weights, tail = loss_weights(point["sites"], 0 if alpha is None else p**alpha, len(strata))
    rounds = 1 if per_round == "none" else point["rounds"]
    return weights / rounds, tail / rounds if per_round == "all" else tail
