"""What the study's notebooks draw and tabulate alike."""

import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from qloss.cache import Count, Counts
from qloss.plotting import MARKERS, plot_rates
from qloss.statistics import Estimate, NoEstimate, per_round
from qloss.studies.se_methods.methods import METHODS
from qloss.studies.se_methods.thresholds import fit_threshold

GAP = Estimate(math.nan, math.nan, math.nan)
_ORDER = ("period_1", "swap", "teleportation", "mid_swap", "moment", "erasure", "conventional")
_VARIANTS = {"swap_gate": "swap", "teleportation_unrotated": "teleportation"}


def method_style(method: str) -> dict[str, str]:
    """A method's label, colour and marker, the same in every figure. A variant has its parent's, but open."""
    parent = _VARIANTS.get(method, method)
    index = _ORDER.index(parent) if parent in _ORDER else len(_ORDER)
    style = {"label": METHODS[method].label, "color": f"C{index}", "marker": MARKERS[index]}
    return style | {"markerfacecolor": "white"} if method in _VARIANTS else style


def or_gap(fit: Callable[..., Estimate], *arguments: object, **options: object) -> Estimate:
    """The fit's result, or a gap in the curve where it gives no number."""
    try:
        return fit(*arguments, **options)
    except NoEstimate:
        return GAP


def threshold(counts: Iterable[Count], *, per: str = "shot") -> Estimate:
    return fit_threshold(counts, per=per).threshold


def describe_threshold(counts: Iterable[Count], *, per: str = "shot") -> str:
    """A table's entry: the threshold with its interval and the quality of its fit, or why there is none."""
    try:
        fit = fit_threshold(counts, per=per)
    except NoEstimate as reason:
        return str(reason)
    return f"{fit.threshold:.2%}, χ²/dof {fit.reduced_chi_squared:.1f}"


def draw_families(ax: Axes, families: Mapping[str, Counts], *, per: str = "shot") -> None:
    """Families of curves side by side, each over its own range of ln p, with a band and a label at its threshold."""
    # One line with gaps for each distance draws much faster than a line for each curve.
    lines: dict[int, list[tuple[float, Estimate]]] = {}
    labels = []
    for slot, (name, family) in enumerate(families.items()):
        span, ends = np.log([min(family.values("p")), max(family.values("p"))]), [slot - 0.42, slot + 0.42]
        for d in family.values("d"):
            for count in family.where(d=d):
                rate = per_round(
                    count, count.metadata["r"] if per == "round" else 1, saturation=0.5 if per == "round" else 1
                )
                lines.setdefault(d, []).append((np.interp(math.log(count.metadata["p"]), span, ends), rate))
            lines[d].append((math.nan, GAP))
        fitted = or_gap(threshold, family, per=per)
        if fitted is GAP:
            labels.append((slot, f"{name}\nno crossing"))
        else:
            low, middle, high = np.interp(
                np.log(np.maximum([fitted.low, fitted.value, fitted.high], 1e-12)), span, ends
            )
            ax.axvspan(low, high, color="0.8", linewidth=0, zorder=0)
            labels.append((middle, f"{name}\n{fitted.value:.2%}"))
    for index, (d, line) in enumerate(lines.items()):
        x, rates = zip(*line, strict=True)
        plot_rates(ax, x, rates, label=f"d = {d}", color=f"C{index}", marker=MARKERS[index % 8], markersize=2.5, lw=1)
    ax.set(yscale="log", xlim=(-0.5, len(families) - 0.5))
    ax.set_xticks(*zip(*labels, strict=True))
    ax.grid(False, axis="x")
    ax.minorticks_off()


def percent_ticks(ax: Axes) -> None:
    """Labels a logarithmic axis of p in percent. Dropping the minor ticks also halves the time to draw it."""
    low, high = ax.get_xlim()
    ticks = (0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 4, 5, 7, 10, 15, 20, 30, 50)
    ax.set_xticks([tick / 100 for tick in ticks if low <= tick / 100 <= high])
    ax.xaxis.set_major_formatter(FuncFormatter(lambda p, _: f"{100 * p:g}%"))
    ax.minorticks_off()
