"""The table and its reference as one list of columns.

The table's rows come first, and then those of the reference, if it is another table.
Every check learns from the reference rows and judges all rows. So one path serves both
`screen(table)` and `screen(table, reference=...)`.
"""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .._tables.categories import label
from .._tables.columns import MISSING
from .._tables.ordering import canonical_order
from .._tables.reading import Reading
from .._tables.timeline import fit_timeline, from_start, start_of_day
from .._tables.times import DAY

# Columns that the encoder drops for these reasons can still be checked.
STILL_CHECKED = (None, "too many levels")
# Times of day are moved by whole days, so that no check takes midnight for a zero.
CLOCK_OFFSET = 100 * DAY


class ScreenedColumn(NamedTuple):
    """One column, over all rows."""

    reading: Reading  # of the table's own rows
    numbers: Array  # NaN for a missing cell, and for a category the place of its level
    levels: list[Any]
    is_unreadable: Array
    why_dropped: str | None

    @property
    def is_category(self) -> bool:
        return self.reading.kind == "category"

    @property
    def is_checked(self) -> bool:
        return self.why_dropped in STILL_CHECKED

    @property
    def is_unvarying(self) -> bool:
        """Whether the reference has one value here, or none."""
        return self.why_dropped in ("constant", "empty")

    def value(self, number: float) -> Any:
        """The value that one of the numbers stands for; None for NaN."""
        if self.is_category and not np.isnan(number):
            return self.levels[int(number)]
        return self.reading.value(number)

    def cell(self, number: float) -> Any:
        """That value, as the column would hold it: an amount may be text."""
        if self.reading.is_text and not self.is_category:
            return self.reading.text(number)
        return self.value(number)


class Table(NamedTuple):
    """The columns, and what each row is."""

    columns: list[ScreenedColumn]
    n_rows: int  # of the table itself
    is_reference: Array
    # The reference rows in a random order, which the order of the rows or the columns
    # and their units do not change. Any leading part is a random sample.
    order: Array

    @property
    def has_own_reference(self) -> bool:
        return len(self.is_reference) > self.n_rows

    def by_name(self, positions: Collection[int]) -> list[int]:
        """The positions in an order that rearranging named columns does not change."""
        return sorted(positions, key=lambda j: str(self.columns[j].reading.name))


def line_up(
    readings: list[Reading],
    reference: list[Reading] | None,
    why_dropped: list[str | None],
    seed: int,
) -> Table:
    """Join the columns of a table to those of its reference, if it has one."""
    n_rows = len(readings[0].numbers)
    columns = []
    for j, reading in enumerate(readings):
        column = ScreenedColumn(
            reading,
            reading.numbers,
            reading.levels,
            reading.is_unreadable,
            why_dropped[j],
        )
        if reference is not None:
            column = _joined(_without_later_dates(column, reference[j]), reference[j])
        if reading.kind == "time":
            start = start_of_day(reading if reference is None else reference[j])
            times = from_start(column.numbers, start) + CLOCK_OFFSET
            column = column._replace(numbers=times)
        columns.append(column)

    first = 0 if reference is None else n_rows
    is_reference = np.arange(len(columns[0].numbers)) >= first
    checked = [column.numbers[first:] for column in columns if column.is_checked]
    order = canonical_order(np.array(checked).T).rows
    order = first + np.random.default_rng(seed).permutation(order)
    return Table(columns, n_rows, is_reference, order)


def _without_later_dates(column: ScreenedColumn, reference: Reading) -> ScreenedColumn:
    """A date that merely follows the reference is neither judged nor used."""
    timeline = fit_timeline(reference)
    if timeline is None:
        return column
    is_later = timeline.is_later(column.numbers)
    return column._replace(numbers=np.where(is_later, np.nan, column.numbers))


def _joined(column: ScreenedColumn, reference: Reading) -> ScreenedColumn:
    """The column with the reference's rows below it, and that one's levels first."""
    numbers = column.numbers
    levels = {label(level): level for level in reference.levels}
    if column.is_category:
        for level in column.levels:
            levels.setdefault(label(level), level)
        places = {name: place for place, name in enumerate(levels)}
        new_places = [places[label(level)] for level in column.levels]
        numbers = np.array([*new_places, np.nan])[column.reading.codes]
    return column._replace(
        numbers=np.concatenate([numbers, reference.numbers]),
        levels=list(levels.values()),
        is_unreadable=np.concatenate([column.is_unreadable, reference.is_unreadable]),
    )


def category_codes(numbers: Array) -> Array:
    """The numbers of a category as integers, with MISSING for NaN."""
    return np.nan_to_num(numbers, nan=MISSING).astype(np.intp)


def reference_counts(codes: Array, is_reference: Array, n_levels: int) -> Array:
    """The number of reference rows that hold each level."""
    return np.bincount(codes[is_reference & (codes != MISSING)], minlength=n_levels)
