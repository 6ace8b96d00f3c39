"""Outlier detection by depth."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OutlierMixin
from sklearn.utils import Tags

from .._depths.metrics import Metric
from .._estimators.base import workers_of
from .._runtime.arrays import Array
from .base import BaseDetector


class OutlierExplanation(NamedTuple):
    """Depths (m,), directions (m, d), and each feature's share (m, d) of the blame."""

    depth: Array
    direction: Array
    share: Array


class DepthOutlierDetector(OutlierMixin, BaseDetector):
    """Flag the rows of least robust depth as outliers.

    A training row is scored with one copy of itself left out. In a table with few rows
    for its columns, it is left out of the scatter too. Training rows and fresh rows
    then score alike, and no ``novelty`` switch is needed.

    NaN marks a missing cell. A row is judged by the cells that it has.

    Parameters
    ----------
    delta : float or "auto", default="auto"
        The radius: in Mahalanobis units, or in the data's if `scatter` is None. "auto"
        is 0.75 robust standard deviations. With ``depth="axes"`` it is in standard
        deviations along each axis, and "auto" is 0.03. With ``depth="kernel"`` it has
        no unit, and "auto" chooses it from the distances between neighbouring rows, or
        is 0.002 without neighbours. With ``depth="all"`` it is the halfspace depth's,
        and each other radius is the same multiple of its own "auto".
    depth : {"halfspace", "axes", "kernel", "all"}, default="halfspace"
        The paper's depth has one convex centre, and resists outliers in the sample.
        `AxesDepth` adds up small surprises, and is the fastest on large tables.
        `KernelDepth` follows clusters and holes, and is best on a clean sample.

        "all" ranks best where you do not know what the outliers look like. It has
        those three *views*, and a row's score is the least of its p-values in them.
        That score lies in (0, 1], and keeps falling beyond the training rows.
    n_neighbors : int, None or "auto", default="auto"
        The kernel depth is taken among this number of nearest rows, or for None among
        all stored rows. "auto" is 16 if `delta` is "auto" or `depth` is "all", and else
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
        default scales the columns as `KernelDepth` does by default. With "all" only the
        halfspace depth has this scatter, and "axes" takes no other.
    max_samples : "auto", int or float, default="auto"
        The most rows to store, drawn at random: a number, or a share of the training
        rows. "auto" is 1000 for the halfspace depth, and 2000 along axes, which take
        20,000 at most. For the kernel depth it is 50,000 among neighbours, or 4000 with
        ``depth="all"``, and else 300; `KernelDepth` gives lower limits for some
        metrics. With ``scatter="mcd"``, far rows are not stored if they are more than
        2% of the sample, since they would look deep among one another.
    method, n_directions, n_starts, random_state, n_jobs, verbose
        As in `RobustHalfspaceDepth`. The first three steer the halfspace depth alone.

    Attributes
    ----------
    depth_ : AffineInvariant, AxesDepth or KernelDepth
        The depth of the stored rows, which are its ``sample_``. With ``depth="all"``
        it is the halfspace depth, to which `delta_` and `max_samples_` refer too.
    depths_ : list
        The depth of each view: `depth_`, and with "all" also the other two.
    calibration_scores_ : ndarray of shape (n_calibration,)
        The scores that set the threshold. They are those of all training rows, or of
        a random sample if there are over 2500. That sample is larger for a longer
        table or a smaller `contamination`. The scores are in the order of the rows
        only if `max_samples` and this sample both take in every row. A fresh row that
        equals a stored one loses that copy, so here a row loses a copy besides itself.
    calibration_weights_ : ndarray of shape (n_calibration,) or None
        The weights of those scores; None if they are equal.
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

    Notes
    -----
    **The default scatter** treats a tied value as an interval, and adds back the
    variance that ties and missing cells hide. It measures spreads on rows that did not
    choose the axes, so a tight relation stays tight. An exact relation is kept exactly
    if there are more than three complete rows for each column. It sees only the rows
    within a fence, which grows from the most concentrated 65% until their distances
    end. Results do not depend on the columns' units, but other affine maps can change
    them.

    **A stored row** is recognised within 1e-7 of each column's scale, or 1e-4 for a
    value that float32 can hold, since pipelines round. With `groups`, each row is
    scored by a fit without its tenth of the groups, and equal rows share the mean of
    their scores. ``fit_predict(X)`` equals ``fit(X).predict(X)``, except for a row that
    has a group but was not stored.

    **A new value in a constant column** is an alarm. But if over 1% of the training
    rows alone differ in some column, as among rare dummies, it is ordinary, and the
    column gets the scale of those dummies. Only this rule depends on the columns'
    units.

    **The three views** have the radii 0.75, 0.003, and what moves a fifth of a row's 16
    neighbours by ``metric="root_cityblock"``. Far rows that lie close together would
    vouch for one another. So the axes do not store them, and the halfspace view does
    not count them in its p-values, unless they are over 30% of the rows and more than
    `contamination` allows. The least of three p-values is no p-value, so it is
    calibrated once more.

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
        self,
        X: Any,
        y: Any = None,
        *,
        groups: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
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
        sample_weight : array-like of shape (n_samples,), optional
            The weights of the rows, which count only in proportion to one another. A
            row of weight 0 is absent. `contamination` and p-values are then shares of
            the weight. A row is left out with all its weight, as one observation.

        Returns
        -------
        self
        """
        with self._all_or_nothing(), self._showing_progress():
            self._fit(X, groups, sample_weight, will_predict=False)
        return self

    def fit_predict(
        self,
        X: Any,
        y: Any = None,
        *,
        groups: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Array:
        """`fit`, then `predict` the same rows, without scoring any of them twice.

        Parameters
        ----------
        X, y, groups, sample_weight
            As in `fit`. With groups, every row is scored without its own group, whereas
            `predict` knows the groups of the stored rows only.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
        """
        with self._all_or_nothing(), self._showing_progress():
            training = self._fit(X, groups, sample_weight, will_predict=True)
            is_outlier = self._flag_training_rows(training, groups is not None)
        return np.where(is_outlier, -1, 1)

    def _fit_in_order(self, X: Array, order: Array) -> None:
        """`fit`, with the rows drawn in a random `order` that the caller has chosen."""
        self._fit(X, groups=None, sample_weight=None, will_predict=False, order=order)

    def score_samples(self, X: ArrayLike) -> Array:
        """The depth of each query: the lower, the more abnormal.

        With ``depth="all"`` it is the least p-value of the three views.

        Parameters
        ----------
        X : array-like of shape (n_queries, n_features)

        Returns
        -------
        depth : ndarray of shape (n_queries,)
        """
        X = self._check_queries(X)
        return self._score(X, workers_of(self))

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
            At least ``1 / (len(calibration_scores_) + 1)``. With weights, the
            effective number of rows takes the place of that length.
        """
        return self._p_values(self.score_samples(Z))

    def explain(self, Z: ArrayLike) -> OutlierExplanation:
        """Say along which direction each query is outlying, and by which features.

        `outlier_report` turns this into a table, in the columns of a pipeline's input.

        Parameters
        ----------
        Z : array-like of shape (n_queries, n_features)

        Returns
        -------
        depth : ndarray of shape (n_queries,)
            As from `score_samples`.
        direction : ndarray of shape (n_queries, n_features)
            The unit normal u of the halfspace that attains the depth. For the kernel
            depth, the direction in which it falls fastest. Along axes, the axis on
            which the query is least deep. With ``depth="all"``, this and `share` are
            those of the view that gives the query its score.
        share : ndarray of shape (n_queries, n_features)
            Each cell's squared distance from what the row's other cells predict, in
            conditional standard deviations, scaled to sum to 1. For the kernel depth,
            each feature's part in a step along u, or with another `metric` in the
            distance to the rows that weigh most. Along axes, how shallow the query is
            in the column and in its decorrelated one. Objects and precomputed distances
            have no columns to blame, and raise a ValueError.
        """
        depth, direction, share, _ = self._explain(self._check_queries(Z))
        return OutlierExplanation(depth, direction, share)
