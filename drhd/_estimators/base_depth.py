"""What the two depth estimators share: the fitted sample, and every query on it."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from .._depths.halfspace import HalfspaceDepth
from .._exact.certify import MAX_DIMENSION, Goal
from .._exact.saturation import saturation
from .._projection.transport import Sample
from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._runtime.masses import (
    counts_or_mean_one,
    masses_at,
    present_rows,
    resampled,
    weighted_order,
)
from .._runtime.warning import warn
from .._scatter.donors import FilledSample, LazyDonors
from .._scatter.factors import Scatter
from .._scatter.units import Units, column_medians, robust_scale
from .._search.effort import EFFORTS
from .._search.search import Settings
from . import validation
from .base import SearchEstimator, fitted_depth, workers_of

# delta="auto", in robust standard deviations: the paper's usual radius.
AUTO_DELTA = 0.1

# The warning about a large delta needs only a rough answer, so its check is small:
# the rows that stand for the sample,
SATURATION_ROWS = 1000
# the rows whose saturation radius is found,
SATURATION_QUERIES = 101
# and the starts of the search for each.
SATURATION_STARTS = 9

Self = TypeVar("Self", bound="BaseDepth")


class Explanation(NamedTuple):
    """Depths (m,), and the unit normals (m, d) of the halfspaces that attain them."""

    depth: Array
    direction: Array


class Bracket(NamedTuple):
    """Proven bounds (m,) on the depth."""

    low: Array
    high: Array


class Law(NamedTuple):
    """A distribution, as points (k, d) with weights (k,) that sum to one."""

    points: Array
    weights: Array


class BaseDepth(SearchEstimator):
    """The robust halfspace depth, in Euclidean units.

    A subclass measures distance in another way by overriding `_fit_units` and `_units`.
    """

    _derived = ("_fitted",)
    # The fields of `Settings`, as a plain dict that can be saved.
    _settings: dict[str, Any]
    # Which of the user's rows are in the sample, unless all are.
    _is_present: Array | None

    def fit(
        self: Self,
        X: ArrayLike,
        y: Any = None,
        *,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Store a copy of the sample.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The sample.
        y : ignored
        sample_weight : array-like of shape (n_samples,), optional
            The weights of the rows, which count only in proportion to one another. A
            row of weight 0 is absent.

        Returns
        -------
        self
        """
        with self._all_or_nothing():
            X = validation.check_sample(self, X)
            weights = validation.check_weights(sample_weight, len(X))
            positions, masses = present_rows(weights, len(X), counts_or_mean_one)
            sample = FilledSample(X[positions], was_missing=None)
            self._fit(
                sample, masses, scatter=None, effort="robust", check_saturation=True
            )
            if len(positions) < len(X):
                self._is_present = np.isin(np.arange(len(X)), positions)
        return self

    def _fit_as_part(
        self: Self,
        sample: FilledSample,
        masses: Array | None,
        scatter: Scatter | None,
        effort: str,
        check_saturation: bool,
    ) -> Self:
        """`fit`, for a detector or a class, which will ask about many queries.

        A `scatter` takes the place of the one that the parameter names. An owner that
        chose the radius itself has no use for a warning that it is too large.
        """
        rows = np.array(validation.check_sample(self, sample.rows))
        self._fit(sample._replace(rows=rows), masses, scatter, effort, check_saturation)
        return self

    @one_blas_thread
    def _fit(
        self,
        sample: FilledSample,
        masses: Array | None,
        scatter: Scatter | None,
        effort: str,
        check_saturation: bool,
    ) -> None:
        """Keep a `sample` of checked rows, which nothing else may hold."""
        is_auto = validation.is_auto(self.delta)
        delta = AUTO_DELTA if is_auto else validation.check_radius(self.delta)
        self.sample_, self._was_missing = sample
        self.sample_weight_ = masses
        self._is_present = None

        settings = validation.check_settings(self, *self.sample_.shape)
        if settings.method == "exact":
            validation.check_exact_size(self.sample_.shape, delta)
        self._settings = settings._asdict()
        self._settings["effort"] = effort
        # An older model lacks this key, and so keeps its frame and its scores.
        self._settings["is_white"] = scatter is not None

        order = weighted_order(self.sample_, masses, settings.seed)
        scale = self._fit_units(self.sample_[order], masses_at(masses, order), scatter)
        self.delta_ = delta * scale if is_auto else delta
        self._restore()

        if check_saturation and not is_auto:
            self._warn_if_saturated(suggested_delta=AUTO_DELTA * scale)

    def _fit_units(
        self, rows: Array, masses: Array | None, scatter: Scatter | None
    ) -> float:
        """Fit Euclidean units, and return the data's scale in the units of delta."""
        rows = resampled(rows, masses, self._settings["seed"], fine=True)
        self.location_ = column_medians(rows)
        self.scale_ = robust_scale(rows)
        return self.scale_

    def _units(self) -> Units:
        """The map from the user's coordinates to those of the search."""
        whitening = Units.power_of_two(self.scale_)
        return Units(self.location_, whitening, self.n_features_in_)

    def _migrate(self, saved_format: int) -> None:
        if saved_format < 3:
            # These models searched harder than `BRISK`, and must keep their scores.
            self._settings = self._settings | {"effort": "robust"}
            self._settings.pop("brisk", None)
        if saved_format < 5:
            self._was_missing = None
            self.sample_weight_ = None
            self._is_present = None

    @one_blas_thread
    def _restore(self) -> None:
        units = self._units()
        effort = EFFORTS[self._settings["effort"]]
        settings = Settings(**self._settings)._replace(effort=effort)
        radius = units.radius(self.delta_)
        self._fitted = HalfspaceDepth(
            self.sample_, units, radius, settings, self.sample_weight_
        )
        self._fitted.donors = LazyDonors(FilledSample(self.sample_, self._was_missing))

    def _were_stored(self) -> Array:
        """Which of the rows that were fitted are in `sample_`."""
        if self._is_present is None:
            return np.ones(len(self.sample_), dtype=bool)
        return self._is_present

    def _warn_if_saturated(self, suggested_delta: float) -> None:
        """Warn if the radius is so large that most of the sample has depth 1."""
        sample = self._fitted.search.sample.head(SATURATION_ROWS)
        rows = resampled(sample.rows, sample.masses, seed=0, fine=True)
        radius = self._fitted.radius

        # Depth 1 needs delta to pay for moving the mean; that rules most cases out.
        is_near_mean = np.abs(rows - rows.mean(axis=0)).max(axis=1) <= radius
        is_one_point = (rows == rows[0]).all()
        if is_near_mean.mean() <= 0.5 or is_one_point:
            return

        first_axis = np.eye(1, rows.shape[1])
        saturated = saturation(
            Sample(rows), rows[:SATURATION_QUERIES], first_axis, SATURATION_STARTS
        )
        if np.median(saturated.radius) <= radius:
            warn(
                f"delta={self.delta_:g} is so large for the scale of the data that "
                f"most of the sample has depth 1. Try delta={suggested_delta:.2g}, or "
                "delta='auto'."
            )

    def score_samples(self, Z: ArrayLike) -> Array:
        """The depth of each query: from near 0 far away, up to 1 at the centre.

        Parameters
        ----------
        Z : array-like of shape (n_queries, n_features)

        Returns
        -------
        depth : ndarray of shape (n_queries,)

        Examples
        --------
        >>> from drhd import RobustHalfspaceDepth
        >>> depth = RobustHalfspaceDepth(0.1).fit([[1, 1], [1, -1]])
        >>> depth.score_samples([[0, 0], [-9, 0]]).round(3)
        array([0.1 , 0.01])
        """
        Z = validation.check_queries(self, Z)
        return self._fitted.depths(Z, workers_of(self))

    def explain(self, Z: ArrayLike) -> Explanation:
        """The depth of each query, and the halfspace that attains it.

        Parameters
        ----------
        Z : array-like of shape (n_queries, n_features)

        Returns
        -------
        depth : ndarray of shape (n_queries,)
        direction : ndarray of shape (n_queries, n_features)
            The unit normal u of the halfspace {x : <u, x - z> >= 0}, in the
            coordinates of the data. It points away from the bulk of the sample.

        Examples
        --------
        >>> from drhd import RobustHalfspaceDepth
        >>> depth = RobustHalfspaceDepth(0.1).fit([[1, 1], [1, -1]])
        >>> depth.explain([[4, 5]]).direction.round(2)
        array([[0.6, 0.8]])
        """
        Z = validation.check_queries(self, Z)
        depth, direction = self._fitted.run(HalfspaceDepth.explain, Z, workers_of(self))
        return Explanation(depth, direction)

    def depth_path(self, Z: ArrayLike, deltas: ArrayLike) -> Array:
        """The depth of each query at several radii, faster than one fit for each.

        Parameters
        ----------
        Z : array-like of shape (n_queries, n_features)
        deltas : array-like of shape (n_deltas,)
            Radii, in any order, in the units of `delta`.

        Returns
        -------
        depth : ndarray of shape (n_queries, n_deltas)
            Each row is non-decreasing in the radius.

        Examples
        --------
        >>> from drhd import RobustHalfspaceDepth
        >>> depth = RobustHalfspaceDepth().fit([[1, 1], [1, -1]])
        >>> depth.depth_path([[0, 0]], [0, 0.1, 0.3]).round(3)
        array([[0. , 0.1, 0.3]])
        """
        Z = validation.check_queries(self, Z)
        checked_deltas = validation.check_radii(deltas, validation.check_radius)
        if self._settings["method"] == "exact":
            for delta in checked_deltas:
                validation.check_exact_size(self.sample_.shape, delta)

        radii = [self._fitted.metric.radius(delta) for delta in checked_deltas]
        distinct, column_of_delta = np.unique(radii, return_inverse=True)
        increasing_radii = distinct.tolist()
        block_size = min(self._fitted.block_size(radius) for radius in increasing_radii)
        (path,) = self._fitted.run(
            HalfspaceDepth.path, Z, workers_of(self), increasing_radii, size=block_size
        )
        return path[:, column_of_delta]

    def lower_depth(self, Z: ArrayLike) -> Array:
        """The paper's lower depth: the least mass that an open halfspace can keep.

        If the true law lies within `delta` of the sample, its Tukey depth lies between
        `lower_depth` and `score_samples`. It comes from the same kind of search, so it
        errs upward; ``method="exact"`` proves it only at ``delta=0``.

        Parameters
        ----------
        Z : array-like of shape (n_queries, n_features)

        Returns
        -------
        lower : ndarray of shape (n_queries,)

        Examples
        --------
        >>> from drhd import RobustHalfspaceDepth
        >>> depth = RobustHalfspaceDepth(0.1).fit([[-2], [-1], [1], [2]])
        >>> depth.lower_depth([[0]]).round(3), depth.score_samples([[0]]).round(3)
        (array([0.4]), array([0.6]))
        """
        Z = validation.check_queries(self, Z)
        (lower,) = self._fitted.run(HalfspaceDepth.lower_depth, Z, workers_of(self))
        return lower

    def certify(
        self, Z: ArrayLike, *, rtol: float = 1e-6, max_cells: int = 50_000
    ) -> Bracket:
        """Prove bounds on the depth, by branch and bound over cones of directions.

        Parameters
        ----------
        Z : array-like of shape (n_queries, n_features)
        rtol : float, default=1e-6
            Stop when ``high - low <= rtol * high``.
        max_cells : int, default=50_000
            The most cones to examine for one query. If they run out the bracket is
            wider than asked, but valid, and a ``ConvergenceWarning`` says so. Above
            8 features none is examined, and a wide bracket comes at once.

        Returns
        -------
        low, high : ndarray of shape (n_queries,)

        Examples
        --------
        >>> from drhd import RobustHalfspaceDepth
        >>> depth = RobustHalfspaceDepth(0.1).fit([[1, 1], [1, -1]])
        >>> low, high = depth.certify([[0, 0]])
        >>> bool(low[0] <= 0.1 <= high[0] + 1e-15), bool(high[0] - low[0] <= 1e-7)
        (True, True)
        """
        Z = validation.check_queries(self, Z)
        rtol = validation.check_share(rtol, "rtol")
        goal = Goal(rtol, validation.check_count(max_cells, "max_cells"))

        block_size = self._fitted.block_size(prove=True)
        low, high = self._fitted.run(
            HalfspaceDepth.bracket, Z, workers_of(self), goal, size=block_size
        )
        bracket = Bracket(low, high)
        _warn_if_wide(bracket, rtol, max_cells, self.n_features_in_)
        return bracket

    def worst_case(self, z: ArrayLike) -> Law:
        """The law within `delta` of the sample that attains the depth of z.

        The points nearest to the halfspace of `explain` move onto its boundary.

        Parameters
        ----------
        z : array-like of shape (n_features,)

        Returns
        -------
        points : ndarray of shape (n_samples, n_features), or one row more
            Row i is where row i of `sample_` ends. If one row moves only in part, the
            part that moves is the extra, last row.
        weights : ndarray of shape (len(points),)

        Examples
        --------
        >>> from drhd import RobustHalfspaceDepth
        >>> points, weights = RobustHalfspaceDepth(0.2).fit([[0], [1]]).worst_case([3])
        >>> points.ravel().round(3), weights.round(3)
        (array([0., 1., 3.]), array([0.5, 0.4, 0.1]))
        """
        point = validation.check_point(self, z)
        points, weights = self._fitted.worst_case(point)
        return Law(points, weights)


def _warn_if_wide(bracket: Bracket, rtol: float, max_cells: int, d: int) -> None:
    """Warn if any bracket is wider than `rtol`, and say why it did not close."""
    low, high = bracket
    is_wide = low < high * (1 - rtol)
    if not is_wide.any():
        return

    if d > MAX_DIMENSION:
        cause = (
            f"branch and bound cannot close them in more than {MAX_DIMENSION} "
            "dimensions. Compare with a larger n_starts instead"
        )
    else:
        cause = f"max_cells={max_cells} ran out. Raise max_cells or rtol"
    widest = np.max(1 - low[is_wide] / high[is_wide])
    warn(
        f"{is_wide.sum()} of {len(is_wide)} brackets are valid, but wider than "
        f"rtol={rtol:g} (up to {widest:.2g}): {cause}.",
        ConvergenceWarning,
    )


def halfspace_depth(depth: Any) -> HalfspaceDepth:
    """`fitted_depth`, for a caller that needs halfspaces in the space of the data."""
    fitted = fitted_depth(depth)
    if not isinstance(fitted, HalfspaceDepth):
        raise TypeError(
            "This needs convex level sets, which a KernelDepth does not have. Use a "
            "RobustHalfspaceDepth or an AffineInvariant."
        )
    return fitted
