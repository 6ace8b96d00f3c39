"""Columns in which a single row differs, and what they say of the constant ones.

Without that row such a column would be constant. So the share of the rows that have a
*lone* cell is about the chance that a fresh row leaves a constant column (Good, 1953).

Where that chance is tiny, a new value in a constant column is an alarm. Where it is
not, as among rare dummies, a constant column is one more of those. It gets the scale
that the lone cells of only ALARM_SHARE of the rows exceed.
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
    # The scale of a constant column, if to leave it is ordinary; otherwise None.
    ordinary_scale: float | None


def find_lone_cells(population: Array, marginals: Marginals) -> LoneCells:
    """Those of the rows (n, d) that the `marginals` were fitted to."""
    differs = np.abs(marginals.standard(population)) > OFF_SPAN
    is_lone = np.count_nonzero(differs, axis=0) == 1
    rows = differs[:, is_lone].argmax(axis=0)
    columns = np.flatnonzero(marginals.varies)[is_lone]

    n = len(population)
    largest_scales = np.zeros(n + 1)  # of each row, and of none
    np.maximum.at(largest_scales, rows, marginals.scales[columns])
    n_alarms = math.ceil(ALARM_SHARE * n)
    scale = float(np.sort(largest_scales)[-1 - n_alarms])
    return LoneCells(rows, columns, scale if scale > 0 else None)


def with_ordinary_constants(marginals: Marginals, lone: LoneCells) -> Marginals:
    """The marginals in which a constant column is a rare dummy, if that is ordinary."""
    if lone.ordinary_scale is None:
        return marginals
    varies = marginals.varies
    scales = np.where(varies, marginals.scales, lone.ordinary_scale)
    # One tie hides all the variance.
    lost = np.where(varies, marginals.lost, 1.0)
    return Marginals(marginals.centre, scales, lost, np.ones_like(varies))
