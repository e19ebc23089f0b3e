"""Syndrome-extraction methods under delayed loss (Baranes et al., PRX 16, 011002)."""

from qloss.studies.se_methods.circuits import erasure_conversion_circuit, memory_circuit
from qloss.studies.se_methods.methods import METHODS, Method

__all__ = ["METHODS", "Method", "erasure_conversion_circuit", "memory_circuit"]
