"""Exact sampling of circuits in which qubits are lost."""

from typing import TYPE_CHECKING

from qloss.support.lazy import lazy_names
from qloss.versions import MODEL_VERSION

if TYPE_CHECKING:
    from qloss.sampling.sampler import Sampler, compile_sampler, sample

__all__ = ["MODEL_VERSION", "Sampler", "compile_sampler", "sample"]
__getattr__ = lazy_names(__name__, dict.fromkeys(__all__, "sampler"))
