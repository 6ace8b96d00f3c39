"""The picture of a screening."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from .._estimators import validation
from .._screening.report import Screening, cells_of, row_labels
from ._style import literal, new_axes

# The standard deviations at which the colours end.
REACH = 8


def cell_map(
    screening: Screening, *, max_rows: int = 30, ax: Axes | None = None
) -> Axes:
    """The flagged rows against the columns, coloured by how far off each cell is.

    Red is higher than the row's other cells lead one to expect, and blue is lower. An
    unexpected category is red. The cell most to blame has a frame, and a gap a cross.

    Parameters
    ----------
    screening : Screening
        From `drhd.screen`.
    max_rows : int, default=30
        The most rows to show, from the worst down.
    ax : matplotlib Axes, optional

    Returns
    -------
    ax : matplotlib Axes

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from drhd import plot, screen
    >>> wine = load_wine(as_frame=True).data
    >>> wine.loc[3, "alcohol"], wine.loc[3, "ash"] = 1.437, None
    >>> plot.cell_map(screen(wine, contamination=0.05)).get_yticklabels()[0].get_text()
    '3'
    """
    if not isinstance(screening, Screening):
        raise TypeError(
            f"cell_map needs the result of screen; got {type(screening).__name__}."
        )
    count = validation.check_count(max_rows, "max_rows")
    (cells, names), labels = cells_of(screening), row_labels(screening)[:count]
    residuals = cells.residuals[:count]
    size = max(3 + 0.3 * len(names), 5), max(2 + 0.22 * len(labels), 3.5)
    ax = new_axes(ax, size)
    edges = np.arange(len(names) + 1) - 0.5, np.arange(len(labels) + 1) - 0.5
    ax.set_xticks(
        range(len(names)),
        map(literal, names),
        rotation=45,
        ha="right",
        rotation_mode="anchor",
    )
    ax.set_yticks(range(len(labels)), map(literal, labels))
    ax.set(xlim=edges[0][[0, -1]], ylim=(max(len(labels), 1) - 0.5, -0.5), ylabel="row")
    if not labels:
        ax.text(0.5, 0.5, "No row is flagged.", ha="center", transform=ax.transAxes)
        return ax
    colours = colormaps["RdBu_r"].with_extremes(bad="0.85")
    mesh = ax.pcolormesh(
        *edges,
        residuals,
        shading="flat",
        cmap=colours,
        vmin=-REACH,
        vmax=REACH,
        edgecolors="white",
        linewidth=0.5,
    )
    ax.figure.colorbar(
        mesh, ax=ax, extend="both", label="standard deviations from expected"
    )
    rows, columns = np.nonzero(np.isnan(residuals))
    ax.scatter(
        columns,
        rows,
        s=20,
        marker="x",
        color="0.3",
        linewidths=0.8,
    )
    for row, column in enumerate(cells.blamed[:count]):
        ax.add_patch(
            Rectangle(
                (column - 0.5, row - 0.5),
                1,
                1,
                fill=False,
                linewidth=1.2,
                clip_on=False,
            )
        )
    return ax
