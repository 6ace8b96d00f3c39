"""The model of the measurements, fitted once and asked about any rows."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Array
from .choice import choose_design
from .design import Category, Measurement
from .like_rows import LikeRows
from .regression import Regression, fit_regression
from .residuals import (
    ASIDE_COST,
    ASIDE_SHARE,
    Residuals,
    fit_limits,
    own_fences,
    residuals_given,
    set_aside,
    without,
)
from .scales import centre_and_spread

# More rows than this hardly change the fit.
FITTED_ROWS = 5000
# The fit, and the choice of the cells to leave out of it, alternate this many times,
# or until no column's conditional spread changes by more than this share.
ROUNDS = 3
SETTLED = 0.05
# Two cells are about equally to blame if their squared residuals differ by less than
# this, which is odds of about 3 to 1.
RIVAL_MARGIN = 2.2
# Another category explains a far cell if it brings it within this share of its fence.
EXPLAINED_SHARE = 0.5
# And if it lowers the row's cost by this much more than setting the cell aside does.
CATEGORY_MARGIN = 8.0
# Standard predictions that agree to this many decimals differ only by rounding.
PREDICTION_DECIMALS = 6


class Judged(NamedTuple):
    """Some rows, with their design matrix and their residuals."""

    rows: Array
    matrix: Array
    fit: Residuals

    def take(self, places: Array) -> "Judged":
        """A copy of the rows at these places."""
        return Judged(self.rows[places], self.matrix[places], self.fit.take(places))


class Evidence(NamedTuple):
    """Arrays (k,) for k cells of one measurement. The values are in its own units."""

    is_wrong: Array
    expected: Array
    low: Array
    high: Array
    distances: Array  # in standard deviations of the like rows


class MeasurementModel:
    """Fitted to the first of the reference rows, which come in a random `order`."""

    def __init__(
        self,
        measurements: list[Measurement],
        categories: dict[int, Category],
        keys: dict[int, Array],
        order: Array,
    ) -> None:
        self.rows = order[:FITTED_ROWS]
        self.design = choose_design(measurements, categories, keys, order, self.rows)
        self._fitted_index = np.full(len(measurements[0].values), -1)
        self._fitted_index[self.rows] = np.arange(len(self.rows))

        # Each measurement's robust standard deviation, in its own units.
        self.own_spreads = []
        for measurement in measurements:
            values = measurement.values[self.rows]
            _, spread = centre_and_spread(values[~np.isnan(values)])
            self.own_spreads.append(spread)

        matrix = self.design.matrix(self.rows)
        is_graded = self.design.is_graded(self.rows)
        fit = self._fit(matrix, is_graded)
        self._fitted = Judged(self.rows, matrix, fit)
        self.limits = fit_limits(fit.residuals, is_graded, self.regression)

    @cached_property
    def _like_rows(self) -> LikeRows:
        """Ranking every column takes time, and only a suspect needs it."""
        rows, matrix, fit = self._fitted
        is_graded = self.design.is_graded(rows)
        return LikeRows(
            _features(matrix, fit),
            self._predictions(matrix, fit.is_aside),
            fit,
            is_graded,
            self.limits,
        )

    def _fit(self, matrix: Array, is_graded: Array) -> Residuals:
        """Leave out cells, and not rows: first those that are far in their column."""
        m = is_graded.shape[1]
        noise = self.design.noise(self.rows, matrix.shape[1])
        self._own_fences = own_fences(matrix[:, :m], is_graded)
        is_far_alone = self._far_alone(matrix)

        is_aside = is_far_alone
        regression = None
        for _ in range(ROUNDS):
            before = regression
            regression = fit_regression(without(matrix, is_aside), noise, m, before)
            influences = regression.influences
            fit = residuals_given(regression, matrix, influences, is_aside)
            self._plain_limits = fit_limits(fit.plain, is_graded, regression)
            self.regression = regression

            # A row without any far cell needs no search.
            fences = self._plain_limits.cell_fences(fit.missing_shares)
            is_far = np.abs(fit.plain) > ASIDE_SHARE * fences
            places = np.flatnonzero((is_far | is_aside | is_far_alone).any(axis=1))
            fit.put(places, self._search(self.rows[places], matrix[places]))
            is_aside = fit.is_aside
            if before is not None and _has_settled(before, regression):
                break
        return fit

    def judge(self, rows: Array) -> Judged:
        """The residuals of any rows. Memory grows with their number."""
        index = self._fitted_index[rows]
        _, matrix, fit = self._fitted.take(index)
        fresh = np.flatnonzero(index < 0)
        if len(fresh):
            matrix[fresh] = self.design.matrix(rows[fresh])
            fit.put(fresh, self._search(rows[fresh], matrix[fresh]))
        return Judged(rows, matrix, fit)

    def _search(self, rows: Array, matrix: Array) -> Residuals:
        influences = self._influences(rows)
        is_far_alone = self._far_alone(matrix)
        limits = self._plain_limits
        return set_aside(self.regression, matrix, influences, limits, is_far_alone)

    def evidence(self, judged: Judged, j: int, cells: Array) -> Evidence:
        """What like rows say of measurement j, at the indices `cells` of the rows."""
        rows, matrix, fit = judged.take(cells)
        residuals = fit.residuals[:, j]
        verdict = self._like_rows.judge(
            j,
            _features(matrix, fit),
            self._predictions(matrix, fit.is_aside)[:, j],
            residuals,
            self._fitted_index[rows],
        )
        local = np.array([verdict.typical, verdict.low, verdict.high])
        standard = fit.means[:, j] + fit.deviations[:, j] * local
        # A scale may be decreasing.
        low, expected, high = np.sort(self.design.scales[j].invert(standard), axis=0)
        distances = np.abs(residuals - verdict.typical) / verdict.spread
        return Evidence(verdict.is_wrong, expected, low, high, distances)

    def unaided_values(self, judged: Judged, j: int, cells: Array) -> Array:
        """What the whole rows at the indices `cells` predict for measurement j."""
        rows, matrix, _ = judged.take(cells)
        means = self.regression.predict(matrix, self._influences(rows)).means
        return self.design.scales[j].invert(means[:, j])

    def _predictions(self, matrix: Array, is_aside: Array) -> Array:
        """The means (k, m) by the fit to all rows, so equal rows get equal ones."""
        prediction = self.regression.predict(
            without(matrix, is_aside), np.zeros(matrix.shape)
        )
        return prediction.means[:, : is_aside.shape[1]].round(PREDICTION_DECIMALS)

    def better_levels(self, judged: Judged, was_far: Array, position: int) -> Array:
        """The level of a category that explains each row's cells `was_far`, or -1."""
        rows = judged.rows
        matrix = judged.matrix.copy()
        category = self.design.categories[position]
        dummies = self.design.places(matrix.shape[1])[position]
        influences = self._influences(rows)

        matrix[:, dummies] = np.nan
        shares = self.regression.predict(matrix, influences).means[:, dummies]
        # The commonest level comes first, and has what the dummies leave.
        likeliest = np.column_stack([1 - shares.sum(axis=1), shares]).argmax(axis=1)
        matrix[:, dummies] = likeliest[:, None] == 1 + np.arange(category.width)

        none_aside = np.zeros_like(was_far)
        fit = residuals_given(self.regression, matrix, influences, none_aside)
        shares = np.where(was_far, EXPLAINED_SHARE, ASIDE_SHARE)
        fences = self._plain_limits.cell_fences(fit.missing_shares)
        is_far = np.abs(fit.plain) > shares * fences
        levels = category.common[likeliest]
        is_other = (levels != category.codes[rows]) & (category.codes[rows] >= 0)
        is_likelier = fit.costs + ASIDE_COST + CATEGORY_MARGIN < judged.fit.costs
        return np.where(is_other & is_likelier & ~is_far.any(axis=1), levels, -1)

    def rivals(self, judged: Judged, places: Array) -> tuple[Judged, Array]:
        """Those of these rows in which just one other cell could as well be blamed.

        They are judged with that cell set aside instead. The array holds its column.
        """
        rows, matrix, fit = judged.take(places[judged.fit.is_aside[places].sum(1) == 1])
        influences = self._influences(rows)
        none_aside = np.zeros_like(fit.is_aside)
        whole = residuals_given(self.regression, matrix, influences, none_aside)

        # Setting a cell aside takes its squared residual off the row's distance.
        squares = np.nan_to_num(whole.plain**2)
        blamed = squares[fit.is_aside][:, None]
        is_rival = ~fit.is_aside & (squares > blamed - RIVAL_MARGIN)
        kept = np.flatnonzero(is_rival.sum(axis=1) == 1)

        fit = residuals_given(
            self.regression, matrix[kept], influences[kept], is_rival[kept]
        )
        return Judged(rows[kept], matrix[kept], fit), is_rival[kept].argmax(axis=1)

    def _far_alone(self, matrix: Array) -> Array:
        """The cells that are beyond the fences of their own columns."""
        return np.abs(matrix[:, : len(self._own_fences)]) > self._own_fences

    def _influences(self, rows: Array) -> Array:
        index = self._fitted_index[rows]
        return np.where(index[:, None] >= 0, self.regression.influences[index], 0.0)


def _has_settled(before: Regression, after: Regression) -> bool:
    ratios = np.sqrt(np.diag(after.precision) / np.diag(before.precision))
    return bool(np.abs(ratios - 1).max() < SETTLED)


def _features(matrix: Array, fit: Residuals) -> Array:
    """The columns by which rows are alike: all but the constant, filled."""
    features = matrix[:, :-1].copy()
    measured = features[:, : fit.means.shape[1]]
    np.copyto(measured, fit.means, where=np.isnan(measured))
    return np.nan_to_num(features)
