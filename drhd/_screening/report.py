"""From a raw table to the cells that look wrong."""

import textwrap
from importlib.util import find_spec
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
from sklearn.pipeline import Pipeline

from .._estimators import validation
from .._estimators.base_depth import halfspace_depth
from .._estimators.encoder import TableEncoder
from .._outliers.detector import DepthOutlierDetector
from .._runtime.arrays import Array, unit
from .._runtime.blas import one_blas_thread
from .._runtime.blocks import Workers
from .._tables.codings import Coding, Numbers
from .._tables.columns import Column
from .._tables.frames import as_frame, column_names, table_columns
from .._tables.reading import Reading
from .cells import Cells, judge_cells

FEWEST_ROWS = 10
# Seconds after which a progress bar shows.
BAR_DELAY = 5.0
# A summary shows so many rows.
SHOWN = 5
# Rows differ together if the cosines of their departures are above this. They may be a
# group if they are so many, and this share of the table. So many rows are compared.
ALIKE, GROUP_ROWS, GROUP_SHARE, COMPARED = 0.7, 10, 0.03, 500


class Finding(NamedTuple):
    """A line of the report."""

    row: int
    depth: float
    column: Any
    value: Any
    expected: Any


class Screening:
    """The flagged rows of a table, from `screen`. Print it for a summary.

    Attributes
    ----------
    model : Pipeline
        The fitted `TableEncoder` and `DepthOutlierDetector`, which can score new rows.

    Examples
    --------
    >>> import numpy as np
    >>> from drhd import screen
    >>> X = np.random.default_rng(0).normal(size=(100, 3))
    >>> X[41, 2] = 50
    >>> screen(X).model.predict(X[40:43])
    array([ 1, -1,  1])
    """

    def __init__(self, model: Pipeline, table: Any, workers: Workers) -> None:
        self.model, encoder, detector = model, model[0], model[-1]
        numbers = encoder.transform(table)
        rows = np.flatnonzero(detector._is_outlier(numbers, workers))
        depths = detector.score_samples(numbers[rows]) if len(rows) else np.zeros(0)
        order = np.argsort(depths, kind="stable")
        rows, depths, self._size = rows[order], depths[order], len(numbers)

        kept, columns = encoder._layout(), table_columns(table)
        fitted = halfspace_depth(detector.depth_)
        self._names = [columns[j].name for j, _, _ in kept]
        self._cells = judge_cells(numbers[rows], fitted.metric, [c[2] for c in kept])
        self._group = _largest_group(
            fitted.metric.enter(fitted.complete(numbers[rows]))
        )
        readings = {j: encoder._read_as_fitted(j, columns[j]) for j, _, _ in kept}  # noqa: SLF001
        self._findings = []
        for k, (row, blamed) in enumerate(zip(rows, self._cells.blamed, strict=True)):
            j, coding, place = kept[blamed]
            reading = readings[j]
            value = _value(columns[j], int(row))
            expected = _expected(coding, self._cells.expected[k, place], reading)
            self._findings.append(
                Finding(int(row), float(depths[k]), columns[j].name, value, expected)
            )
        frame = as_frame(table)
        self._library = None if frame is None else frame.implementation.value
        self._index = table.index[rows] if hasattr(table, "iloc") else None

    def to_frame(self) -> Any:
        """A line for each flagged row, worst first.

        Returns
        -------
        report : a data frame of the library that came in, or of pandas for an array
            Its columns are the position `row`, the `depth`, the `column` most to blame,
            the `value` there, and the value `expected` from the row's other cells.
            pandas' index is kept. If the values are not all numbers, polars and pyarrow
            get them as text.
        """
        library = self._library or next(
            filter(find_spec, ["pandas", "polars", "pyarrow"]), None
        )
        if library is None:
            raise ImportError("to_frame needs pandas, polars or pyarrow. Install one.")
        rows, depths, names, values, expected = (
            [each[k] for each in self._findings] for k in range(5)
        )
        lines: dict[str, Any] = {
            "row": np.array(rows, dtype=np.int64),
            "depth": np.array(depths),
        }
        is_plain = all(isinstance(name, int) for name in self._names)
        lines["column"] = (
            np.array(names, dtype=int) if is_plain else np.fromiter(names, object)
        )
        if library != "pandas" and not is_plain:
            lines["column"] = np.array(names, dtype=str)
        for name, cells in ("value", values), ("expected", expected):
            if all(isinstance(cell, float) for cell in values + expected):
                lines[name] = np.array(cells, dtype=float)
            else:
                lines[name] = (
                    np.array(cells, dtype=object)
                    if library == "pandas"
                    else list(map(str, cells))
                )
        frame = nw.from_dict(lines, backend=library).to_native()  # type: ignore[arg-type]
        return frame if self._index is None else frame.set_axis(self._index)

    def __repr__(self) -> str:
        count = len(self._findings)
        lines = [
            f"{count:,} of {self._size:,} rows are flagged ({count / self._size:.1%})."
        ]
        if count > SHOWN:
            lines[0] += f" The worst {SHOWN} are:"
        for label, found in zip(row_labels(self)[:SHOWN], self._findings, strict=False):
            value, expected = _shown(found.value, 6), _shown(found.expected, 3)
            cell = f"row {label}: {_column_label(found.column)}"
            lines.append(f"  {cell} is {value}, where {expected} was expected")
        notes = []
        if self._group.sum() >= max(GROUP_ROWS, GROUP_SHARE * self._size):
            most = self._names[np.bincount(self._cells.blamed[self._group]).argmax()]
            notes.append(
                f"{self._group.sum():,} of them differ together, most often in "
                f"{_column_label(most)}. They may be a group of their own."
            )
        if dropped := self.model[0].dropped_:
            reasons = (
                f"{_column_label(name)} ({why})" for name, why in dropped.items()
            )
            notes.append(f"Dropped columns: {', '.join(reasons)}.")
        return "\n".join(lines + [textwrap.fill(note, 88) for note in notes])


@one_blas_thread
def screen(
    table: Any,
    *,
    reference: Any = None,
    contamination: float | str = "auto",
    random_state: Any = 0,
    n_jobs: int | None = None,
) -> Screening:
    """Find the rows of a raw table that look wrong, and the cell at fault in each.

    It fits a `TableEncoder` and a `DepthOutlierDetector`, so the table may have text,
    dates, gaps and skewed amounts. A long run shows a progress bar, if tqdm is there.

    Parameters
    ----------
    table : pandas, polars or pyarrow table, or array-like of shape (n_rows, n_columns)
    reference : a table with the same columns, optional
        The rows that say what is ordinary: at least 10. By default, the table itself.
    contamination : float in (0, 0.5] or "auto", default="auto"
        The share of the fitted rows to flag. "auto" flags those that stand apart from
        the rest, which may be none.
    random_state, n_jobs
        As in `RobustHalfspaceDepth`.

    Returns
    -------
    screening : Screening

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from drhd import screen
    >>> iris = load_iris(as_frame=True).data
    >>> iris.loc[60, "petal length (cm)"] = 35  # for 3.5
    >>> print(screen(iris))
    1 of 150 rows are flagged (0.7%).
      row 60: petal length (cm) is 35, where 3.69 was expected
    """
    fitted = table if reference is None else reference
    ours, theirs = column_names(table), column_names(fitted)
    if ours and theirs and ours != theirs:
        if set(ours) != set(theirs):
            raise ValueError(
                "The table and the reference must have the same columns, but only one "
                f"has {sorted(set(ours) ^ set(theirs), key=str)}. Drop or rename those."
            )
        if len(ours) == len(theirs):
            fitted = (
                fitted[ours]
                if hasattr(fitted, "iloc")
                else as_frame(fitted).select(ours).to_native()
            )
    validation.check_enough_rows(
        len(table_columns(fitted)[0].codes), FEWEST_ROWS, "Screening"
    )
    detector = DepthOutlierDetector(
        contamination=contamination, random_state=random_state, n_jobs=n_jobs
    )
    encoder = TableEncoder().set_output(transform="default")
    model = Pipeline([("encoder", encoder), ("detector", detector)])
    return Screening(model.fit(fitted), table, Workers(n_jobs, bar_delay=BAR_DELAY))


def cells_of(screening: Screening) -> tuple[Cells, list[str]]:
    """The judged cells of the flagged rows, and the names of their columns."""
    return screening._cells, [*map(_column_label, screening._names)]  # noqa: SLF001


def row_labels(screening: Screening) -> list[Any]:
    """The flagged rows by pandas' index, or else by position."""
    index, findings = screening._index, screening._findings  # noqa: SLF001
    return [each.row for each in findings] if index is None else list(index)


def _largest_group(departures: Array) -> Array:
    """Which rows depart in the way that the most of them share."""
    directions = unit(departures)
    is_alike = directions[:: len(directions) // COMPARED + 1] @ directions.T > ALIKE
    return (
        is_alike[is_alike.sum(axis=1).argmax()]
        if len(directions)
        else np.zeros(0, bool)
    )


def _value(column: Column, row: int) -> Any:
    value = column.cells([row])[0]
    if column.kind in ("number", "boolean"):
        return float(value) if column.kind == "number" else bool(value)
    return value.item() if isinstance(value, np.str_) else value


def _expected(coding: Coding, numbers: Array, reading: Reading) -> Any:
    if not isinstance(coding, Numbers):
        return coding.levels[numbers[: len(coding.levels)].argmax()]
    number = coding.decode(numbers)
    if reading.kind != "number" and abs(number) > 100:  # seconds
        number = round(number)
    return reading.value(number)


def _column_label(name: Any) -> str:
    return name if isinstance(name, str) else f"column {name}"


def _shown(value: Any, digits: int) -> str:
    if not isinstance(value, float):
        return repr(value) if isinstance(value, str) else str(value)
    return (
        f"{value:.0f}"
        if 10 ** (digits - 1) <= abs(value) < 1e15
        else f"{value:.{digits}g}"
    )
