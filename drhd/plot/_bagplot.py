"""The bagplot. Its numbers come from `regions.bag`."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .. import regions
from .._estimators.base_depth import BaseDepth, halfspace_depth
from .._runtime.arrays import Array
from .._runtime.masses import masses_at, mean_one
from ._checks import check_plane
from ._style import COLOURS, HALO, dots, legend_beside, literal, plane_axes

# The shares of the axes' width and height that one outlier's name needs.
NAME_ROOM = (0.08, 0.04)
# Marks the bags on an axes, so that the next one gets another colour.
BAG_ID = "drhd-bag"


class _Entries(NamedTuple):
    """Each part's entry in the legend, or None if it has none."""

    loop: str | None = None
    bag: str | None = None
    fence: str | None = None
    outliers: str | None = None
    median: str | None = None


PART_NAMES = _Entries("loop", "bag", "fence", "outliers", "median")


def bagplot(
    depth: BaseDepth,
    *,
    factor: float = 3.0,
    color: Any = None,
    label: str | None = None,
    fence: bool = False,
    names: bool | ArrayLike = False,
    ax: Axes | None = None,
) -> Axes:
    """The box plot of the plane: the median, the bag, the loop and the outliers.

    It draws `regions.bag`. To compare groups, draw each on the same axes. The legend
    stands beside them, so make your own with ``plt.subplots(layout="constrained")``.

    Parameters
    ----------
    depth : RobustHalfspaceDepth or AffineInvariant, fitted on 2 features
    factor : float, default=3.0
        As in `regions.bag`, which says how many normal rows it calls outliers.
    color : matplotlib colour, optional
        By default each group on the axes gets its own.
    label : str, optional
        The group's one entry in the legend. Without it the legend names the parts.
    fence : bool, default=False
        Whether to draw the enlarged bag, beyond which rows are outliers.
    names : bool or array-like of shape (n_samples,), default=False
        A name for each row that was fitted, to write beside the outliers. True writes
        their positions.
    ax : matplotlib Axes, optional

    Returns
    -------
    ax : matplotlib Axes

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from drhd import AffineInvariant, plot
    >>> ax = plot.bagplot(AffineInvariant().fit(load_wine().data[:, 3:5]))
    >>> ax.get_legend_handles_labels()[1]
    ['loop', 'bag', 'outliers', 'median']
    """
    fitted = halfspace_depth(depth)
    sample = fitted.sample
    check_plane(depth, "bagplot")
    were_stored = depth._were_stored()
    row_names = _check_names(names, len(were_stored))[were_stored]
    median, bag, loop, outliers = regions.bag(depth, factor=factor)
    is_outlier = np.isin(np.flatnonzero(were_stored), outliers)

    ax = plane_axes(ax, depth)
    n_earlier_bags = sum(patch.get_gid() == BAG_ID for patch in ax.patches)
    if color is None:
        color = COLOURS[n_earlier_bags % len(COLOURS)]
    entries = _legend_entries(label, n_earlier_bags)

    ax.fill(*loop.vertices.T, color=color, alpha=0.15, label=entries.loop)
    ax.fill(*bag.vertices.T, color=color, alpha=0.45, label=entries.bag, gid=BAG_ID)
    if fence:
        closed_bag = np.vstack([bag.vertices, bag.vertices[0]])
        fence_line = median + factor * (closed_bag - median)
        ax.plot(*fence_line.T, "--", color=color, linewidth=1, label=entries.fence)

    masses = mean_one(fitted.masses)
    dots(ax, sample[~is_outlier], masses_at(masses, ~is_outlier), color=color, zorder=2)
    if len(outliers) > 0:
        dots(
            ax,
            sample[is_outlier],
            masses_at(masses, is_outlier),
            size=2.5,
            linewidths=1.5,
            marker="x",
            color=color,
            label=entries.outliers,
        )

    # Among several groups, the star's colour tells whose median it is.
    star_colour = "white" if entries == PART_NAMES else color
    x, y = median
    ax.scatter(
        x,
        y,
        s=140,
        marker="*",
        color=star_colour,
        edgecolor="black",
        label=entries.median,
        zorder=3,
    )

    if names is not False:
        _write_names(ax, sample[is_outlier], row_names[is_outlier])
    legend_beside(ax)
    return ax


def _check_names(names: bool | ArrayLike, n: int) -> Array:
    """A name for each of the n rows: the user's, or else its position."""
    if isinstance(names, bool):
        return np.arange(n)
    row_names = np.asarray(names)
    if row_names.shape != (n,):
        raise ValueError(f"names must be True, False or {n} names, one for each row.")
    return row_names


def _legend_entries(label: str | None, n_earlier_bags: int) -> _Entries:
    """A labelled group has one entry. Otherwise the first group names the parts."""
    if label is not None:
        return _Entries(bag=literal(label))
    if n_earlier_bags == 0:
        return PART_NAMES
    return _Entries()


def _write_names(ax: Axes, points: Array, names: Array) -> None:
    """Write each name beside its point, or with a line toward the middle if taken."""
    ax.autoscale_view()
    axes_size = np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1)
    room = axes_size * NAME_ROOM
    middle_height = np.mean(ax.get_ylim())
    taken = [np.array(text.get_position()) for text in ax.texts]

    from_the_top = np.argsort(-points[:, 1], kind="stable")
    for k in from_the_top:
        place = points[k] + room / 4
        rise = np.copysign(room[1] / 4, middle_height - place[1])
        line = None
        while _overlaps(place, taken, room):
            place[1] += rise
            line = {"arrowstyle": "-", "color": "0.6", "linewidth": 0.5}
        taken.append(place)

        ax.annotate(
            literal(names[k]),
            xy=tuple(points[k]),
            xytext=tuple(place),
            fontsize="small",
            path_effects=HALO,
            arrowprops=line,
        )


def _overlaps(place: Array, taken: list[Array], room: Array) -> bool:
    """Whether a name at `place` would cover another. `room` is its width and height."""
    # Names that are exactly one `room` apart must pass, in spite of rounding.
    reach = 0.99 * room
    return any((np.abs(place - other) < reach).all() for other in taken)
