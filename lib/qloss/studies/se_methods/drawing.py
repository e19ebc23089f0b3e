"""What the study's notebooks draw and tabulate alike."""

import math
from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from qloss.cache import Counts
from qloss.plotting import MARKERS, plot_rates
from qloss.statistics import Estimate, NoEstimate, per_round
from qloss.studies.se_methods.methods import METHODS
from qloss.studies.se_methods.thresholds import fit_threshold

GAP = Estimate(math.nan, math.nan, math.nan)
_ORDER = ("period_1", "swap", "teleportation", "mid_swap", "moment", "swap_gate", "conventional")


def method_style(method: str) -> dict[str, str]:
    """A method's label, colour and marker, the same in every figure."""
    index = _ORDER.index(method) if method in _ORDER else len(_ORDER)
    return {"label": METHODS[method].label, "color": f"C{index}", "marker": MARKERS[index]}


def or_gap(fit: Callable[..., Estimate], *arguments: object, **options: object) -> Estimate:
    """The fit's result, or a gap in the curve where it gives no number."""
    try:
        return fit(*arguments, **options)
    except NoEstimate:
        return GAP


def threshold(counts: Counts, *, per: str = "shot") -> Estimate:
    return fit_threshold(counts, per=per).threshold


def describe_threshold(counts: Counts, *, per: str = "shot") -> str:
    """A table's entry: the threshold with its interval and the quality of its fit, or why there is none."""
    try:
        fit = fit_threshold(counts, per=per)
    except NoEstimate as reason:
        return str(reason)
    return f"{fit.threshold:.2%}, χ²/dof {fit.reduced_chi_squared:.1f}"


def draw_curves(ax: Axes, families: list[Counts], *, per: str = "shot") -> None:
    """Failure rates against p, a curve for each distance of each family, with a band at its fitted threshold."""
    distances = sorted({d for family in families for d in family.values("d")})
    for index, d in enumerate(distances):
        # One line with gaps draws much faster than a line for each family.
        x: list[float] = []
        y: list[Estimate] = []
        for curve in (family.where(d=d) for family in families):
            x += [count.metadata["p"] for count in curve] + [math.nan]
            y += [per_round(count, count.metadata["r"] if per == "round" else 1) for count in curve] + [GAP]
        plot_rates(ax, x, y, label=f"d = {d}", color=f"C{index}", marker=MARKERS[index % 8], markersize=2.5, lw=1)
    for fitted in (or_gap(threshold, family, per=per) for family in families):
        if fitted.low > 0 and fitted.high < math.inf:
            ax.axvspan(fitted.low, fitted.high, color="0.8", linewidth=0, zorder=0)
    ax.set(xscale="log", yscale="log")
    percent_ticks(ax)


def percent_ticks(ax: Axes) -> None:
    """Labels a logarithmic axis of p in percent. Dropping the minor ticks also halves the time to draw it."""
    low, high = ax.get_xlim()
    ticks = (0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 4, 5, 7, 10, 15, 20, 30, 50)
    ax.set_xticks([tick / 100 for tick in ticks if low <= tick / 100 <= high])
    ax.xaxis.set_major_formatter(FuncFormatter(lambda p, _: f"{100 * p:g}%"))
    ax.minorticks_off()
