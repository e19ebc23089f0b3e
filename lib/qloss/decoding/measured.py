"""Decoding measured shots in one call, with the calibrations that real data needs."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import stim

from qloss.circuits import dialect
from qloss.circuits.loss_sites import add_loss_at
from qloss.decoding import compile_decoder
from qloss.decoding.calibration import detector_firings, estimate_loss_rate
from qloss.shots import Shots


class CalibrationWarning(UserWarning):
    """The shots disagree with their circuit in a way that an option of `decode` would mend."""


@dataclass(frozen=True)
class Decoded:
    """The outcome of decoding a set of shots.

    Attributes:
        predictions: The predicted flips, bool (shots, observables).
        failed: Whether any prediction of a shot was wrong, bool (shots,).
        loss_rate: The estimated loss per site, if `loss_at` was given.
        detector_signs: Which detectors were inverted, if `calibrate_signs` was set.
    """

    predictions: np.ndarray
    failed: np.ndarray
    loss_rate: float | None = None
    detector_signs: np.ndarray | None = None

    @property
    def shots(self) -> int:
        return len(self.failed)

    @property
    def errors(self) -> int:
        return int(self.failed.sum())

    def __repr__(self) -> str:
        return f"<Decoded: {self.errors} errors in {self.shots} shots>"


def decode(
    circuit: stim.Circuit,
    shots: Shots,
    *,
    decoder: str = "matching",
    loss_at: str | None = None,
    calibrate_signs: bool = False,
    **settings: Any,
) -> Decoded:
    """Decodes shots and scores them against the observables that they recorded.

    Args:
        circuit: What was run.
        shots: What was recorded.
        decoder: A name that `compile_decoder` knows. `settings` go to it.
        loss_at: A gate, usually "I", whose operands are the loss sites of a circuit that gives no loss rates. One
            rate for all sites is estimated from the flags.
        calibrate_signs: Inverts each detector that fires in most of the shots where none of its records is lost.
            Without it, such detectors raise a `CalibrationWarning`. Observables keep the circuit's signs.
    """
    operations = dialect.parse(circuit)  # Refuses it before anything is unrolled.
    if not isinstance(shots, Shots):
        raise TypeError(f"shots must be a qloss.Shots, not {type(shots).__name__}")
    if shots.lost.shape[1] != circuit.num_measurements:
        raise ValueError(f"shots has {shots.lost.shape[1]} records a shot, but the circuit {circuit.num_measurements}")
    if not circuit.num_observables:
        raise ValueError("the circuit has no OBSERVABLE_INCLUDE, so there is nothing to predict")
    loss_rate = None
    if loss_at is not None:
        loss_rate = estimate_loss_rate(circuit, shots, loss_at)
        circuit = add_loss_at(circuit, loss_at, loss_rate)
    elif shots.lost.any() and decoder != "blind" and not any(op.kind is dialect.Kind.LOSS for op in operations):
        _warn("the shots have lost readouts, but the circuit has no loss sites. Name them with --loss-at (loss_at=)")
    intact, fired = detector_firings(circuit, shots)
    signs = 2 * fired > intact if calibrate_signs else None
    # Three standard deviations, so that a detector which loss has made random seldom raises a false alarm.
    if signs is None and (inverted := np.flatnonzero(2 * fired - intact > 3 * np.sqrt(intact))).size:
        _warn(
            f"{len(inverted)} of {len(fired)} detectors (the first is D{inverted[0]}) fire in most shots, so their "
            "signs are likely opposite to the circuit's. Take the signs from the data with --calibrate-signs "
            "(calibrate_signs=True)"
        )
    predictions = compile_decoder(circuit, decoder, **settings).decode(shots, detector_signs=signs)
    _, flips = circuit.compile_m2d_converter().convert(measurements=shots.measurements, separate_observables=True)
    return Decoded(predictions, (predictions != flips).any(axis=1), loss_rate, signs)


def _warn(message: str) -> None:
    warnings.warn(message, CalibrationWarning, stacklevel=3)
