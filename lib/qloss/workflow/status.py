"""How much of a tier is cached, and what the rest should cost."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any

from qloss.cache.schedule import batches_for, shots_in_first
from qloss.cache.store import superseded_notice
from qloss.cache.task import Request
from qloss.workflow.plan import Plan


@dataclass(frozen=True)
class Status:
    """`unpriced` counts the missing points that `hours_left` leaves out, because nothing like them has been timed."""

    points: int
    cached: int
    missing: int
    shots_left: int
    hours_spent: float
    hours_left: float
    unpriced: int


def figure_status(plan: Plan, figure: str, *, seen: set[tuple[str, int, int | None]] | None = None) -> Status:
    """The status of the figure's distinct requests, less those already in `seen`, to which it adds them."""
    store, seen = plan.store(figure), set() if seen is None else seen
    requests = {(r.identity, r.shots, r.max_errors): r for r in plan.requests(figure)}
    fresh = [request for key, request in requests.items() if key not in seen]
    seen.update(requests)
    missing = [request for request in fresh if not store.answer(request)[1]]
    timings = _timings(plan, figure) if missing else []
    shots_left, seconds_left, unpriced = 0, 0.0, 0
    for request in missing:
        count = store.count(request)
        shots = store.shots_missing(request)
        if request.max_errors and count.errors:
            enough = math.ceil(count.shots * request.max_errors / count.errors)
            shots = min(shots, shots_in_first(batches_for(enough)) - count.shots)
        shots_left += shots
        if timings:
            like, seconds = min(timings, key=lambda timing: _distance(request, timing[0]))
            seconds_left += shots * seconds * (request.size / like.size if request.size and like.size else 1)
        else:
            unpriced += 1
    spent = sum({request.identity: store.count(request).seconds for request in fresh}.values())
    cached = len(fresh) - len(missing)
    return Status(len(fresh), cached, len(missing), shots_left, spent / 3600, seconds_left / 3600, unpriced)


def _timings(plan: Plan, figure: str) -> list[tuple[Request, float]]:
    """Seconds a shot of the figure's sampled points, at this tier and the standard one."""
    counts = []
    for each in [plan] if plan.tier.name == "standard" else [plan, Plan(plan.project, "standard")]:
        with contextlib.suppress(ValueError):  # the other tier's faults are its own
            counts += [(request, each.store(figure).count(request)) for request in each.requests(figure)]
    return [(request, count.seconds / count.shots) for request, count in counts if count.shots]


def _distance(a: Request, b: Request) -> tuple[bool, bool, float]:
    """The point itself is nearest, then those of its decoder, by the ratios of their sizes and metadata."""
    pairs: list[tuple[Any, Any]] = [(value, b.metadata.get(key)) for key, value in a.metadata.items()]
    gap = sum(
        abs(math.log(x / y)) if all(isinstance(n, int | float) and 0 < n < math.inf for n in (x, y)) else x != y
        for x, y in [(a.size, b.size), *pairs]
    )
    return a.identity != b.identity, a.decoder != b.decoder, gap


def table(plan: Plan, figures: Sequence[str]) -> str:
    """A line a figure, and a total in which a request that figures share counts once."""
    seen: set[tuple[str, int, int | None]] = set()
    rows = {figure: figure_status(plan, figure) for figure in figures}
    shares = [astuple(figure_status(plan, figure, seen=seen)) for figure in figures]
    total = rows["total"] = Status(*(sum(share[column] for share in shares) for column in range(7)))
    width = max(map(len, [*rows, f"{plan.tier.name} tier"]))
    layout = f"{{:<{width}}} {{:>7}} {{:>7}} {{:>7}} {{:>17}} {{:>16}} {{:>15}}"
    titles = "points", "cached", "missing", "shots left", "core-hours spent", "core-hours left"
    lines = [layout.format(f"{plan.tier.name} tier", *titles)]
    for name, row in rows.items():
        left = "unknown" if 0 < row.missing == row.unpriced else _hours(row.hours_left)
        counts = row.points, row.cached, row.missing, f"{row.shots_left:,}"
        lines.append(layout.format(name, *counts, _hours(row.hours_spent), left))
    if total.unpriced:
        lines.append(f"The hours leave out {total.unpriced} points of figures that have no timed point yet.")
    return "\n".join(lines)


def notice(plan: Plan, figures: Sequence[str]) -> str:
    """What there is to say of the figures' superseded counts, all in one."""
    return superseded_notice((plan.store(figure), request) for figure in figures for request in plan.requests(figure))


def _hours(hours: float) -> str:
    return "0" if not hours else "<0.01" if hours < 0.01 else f"{hours:,.{2 if hours < 10 else 0}f}"
