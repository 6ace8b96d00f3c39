"""A quick fit, by which designs are compared."""

from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Array
from .design import Design
from .regression import Regression, fit_regression
from .residuals import (
    ASIDE_SHARE,
    Residuals,
    fit_limits,
    own_fences,
    residuals_given,
    without,
)

# A trial has about this many cells, within the two bounds on its rows below.
TRIAL_CELLS = 100_000
FEWEST_ROWS = 300
MOST_ROWS = 2000


class Trial(NamedTuple):
    rows: Array
    regression: Regression
    fit: Residuals


def try_design(design: Design, order: Array) -> Trial:
    """Fit without the cells that are far alone, and again without the far residuals.

    It takes the first rows of the `order`.
    """
    m = len(design.measurements)
    rows = order[: np.clip(TRIAL_CELLS // m, FEWEST_ROWS, MOST_ROWS)]
    matrix = design.matrix(rows)
    is_graded = design.is_graded(rows)
    noise = design.noise(rows, matrix.shape[1])

    is_aside = np.abs(matrix[:, :m]) > own_fences(matrix[:, :m], is_graded)
    regression = fit_regression(without(matrix, is_aside), noise, m)
    fit = residuals_given(regression, matrix, regression.influences, is_aside)

    fences = fit_limits(fit.plain, is_graded, regression).cell_fences(
        fit.missing_shares
    )
    is_aside = np.abs(fit.plain) > ASIDE_SHARE * fences
    regression = fit_regression(without(matrix, is_aside), noise, m, regression)
    fit = residuals_given(regression, matrix, regression.influences, is_aside)
    return Trial(rows, regression, fit)
