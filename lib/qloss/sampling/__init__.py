"""Exact sampling of circuits in which qubits are lost."""

from qloss.sampling.sampler import Sampler, compile_sampler, sample
from qloss.versions import MODEL_VERSION

__all__ = ["MODEL_VERSION", "Sampler", "compile_sampler", "sample"]
