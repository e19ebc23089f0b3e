import math

from matplotlib.figure import Figure

from qloss.statistics import Estimate
from qloss.studies.erasure_flag import STEANE_FIXED_ORDER, Protocol
from qloss.studies.erasure_flag.drawing import draw_recovery, plot_lifetimes


def marks(ax, marker):
    return [tuple(point) for line in ax.lines if line.get_marker() == marker for point in line.get_xydata()]


def test_a_counterexample_shows_its_events_and_a_logical_on_the_erased_chips():
    ax = Figure().subplots()
    draw_recovery(ax, Protocol(STEANE_FIXED_ORDER, rule="fixed"), [(0, 0), (1, 7)])
    assert [chip for _, chip in marks(ax, "x")] == [0, 7]
    assert "holds logical\nX1X3X6" in [text.get_text() for text in ax.texts]


def test_a_lifetime_without_failures_is_drawn_at_its_lower_limit():
    ax = Figure().subplots()
    plot_lifetimes(ax, [1, 2], [Estimate(math.inf, 50, math.inf), Estimate(5, 4, 6)])
    assert marks(ax, "^") == [(1, 50)]
