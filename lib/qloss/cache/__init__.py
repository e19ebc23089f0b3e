"""Sampled counts, kept on disk so that no shot is paid for twice."""

from qloss.cache.collection import collect
from qloss.cache.counts import Count, Counts, MissingPoint, Tally
from qloss.cache.store import DamagedStore, Store, SupersededCounts
from qloss.cache.task import Runner, Task, unchanged

__all__ = [
    "Count",
    "Counts",
    "DamagedStore",
    "MissingPoint",
    "Runner",
    "Store",
    "Tally",
    "Task",
    "collect",
    "unchanged",
    "SupersededCounts",
]
