"""Columns in which a single row differs, and what they say of the constant ones.

Without that row such a column would be constant. So the share of the rows that have a
*lone* cell is about the chance that a fresh row leaves a constant column (Good, 1953).

Where that chance is tiny, a new value in a constant column is an alarm. Where it is
not, as among rare dummies, a constant column is one more of those. It gets the scale
that the lone cells of only ALARM_SHARE of the rows exceed.

Rare dummies and counts rest at 0, and say nothing of a sensor that rests at another
value. So for such a column only the lone cells of its like are counted.
"""

import math
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .factors import OFF_SPAN
from .marginals import Marginals

# The share of the ordinary rows that may raise an alarm by leaving a constant column.
ALARM_SHARE = 0.01


class LoneCells(NamedTuple):
    """The k cells that alone differ from the rest of their columns."""

    rows: Array  # (k,)
    columns: Array  # (k,)
    # (d,), the scale that each column has as a constant; 0 if to leave it is an alarm
    ordinary_scales: Array


def find_lone_cells(population: Array, marginals: Marginals) -> LoneCells:
    """Those of the rows (n, d) that the `marginals` were fitted to."""
    differs = np.abs(marginals.standard(population)) > OFF_SPAN
    is_lone = np.count_nonzero(differs, axis=0) == 1
    rows = differs[:, is_lone].argmax(axis=0)
    columns = np.flatnonzero(marginals.varies)[is_lone]

    n = len(population)
    rests_at_zero = marginals.centre == 0
    scales = marginals.scales[columns]
    at_zero = _ordinary_scale(rows, scales, n)
    elsewhere = _ordinary_scale(rows, np.where(rests_at_zero[columns], 0, scales), n)
    return LoneCells(rows, columns, np.where(rests_at_zero, at_zero, elsewhere))


def _ordinary_scale(rows: Array, scales: Array, n: int) -> float:
    """The scale that the lone cells in these `rows` exceed in few of n rows; or 0."""
    largest_scales = np.zeros(n + 1)  # of each row, and of none
    np.maximum.at(largest_scales, rows, scales)
    n_alarms = math.ceil(ALARM_SHARE * n)
    return float(np.sort(largest_scales)[-1 - n_alarms])


def with_ordinary_constants(marginals: Marginals, lone: LoneCells) -> Marginals:
    """The marginals in which a constant column is a rare dummy, if that is ordinary."""
    is_ordinary = ~marginals.varies & (lone.ordinary_scales > 0)
    scales = np.where(is_ordinary, lone.ordinary_scales, marginals.scales)
    # One tie hides all the variance.
    lost = np.where(is_ordinary, 1.0, marginals.lost)
    return Marginals(marginals.centre, scales, lost, marginals.varies | is_ordinary)
