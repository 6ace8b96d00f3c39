"""The user's own columns, behind the numbers that a pipeline hands to its detector."""

from typing import Any

import numpy as np
from sklearn import preprocessing
from sklearn.pipeline import Pipeline

from ._estimators.encoder import TableEncoder
from ._runtime.arrays import Array
from ._runtime.limits import SQUARABLE
from ._runtime.warning import ignoring
from ._screening.expected import rounding_of
from ._screening.reporting import each_value, values_at
from ._screening.table import ScreenedColumn
from ._tables.codings import Numbers
from ._tables.columns import as_object_array
from ._tables.dummies import POOLED_NAME
from ._tables.frames import as_array, column_names, table_columns

# Each of these maps every column by itself, and can map it back.
SCALERS = (
    preprocessing.MaxAbsScaler,
    preprocessing.MinMaxScaler,
    preprocessing.PowerTransformer,
    preprocessing.QuantileTransformer,
    preprocessing.RobustScaler,
    preprocessing.StandardScaler,
)
# A number that was mapped there and back is right to this many digits of its range.
EXACT_DIGITS = 6


class UserColumns:
    """A table X, and the `pipelines` that lead from it to a detector.

    Attributes
    ----------
    numbers : array-like of shape (n_rows, d)
        What the detector gets.
    names : list
        Of all the user's columns.
    owners : ndarray of shape (d,)
        The user's column behind each of the detector's. A category has several.
    """

    def __init__(self, X: Any, pipelines: list[Pipeline]) -> None:
        self._table = X
        self._encoder, self._scalers = _checked_steps(pipelines)
        self.numbers = X
        for pipeline in pipelines:
            self.numbers = pipeline.transform(self.numbers)

        if self._encoder is None:
            self.owners = np.arange(np.shape(as_array(self.numbers))[-1])
            self.names = column_names(X) or self.owners.tolist()
            return
        self._columns = table_columns(X)
        self._kept = {kept.position: kept for kept in self._encoder._layout()}
        self.names = [column.name for column in self._columns]
        widths = [kept.place.stop - kept.place.start for kept in self._kept.values()]
        self.owners = np.repeat(list(self._kept), widths)

    def unscaled(self, numbers: Array) -> Array:
        """Rows (m, d) of the detector's numbers, as they were before any scaler."""
        with ignoring("X does not have valid feature names", module="sklearn"):
            for scaler in reversed(self._scalers):
                numbers = scaler.inverse_transform(numbers.copy())
        return np.asarray(numbers)

    def values(self, position: int, rows: Array) -> Array:
        """Some cells of a column, as objects."""
        if self._encoder is None:
            cells = np.asarray(as_array(self._table))[rows, position]
            return cells.astype(float).astype(object)
        return values_at(self._read(position), rows)

    def expected(self, position: int, unscaled: Array, sample: Array) -> Array:
        """What `unscaled` rows (m, d) have in a column, as objects.

        A number is rounded as those of the `sample` (n, d), which is unscaled too.
        """
        is_own = self.owners == position
        if self._encoder is None:
            numbers = _rounded("number", unscaled[:, position], sample[:, position])
            return numbers.astype(object)

        coding = self._kept[position].coding
        if not isinstance(coding, Numbers):
            levels = as_object_array([*coding.levels, POOLED_NAME])
            return levels[unscaled[:, is_own].argmax(axis=1)]
        numbers = coding.decode(unscaled[:, is_own])
        numbers = _rounded(coding.kind, numbers, coding.decode(sample[:, is_own]))
        return each_value(self._read(position).value, numbers)

    def _read(self, position: int) -> ScreenedColumn:
        assert self._encoder is not None
        reading = self._encoder._read_as_fitted(position, self._columns[position])
        return ScreenedColumn(
            reading, reading.numbers, reading.levels, reading.is_unreadable, None
        )


def _checked_steps(pipelines: list[Pipeline]) -> tuple[TableEncoder | None, list[Any]]:
    """The encoder, if that comes first, and the scalers."""
    steps = _flattened(pipelines)
    encoder = None
    if steps and isinstance(steps[0], TableEncoder):
        encoder = steps.pop(0)
    for step in steps:
        if not isinstance(step, SCALERS):
            raise ValueError(
                f"outlier_report cannot trace the columns back through "
                f"{type(step).__name__}. It takes a TableEncoder first, and then "
                "scalers such as StandardScaler. To get a report on the transformed "
                "columns, call outlier_report(model[-1], model[:-1].transform(X))."
            )
    return encoder, steps


def _flattened(steps: list[Any]) -> list[Any]:
    """The steps of nested pipelines, without those that are skipped."""
    flat = []
    for step in steps:
        if isinstance(step, Pipeline):
            flat += _flattened([inner for _, inner in step.steps])
        elif step is not None and step != "passthrough":
            flat.append(step)
    return flat


def _rounded(kind: str, numbers: Array, sample: Array) -> Array:
    """The numbers, to as many digits as those of the `sample` have."""
    size = max(np.ptp(sample), SQUARABLE)
    decimals = max(EXACT_DIGITS - int(np.log10(size)), 0)
    with np.errstate(over="ignore"):
        rounded = rounding_of(kind, sample.round(decimals))
        return rounded(numbers) + 0.0  # which turns -0.0 into 0.0
