"""Why each flagged row is an outlier, in the user's own columns.

The cell with the largest share of the blame is set aside, and replaced by what the rest
of the row leads one to expect. If the row is then still an outlier, the next cell is
blamed in the same way. So a row with one wrong cell gets one line.
"""

from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ._calibration.calibrated import p_values
from ._estimators import validation
from ._estimators.base import workers_of
from ._estimators.pipelines import split_model
from ._outliers.detector import DepthOutlierDetector
from ._runtime.arrays import Array
from ._screening import frames
from ._user_columns import UserColumns


class _Blamed(NamedTuple):
    """What is said of f flagged rows, with c of the user's columns."""

    scores: Array  # (f,)
    views: Array  # (f,), the name of the view that found each
    shares: Array  # (f, c)
    is_blamed: Array  # (f, c)
    mended: Array  # (f, d), the detector's rows, with the blamed cells as expected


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
    1    1  petal length (cm)   14.0       1.5
    """
    detector, pipelines = split_model(model)
    _check_detector(detector)
    max_columns = validation.check_count(max_columns, "max_columns")
    columns = UserColumns(X, pipelines)

    numbers = detector._check_queries(columns.numbers)
    flagged = np.flatnonzero(detector._is_outlier(numbers, workers_of(detector)))
    blamed = _blame(detector, numbers[flagged].astype(float), columns, max_columns)

    places, positions = np.nonzero(blamed.is_blamed)
    shares = blamed.shares[places, positions]
    order = np.lexsort([-shares, places, blamed.scores[places]])
    places = places[order]
    positions = positions[order]
    rows = flagged[places]

    library = frames.library_of(X)
    lines = {"row": rows.astype(np.int64)}
    lines["p_value"] = p_values(blamed.scores[places], detector.calibration_scores_)
    lines["view"] = frames.texts(blamed.views[places], library)
    lines["column"] = frames.names_at(columns.names, positions, library)
    sample = detector.depth_.sample_
    cells = _cells(columns, rows, positions, blamed.mended[places], sample)
    lines |= frames.value_columns(cells, library)
    lines["share"] = shares[order]
    index = X.index[rows] if hasattr(X, "iloc") else None
    return frames.make_frame(lines, library, index)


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


def _blame(
    detector: DepthOutlierDetector, rows: Array, columns: UserColumns, max_columns: int
) -> _Blamed:
    """Set the cells of flagged `rows` (f, d) aside, until each row is ordinary."""
    is_owner = columns.owners[:, None] == np.arange(len(columns.names))  # (d, c)
    is_blamed = np.zeros((len(rows), len(columns.names)), dtype=bool)
    if len(rows) == 0:
        return _Blamed(np.zeros(0), np.zeros(0, str), 1.0 * is_blamed, is_blamed, rows)

    scores, _, first_shares, views = detector._explain(rows, columns.owners)
    is_present = ~np.isnan(rows) @ is_owner
    mended = rows.copy()
    still_flagged = np.arange(len(rows))
    shares = first_shares
    for count in range(1, max_columns + 1):
        is_open = is_present[still_flagged] & ~is_blamed[still_flagged]
        worst = np.where(is_open, shares @ is_owner, -1).argmax(axis=1)
        is_blamed[still_flagged, worst] |= is_open.any(axis=1) | (count == 1)
        is_set_aside = is_blamed[still_flagged][:, columns.owners]
        mended[still_flagged] = detector._mend(rows[still_flagged], is_set_aside)
        if count == max_columns:
            break

        again = detector._explain(mended[still_flagged], columns.owners)
        is_outlier = again.scores < detector.offset_
        still_flagged = still_flagged[is_outlier]
        shares = again.shares[is_outlier]
        if len(still_flagged) == 0:
            break
    return _Blamed(scores, views, first_shares @ is_owner, is_blamed, mended)


def _cells(
    columns: UserColumns, rows: Array, positions: Array, mended: Array, sample: Array
) -> dict[str, Array]:
    """The value and the expected one, as objects, for each line of the report."""
    values = np.empty(len(rows), dtype=object)
    expected = np.empty(len(rows), dtype=object)
    if len(rows) > 0:
        mended = columns.unscaled(mended)
        sample = columns.unscaled(sample)
    for position in np.unique(positions).tolist():
        lines = positions == position
        values[lines] = columns.values(position, rows[lines])
        expected[lines] = columns.expected(position, mended[lines], sample)
    return {"value": values, "expected": expected}
