"""The control chart of an outlier detector."""

from typing import Any, NamedTuple

import matplotlib.dates as mdates
import numpy as np
from matplotlib.axes import Axes

from .._estimators.base import workers_of
from .._estimators.pipelines import split_model, transformed
from .._outlier_report import worst_columns
from .._outliers.detector import DepthOutlierDetector
from .._runtime.arrays import Array
from .._screening.wording import cut_short
from .._user_columns import UserColumns, can_trace
from ._checks import check_kind
from ._row_times import RowTimes, row_times
from ._style import BLUE, HALO, RED, clarify_legend, literal, new_axes

# The number of alarms that are named.
N_NAMED = 5
# Named alarms lie at least this share of the axis apart, and so are different episodes.
NAME_SPACING = 0.04
# With more rows than this, their dots are small, and a line shows their median.
MANY_ROWS = 2000
# That median is taken in this many runs of rows.
MEDIAN_RUNS = 100
# The names stand in a band below the points, which takes this share of the height.
NAME_BAND = 0.22


class _Judged(NamedTuple):
    """The rows, as the detector sees them."""

    numbers: Array
    scores: Array
    columns: UserColumns | None  # None if no cell can be blamed


def control_chart(
    detector: Any, X: Any, *, times: Any = None, ax: Axes | None = None
) -> Axes:
    """The p-value of each later row in order of time, with the threshold and alarms.

    This is the r chart of Liu (1995), on a logarithmic scale. While the process is as
    it was in the fit, about a share `contamination` of the rows are alarms. Up to five
    of the worst, which lie apart in time, are named by their time, and by the column
    that `outlier_report` blames first.

    Parameters
    ----------
    detector : fitted DepthOutlierDetector
        Or a pipeline that ends in one, or a fitted search such as `GridSearchCV`. No
        column is named if `outlier_report` cannot trace the pipeline.
    X : a table that `detector` takes
    times : array-like of shape (n_rows,), or the name of a column of X, optional
        Dates or numbers. By default, the first dates that miss none, in a pandas index
        or a column, and by preference some that are in order. Without any, the
        positions of the rows, and an alarm is then named by its label in a pandas
        index, or else by its position. A date far from all others is drawn at an edge.
    ax : matplotlib Axes, optional

    Returns
    -------
    ax : matplotlib Axes

    References
    ----------
    R. Y. Liu (1995), "Control Charts for Multivariate Processes", Journal of the
    American Statistical Association 90, 1380-1387.

    Examples
    --------
    >>> import numpy as np
    >>> from drhd import DepthOutlierDetector, plot
    >>> past, later = np.random.default_rng(0).standard_normal((2, 300, 3))
    >>> later[120, 2] = 9
    >>> detector = DepthOutlierDetector(contamination="auto").fit(past)
    >>> plot.control_chart(detector, later).texts[0].get_text()
    'row 120\\ncolumn 2'
    """
    last_step, _ = split_model(detector)
    check_kind(last_step, "control_chart", DepthOutlierDetector)
    judged = _judge(detector, X)
    when = row_times(X, times, len(judged.scores))
    p_values = last_step._p_values(judged.scores)
    is_alarm = judged.scores < last_step.offset_

    ax = new_axes(ax, size=(9, 4.2))
    _draw_rows(ax, when.places, p_values, is_alarm)
    # No alarm has a larger p-value than a score just below the threshold.
    just_below = np.nextafter(last_step.offset_, -np.inf)
    limit, least = last_step._p_values(np.array([just_below, -np.inf]))
    ax.axhline(limit, color="black", linestyle="--", linewidth=1, label="threshold")
    _label_axes(ax, when, least)

    named = _worst_episodes(when.places, judged.scores, is_alarm)
    names = _names(last_step, judged, when, named)
    _write_names(ax, names, when.places[named], p_values[named])
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
    clarify_legend(ax)
    return ax


def _judge(model: Any, X: Any) -> _Judged:
    detector, pipelines = split_model(model)
    columns = None
    if detector._takes_numbers() and can_trace(pipelines):
        columns = UserColumns(X, pipelines, detector.depth_.sample_)
        X = columns.numbers
    else:
        X = transformed(X, pipelines)
    numbers = detector._check_queries(X)
    return _Judged(numbers, detector._score(numbers, workers_of(detector)), columns)


def _draw_rows(ax: Axes, places: Array, p_values: Array, is_alarm: Array) -> None:
    n = len(places)
    is_many = n > MANY_ROWS
    style: dict[str, Any] = {
        "s": 3 if is_many else 10,
        "alpha": float(np.clip(3 * MANY_ROWS / n, 0.12, 1)),
        "linewidths": 0,
        "rasterized": is_many,
    }
    for mask, colour, name in (
        (~is_alarm, BLUE, "ordinary"),
        (is_alarm, RED, "alarms"),
    ):
        label = f"{name}: {mask.sum():,} ({mask.mean():.1%})"
        ax.scatter(places[mask], p_values[mask], color=colour, label=label, **style)

    if is_many:
        runs = np.array_split(np.argsort(places, kind="stable"), MEDIAN_RUNS)
        middles = [np.median(places[run]) for run in runs]
        medians = [np.median(p_values[run]) for run in runs]
        ax.plot(middles, medians, color="black", linewidth=1, label="median")


def _label_axes(ax: Axes, when: RowTimes, least: float) -> None:
    """`least` is the least p-value that the detector can give."""
    ax.set(xlabel=literal(when.name), ylabel="p-value", yscale="log")
    ax.set_ylim(least ** (1 / (1 - NAME_BAND)) / 1.2, 1.2)
    ticks = 10.0 ** np.arange(np.ceil(np.log10(least)), 1)
    ax.set_yticks(ticks, labels=[f"{tick:g}" for tick in ticks])
    ax.set_yticks([], minor=True)
    if when.are_dates:
        locator = mdates.AutoDateLocator(tz=when.zone)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, tz=when.zone))


def _worst_episodes(places: Array, scores: Array, is_alarm: Array) -> Array:
    """The worst alarms that lie apart from one another, in order of time."""
    spacing = NAME_SPACING * np.ptp(places)
    is_open = is_alarm.copy()
    named: list[int] = []
    while is_open.any() and len(named) < N_NAMED:
        worst = int(np.where(is_open, scores, np.inf).argmin())
        named.append(worst)
        is_open &= np.abs(places - places[worst]) > spacing
    return np.array(sorted(named, key=lambda row: places[row]), dtype=int)


def _names(
    detector: DepthOutlierDetector, judged: _Judged, when: RowTimes, rows: Array
) -> list[str]:
    """Each row's time, and below it any column to blame."""
    times = [literal(when.text(row)) for row in rows]
    if judged.columns is None or len(rows) == 0:
        return times
    names = []
    blamed = worst_columns(detector, judged.columns, judged.numbers, rows)
    for time, column in zip(times, blamed, strict=True):
        label = cut_short(column) if isinstance(column, str) else f"column {column}"
        names.append(f"{time}\n{literal(label)}")
    return names


def _write_names(ax: Axes, names: list[str], places: Array, p_values: Array) -> None:
    """Write each name in its own slot below the points, with a line to its point."""
    left, right = ax.get_xlim()
    wanted = ((places - left) / (right - left) * N_NAMED).astype(int)
    # The slots keep the order of the points, and are as near to them as they can be.
    order = np.arange(len(names))
    shifts = np.maximum.accumulate(wanted - order).clip(0, N_NAMED - len(names))
    line = {"arrowstyle": "-", "color": "0.5", "linewidth": 0.6, "relpos": (0.5, 1)}
    for name, place, p, slot in zip(
        names, places, p_values, order + shifts, strict=True
    ):
        ax.annotate(
            name,
            xy=(place, p),
            xytext=((slot + 0.5) / N_NAMED, 0.02),
            textcoords="axes fraction",
            fontsize="small",
            ha="center",
            va="bottom",
            arrowprops=line,
            path_effects=HALO,
        )
    ax.scatter(places, p_values, s=22, color=RED, edgecolor="black", zorder=3)
