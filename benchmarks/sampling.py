"""Sampling and estimating on a rotated surface code of d rounds, against Stim and the optional peer qec-loss."""

from collections.abc import Iterator
from typing import Any

import stim
from timing import Row, per_shot, seconds, speedup

import qloss

try:
    import qec_loss
except ImportError:
    qec_loss = None

SHOTS = 100_000


def rotated_code(distance: int, loss: float) -> stim.Circuit:
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=distance, rounds=distance, after_clifford_depolarization=1e-3
    )
    return qloss.add_loss(circuit, after_two_qubit_gates=loss)


def for_peer(circuit: stim.Circuit) -> Any:
    return qec_loss.LossyCircuit(str(circuit.flattened()).replace("I_ERROR[loss]", "LOSS"))


def skipped(work: str) -> Row:
    return Row(work, "qec-loss", "", "", "skipped: install the extra `bench`")


def sampling_rows(distance: int, loss: float) -> Iterator[Row]:
    work, circuit = f"`sample`, d = {distance}, loss {loss:g}", rotated_code(distance, loss)
    # Our time includes compiling the circuit; theirs do not.
    ours = seconds(lambda: qloss.sample(circuit, SHOTS, seed=1), 5) / SHOTS
    if qec_loss is None:
        yield skipped(work)
    else:
        peer = qec_loss.ForwardSampler(for_peer(circuit), seed=1)
        yield speedup(work, "qec-loss", ours, seconds(lambda: peer.sample(500)) / 500, 50)
    sampler = circuit.compile_sampler(seed=1)
    theirs = seconds(lambda: sampler.sample(SHOTS), 5) / SHOTS
    result = f"{ours / theirs:.2f}x its time"
    yield Row(work, "Stim, loss ignored", per_shot(ours), per_shot(theirs), result, "at most 5x", ours <= 5 * theirs)


def estimating_row(loss: float) -> Row:
    work, circuit = f"`estimate`, d = 5, loss {loss:g}", rotated_code(5, loss)
    if qec_loss is None:
        return skipped(work)
    ours = seconds(lambda: qloss.estimate(circuit, shots=SHOTS, seed=1), 2) / SHOTS
    lossy = for_peer(circuit)
    sampler, decoder = qec_loss.ForwardSampler(lossy, seed=1), qec_loss.MonakaBuilder(lossy)
    theirs = seconds(lambda: decoder.decode_batch(sampler.sample(200, reroute_observables=True)), 2) / 200
    return speedup(work, "qec-loss", ours, theirs, 30)


def rows() -> Iterator[Row]:
    for distance in (5, 9):
        for loss in (1e-3, 1e-2):
            yield from sampling_rows(distance, loss)
    yield from map(estimating_row, (1e-3, 1e-2))
