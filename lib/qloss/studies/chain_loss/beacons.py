"""Beacons that can be wrong, and need not be read after every step."""

import math
from dataclasses import dataclass


def majority(flip: float, count: int) -> float:
    """The probability that more than half of `count` independent votes are flipped."""
    return sum(math.comb(count, k) * flip**k * (1 - flip) ** (count - k) for k in range(count // 2 + 1, count + 1))


@dataclass(frozen=True, kw_only=True)
class Beacons:
    """`count` bright ions a chain, read after every `period`-th step and then prepared again. The majority decides.

    `readout_error` is the chance that one ion's outcome is flipped, either way. None means p/10, as for any readout.
    `phase` delays every read by that many steps. At 0, a period of 4 reads just before each of the paper's shifts.
    """

    count: int = 1
    period: int = 1
    readout_error: float | None = None
    phase: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.count, int) or self.count < 1 or self.count % 2 == 0:
            raise ValueError(f"count must be a positive odd integer, so that no vote is tied, not {self.count!r}")
        if not isinstance(self.period, int) or self.period < 1:
            raise ValueError(f"period must be a positive integer, not {self.period!r}")
        if not isinstance(self.phase, int) or not 0 <= self.phase < self.period:
            raise ValueError(f"phase must be an integer from 0 to period - 1 = {self.period - 1}, not {self.phase!r}")
        if self.readout_error is not None and not 0 <= self.readout_error <= 1:
            raise ValueError(f"readout_error must be between 0 and 1, not {self.readout_error!r}")

    def next_read(self, step: int) -> int:
        """The first step, from this one on, after which the beacons are read. Steps are numbered from 0."""
        return step + (self.phase - 1 - step) % self.period

    def miss(self, p: float) -> float:
        """The probability that a lost chain reads bright. Only the readout can make it so."""
        return majority(self._readout(p), self.count)

    def false_alarm(self, p: float, idle_time: float) -> float:
        """The probability that a healthy chain reads dark, `idle_time` idle steps after its beacons were prepared."""
        # Two of the three Paulis of the preparation and idle noise turn a bright ion dark.
        dark, readout = 2 / 3 * (p / 10 + idle_time * p / 100), self._readout(p)
        return majority(dark * (1 - readout) + readout * (1 - dark), self.count)

    def _readout(self, p: float) -> float:
        return p / 10 if self.readout_error is None else self.readout_error
