"""Which cells of a row are wrong, and what its other cells lead one to expect."""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array, norm
from .._scatter.gaps import filled
from .._scatter.units import Units

# A wrong cell makes its neighbours look wrong too. So the worst one is set aside, and
# then the next while it is so many standard deviations out, up to so many.
WRONG, MOST_WRONG = 4.0, 3


class Cells(NamedTuple):
    """For m rows whose d numbers stand for k cells."""

    blamed: Array  # (m,), the cell whose removal leaves the most ordinary row
    residuals: Array  # (m, k), in conditional standard deviations; NaN for a gap
    expected: Array  # (m, d), the rows with their wrong cells replaced


def judge_cells(rows: Array, metric: Units, places: list[slice]) -> Cells:
    """Each of the `places` is one cell: a number, or the dummies of a category."""
    residuals, blamed = np.full((len(rows), len(places)), np.nan), np.zeros(0, int)
    rows, is_open = rows.copy(), np.ones(len(rows), dtype=bool)
    for turn in range(MOST_WRONG + 1):
        if len(some := np.flatnonzero(is_open)) == 0:
            break
        found, left = _without_each(rows[some], metric, places)
        residuals[some] = np.where(np.isnan(found), residuals[some], found)
        worst = left.argmin(axis=1)
        blamed = blamed if turn else worst
        is_open[some] = (np.abs(found[np.arange(len(some)), worst]) > WRONG) | (
            turn == 0
        )
        for k, place in enumerate(places if turn < MOST_WRONG else []):
            rows[some[is_open[some] & (worst == k)], place] = np.nan
    return Cells(blamed, residuals, filled(rows, metric.location, metric.whitening))


def _without_each(
    rows: Array, metric: Units, places: list[slice]
) -> tuple[Array, Array]:
    """Each cell's residual (m, k), and the row's distance without that cell."""
    whole = metric.enter(filled(rows, metric.location, metric.whitening))
    residuals, left = np.empty((2, len(rows), len(places)))
    for k, place in enumerate(places):
        others = rows.copy()
        others[:, place] = np.nan
        others = filled(others, metric.location, metric.whitening)
        standard, excess = metric.enter(others), rows[:, place] - others[:, place]
        # A category has no sides, and counts as high.
        sides = np.sign(excess[:, 0]) if excess.shape[1] == 1 else 1 + 0 * excess[:, 0]
        residuals[:, k], left[:, k] = sides * norm(whole - standard), norm(standard)
    return residuals, np.where(np.isnan(residuals), np.inf, left)
