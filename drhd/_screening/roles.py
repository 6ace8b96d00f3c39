"""What each column is to the model.

A *measurement* is a number, a date or a duration with more than a handful of values. It
is judged given its row. Any other column is a *condition*: it helps to predict the
measurements, and no row is far for it. A *key* is a condition, or a column of numbers
that repeat, whose levels may each have their own typical value.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .._runtime.limits import LARGEST, SMALLEST_SCALE
from .._tables.columns import MISSING
from .far.design import Category, Measurement
from .far.levels import FEWEST_OTHERS
from .far.model import FITTED_ROWS
from .table import Table, category_codes, reference_counts

# Numbers are a condition if this many values hold this share of the rows.
HANDFUL = 8
HANDFUL_SHARE = 0.99
# And if those values repeat, with this many rows for each.
ROWS_PER_VALUE = 4
# A measurement needs this many values outside a heavy tie.
FEWEST_VALUES = 8
# A value that holds this share of the rows is a heavy tie.
HEAVY_SHARE = 0.25
# A column's step is this quantile of the differences between its neighbouring values.
STEP_QUANTILE = 0.25
# At most this many measurements are tried as keys too.
MOST_NUMBER_KEYS = 12
# A level with this many rows gets a dummy.
DUMMY_ROWS = 3
# A category gets dummies if at most this many such levels hold this share of its rows.
MOST_LEVELS = 30
COVERED_SHARE = 0.8


class Levels(NamedTuple):
    """A column as levels."""

    codes: Array  # (n,), MISSING for a missing cell
    numbers: Array  # the column's own number for each level


class Roles(NamedTuple):
    """The dictionaries are by position in the table."""

    measurements: list[Measurement]
    conditions: dict[int, Levels]
    keys: dict[int, Array]  # the codes of the conditions, and of some other columns


def assign_roles(table: Table, numbers: dict[int, Array]) -> Roles:
    """The roles of the columns, whose `numbers` are finite or NaN."""
    roles = Roles([], {}, {})
    number_keys = []
    for position, values in numbers.items():
        column = table.columns[position]
        if column.is_category:
            level_numbers = np.arange(len(column.levels), dtype=float)
            roles.conditions[position] = Levels(category_codes(values), level_numbers)
            continue

        known = values[table.is_reference & ~np.isnan(values)].clip(-LARGEST, LARGEST)
        distinct, counts = np.unique(known, return_counts=True)
        is_key = 0 < ROWS_PER_VALUE * len(distinct) <= len(known)
        measurement = None
        if column.is_checked and not _is_handful(counts):
            measurement = _measurement(position, values, distinct, counts, table.order)

        if measurement is not None:
            roles.measurements.append(measurement)
        elif column.is_checked:
            roles.conditions[position] = as_levels(values)
        if is_key and position not in roles.conditions:
            number_keys.append((len(distinct), position))

    for position, levels in roles.conditions.items():
        roles.keys[position] = levels.codes
    # Identifiers, such as a patient's, have more values than counts and ratings do.
    number_keys.sort(key=lambda pair: -pair[0])
    for _, position in number_keys[:MOST_NUMBER_KEYS]:
        roles.keys[position] = as_levels(numbers[position]).codes
    return roles


def as_levels(values: Array) -> Levels:
    """Numbers as levels, in increasing order."""
    is_present = ~np.isnan(values)
    distinct, places = np.unique(values[is_present], return_inverse=True)
    codes = np.full(len(values), MISSING)
    codes[is_present] = places
    return Levels(codes, distinct)


def _is_handful(counts: Array) -> bool:
    """Whether a few values, which have these counts, hold nearly all rows."""
    commonest = np.sort(counts)[-HANDFUL:]
    do_repeat = ROWS_PER_VALUE * len(commonest) <= counts.sum() or len(counts) <= 2
    return bool(do_repeat and commonest.sum() >= HANDFUL_SHARE * counts.sum())


def _measurement(
    position: int, values: Array, distinct: Array, counts: Array, order: Array
) -> Measurement | None:
    """None if too few of the rows that will be fitted have a value of their own."""
    heavy_tie = None
    if counts.max() >= max(HEAVY_SHARE * counts.sum(), FEWEST_VALUES):
        heavy_tie = float(distinct[counts.argmax()])
    step = max(float(np.quantile(np.diff(distinct), STEP_QUANTILE)), SMALLEST_SCALE)

    measurement = Measurement(position, values, step, heavy_tie)
    if measurement.is_graded(order[:FITTED_ROWS]).sum() < FEWEST_VALUES:
        return None
    return measurement


def categories_with_dummies(roles: Roles, is_reference: Array) -> dict[int, Category]:
    """The conditions whose common levels are few enough to get a dummy each."""
    categories = {}
    for position, levels in roles.conditions.items():
        counts = reference_counts(levels.codes, is_reference, len(levels.numbers))
        commonest_first = np.argsort(-counts, kind="stable")
        common = commonest_first[counts[commonest_first] >= DUMMY_ROWS]
        is_covered = counts[common].sum() >= COVERED_SHARE * counts.sum()
        if 2 <= len(common) <= MOST_LEVELS and is_covered:
            categories[position] = Category(levels.codes, common)
    return categories


def usable_keys(roles: Roles, is_reference: Array) -> dict[int, Array]:
    """The keys that have a level large enough to predict anything."""
    keys = {}
    for position, codes in roles.keys.items():
        if reference_counts(codes, is_reference, 1).max() >= FEWEST_OTHERS:
            keys[position] = codes
    return keys
