"""Quantum error correction with the toric code (Atom Computing and collaborators, arXiv:2606.04079)."""
