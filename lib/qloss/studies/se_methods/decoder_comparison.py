"""Each decoder beside plain matching, shot for shot, which resolves far smaller gains than two separate rates do."""

import math
import time
from collections import Counter
from collections.abc import Mapping
from typing import Any

import stim

from qloss.cache import Count, Runner, Task, unchanged
from qloss.statistics import Estimate, NoEstimate
from qloss.studies.se_methods.circuits import memory_circuit


def comparison_task(
    method: str,
    decoder: str,
    *,
    distance: int,
    p: float,
    loss_fraction: float,
    shots: float,
    basis: str = "Z",
    **settings: Any,
) -> Task:
    """One decoder on a memory with detectors of both bases. Its metadata are method, d, basis, decoder and settings."""
    return Task(
        circuit=memory_circuit(method, distance=distance, p=p, loss_fraction=loss_fraction, basis=basis),
        experiment=beside_matching,
        arguments={"decoder": decoder, "settings": settings},
        shots=shots,
        metadata={"method": method, "d": distance, "basis": basis, "decoder": decoder, **settings},
    )


@unchanged("0acd31bb56a2")
def beside_matching(circuit: stim.Circuit, *, decoder: str, settings: Mapping[str, Any]) -> Runner:
    """Counts the decoder's failures, those of `matching` and those of `both`, and times the two decoders alone."""
    import qloss

    sampler = qloss.compile_sampler(circuit)
    decoders = qloss.compile_decoder(circuit, decoder, **settings), qloss.compile_decoder(circuit, "matching")
    for each in decoders:  # Numba loads its kernels on their first call
        list(each.decode_chunks(sampler.chunks(64, seed=0)))

    def run(shots: int, seed: int) -> Count:
        counts = dict.fromkeys(["own", "matching", "both", "microseconds", "matching_microseconds"], 0)
        for records in sampler.chunks(shots, seed=seed):
            failed = []
            for each, clock in zip(decoders, ["microseconds", "matching_microseconds"], strict=True):
                start = time.process_time()
                ((predicted, observed),) = each.decode_chunks([records])
                counts[clock] += round(1e6 * (time.process_time() - start))
                failed.append((predicted != observed).any(axis=1))
            for key, mask in zip(["own", "matching", "both"], [*failed, failed[0] & failed[1]], strict=True):
                counts[key] += int(mask.sum())
        return Count(shots, counts.pop("own"), custom=Counter(counts))

    return run


def relative_failures(count: Count) -> Estimate:
    """The decoder's failures over matching's on the same shots.

    Shots on which both fail cancel: the logarithm's variance is the number of shots on which just one fails, over the
    product of the two counts.
    """
    own, matching = count.errors, count.custom["matching"]
    if not own or not matching:
        raise NoEstimate("a decoder has not failed yet")
    spread = math.exp(1.96 * math.sqrt((own + matching - 2 * count.custom["both"]) / (own * matching)))
    return Estimate(own / matching, own / matching / spread, own / matching * spread)


def relative_time(count: Count) -> float:
    """The decoder's processor time over matching's, taken in turns in one process."""
    return count.custom["microseconds"] / max(count.custom["matching_microseconds"], 1)
