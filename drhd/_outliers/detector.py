"""Outlier detection by depth."""

from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OutlierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._calibration.calibrated import CalibratedDepths, p_values
from .._calibration.composite import Composite
from .._calibration.specs import Spec
from .._depths.metrics import Metric
from .._estimators import validation
from .._estimators.base import workers_of
from .._estimators.objects import check_objects, is_numeric, random_order
from .._runtime import progress
from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._runtime.blocks import Workers
from .._scatter.marginals import POPULATION_ROWS
from .._scatter.missing import has_missing
from .._scatter.span import empty_columns, onto_span
from . import threshold, view
from .groups import check_groups, warn_if_groups_are_needed
from .subsample import Subsample

# A larger radius averages over more of the sample, and ranks outliers better. This is
# about the largest at which, in any dimension, most of a normal sample has depth < 1.
AUTO_DELTA = 0.75
# With n_neighbors="auto", the kernel depth is taken among this number of nearest rows.
NEIGHBOURS = 16
# With delta="auto", its radius then moves about this share of them. Less would let a
# few outliers in the sample vouch for one another.
MOVED_SHARE = 0.2


class OutlierExplanation(NamedTuple):
    """Depths (m,), directions (m, d), and each feature's share (m, d) of the blame."""

    depth: Array
    direction: Array
    share: Array


class _TrainingScores(NamedTuple):
    """The checked training rows, and their scores (n,): NaN where a fit needed none."""

    rows: Array
    scores: Array


class DepthOutlierDetector(OutlierMixin, Composite):
    """Flag the rows of least robust depth as outliers.

    A training row is scored with one copy of itself left out. In a table with few rows
    for its columns, it is left out of the scatter too. Training rows and fresh rows
    then score alike, and no ``novelty`` switch is needed.

    NaN marks a missing cell. A row is judged by the cells that it has.

    Parameters
    ----------
    delta : float or "auto", default="auto"
        The radius: in Mahalanobis units, or in the data's if `scatter` is None. "auto"
        is 0.75 robust standard deviations. With ``depth="kernel"`` the radius has no
        unit, and "auto" chooses it from the distances between neighbouring rows.
    depth : {"halfspace", "kernel"}, default="halfspace"
        The paper's depth has one convex centre, and resists outliers in the sample.
        `KernelDepth` follows clusters and holes, and is best on a clean sample.
    n_neighbors : int, None or "auto", default="auto"
        For ``depth="kernel"``: the depth is taken among this number of nearest rows,
        or for None among all stored rows. "auto" is 16 if `delta` is "auto", and else
        None. So to tune `delta` around the default, pass ``n_neighbors=16``.
    metric : str or callable, default="euclidean"
        For ``depth="kernel"``, any that `KernelDepth` takes. X is then whatever that
        metric needs: a table, a sequence of objects, or "precomputed" distances.
    contamination : float in (0, 0.5] or "auto", default=0.1
        The share of the sample to flag. A score equal to the threshold is an inlier's,
        so ties can lower that share, and a warning says if they halve it. "auto" flags
        only the rows that stand apart from the rest. In a normal sample that is about
        1 row in 500.
    scatter : {"mcd", "empirical"}, estimator, array-like or None, default="mcd"
        "mcd" is a robust scatter for tables. It withstands 35% of outliers, or more for
        a larger `contamination`, and suits dummies, counts, tight relations and few
        rows. The others are as in `AffineInvariant`. With ``depth="kernel"``, the
        default scales the columns as `KernelDepth` does by default.
    max_samples : "auto", int or float, default="auto"
        The most rows to store, drawn at random: a number, or a share of the training
        rows. "auto" is 1000 for the halfspace depth. For the kernel depth it is 50,000
        among neighbours, and else 300; `KernelDepth` gives lower limits for some
        metrics. With ``scatter="mcd"``, far rows are not stored if they are more than
        2% of the sample, since they would look deep among one another.
    method, n_directions, n_starts, random_state, n_jobs, verbose
        As in `RobustHalfspaceDepth`.

    Attributes
    ----------
    depth_ : AffineInvariant or KernelDepth
        The depth of the stored rows, which are its ``sample_``.
    calibration_scores_ : ndarray of shape (n_calibration,)
        The scores that set the threshold. They are those of all training rows, or of
        a random sample if there are over 2500. That sample is larger for a longer
        table or a smaller `contamination`. The scores are in the order of the rows
        only if `max_samples` and this sample both take in every row. A fresh row that
        equals a stored one loses that copy, so here a row loses a copy besides itself.
    offset_ : float
        The threshold: the `contamination` quantile of `calibration_scores_`. Assign
        another quantile to move it without a refit.
    delta_ : float
        The radius used.
    n_neighbors_ : int or None
        The number of neighbours used.
    max_samples_ : int
        The number of stored rows.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if the columns had names.

    Examples
    --------
    >>> import numpy as np
    >>> from drhd import DepthOutlierDetector
    >>> X = np.random.default_rng(0).standard_normal((199, 3))
    >>> detector = DepthOutlierDetector(contamination=0.05).fit(X)
    >>> Z = [[0, 0, 1], [0, 9, 1]]
    >>> detector.predict(Z)
    array([ 1, -1])
    >>> float(detector.p_values(Z)[1])
    0.005
    >>> int(detector.explain(Z).share[1].argmax())
    1
    """

    _added_parameters: ClassVar = {"metric": "euclidean"}

    def __init__(
        self,
        delta: float | str = "auto",
        *,
        depth: str = "halfspace",
        n_neighbors: int | str | None = "auto",
        metric: Metric = "euclidean",
        contamination: float | str = 0.1,
        scatter: Any = "mcd",
        max_samples: int | float | str = "auto",
        method: str = "auto",
        n_directions: int = 1000,
        n_starts: int | str = "auto",
        random_state: Any = 0,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        super().__init__(
            delta,
            depth=depth,
            scatter=scatter,
            n_neighbors=n_neighbors,
            method=method,
            n_directions=n_directions,
            n_starts=n_starts,
            random_state=random_state,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        self.metric = metric
        self.contamination = contamination
        self.max_samples = max_samples

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        is_precomputed = self.metric == "precomputed"
        tags.input_tags.pairwise = is_precomputed
        tags.input_tags.positive_only = is_precomputed
        tags.input_tags.allow_nan = not is_precomputed
        return tags

    def fit(
        self, X: Any, y: Any = None, *, groups: ArrayLike | None = None
    ) -> "DepthOutlierDetector":
        """Store the sample, and set the threshold from its leave-one-out depths.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or as `metric` needs
        y : ignored
        groups : array-like of shape (n_samples,), optional
            A label for rows that are more alike than others: replicates, one patient,
            or one stretch of time. They are left out together, so that the threshold
            suits rows of a new group.

        Returns
        -------
        self
        """
        with self._all_or_nothing(), self._showing_progress():
            self._fit(X, groups, will_predict=False)
        return self

    def fit_predict(
        self, X: Any, y: Any = None, *, groups: ArrayLike | None = None
    ) -> Array:
        """`fit`, then `predict` the same rows, without scoring any of them twice.

        Parameters
        ----------
        X, y, groups
            As in `fit`. With groups, every row is scored without its own group.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
        """
        with self._all_or_nothing(), self._showing_progress():
            training = self._fit(X, groups, will_predict=True)
            is_outlier = self._flag_training_rows(training, groups is not None)
        return np.where(is_outlier, -1, 1)

    def _fit_in_order(self, X: Array, order: Array) -> None:
        """`fit`, with the rows drawn in a random `order` that the caller has chosen."""
        self._fit(X, groups=None, will_predict=False, order=order)

    @one_blas_thread
    def _fit(
        self, X: Any, groups: Any, will_predict: bool, order: Array | None = None
    ) -> _TrainingScores:
        """Store a sample, score some training rows, and set the threshold by them."""
        contamination = threshold.check_contamination(self.contamination)
        X = self._check_sample(X)
        seed = self._draw_seed()
        if groups is not None:
            groups = check_groups(groups, len(X))
        elif is_numeric(X, self._metric):
            warn_if_groups_are_needed(X)

        progress.step("fitting the scatter")
        if order is None:
            order = random_order(X, self._metric, seed)
        subsample = self._draw_subsample(X, order, contamination, seed)

        n_calibration = threshold.calibration_size(len(X), contamination)
        calibration = subsample.calibration_rows(n_calibration)
        # A query does not tell its group, so rows to predict must be scored now.
        needed = order if will_predict and groups is not None else calibration
        fitted = view.fit_view(subsample, needed, groups, len(calibration))
        self._keep_view(fitted)
        self.calibration_scores_ = fitted.scores[calibration]

        self._fit_threshold(contamination, subsample.spec, d=X.shape[-1])
        return _TrainingScores(X, fitted.scores)

    def _check_sample(self, X: Any) -> Array:
        self._metric = validation.check_metric(self.metric)
        if self._metric != "euclidean" and self.depth == "halfspace":
            raise ValueError(
                f"metric={self.metric!r} needs depth='kernel'. The halfspace depth "
                "measures distances by its scatter."
            )
        return check_objects(self, X, self._metric, reset=True)

    def _choose_spec(self, population: Array, seed: int) -> Spec:
        halfspace, kernel = self._resolve([population], seed, AUTO_DELTA, NEIGHBOURS)
        if halfspace is not None:
            return halfspace
        assert kernel is not None
        if kernel.is_local and validation.is_auto(self.delta):
            # The radius must suit the gaps between the rows, however dense.
            kernel = replace(kernel, moved_share=MOVED_SHARE)
        return replace(kernel, metric=self._metric)

    def _draw_subsample(
        self, X: Array, order: Array, contamination: float | None, seed: int
    ) -> Subsample:
        """Choose the rows to store. Sets `_span`, which ignores any empty columns."""
        population = X[order[:POPULATION_ROWS]]
        spec = self._choose_spec(population, seed)
        self._span = empty_columns(population) if has_missing(population) else None

        sizes = spec.sample_sizes
        size = validation.check_max_samples(
            self.max_samples, len(X), sizes.auto, sizes.limit
        )
        return Subsample(spec, onto_span(X, self._span), order, size, contamination)

    def _keep_view(self, fitted: view.FittedView) -> None:
        self.depth_ = fitted.depth
        self._stored_scores = fitted.stored_scores
        self._share_names(self.depth_)
        self.delta_ = self.depth_.delta_
        self.n_neighbors_ = getattr(self.depth_, "n_neighbors", None)
        self.max_samples_ = len(self.depth_.sample_)

    def _fit_threshold(self, contamination: float | None, spec: Spec, d: int) -> None:
        """Set `offset_` from the calibration scores."""
        scores = self.calibration_scores_
        if contamination is None:
            self.offset_ = threshold.fence_threshold(scores, d, spec.fence_steps)
        else:
            self.offset_ = float(np.quantile(scores, contamination))
        threshold.warn_if_unmet(scores, self.offset_, contamination, self.delta_)

    @one_blas_thread
    def _flag_training_rows(self, training: _TrainingScores, is_grouped: bool) -> Array:
        """Whether each training row is an outlier, by its score where that tells."""
        progress.step("flagging the rows")
        X, scores = training
        workers = workers_of(self)
        if self._stored_scores is not None:
            (listed,) = self._view().run(view.listed_scores, X, workers)
            scores = np.where(np.isnan(listed), scores, listed)
        if is_grouped:
            return scores < self.offset_

        # A row was calibrated without a copy that it may have, and is no less deep with
        # that copy. So only the low scores are in doubt.
        is_outlier = np.isnan(scores) | (scores < self.offset_)
        if is_outlier.any():
            is_outlier[is_outlier] = self._is_outlier(X[is_outlier], workers)
        return is_outlier

    def _migrate(self, saved_format: int) -> None:
        if saved_format < 2:
            self._forget_breakdown([self.depth_])
            self._stored_scores = None
        if saved_format < 3:
            self._span = None
            self._metric = "euclidean"
        if saved_format < 5:
            self.n_neighbors_ = getattr(self.depth_, "n_neighbors", None)

    def _check_queries(self, X: Any) -> Array:
        check_is_fitted(self)
        return check_objects(self, X, self._metric, reset=False)

    def _view(self) -> CalibratedDepths:
        return view.calibrate(self.depth_, self._stored_scores, self._span)

    def _is_outlier(self, X: Array, workers: Workers) -> Array:
        """Whether each checked query scores below `offset_`."""
        (is_below,) = self._view().run(view.is_below, X, workers, self.offset_)
        return is_below

    def score_samples(self, X: ArrayLike) -> Array:
        """The depth of each query: the lower, the more abnormal.

        Parameters
        ----------
        X : array-like of shape (n_queries, n_features)

        Returns
        -------
        depth : ndarray of shape (n_queries,)
        """
        X = self._check_queries(X)
        return self._view().depths(X, workers_of(self))[:, 0]

    def decision_function(self, X: ArrayLike) -> Array:
        """The depth less `offset_`: negative for outliers.

        Parameters
        ----------
        X : array-like of shape (n_queries, n_features)

        Returns
        -------
        decision : ndarray of shape (n_queries,)
        """
        return self.score_samples(X) - self.offset_

    def predict(self, X: ArrayLike) -> Array:
        """-1 for an outlier, whose depth is strictly below `offset_`; else 1.

        Parameters
        ----------
        X : array-like of shape (n_queries, n_features)

        Returns
        -------
        labels : ndarray of shape (n_queries,)
        """
        X = self._check_queries(X)
        return np.where(self._is_outlier(X, workers_of(self)), -1, 1)

    def p_values(self, Z: ArrayLike) -> Array:
        """The share of calibration scores, and the query's own, at or below its depth.

        A fresh inlier has a p-value of at most a with a probability of about a. That
        would be exact, as in conformal prediction, if its score were exchangeable with
        the calibration scores. It nearly is when the rows are independent inliers: a
        query is scored against one row more, and by a scatter of all stored rows.
        Outliers in the sample, and ties, make p-values conservative.

        Parameters
        ----------
        Z : array-like of shape (n_queries, n_features)

        Returns
        -------
        p : ndarray of shape (n_queries,)
            At least ``1 / (len(calibration_scores_) + 1)``.
        """
        return p_values(self.score_samples(Z), self.calibration_scores_)

    def explain(self, Z: ArrayLike) -> OutlierExplanation:
        """Say along which direction each query is outlying, and by which features.

        Parameters
        ----------
        Z : array-like of shape (n_queries, n_features)

        Returns
        -------
        depth : ndarray of shape (n_queries,)
            As from `score_samples`.
        direction : ndarray of shape (n_queries, n_features)
            The unit normal u of the halfspace that attains the depth. For the kernel
            depth, the direction in which it falls fastest.
        share : ndarray of shape (n_queries, n_features)
            Each cell's squared distance from what the row's other cells predict, in
            conditional standard deviations, scaled to sum to 1. For the kernel depth,
            each feature's part in a step along u, or with another `metric` in the
            distance to the rows that weigh most. Objects and precomputed distances
            have no columns to blame, and raise a ValueError.
        """
        Z = self._check_queries(Z)
        depth, direction, share = self._view().run(view.explain, Z, workers_of(self))
        return OutlierExplanation(depth, direction, share)
