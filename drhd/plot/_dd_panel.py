"""The panel of a DD-plot: the rows of two groups, at their depths in both."""

from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.ticker import Locator, LogLocator, MaxNLocator

from .._runtime.arrays import Array
from ._style import MANY_DOTS, clarify_legend, dots, legend_beside

# A logarithmic axis that spans less than this factor holds few powers of ten, so it
# has ticks at 3 times each of them too.
NARROW_LOG_SPAN = 300
# Below this span it may hold none, and has the ticks of a linear axis.
TINY_LOG_SPAN = 10
# The opacity of many dots, through which the other group must show.
CROWD_OPACITY = 0.3


class Group(NamedTuple):
    """One of the two classes or samples in a panel."""

    name: str
    points: Array  # (k, 2): its rows' depths in the first group and in the second
    colour: str


def draw_groups(
    ax: Axes,
    first: Group,
    second: Group,
    limits: tuple[float, float],
    prefix: str = "depth in ",
    log: bool = False,
) -> None:
    """A square panel with its diagonal, and the points of two groups.

    Both axes span `limits`. In their labels, `prefix` goes before a group's name.
    """
    ax.plot(limits, limits, ":", color="0.4", linewidth=1)
    for group, marker in ((first, "o"), (second, "^")):
        dots(
            ax,
            group.points,
            size=1.5,
            label=group.name,
            color=group.colour,
            alpha=CROWD_OPACITY if len(group.points) > MANY_DOTS else None,
            marker=marker,
            clip_on=False,
        )

    scale = "log" if log else "linear"
    ax.set(xlabel=f"{prefix}{first.name}", xscale=scale, xlim=limits)
    ax.set(ylabel=f"{prefix}{second.name}", yscale=scale, ylim=limits)
    if log:
        _set_log_ticks(ax, *limits)
    ax.set_box_aspect(1)
    legend_beside(ax)
    clarify_legend(ax)


def _set_log_ticks(ax: Axes, low: float, high: float) -> None:
    """Label both logarithmic axes with plain numbers, such as 0.01 and 0.03."""
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(_log_locator(low, high))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")


def _log_locator(low: float, high: float) -> Locator:
    if high < TINY_LOG_SPAN * low:
        return MaxNLocator(5, steps=[1, 2, 5])
    return LogLocator(subs=(1, 3) if high < NARROW_LOG_SPAN * low else (1,))
