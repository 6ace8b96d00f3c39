"""From a raw table to numbers that suit a depth."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._runtime.warning import warn
from .._scatter.marginals import POPULATION_ROWS
from .._scatter.skew import fit_maps
from .._tables.codings import (
    Coding,
    Numbers,
    Presence,
    choose_coding,
    coding_from,
    coding_state,
    unvarying_coding,
)
from .._tables.columns import Column
from .._tables.dummies import Dummies, case_twins
from .._tables.format3 import read_as_format3
from .._tables.frames import table_columns
from .._tables.later_dates import LaterDates, fit_later_dates
from .._tables.layout import layout_doubts, row_doubts, separator_doubt
from .._tables.ordering import canonical_subsample
from .._tables.reading import Format, Reading, read_column, read_like
from .._tables.timeline import Timeline, fit_timeline
from .._tables.unvarying import Unvarying, fit_unvarying
from . import feature_names, validation
from .base import Estimator

# A warning shows at most this many characters of a cell.
SHOWN_CHARACTERS = 60


class KeptColumn(NamedTuple):
    """A column of the table that the encoder keeps."""

    position: int  # in the table
    coding: Coding
    place: slice  # of its numbers in the output


class TableEncoder(TransformerMixin, Estimator):
    """Turn text, dates, missing cells and skew into numbers that suit a depth.

    - Text is read as its owner typed it: amounts such as "$4,000.00" or "12 oz", and
      dates such as "21/05/2022". Each column gets the one type and format that most of
      its cells have. Words such as "N/A" are missing there. So is a cell that cannot be
      read, and a warning counts those. Codes such as "00123" stay categories.
    - A clearly skewed column gets a monotone map that makes its bulk normal, and keeps
      far values far. Other numbers, and those in a tight linear relation, stay as they
      are. Infinity becomes a far value.
    - Categories become a dummy for each common level, whatever its case and spaces,
      and one for all rare levels. A boolean becomes one dummy. A new category is at
      least as unusual as the rarest: it joins rare levels, or else has no dummy.
    - Dates, times and durations become seconds. A date that merely follows those of
      the fit is replaced by that of a similar fitted row, so that a later row is no
      outlier. For that the encoder keeps up to 1000 encoded rows. A day is cut
      opposite its usual time, so 00:10 may follow 23:50.
    - Identifiers, free text, categories without a common level, and constant or empty
      columns are dropped. If one of the last two changes later, a warning says so.
    - A missing cell stays NaN, which the detector and the classifiers take.

    Parameters
    ----------
    max_categories : int, default=30
        The most dummies for one column. If it has more levels, the rarest share the
        last dummy, which is named "infrequent".
    keep_constant : bool, default=False
        Whether to keep constant and empty columns, so that a detector flags a later
        row in which they change. An empty one becomes 1 where it has a value, else 0.

    Attributes
    ----------
    dropped_ : dict
        The reason for each column that was dropped, by name or else by position:
        "identifier", "free text", "too many levels", "constant", "empty" or "lists or
        records". In the model of `screen` it may also be "ignored".
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if the columns had names.

    Examples
    --------
    >>> import pandas as pd
    >>> from drhd import TableEncoder
    >>> table = pd.DataFrame(
    ...     {"name": [*"abcd"], "size": [1.5, 2, None, 3], "colour": ["red", "tan"] * 2}
    ... )
    >>> encoder = TableEncoder().fit(table)
    >>> encoder.get_feature_names_out().tolist(), encoder.dropped_
    (['size', 'colour_red', 'colour_tan'], {'name': 'identifier'})
    >>> encoder.transform(table[1:3])
    array([[ 2.,  0.,  1.],
           [nan,  1.,  0.]])
    >>> TableEncoder().fit_transform([["$4,000.50"], ["n/a"], ["($12.00)"]])
    array([[4000.5],
           [   nan],
           [ -12. ]])
    """

    _derived = ("_later_dates",)
    _added_parameters: ClassVar = {"keep_constant": False}

    def __init__(
        self, *, max_categories: int = 30, keep_constant: bool = False
    ) -> None:
        self.max_categories = max_categories
        self.keep_constant = keep_constant

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.string = True
        return tags

    def fit(self, X: Any, y: Any = None) -> "TableEncoder":
        """Choose how to encode each column.

        Parameters
        ----------
        X : pandas, polars or pyarrow table, or array-like with two axes
        y : ignored

        Returns
        -------
        self
        """
        self._read_and_fit(X)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Array:
        """Choose how to encode each column, and encode the rows. X is read once.

        Parameters
        ----------
        X : pandas, polars or pyarrow table, or array-like with two axes
        y : ignored

        Returns
        -------
        numbers : ndarray of shape (n_samples, n_features_out)
        """
        return self._encode(self._read_and_fit(X))

    def transform(self, X: Any) -> Array:
        """The numbers for each row.

        Parameters
        ----------
        X : a table with the columns that were fitted

        Returns
        -------
        numbers : ndarray of shape (n_queries, n_features_out)
        """
        check_is_fitted(self)
        columns = table_columns(X)
        feature_names.check_names(self, X)
        feature_names.check_width(self, len(columns))

        readings = {j: self._read_as_fitted(j, columns[j]) for j in self._codings}
        for message in row_doubts(list(readings.values())):
            warn(message)
        for j, reading in readings.items():
            _warn_about(reading)
            _warn_about_new_levels(reading, self._coding(j))
        for j, state in self._unvarying.items():
            _warn_about_change(columns[j], Unvarying(*state))
        return self._encode(readings)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names of the output columns: "<column>", or "<column>_<level>".

        Parameters
        ----------
        input_features : array-like of str, optional
            Names for columns that were fitted without any.

        Returns
        -------
        names : ndarray of str objects
        """
        check_is_fitted(self)
        if input_features is not None:
            names = list(input_features)
            feature_names.check_input_features(self, names)
        elif hasattr(self, "feature_names_in_"):
            names = list(self.feature_names_in_)
        else:
            names = [f"x{j}" for j in range(self.n_features_in_)]

        names_in = set(names)
        names_out: dict[str, None] = {}  # a set that keeps its order
        for j, coding, _ in self._layout():
            for suffix in coding.suffixes():
                name = f"{names[j]}{suffix}"
                # A dummy's name may be taken by another column.
                while name in names_out or (name != names[j] and name in names_in):
                    name += "_"
                names_out[name] = None
        return np.array(list(names_out), dtype=object)

    def _read_and_fit(self, X: Any) -> list[Reading]:
        readings = [read_column(column) for column in table_columns(X)]
        self._fit_readings(X, readings)
        for message in layout_doubts(readings):
            warn(message)
        for j in self._codings:
            _warn_about(readings[j])
            _warn_about_case(readings[j])
        return readings

    @one_blas_thread
    def _fit_readings(
        self, X: Any, readings: Sequence[Reading], ignored: Collection[int] = ()
    ) -> None:
        """Fit to the columns of X, already read, but for those at `ignored` places."""
        max_dummies = validation.check_count(self.max_categories, "max_categories", 2)
        if not isinstance(self.keep_constant, bool | np.bool_):
            raise ValueError(
                f"keep_constant must be True or False; got {self.keep_constant!r}."
            )

        codings = {}
        reasons = {}
        for j, reading in enumerate(readings):
            choice = "ignored" if j in ignored else choose_coding(reading, max_dummies)
            if isinstance(choice, str):
                reasons[j] = choice
            else:
                codings[j] = choice
        codings |= _with_skew_maps(codings, readings)

        unvarying = [j for j in reasons if reasons[j] in ("constant", "empty")]
        if self.keep_constant:
            codings |= {j: unvarying_coding(readings[j]) for j in unvarying}
            unvarying = []
        dropped = {readings[j].name: reasons[j] for j in reasons if j not in codings}
        if not codings:
            cure = "Pass a table with numbers, categories or dates that vary."
            raise ValueError(
                f"No column is usable, with n_samples={len(readings[0].numbers)}: "
                f"{dropped}. {separator_doubt(readings) or cure}"
            )

        feature_names.note_columns(self, X, len(readings))
        self.dropped_ = dropped
        # Plain tuples and dicts, so that a saved encoder names no private class.
        self._codings = {j: coding_state(codings[j]) for j in sorted(codings)}
        self._formats = {j: readings[j].format.to_state() for j in codings}
        self._unvarying: dict[int, tuple] = {
            j: tuple(fit_unvarying(readings[j])) for j in unvarying
        }
        self._dates = self._fit_later_dates(readings)
        self._restore()

    def _restore(self) -> None:
        self._later_dates = None if self._dates is None else LaterDates(**self._dates)

    def _fit_later_dates(self, readings: Sequence[Reading]) -> dict[str, Any] | None:
        """The arguments of `LaterDates`; None without a column of dates."""
        timelines = {}
        is_dummy = []
        for j, coding, place in self._layout():
            is_dummy += [isinstance(coding, Dummies)] * len(coding.suffixes())
            timeline = fit_timeline(readings[j])
            if timeline is not None:
                timelines[place.start] = timeline
        if not timelines:
            return None
        encoded = self._encode_as_read(readings)
        return fit_later_dates(encoded, timelines, np.array(is_dummy))

    def _migrate(self, saved: int) -> None:
        if saved < 4:
            # Without a format, a column is read as it was then.
            self._formats = {}
            self.__dict__.pop("_text", None)
            for j, state in self._codings.items():
                if state[0] == "Dummies":
                    folds_spellings = False
                    self._codings[j] = (*state, folds_spellings)
        if saved < 5:
            self._unvarying = {}
            self._dates = None
            for j in self._codings:
                coding = self._coding(j)
                if isinstance(coding, Dummies):
                    coding = coding._replace(shares_rarest=True)
                self._codings[j] = coding_state(coding)

    def _read_as_fitted(self, position: int, column: Column) -> Reading:
        if position in self._formats:
            return read_like(column, Format.from_state(self._formats[position]))
        coding = self._coding(position)
        kind = coding.kind if isinstance(coding, Numbers) else "category"
        return read_as_format3(column, kind)

    def _encode(self, readings: Sequence[Reading] | Mapping[int, Reading]) -> Array:
        """The numbers of columns that are already read, and given by position."""
        encoded = self._encode_as_read(readings)
        is_empty = self._is_empty(encoded)
        if self._later_dates is not None:
            self._later_dates.replace(encoded)
        encoded[is_empty] = np.nan  # so that the next step says so
        return encoded

    def _is_empty(self, encoded: Array) -> Array:
        """Mark the rows that have no value, or none but later dates."""
        timelines = self._timelines()
        has_value = ~np.isnan(encoded)
        flags = [c.place.start for c in self._layout() if c.coding == Presence()]
        if len(flags) < encoded.shape[1]:
            has_value[:, flags] = encoded[:, flags] == 1
        if len(timelines) < encoded.shape[1]:
            for j, timeline in timelines.items():
                has_value[:, j] &= ~timeline.is_later(encoded[:, j])
        return np.asarray(~has_value.any(axis=1))

    def _encode_as_read(
        self, readings: Sequence[Reading] | Mapping[int, Reading]
    ) -> Array:
        """`_encode`, with every date as it is."""
        return np.hstack(
            [coding.encode(readings[j]) for j, coding, _ in self._layout()]
        )

    def _coding(self, position: int) -> Coding:
        return coding_from(self._codings[position])

    def _timelines(self) -> dict[int, Timeline]:
        """Those of the columns of dates, by their places in the output."""
        return {} if self._later_dates is None else self._later_dates.timelines

    def _layout(self) -> list[KeptColumn]:
        """The columns that are kept, in the order of the output."""
        layout = []
        start = 0
        for position in self._codings:
            coding = self._coding(position)
            stop = start + len(coding.suffixes())
            layout.append(KeptColumn(position, coding, slice(start, stop)))
            start = stop
        return layout


def _with_skew_maps(
    codings: dict[int, Coding], readings: Sequence[Reading]
) -> dict[int, Numbers]:
    """The codings of the skewed columns with their maps, by position."""
    measured = {
        j: coding
        for j, coding in codings.items()
        if isinstance(coding, Numbers) and coding.kind in ("number", "duration")
    }
    if not measured:
        return {}

    rows = np.hstack([coding.encode(readings[j]) for j, coding in measured.items()])
    # The maps rest on a subsample, which the table's arrangement must not decide.
    subsample = canonical_subsample(rows, POPULATION_ROWS)
    positions = np.array(list(measured))[subsample.columns].tolist()
    maps = fit_maps(subsample.rows)

    return {
        j: measured[j]._replace(curve=tuple(map(float, skew_map)))
        for j, skew_map in zip(positions, maps, strict=True)
        if skew_map is not None
    }


def _warn_about(reading: Reading) -> None:
    """Tell what was ambiguous in a column, and which cells became missing."""
    for message in reading.ambiguities:
        warn(message)

    unread_rows = np.flatnonzero(reading.is_unreadable | reading.is_inexact)
    if len(unread_rows) == 0:
        return
    row = unread_rows[0]
    example = repr(reading.cell(row))[:SHOWN_CHARACTERS]
    cells = "1 cell" if len(unread_rows) == 1 else f"{len(unread_rows):,} cells"
    warn(
        f"The column {reading.name!r} has {cells} that cannot be read as a "
        f"{reading.kind} in the column's format, such as {example} in row {row}. "
        "Unreadable cells count as missing. Correct them, or convert the column first."
    )


def _warn_about_new_levels(reading: Reading, coding: Coding) -> None:
    if not isinstance(coding, Dummies):
        return
    level = coding.unexpected_level(reading)
    if level is not None:
        warn(
            f"The column {reading.name!r} mostly has levels that were absent or rare "
            f"in the fit, such as {level!r}. They count as rare. If they are other "
            f"names for levels such as {coding.levels[0]!r}, write them as in the fit."
        )


def _warn_about_change(column: Column, fitted: Unvarying) -> None:
    rows = fitted.changed_rows(column)
    if len(rows) == 0:
        return
    example = repr(column.cells(rows[:1])[0])[:SHOWN_CHARACTERS]
    warn(
        f"The column {column.name!r} did not vary in the fit, and was dropped. It has "
        f"changed in {len(rows):,} of the rows, such as to {example} in row {rows[0]}, "
        "and no later step can see that. To keep it, fit "
        "TableEncoder(keep_constant=True)."
    )


def _warn_about_case(reading: Reading) -> None:
    twins = case_twins(reading)
    if twins:
        warn(
            f"The column {reading.name!r} has the levels {twins}, which differ only in "
            "case. They count as two. If they are one, write them alike; if not, give "
            "them names that differ in more."
        )
