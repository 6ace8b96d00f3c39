"""Why each flagged row is an outlier, in the user's own columns.

The cell with the largest share of the blame is set aside, and replaced by what the rest
of the row leads one to expect. If the row is then still an outlier, the next cell is
blamed in the same way. So a row with one wrong cell gets one line. A cell that is just
as expected is passed over, however rare its value.
"""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ._estimators import validation
from ._estimators.base import workers_of
from ._estimators.pipelines import split_model
from ._outliers.detector import DepthOutlierDetector
from ._runtime.arrays import Array
from ._runtime.limits import SMALLEST
from ._screening import frames
from ._user_columns import UserColumns


def outlier_report(model: Any, X: Any, *, max_columns: int = 3) -> Any:
    """A line for each cell that is to blame, in each row that a detector flags.

    The worst row comes first. Its worst cell is always named, and each further one only
    if the row would still be flagged without the earlier ones.

    Parameters
    ----------
    model : fitted DepthOutlierDetector
        Or a pipeline that ends in one, or a fitted search such as `GridSearchCV`. The
        other steps may be a `TableEncoder`, and then scalers such as `StandardScaler`.
    X : a table that `model` takes
    max_columns : int, default=3
        The most cells to blame in one row.

    Returns
    -------
    report : data frame
        Of the library that X is from; for an array, of the first of pandas, polars and
        pyarrow that is installed. A pandas frame has the index of X. Its columns are:

        - ``row``: the position in X.
        - ``p_value``: the row's, as from `DepthOutlierDetector.p_values`.
        - ``view``: the depth that found it: "halfspace", "axes" or "kernel".
        - ``column``: its name in X, or else its position. A category is one column.
        - ``value``: the cell, in the units of X.
        - ``expected``: what the cells that are not blamed predict for it, within the
          range of the stored rows.
        - ``share``: its part of the blame, as in `DepthOutlierDetector.explain`.
          The dummies of a category are judged together.

        Where polars or pyarrow would need several types in ``value`` and ``expected``,
        those hold text.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from drhd import DepthOutlierDetector, outlier_report
    >>> iris = load_iris(as_frame=True).data
    >>> detector = DepthOutlierDetector(depth="all", contamination=0.01).fit(iris)
    >>> later = iris[:3].copy()
    >>> later.loc[1, "petal length (cm)"] = 14
    >>> outlier_report(detector, later)[["row", "column", "value", "expected"]]
       row             column  value  expected
    1    1  petal length (cm)   14.0       1.7
    """
    detector, pipelines = split_model(model)
    _check_detector(detector)
    max_columns = validation.check_count(max_columns, "max_columns")
    columns = UserColumns(X, pipelines, detector.depth_.sample_)

    numbers = detector._check_queries(columns.numbers)
    flagged = np.flatnonzero(detector._is_outlier(numbers, workers_of(detector)))
    blame = _Blame(detector, columns, numbers[flagged].astype(float), flagged)
    if len(flagged) > 0:
        blame.find_cells(max_columns)

    places, positions = np.nonzero(blame.is_blamed)
    shares = blame.shares[places, positions]
    order = np.lexsort([-shares, places, blame.scores[places]])
    places = places[order]
    positions = positions[order]
    rows = flagged[places]

    library = frames.library_of(X)
    lines: dict[str, Any] = {"row": rows.astype(np.int64)}
    lines["p_value"] = detector._p_values(blame.scores[places])
    lines["view"] = frames.texts(blame.views[places], library)
    lines["column"] = frames.names_at(columns.names, positions, library)
    cells = columns.cells(rows, positions, blame.mended[places])
    lines |= frames.value_columns(cells, library)
    lines["share"] = shares[order]
    index = X.index[rows] if hasattr(X, "iloc") else None
    return frames.make_frame(lines, library, index)


def worst_columns(
    detector: DepthOutlierDetector, columns: UserColumns, numbers: Array, rows: Array
) -> list[Any]:
    """The column that the report blames first, in some flagged `rows` of `numbers`."""
    blame = _Blame(detector, columns, numbers[rows].astype(float), rows)
    blame.find_cells(max_columns=1)
    return [columns.names[position] for position in blame.is_blamed.argmax(axis=1)]


def _check_detector(detector: Any) -> None:
    if not isinstance(detector, DepthOutlierDetector):
        raise TypeError(
            "outlier_report needs a fitted DepthOutlierDetector, or a pipeline that "
            f"ends in one, or a fitted search over one; got {type(detector).__name__}."
        )
    check_is_fitted(detector)
    if not detector._takes_numbers():
        raise ValueError(
            f"With metric={detector.metric!r} there is no value to expect of a cell. "
            "Use p_values, and explain if the rows have columns."
        )


class _Blame:
    """The cells to blame in f flagged `rows` (f, d), which are at `positions` in X.

    Attributes
    ----------
    scores, views : ndarray of shape (f,)
    shares, is_blamed : ndarray of shape (f, c)
        By the user's c columns.
    mended : ndarray of shape (f, d)
        The rows, with the blamed cells as expected.
    """

    def __init__(
        self,
        detector: DepthOutlierDetector,
        columns: UserColumns,
        rows: Array,
        positions: Array,
    ) -> None:
        self._detector = detector
        self._columns = columns
        self._rows = rows
        self._positions = positions

        # The encoder has made these up from the other cells, so they have no say.
        self._is_later = columns.later_dates(positions)

        self.scores = np.zeros(len(rows))
        self.views = np.zeros(len(rows), dtype=str)
        self.shares = np.zeros((len(rows), len(columns.names)))
        self.is_blamed = np.zeros(self.shares.shape, dtype=bool)
        self.mended = rows.copy()

    def find_cells(self, max_columns: int) -> None:
        """Set cells aside, until each row is ordinary or has `max_columns` of them."""
        every_row = np.arange(len(self._rows))
        self.scores, self.views, self.shares = self._explain(every_row)
        shares = self.shares.copy()
        is_open = (self._by_column(~np.isnan(self._rows)) > 0) & ~self._is_later

        pending = every_row[is_open.any(axis=1)]
        while len(pending) > 0:
            worst = np.where(is_open[pending], shares[pending], -1).argmax(axis=1)
            is_open[pending, worst] = False
            changed = pending[self._blame_unless_expected(pending, worst)]

            is_done = self.is_blamed.sum(axis=1) == max_columns
            changed = changed[~is_done[changed]]
            if len(changed) > 0:
                scores, _, shares[changed] = self._explain(changed)
                is_done[changed] = scores >= self._detector.offset_
            pending = pending[~is_done[pending] & is_open[pending].any(axis=1)]

        # A flagged row has a line, even if every cell alone is as expected.
        unexplained = every_row[~self.is_blamed.any(axis=1)]
        if len(unexplained) > 0:
            self.is_blamed[unexplained, self.shares[unexplained].argmax(axis=1)] = True
            self.mended[unexplained] = self._mend(unexplained)

    def _by_column(self, values: Array) -> Array:
        """Values (m, d) of the detector's columns, summed for the user's (m, c)."""
        sums = np.zeros((len(self._columns.names), len(values)))
        np.add.at(sums, self._columns.owners, values.T)
        return sums.T

    def _explain(self, places: Array) -> tuple[Array, Array, Array]:
        """The scores, views and shares of some of the mended rows."""
        found = self._detector._explain(self.mended[places], self._columns.owners)
        shares = np.where(self._is_later[places], 0, self._by_column(found.shares))
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), SMALLEST)
        return found.scores, found.views, shares

    def _blame_unless_expected(self, places: Array, columns: Array) -> Array:
        """Blame one more cell of each of these rows. Returns where that was done."""
        self.is_blamed[places, columns] = True
        mended = self._mend(places)
        cells = self._columns.cells(self._positions[places], columns, mended)
        differs = cells["value"] != cells["expected"]
        self.is_blamed[places, columns] = differs
        self.mended[places[differs]] = mended[differs]
        return differs

    def _mend(self, places: Array) -> Array:
        rows = self._rows[places]
        by_user_column = self.is_blamed[places] | self._is_later[places]
        is_set_aside = by_user_column[:, self._columns.owners]
        expected = self._detector._expect(np.where(is_set_aside, np.nan, rows))
        return np.where(is_set_aside, self._columns.with_whole_levels(expected), rows)
