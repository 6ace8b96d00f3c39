"""The user's own columns, behind the numbers that a pipeline hands to its detector."""

from typing import Any

import numpy as np
from sklearn import preprocessing
from sklearn.pipeline import Pipeline

from ._estimators.encoder import TableEncoder
from ._estimators.pipelines import flattened
from ._runtime.arrays import Array
from ._runtime.limits import SQUARABLE
from ._runtime.warning import ignoring
from ._screening.cleaning import copy_of
from ._screening.expected import rounding_of
from ._screening.reporting import each_value, values_at
from ._screening.table import ScreenedColumn
from ._tables.codings import Presence
from ._tables.columns import as_object_array
from ._tables.dummies import POOLED_NAME, Dummies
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

    `sample` (n, d) holds rows that the detector stores, which show what a column holds.

    Attributes
    ----------
    numbers : array-like of shape (n_rows, d)
        What the detector gets.
    names : list
        Of all the user's columns.
    owners : ndarray of shape (d,)
        The user's column behind each of the detector's. A category has several.
    """

    def __init__(self, X: Any, pipelines: list[Pipeline], sample: Array) -> None:
        self._table = X
        self._encoder, self._scalers = _checked_steps(pipelines)
        # A scaler may work in place.
        self.numbers = copy_of(X) if self._scalers and self._encoder is None else X
        for pipeline in pipelines:
            self.numbers = pipeline.transform(self.numbers)
        self._sample = sample
        self._unscaled_sample = self._unscaled(sample)

        if self._encoder is None:
            self.owners = np.arange(sample.shape[1])
            self.names = column_names(X) or self.owners.tolist()
            return
        self._columns = table_columns(X)
        self._kept = {kept.position: kept for kept in self._encoder._layout()}
        self._read_columns: dict[int, ScreenedColumn] = {}
        self.names = [column.name for column in self._columns]
        widths = [kept.place.stop - kept.place.start for kept in self._kept.values()]
        self.owners = np.repeat(list(self._kept), widths)

    def later_dates(self, rows: Array) -> Array:
        """Mark the user's cells (m, c) that the encoder took for time going on."""
        is_later = np.zeros((len(rows), len(self.names)), dtype=bool)
        if self._encoder is not None:
            for place, timeline in self._encoder._timelines().items():
                position = self.owners[place]
                dates = self._read(position).numbers[rows]
                is_later[:, position] = timeline.is_later(dates)
        return is_later

    def with_whole_levels(self, numbers: Array) -> Array:
        """Rows (m, d) in which each category's dummies are those of the largest one."""
        numbers = numbers.copy()
        unscaled = self._unscaled(numbers)
        for position in np.flatnonzero(np.bincount(self.owners) > 1):
            is_own = self.owners == position
            examples = np.abs(self._unscaled_sample[:, is_own] - 1).argmin(axis=0)
            levels = unscaled[:, is_own].argmax(axis=1)
            numbers[:, is_own] = self._sample[examples][:, is_own][levels]
        return numbers

    def cells(self, rows: Array, positions: Array, mended: Array) -> dict[str, Array]:
        """Some cells (m,) of X, and what the `mended` rows (m, d) have there."""
        values = np.empty(len(rows), dtype=object)
        expected = np.empty(len(rows), dtype=object)
        for position in np.unique(positions).tolist():
            is_here = positions == position
            values[is_here] = self._values(position, rows[is_here])
            expected[is_here] = self._decode(position, self._unscaled(mended[is_here]))
        return {"value": values, "expected": expected}

    def _unscaled(self, numbers: Array) -> Array:
        """Rows (m, d) of the detector's numbers, as they were before any scaler."""
        with ignoring("X does not have valid feature names", module="sklearn"):
            for scaler in reversed(self._scalers):
                numbers = scaler.inverse_transform(numbers.copy())
        return np.asarray(numbers)

    def _values(self, position: int, rows: Array) -> Array:
        if self._encoder is None:
            cells = np.asarray(as_array(self._table))[rows, position]
            return cells.astype(float).astype(object)
        return values_at(self._read(position), rows)

    def _decode(self, position: int, unscaled: Array) -> Array:
        """What rows (m, d) have in one of the user's columns, as objects."""
        sample = self._unscaled_sample
        if self._encoder is None:
            numbers = _rounded("number", unscaled[:, position], sample[:, position])
            return numbers.astype(object)

        _, coding, place = self._kept[position]
        if isinstance(coding, Presence):
            return np.full(len(unscaled), None)
        if isinstance(coding, Dummies):
            levels = as_object_array([*coding.levels, POOLED_NAME])
            return levels[unscaled[:, place].argmax(axis=1)]
        numbers = coding.decode(unscaled[:, place])
        numbers = _rounded(coding.kind, numbers, coding.decode(sample[:, place]))
        return each_value(self._read(position).value, numbers)

    def _read(self, position: int) -> ScreenedColumn:
        assert self._encoder is not None
        if position not in self._read_columns:
            reading = self._encoder._read_as_fitted(position, self._columns[position])
            self._read_columns[position] = ScreenedColumn(
                reading, reading.numbers, reading.levels, reading.is_unreadable, None
            )
        return self._read_columns[position]


def can_trace(pipelines: list[Pipeline]) -> bool:
    """Whether `UserColumns` takes these pipelines."""
    try:
        _checked_steps(pipelines)
    except ValueError:
        return False
    return True


def _checked_steps(pipelines: list[Pipeline]) -> tuple[TableEncoder | None, list[Any]]:
    """The encoder, if that comes first, and the scalers."""
    steps = flattened(pipelines)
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


def _rounded(kind: str, numbers: Array, sample: Array) -> Array:
    """The numbers, to as many digits as those of the `sample` have."""
    size = max(np.ptp(sample), SQUARABLE)
    decimals = max(EXACT_DIGITS - int(np.log10(size)), 0)
    with np.errstate(over="ignore"):
        rounded = rounding_of(kind, sample.round(decimals))
        return rounded(numbers) + 0.0  # which turns -0.0 into 0.0
