"""The picture of a screening."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Patch, Rectangle

from .._estimators import validation
from .._runtime.arrays import Array
from .._screening.report import Report
from .._screening.screening import Screening
from ._style import ORANGE, literal, new_axes

# The standard deviations at which the colours end.
REACH = 8
# A wider table shows the columns with a wrong cell, and its first ones.
MAX_COLUMNS = 40
# The letter in a cell that is wrong, and has no distance to colour it by.
LETTERS = {
    "far": "F",
    "placeholder": "P",
    "unreadable": "U",
    "spelling": "S",
    "conflict": "C",
    "new": "N",
}


def cell_map(
    screening: Screening, *, max_rows: int = 30, ax: Axes | None = None
) -> Axes:
    """The flagged rows against the columns, with each wrong cell framed.

    Red is higher than the row's other cells lead one to expect, and blue is lower. A
    wrong cell without such a distance is orange, with the first letter of its reason.
    A missing cell has a cross. At most 40 columns are shown. Those with a wrong cell
    are chosen first.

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
    report = screening._report
    n_rows = min(validation.check_count(max_rows, "max_rows"), len(report.flagged))
    cells = np.flatnonzero(report.places() < n_rows)
    wanted = dict.fromkeys([*report.columns[cells].tolist(), *report.checked])
    positions = sorted(list(wanted)[:MAX_COLUMNS])

    ax = _labelled_axes(ax, report, n_rows, positions)
    if n_rows == 0:
        ax.text(0.5, 0.5, "No row is flagged.", ha="center", transform=ax.transAxes)
        return ax

    residuals = report.residuals[:n_rows, np.searchsorted(report.checked, positions)]
    rows = report.places()[cells]
    columns = np.searchsorted(positions, report.columns[cells])
    is_missing = np.isnan(residuals)
    is_missing[rows, columns] = False
    _draw_residuals(ax, residuals, is_missing)

    has_distance = np.nan_to_num(residuals[rows, columns]) != 0
    reasons = report.reasons[cells]
    reasons[has_distance] = None
    _mark_wrong_cells(ax, rows, columns, reasons)
    return ax


def _labelled_axes(
    ax: Axes | None, report: Report, n_rows: int, positions: list[int]
) -> Axes:
    width = max(3 + 0.3 * len(positions), 5)
    height = max(2.2 + 0.22 * n_rows, 3.5)
    ax = new_axes(ax, (width, height))
    names = [literal(report.column_label(j)) for j in positions]
    labels = [literal(label) for label in report.row_labels(np.arange(n_rows))]
    ax.set_xticks(
        range(len(names)), names, rotation=45, ha="right", rotation_mode="anchor"
    )
    ax.set_yticks(range(n_rows), labels)
    ax.set_xlim(-0.5, len(names) - 0.5)
    ax.set_ylim(max(n_rows, 1) - 0.5, -0.5)
    ax.set_ylabel("row")
    return ax


def _draw_residuals(ax: Axes, residuals: Array, is_missing: Array) -> None:
    n_rows, n_columns = residuals.shape
    mesh = ax.pcolormesh(
        np.arange(n_columns + 1) - 0.5,
        np.arange(n_rows + 1) - 0.5,
        residuals,
        shading="flat",
        cmap=colormaps["RdBu_r"].with_extremes(bad="0.85"),
        vmin=-REACH,
        vmax=REACH,
        edgecolors="white",
        linewidth=0.5,
    )
    label = "standard deviations from expected"
    ax.figure.colorbar(mesh, ax=ax, extend="both", label=label)
    rows, columns = np.nonzero(is_missing)
    ax.scatter(columns, rows, s=20, marker="x", color="0.3", linewidths=0.8)


def _mark_wrong_cells(ax: Axes, rows: Array, columns: Array, reasons: Array) -> None:
    """Frame the cells. One whose reason is not None gets that reason's letter."""
    for row, column, reason in zip(rows, columns, reasons, strict=True):
        frame = Rectangle((column - 0.5, row - 0.5), 1, 1, clip_on=False, linewidth=1.2)
        frame.set(edgecolor="black", facecolor="none" if reason is None else ORANGE)
        ax.add_patch(frame)
        if reason is not None:
            ax.text(
                column, row, LETTERS[reason], ha="center", va="center", size="small"
            )

    labels = [f"{LETTERS[reason]}: {reason}" for reason in LETTERS if reason in reasons]
    if labels:
        ax.legend(
            [Patch(visible=False)] * len(labels),
            labels,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=3,
            frameon=False,
            handlelength=0,
            handletextpad=0,
            borderaxespad=0,
            fontsize="small",
        )
