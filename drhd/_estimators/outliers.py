"""Outlier detection by depth."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OutlierMixin

from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._runtime.blocks import Workers
from .._runtime.seeding import shuffled_order
from .._scatter.marginals import POPULATION_ROWS
from .._scatter.span import empty_columns, onto_span
from . import calibration, validation
from .base import fitted_depth, workers_of
from .composite import Composite
from .detection import Draw
from .scorer import Scorer

# A larger radius averages over more of the sample, and ranks outliers better. This is
# about the largest at which, in any dimension, most of a normal sample has depth < 1.
AUTO_DELTA = 0.75


class OutlierExplanation(NamedTuple):
    """Depths (m,), directions (m, d), and each feature's share (m, d) of the blame."""

    depth: Array
    direction: Array
    share: Array


class DepthOutlierDetector(OutlierMixin, Composite):
    """Flag the rows of least robust depth as outliers.

    A query that is a stored row is scored with one copy of itself left out. Training
    rows and fresh rows then score alike, and no ``novelty`` switch is needed. With few
    rows for the columns, its score also comes from a scatter that has not seen it.

    Parameters
    ----------
    delta : float or "auto", default="auto"
        The radius: in Mahalanobis units, or in the data's if `scatter` is None. "auto"
        is 0.75 robust standard deviations. For the kernel depth it is that of
        `KernelDepth`, whose "auto" is 0.002.
    depth : {"halfspace", "kernel"}, default="halfspace"
        The paper's depth has one convex centre, and resists outliers in the sample.
        `KernelDepth` follows clusters and holes, and is best on a clean sample. It
        takes ``scatter="mcd"`` to mean its own "auto", and "auto" `max_samples` is 300.
    contamination : float in (0, 0.5] or "auto", default=0.1
        The share of the sample to flag. A score equal to the threshold is an inlier's,
        so ties can lower that share, and a warning says if they halve it. "auto" puts a
        fence beyond the scores' own spread, which about 1 normal row in 500 passes.
    scatter : {"mcd", "empirical"}, estimator, array-like or None, default="mcd"
        "mcd" is a robust scatter for tables. It withstands 35% of outliers, or more for
        a larger `contamination`, and suits dummies, counts, tight relations and few
        rows. The others are as in `AffineInvariant`.
    max_samples : "auto", int or float, default="auto"
        The most rows to store, drawn at random: a number, or a share of the training
        rows. "auto" is 1000. With ``scatter="mcd"``, rows far from the others are left
        out if they are more than 2%, since they would look deep among one another.
    method, n_directions, n_starts, random_state, n_jobs, verbose
        As in `RobustHalfspaceDepth`.

    Attributes
    ----------
    depth_ : AffineInvariant or KernelDepth
        The depth of the stored rows, which are its ``sample_``.
    calibration_scores_ : ndarray of shape (n_calibration,)
        The score of each row that was drawn, and then of other training rows, up to the
        most of 2500, ``100 / contamination``, and a fifth of the first 50,000.
    offset_ : float
        The threshold: the `contamination` quantile of `calibration_scores_`. Assign
        another quantile to move it without a refit.
    delta_ : float
        The radius used.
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

    def __init__(
        self,
        delta: float | str = "auto",
        *,
        depth: str = "halfspace",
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
            method=method,
            n_directions=n_directions,
            n_starts=n_starts,
            random_state=random_state,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        self.contamination = contamination
        self.max_samples = max_samples

    def fit(self, X: ArrayLike, y: Any = None) -> "DepthOutlierDetector":
        """Store the sample, and set the threshold from its leave-one-out depths.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : ignored

        Returns
        -------
        self
        """
        self._fit(X)
        return self

    def fit_predict(self, X: ArrayLike, y: Any = None) -> Array:
        """`fit`, then `predict` the same rows, without scoring any of them twice.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : ignored

        Returns
        -------
        labels : ndarray of shape (n_samples,)
        """
        with self._all_or_nothing():
            X, calibrated = self._fit(X)
            flagged = np.empty(len(X), dtype=bool)
            flagged[calibrated] = self.calibration_scores_ < self.offset_
            if len(rest := np.delete(np.arange(len(X)), calibrated)):
                flagged[rest] = is_outlier(self, X[rest], workers_of(self))
        return np.where(flagged, -1, 1)

    @one_blas_thread
    def _fit(self, X: ArrayLike) -> tuple[Array, Array]:
        """Fit, and return the checked rows and the indices of those that calibrate."""
        contamination = 0.0
        if not validation.is_auto(self.contamination):
            name = "contamination, if not 'auto',"
            contamination = validation.check_share(self.contamination, name, 0.5)
        with self._all_or_nothing():
            X, seed = validation.check_sample(self, X), self._seed()
            order = shuffled_order(X, seed)
            population = X[order[:POPULATION_ROWS]]
            (kind,) = self._choose(AUTO_DELTA, [population], seed)
            self._span = empty_columns(population)
            size = validation.check_max_samples(
                self.max_samples, len(X), *kind.sample_sizes
            )
            draw = Draw(
                kind,
                onto_span(X[order[: max(POPULATION_ROWS, size)]], self._span),
                size,
                contamination,
            )
            # If all rows are drawn they keep their own order.
            places = np.argsort(order) if size == len(X) else np.arange(size)
            stored = places[draw.is_stored[places]]
            self.depth_ = kind.fit(draw.rows[stored], draw.scatter())
            self._share_names(self.depth_)
            scores = draw.cross_fitted(workers_of(self))
            self._stored_scores = None if scores is None else scores[stored]
            self.max_samples_ = len(stored)

            rows = np.append(
                order[places], order[size : calibration.size(len(X), contamination)]
            )
            self.calibration_scores_ = self._depths(X[rows])
            self.offset_ = calibration.threshold(
                self.calibration_scores_, contamination, kind, X.shape[1]
            )
        return X, rows

    def _migrate(self, saved: int) -> None:
        super()._migrate(saved)
        if saved < 2:
            self._migrate_parts([self.depth_])
            self._stored_scores = None
        if saved < 3:
            self._span = None

    def _scorer(self) -> Scorer:
        return Scorer(fitted_depth(self.depth_), self._span, self._stored_scores)

    def _depths(self, X: Array) -> Array:
        return self._scorer().run(Scorer.depths, X, workers_of(self))[0]

    def score_samples(self, X: ArrayLike) -> Array:
        """The depth of each query: the lower, the more abnormal.

        Parameters
        ----------
        X : array-like of shape (n_queries, n_features)

        Returns
        -------
        depth : ndarray of shape (n_queries,)
        """
        return self._depths(validation.check_queries(self, X))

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
        X = validation.check_queries(self, X)
        return np.where(is_outlier(self, X, workers_of(self)), -1, 1)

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
        scores = self.score_samples(Z)
        below = np.searchsorted(np.sort(self.calibration_scores_), scores, side="right")
        return (1 + below) / (1 + len(self.calibration_scores_))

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
            each feature's part in a step along u.
        """
        Z = validation.check_queries(self, Z)
        return OutlierExplanation(
            *self._scorer().run(Scorer.explain, Z, workers_of(self))
        )


def is_outlier(detector: DepthOutlierDetector, X: Array, workers: Workers) -> Array:
    """Whether each checked row is flagged."""
    scorer = detector._scorer()  # noqa: SLF001
    return scorer.run(Scorer.is_below, X, workers, detector.offset_)[0]
