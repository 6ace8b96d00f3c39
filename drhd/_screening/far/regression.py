"""The regression of every column on all the others, for rows with missing cells.

One precision matrix P, the inverse of the rows' second moments, holds them all. With a
row x whose missing cells G stand at their conditional means,

    cell j is predicted as  x_j - (P x)_j / p_j,  with the variance  1 / p_j,
    where  p_j = P_jj - P_jG inv(P_GG) P_Gj.

A row must not help to predict itself. By Sherman and Morrison's formula, the precision
without one of the n fitted rows is P + v v', where v = P x / sqrt(n - x' P x) is that
row's *influence*. So every row is left out in turn, at no further cost.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Array, dot
from ..._runtime.limits import ROUNDING
from ..._scatter.missing import conditional_means, missing_batches, summed_covariances

# The ridges to choose from, each as the weight of that many rows of pure noise.
RIDGES = (0.0, 0.03, 0.3, 3.0, 10.0, 30.0, 100.0)
# They are compared on the first rows, with about this many cells.
RIDGE_CELLS = 100_000
# This share of each variance is always added, so that an exact relation can be
# inverted.
LEAST_RIDGE = 1e-10
# Steps of EM in one fit. A refit goes on from the fit before it.
EM_STEPS = 2
# No row is taken to own a direction entirely.
MOST_LEVERAGE = 1 - 1e-7


class Prediction(NamedTuple):
    """What each cell of k rows with d columns should be, given the rest of its row."""

    means: Array  # (k, d)
    variances: Array  # (k, d)
    squared_distances: Array  # (k,), Mahalanobis', of the cells that are present


class Regression(NamedTuple):
    """A fit to n rows with d columns, one of which is a constant."""

    precision: Array  # (d, d)
    influences: Array  # (n, d)
    completed: Array  # (n, d), the rows with their missing cells filled
    ridge: float
    noise: Array  # (d,), the least variance of each column

    def noise_deviations(self) -> Array:
        """(d,): what that noise alone makes of a residual, in standard deviations."""
        return np.sqrt(self.precision**2 @ self.noise / np.diag(self.precision))

    def predict(self, rows: Array, influences: Array) -> Prediction:
        """`influences` is each row's own, or zero if it was not fitted."""
        is_missing = np.isnan(rows)
        completed = np.where(is_missing, 0.0, rows)
        pulls = self._pulls(completed, influences)
        precisions = np.diag(self.precision) + influences**2
        missing_variances = np.zeros(rows.shape)

        for members, columns in missing_batches(is_missing, takes_rows=True):
            cells = members[:, None], columns
            # The rows G of P + v v', as (rows, missing cells, d).
            beside = influences[cells][:, :, None] * influences[members][:, None, :]
            beside += self.precision[columns]
            inner = np.take_along_axis(beside, columns[:, None, :], axis=2)
            covariances = np.linalg.inv(inner)
            completed[cells] = -dot(covariances, pulls[cells][:, None, :])
            missing_variances[cells] = np.einsum("rgg->rg", covariances)
            precisions[members] -= np.einsum(
                "rgd,rgd->rd", beside, covariances @ beside
            )

        if is_missing.any():
            pulls = self._pulls(completed, influences)
        precisions = np.maximum(precisions, ROUNDING * np.diag(self.precision))
        return Prediction(
            means=np.where(is_missing, completed, completed - pulls / precisions),
            variances=np.where(is_missing, np.abs(missing_variances), 1 / precisions),
            squared_distances=dot(pulls, completed),
        )

    def _pulls(self, rows: Array, influences: Array) -> Array:
        """(P + v v') x for each row x."""
        return rows @ self.precision + influences * dot(influences, rows)[:, None]


def fit_regression(
    rows: Array, noise: Array, targets: int, start: Regression | None = None
) -> Regression:
    """Fit by EM to rows (n, d) of standard values, whose last column is a constant.

    `noise` (d,) is the least variance of each column, such as that of its rounding. The
    ridge is chosen to predict the first `targets` columns, unless there is a `start`.
    """
    n, d = rows.shape
    is_missing = np.isnan(rows)
    precision = np.eye(d) if start is None else start.precision
    ridge = 0.0 if start is None else start.ridge

    for step in range(EM_STEPS if is_missing.any() else 1):
        completed = conditional_means(precision, rows)
        uncertainty = summed_covariances(precision, is_missing)
        moments = completed.T @ completed + uncertainty + np.diag(n * noise)
        if start is None and step == 0:
            compared = slice(RIDGE_CELLS // d)
            is_target = ~is_missing[compared, :targets]
            ridge = _best_ridge(completed[compared], moments, is_target)
        precision = n * _inverse(moments + ridge * np.eye(d))

    pulls = completed @ precision
    leverages = (dot(pulls, completed) / n).clip(0, MOST_LEVERAGE)
    influences = pulls / np.sqrt(n * (1 - leverages))[:, None]
    return Regression(precision, influences, completed, ridge, noise)


def _inverse(moments: Array) -> Array:
    """The inverse, taken in units where columns of any size are alike."""
    sizes = np.sqrt(np.diag(moments))
    products = np.outer(sizes, sizes)
    correlations = moments / products + LEAST_RIDGE * np.eye(len(sizes))
    inverse = np.linalg.inv(correlations) / products
    return (inverse + inverse.T) / 2


def _best_ridge(rows: Array, moments: Array, is_target: Array) -> float:
    """The ridge under which rows that are left out predict their targets best.

    The errors' logarithms are summed, so that one tight relation keeps the ridge small.
    """
    variances, axes = np.linalg.eigh(moments)
    variances = np.maximum(variances, ROUNDING * variances[-1])
    turned = rows @ axes
    target_axes = axes[: is_target.shape[1]]

    losses = []
    for ridge in RIDGES:
        weights = 1 / (variances + ridge)
        leverages = np.minimum(turned**2 @ weights, MOST_LEVERAGE)
        pulls = (turned * weights) @ target_axes.T
        precisions = np.outer(1 - leverages, target_axes**2 @ weights) + pulls**2
        errors = np.abs(pulls / precisions).sum(axis=0, where=is_target)
        losses.append(np.log(errors + ROUNDING).sum())
    return RIDGES[int(np.argmin(losses))]
