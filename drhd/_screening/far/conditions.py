"""Choose the categories that get dummies, and each measurement's key.

A key is worth its medians if its levels hold much of a measurement's spread, or of the
spread that the other measurements leave. Categories get dummies while there is room,
those that tell the most first.
"""

import numpy as np

from ..._runtime.arrays import Array
from .design import Category, Design
from .levels import LevelTest, level_medians
from .scales import ONE_SIGMA
from .trial import try_design

# A key predicts a measurement if it leaves at most this share of its spread.
KEY_SHARE = 0.7
# Keys are tried on this many cells, so that levels of a few rows show in a long table.
KEY_CELLS = 500_000
# There a cell counts as at most this many spreads out.
KEY_REACH = 3.0
# There is at most one dummy for this many rows, within the two bounds below.
ROWS_PER_DUMMY = 4
FEWEST_DUMMIES = 12
MOST_DUMMIES = 150


def with_conditions(
    design: Design,
    categories: dict[int, Category],
    keys: dict[int, Array],
    order: Array,
) -> Design:
    """The design's measurements and scales, with conditions that are chosen anew.

    `keys` holds codes by position in the table, and `categories` are some of those
    keys. The reference rows are given in a random `order`.
    """
    measurements = design.measurements
    plain = Design(measurements, design.scales)
    if not keys:
        return plain
    shares = _shares_left(plain, keys, order)

    room = int(np.clip(len(order) // ROWS_PER_DUMMY, FEWEST_DUMMIES, MOST_DUMMIES))
    with_dummies = {}
    for position in sorted(categories, key=lambda position: shares[position].min()):
        if categories[position].width <= room:
            with_dummies[position] = categories[position]
            room -= categories[position].width

    is_reference = np.zeros(len(measurements[0].values), dtype=bool)
    is_reference[order] = True
    others = [position for position in keys if position not in with_dummies]
    medians = {}
    for j, measurement in enumerate(measurements):
        useful = [position for position in others if shares[position][j] <= KEY_SHARE]
        if useful:
            best = min(useful, key=lambda position: shares[position][j])
            medians[j] = level_medians(keys[best], measurement.values, is_reference)
    return Design(measurements, design.scales, medians, with_dummies)


def _shares_left(
    design: Design, keys: dict[int, Array], order: Array
) -> dict[int, Array]:
    """For each key, the share (m,) of each measurement's spread that it leaves."""
    m = len(design.measurements)
    trial = try_design(design, order)
    rows = order[: max(KEY_CELLS // m, len(trial.rows))]
    matrix = design.matrix(rows)
    is_graded = design.is_graded(rows)

    # These residuals take a missing cell for a typical value. That is rough, but quick.
    precision = trial.regression.precision
    filled = np.nan_to_num(matrix)
    filled[: len(trial.rows)] = trial.regression.completed
    residuals = filled @ precision[:, :m] / np.sqrt(np.diag(precision)[:m])
    of_values = LevelTest(_bounded(matrix[:, :m], is_graded))
    of_residuals = LevelTest(_bounded(residuals, is_graded))

    # What is predicted to within its rounding needs no key.
    spreads = np.quantile(np.abs(residuals[: len(trial.rows)]), ONE_SIGMA, axis=0)
    is_exact = spreads < trial.regression.noise_deviations()[:m]

    index = {x.position: j for j, x in enumerate(design.measurements)}
    shares = {}
    for position, codes in keys.items():
        left = np.where(is_exact, 1.0, of_residuals.share_left(codes[rows]))
        if position in index:
            # It predicts as a number already, so only what that leaves counts.
            left[index[position]] = 1.0
        else:
            left = np.minimum(left, of_values.share_left(codes[rows]))
        shares[position] = left
    return shares


def _bounded(columns: Array, is_graded: Array) -> Array:
    return np.where(is_graded, columns.clip(-KEY_REACH, KEY_REACH), np.nan)
