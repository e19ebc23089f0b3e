"""qloss: sample and decode Stim circuits in which qubits are lost.

Names load on first use, so that redrawing a figure from cached counts never pays for Numba or a decoder.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qloss.circuitfiles import read_circuit as read_circuit
    from qloss.decoding import compile_decoder as compile_decoder
    from qloss.estimation import estimate as estimate
    from qloss.estimation import estimate_stratified as estimate_stratified
    from qloss.experiment import decode as decode
    from qloss.loss_sites import add_loss as add_loss
    from qloss.sampling import compile_sampler as compile_sampler
    from qloss.sampling import sample as sample
    from qloss.shotfiles import read_shots as read_shots
    from qloss.shotfiles import write_shots as write_shots
    from qloss.shots import Shots as Shots
    from qloss.sinter_plugin import sinter_samplers as sinter_samplers

_HOMES = {
    "Shots": "shots",
    "add_loss": "loss_sites",
    "compile_decoder": "decoding",
    "compile_sampler": "sampling",
    "decode": "experiment",
    "estimate": "estimation",
    "estimate_stratified": "estimation",
    "read_circuit": "circuitfiles",
    "read_shots": "shotfiles",
    "sample": "sampling",
    "sinter_samplers": "sinter_plugin",
    "write_shots": "shotfiles",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'qloss' has no attribute {name!r}")
    return getattr(import_module(f"qloss.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
