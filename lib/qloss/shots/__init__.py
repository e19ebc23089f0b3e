"""What an experiment records: as arrays, packed for the decoders, and in files."""

from qloss.shots.arrays import Shots

__all__ = ["Shots"]
