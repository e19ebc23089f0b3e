"""Which single chain losses no decoder can correct, in the circuit and with no other noise: an exact rank test.

Until a beacon is read, lost chains only meet chains that are lost in turn. So the damage is an erasure of all that is
lost by then, and of the outcomes that lost ancillas gave meanwhile. It is fatal if some error within it flips a
logical operator and no check.
"""

import math
from functools import lru_cache

from qloss.studies.chain_loss.beacons import Beacons
from qloss.studies.chain_loss.code import hides_logical
from qloss.studies.chain_loss.layout import Layout


def loss_sites(layout: Layout) -> list[tuple[int, int]]:
    """A round's (step, module), one for each set of chains that translations map onto one another."""
    steps = enumerate(layout.full_schedule())
    return [
        (at, chain[0]) for at, step in steps for chain in step.chains if layout.representative(chain[0]) == chain[0]
    ]


def is_fatal(layout: Layout, step: int, module: int, *, basis: str, read: int | None = None) -> bool:
    """Whether the loss of one of `all_modules`, at this step of a round, is fatal to a memory in `basis`.

    The beacons are first read after step `read`, which may lie in a later round. By default that is at once.
    """
    read, length = step if read is None else read, len(layout.schedule())
    if basis not in ("X", "Z"):
        raise ValueError(f"basis must be 'X' or 'Z', not {basis!r}")
    if read < step:
        raise ValueError(f"read must be at least step = {step}, not {read!r}")
    rounds = read // length + 1
    lost = _spread(layout, module, step, rounds)
    before_readouts = [at for at in range(step, read) if (at + 2) % (length // 2) == 0]
    erased = frozenset((at, each) for at in [*before_readouts, read] for each, when in lost.items() if when <= at)
    return _hides_logical(layout, basis, rounds, erased)


def fatal_share(layout: Layout, beacons: Beacons, *, basis: str) -> float:
    """The share of single losses that are fatal in a long memory, if beacons read at these times are never wrong."""
    length, sites = len(layout.schedule()), loss_sites(layout)
    starts = range(0, math.lcm(length, beacons.period), length)
    fatal = sum(
        is_fatal(layout, step, module, basis=basis, read=beacons.next_read(start + step) - start)
        for start in starts
        for step, module in sites
    )
    return fatal / (len(starts) * len(sites))


@lru_cache(maxsize=256)
def ranked_phases(layout: Layout, period: int, bases: str = "XZ") -> tuple[int, ...]:
    """The phases of the reads, safest first: by the largest `fatal_share` in `bases`, then by how far losses spread."""
    length = len(layout.schedule())

    def harm(phase: int) -> tuple[float, int]:
        beacons = Beacons(period=period, phase=phase)
        reads = [(step, module, beacons.next_read(step)) for step, module in loss_sites(layout)]
        lost = sum(
            when <= read
            for step, module, read in reads
            for when in _spread(layout, module, step, read // length + 1).values()
        )
        return max(fatal_share(layout, beacons, basis=basis) for basis in bases), lost

    return tuple(sorted(range(period), key=harm))


@lru_cache(maxsize=4096)
def _spread(layout: Layout, module: int, step: int, rounds: int) -> dict[int, int]:
    return layout.full_spread(module, step, rounds=rounds)


@lru_cache(maxsize=16384)
def _hides_logical(layout: Layout, basis: str, rounds: int, erased: frozenset[tuple[int, int]]) -> bool:
    flips = _flips(layout, basis, rounds)
    errors = (pauli[qubit] for at, module in erased for qubit in layout.all_modules[module] for pauli in flips[at])
    return hides_logical(errors, layout.code.k)


@lru_cache(maxsize=16)
def _flips(layout: Layout, basis: str, rounds: int) -> list[tuple[list[int], list[int]]]:
    """After each step, what an X and a Z on each qubit flip: the bits of `symptoms`, then one an ancilla outcome."""
    code = layout.code
    x, z = [0] * 2 * code.n, [0] * 2 * code.n
    (z if basis == "X" else x)[: code.n] = code.symptoms[basis]
    bit, flips = code.k + code.n // 2, []
    for step in reversed(layout.full_schedule() * rounds):
        flips.append((x.copy(), z.copy()))
        if step.kind == "gate":
            along, across = (x, z) if step.check == "X" else (z, x)
            for ancilla, data in zip(step.targets[::2], step.targets[1::2], strict=True):
                x[ancilla] ^= along[data]
                across[data] ^= z[ancilla]
            continue
        for qubit in step.targets:
            if step.kind == "rotate":
                x[qubit], z[qubit] = z[qubit], x[qubit]
            else:
                x[qubit], z[qubit], bit = (step.kind == "measure" and step.check == basis) << bit, 0, bit + 1
    return flips[::-1]
