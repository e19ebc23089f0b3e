"""What the study's notebooks draw and tabulate alike."""

import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from qloss.cache import Count, Counts
from qloss.plotting import MARKERS, plot_rates
from qloss.statistics import Estimate, NoEstimate, as_estimate, per_round
from qloss.studies.se_methods.methods import METHODS
from qloss.studies.se_methods.thresholds import ThresholdFit, fit_threshold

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
    """Families of curves side by side, each over the p that its fit used, with its name and threshold above it.

    Each has a logarithmic axis of its own, whose ends are labelled in percent. A band is the threshold's interval.
    """
    # One line with gaps for each distance draws much faster than a line for each curve.
    lines: dict[int, list[tuple[float, Estimate]]] = {}
    ticks: dict[float, str] = {}
    for slot, (name, family) in enumerate(families.items()):
        try:
            fit = fit_threshold(family, per=per)
        except NoEstimate:
            fit = ThresholdFit(GAP, math.nan, tuple(sorted(family.values("p"))))
        span, ends = np.log([fit.rates[0], fit.rates[-1]]), [slot - 0.3, slot + 0.3]
        ticks |= {end: f"{100 * math.exp(log_p):.2g}" for end, log_p in zip(ends, span, strict=True)}
        for d in family.values("d"):
            for count in (family.one(d=d, p=p) for p in fit.rates):
                rate = per_round(count, count.metadata["r"]) if per == "round" else as_estimate(count)
                lines.setdefault(d, []).append((np.interp(math.log(count.metadata["p"]), span, ends), rate))
            lines[d].append((math.nan, GAP))
        found = "no crossing" if fit.threshold is GAP else f"{fit.threshold.value:.2%}"
        ax.text(slot, 1, f"{name}\n{found}", transform=ax.get_xaxis_transform(), ha="center", va="bottom", size=8.5)
        if fit.threshold is not GAP:
            low, high = np.interp(np.log(np.maximum([fit.threshold.low, fit.threshold.high], 1e-12)), span, ends)
            ax.axvspan(low, high, color="0.8", linewidth=0, zorder=0)
    for index, (d, line) in enumerate(lines.items()):
        x, rates = zip(*line, strict=True)
        plot_rates(ax, x, rates, label=f"d = {d}", color=f"C{index}", marker=MARKERS[index % 8], markersize=2.5, lw=1)
    ax.set(yscale="log", xlim=(-0.5, len(families) - 0.5))
    ax.set_xticks(list(ticks), list(ticks.values()), size=8)
    ax.minorticks_off()


def percent_ticks(ax: Axes) -> None:
    """Labels a logarithmic axis of p in percent. Dropping the minor ticks also halves the time to draw it."""
    low, high = ax.get_xlim()
    ticks = (0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 4, 5, 7, 10, 15, 20, 30, 50)
    ax.set_xticks([tick / 100 for tick in ticks if low <= tick / 100 <= high])
    ax.xaxis.set_major_formatter(FuncFormatter(lambda p, _: f"{100 * p:g}%"))
    ax.minorticks_off()
