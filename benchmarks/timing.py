"""What the benchmarks share: a clock, and the row of the table."""

import time
from collections.abc import Callable
from typing import NamedTuple


class Row(NamedTuple):
    """One comparison. `met` is None for a row without a target, or one that was skipped."""

    work: str
    against: str
    ours: str
    theirs: str
    result: str
    target: str = ""
    met: bool | None = None


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least processor time of a few runs, which leaves out Numba's loading of a kernel on its first call."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def per_shot(duration: float) -> str:
    return f"{float(f'{duration * 1e6:.3g}'):,g} µs"


def speedup(work: str, against: str, ours: float, theirs: float, target: float) -> Row:
    """A row from two times a shot."""
    ratio = theirs / ours
    return Row(
        work, against, per_shot(ours), per_shot(theirs), f"{ratio:,.1f}x faster", f"{target:g}x", ratio >= target
    )


def accuracy(work: str, against: str, ours: int, theirs: int, discordant: int) -> Row:
    """A row from two counts of failures on the same shots, of which `discordant` failed for one decoder only."""
    change, margin = ours / theirs - 1, 1.96 * discordant**0.5 / theirs
    counts = f"{ours:,} failures", f"{theirs:,} failures"
    met = abs(change) + margin <= 0.03
    resolved = met or abs(change) - margin > 0.03
    result = f"{change:+.1%} ± {margin:.1%}" + ("" if resolved else ", too few failures to tell")
    return Row(work, against, *counts, result, "within 3%", met)
