"""Rows that stand apart together, with no cell at fault.

A far group of rows vouches for itself cell by cell. The detector finds such rows, since
they are far from the centre. They are together if they depart from it in one direction.
"""

from typing import NamedTuple

import numpy as np

from .._estimators.base import workers_of
from .._estimators.base_depth import halfspace_depth
from .._outliers.detector import DepthOutlierDetector
from .._runtime.arrays import CACHE, Array, slices, unit
from .._scatter.units import difference
from .._tables.columns import MISSING
from .far.scales import centre_and_spread
from .roles import Roles
from .table import Table

# Two rows depart alike if the cosine between their departures is above this.
ALIKE = 0.7
# A group has at least this many rows, and this share of the table.
GROUP_ROWS = 4
GROUP_SHARE = 0.02
# Each row is compared with at most this many others.
COMPARED_ROWS = 500
# A level explains the rows if this share of them have it, and this share of those that
# have it are among them.
EXPLAINED_SHARE = 0.8
LEVEL_SHARE = 0.3


class SharedLevel(NamedTuple):
    """A level of a condition that most of the rows apart have."""

    column: int
    level: float  # the column's own number for it
    n_rows: int  # how many of them have it


def rows_apart(
    detector: DepthOutlierDetector, numbers: Array, is_condition: Array, flagged: Array
) -> Array:
    """The rows of the encoded `numbers` that form far groups, but for the `flagged`."""
    fewest = max(GROUP_ROWS, GROUP_SHARE * len(numbers))
    workers = workers_of(detector)
    is_far = np.zeros(len(numbers), dtype=bool)
    if not is_condition.all():
        is_far = detector._is_outlier(numbers, workers)
    is_far[flagged] = False
    rows = np.flatnonzero(is_far)

    # No row is far for its categories, so its measurements alone must make it so.
    measured = np.where(is_condition, np.nan, numbers[rows])
    if len(rows) >= fewest and is_condition.any():
        is_still_far = detector._is_outlier(measured, workers)
        rows = rows[is_still_far]
        measured = measured[is_still_far]
    if len(rows) < fewest:
        return rows[:0]

    fitted = halfspace_depth(detector.depth_)
    directions = unit(fitted.units.enter(fitted.complete(measured)))
    rows = rows[_companions(directions) >= fewest]
    return rows if len(rows) >= fewest else rows[:0]


def _companions(directions: Array) -> Array:
    """For each of some unit directions, about how many of them are like it."""
    count = len(directions)
    # Sorting makes the choice of rows the same, whatever their order.
    by_direction = np.argsort(np.abs(directions).sum(axis=1), kind="stable")
    compared = directions[by_direction[:: count // COMPARED_ROWS + 1]]
    companions = np.empty(count)
    for part in slices(count, 16 * CACHE // len(compared)):
        is_alike = directions[part] @ compared.T > ALIKE
        companions[part] = count * is_alike.mean(axis=1)
    return companions.round()


def shared_level(rows: Array, table: Table, roles: Roles) -> SharedLevel | None:
    """The level of a condition that best explains the rows, if any does."""
    best = None
    best_score = 0.0
    for position, levels in roles.conditions.items():
        codes = levels.codes[rows]
        counts = np.bincount(codes[codes != MISSING], minlength=1)
        code = int(counts.argmax())
        count = int(counts[code])
        holders = np.count_nonzero(levels.codes[: table.n_rows] == code)
        if count < EXPLAINED_SHARE * len(rows) or count < LEVEL_SHARE * holders:
            continue

        score = count**2 / holders
        if score > best_score:
            best = SharedLevel(position, float(levels.numbers[code]), count)
            best_score = score
    return best


def most_shifted(rows: Array, table: Table, roles: Roles) -> int | None:
    """The position of the measurement in which the rows differ most from the rest."""
    shifts = {}
    for measurement in roles.measurements:
        theirs = measurement.values[rows]
        usual = measurement.values[table.order]
        if not np.isnan(theirs).all():
            centre, spread = centre_and_spread(usual[~np.isnan(usual)])
            shift = np.nanmedian(np.abs(difference(theirs, centre)))
            shifts[measurement.position] = float(shift) / spread
    return max(shifts, key=shifts.__getitem__, default=None)
