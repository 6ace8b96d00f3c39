"""Outlier detection by depth."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OutlierMixin

from .._depths.fitted import FittedDepth
from .._runtime.arrays import Array, unit
from .._runtime.blas import one_blas_thread
from .._runtime.seeding import shuffled
from .._runtime.warning import warn
from .._scatter import shrinkage
from .._scatter.units import SCALE_ROWS, difference
from . import validation
from .base import workers_of
from .base_depth import halfspace_depth
from .composite import Composite

# A larger radius averages over more of the sample, and ranks outliers better. This is
# about the largest at which, in any dimension, most of a normal sample has depth < 1.
AUTO_DELTA = 0.75
# At that radius more rows hardly change the ranking, and time grows with them.
AUTO_SAMPLES = 1000


class OutlierExplanation(NamedTuple):
    """Depths (m,), directions (m, d), and each feature's share (m, d) of the blame."""

    depth: Array
    direction: Array
    share: Array


class DepthOutlierDetector(OutlierMixin, Composite):
    """Flag the rows of least robust depth as outliers.

    A query that is a stored row is scored with one copy of itself left out. Training
    rows and fresh rows then score alike, and no ``novelty`` switch is needed.

    Parameters
    ----------
    delta : float or "auto", default="auto"
        The radius: in Mahalanobis units, or in the data's if `scatter` is None. "auto"
        is 0.75 robust standard deviations.
    contamination : float in (0, 0.5], default=0.1
        The share of the sample to flag. A score equal to the threshold is an inlier's,
        so ties can only lower that share.
    scatter : {"mcd", "empirical"}, estimator, array-like or None, default="mcd"
        "mcd" is the MCD of three quarters of the rows, shrunk toward the columns' own
        scales by the weight of ``n_features`` rows. The others are as in
        `AffineInvariant`.
    max_samples : "auto", int or float, default="auto"
        The most rows to store and calibrate on, drawn at random: a number, or a share
        of the training rows. "auto" is 1000. Raise it for a `contamination`, or
        p-values, much below 0.01.
    method, n_directions, n_starts, random_state, n_jobs, verbose
        As in `RobustHalfspaceDepth`.

    Attributes
    ----------
    depth_ : AffineInvariant
        The depth of the stored rows, which are its ``sample_``.
    calibration_scores_ : ndarray of shape (max_samples_,)
        The leave-one-out depth of each stored row.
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
        contamination: float = 0.1,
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

    @one_blas_thread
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
        contamination = validation.check_share(self.contamination, "contamination", 0.5)
        with self._all_or_nothing():
            X = validation.check_sample(self, X)
            seed = self._seed()
            self.max_samples_ = size = self._sample_size(len(X))
            mixed = shuffled(X, seed)
            self._fit_radius(AUTO_DELTA, [mixed])
            scatter = None
            if self._shrinks():
                scatter = shrinkage.toward_diagonal(mixed[:size], mixed[:SCALE_ROWS])
            rows = X if size == len(X) else mixed[:size]
            self.depth_ = self._fit_depth(rows, scatter, seed)
            self.calibration_scores_ = self._depths(rows)
            self.offset_ = float(np.quantile(self.calibration_scores_, contamination))
            if self.offset_ == 0 == self.delta_:
                warn(
                    f"{np.mean(self.calibration_scores_ == 0):.0%} of the rows tie at "
                    "a Tukey depth of 0, so the threshold is 0 and nothing can be "
                    "flagged. Use delta > 0, which ranks them."
                )
        return self

    def _sample_size(self, n: int) -> int:
        size: Any = (
            AUTO_SAMPLES if validation.is_auto(self.max_samples) else self.max_samples
        )
        if isinstance(size, Integral):
            return min(validation.check_count(size, "max_samples", 2), n)
        share = validation.check_share(
            size, "max_samples, if not 'auto' or an integer,"
        )
        return min(max(round(share * n), 2), n)

    def _migrate(self, saved: int) -> None:
        self._migrate_parts([self.depth_], saved)

    def _depths(self, X: Array) -> Array:
        return halfspace_depth(self.depth_).depths(X, workers_of(self), leave_out=True)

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
        return np.where(self.decision_function(X) < 0, -1, 1)

    def p_values(self, Z: ArrayLike) -> Array:
        """The share of calibration scores, and the query's own, at or below its depth.

        A fresh inlier has a p-value of at most a with a probability of about a. That
        would be exact, as in conformal prediction, if its score were exchangeable with
        the calibration scores. It nearly is when the rows are independent inliers and
        the scatter is None or a given matrix: the only difference is that a query is
        scored against one row more. An estimated scatter has seen the calibration
        rows, which makes p-values approximate, and with few rows for each column too
        small. Outliers in the sample, and ties, make them conservative.

        Parameters
        ----------
        Z : array-like of shape (n_queries, n_features)

        Returns
        -------
        p : ndarray of shape (n_queries,)
            At least ``1 / (max_samples_ + 1)``.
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
            The unit normal u of the halfspace that attains the depth.
        share : ndarray of shape (n_queries, n_features)
            The query lies <u, z - centre> out along u, which is a sum with one term
            for each feature. These are its positive terms, scaled to sum to 1.
        """
        Z = validation.check_queries(self, Z)
        fitted, leave_out = halfspace_depth(self.depth_), True
        depth, direction = fitted.run(
            FittedDepth.explain, Z, workers_of(self), leave_out
        )
        terms = unit(np.maximum(direction * difference(Z, self.depth_.location_), 0))
        terms[~terms.any(axis=1)] = 1  # at the centre no feature stands out
        return OutlierExplanation(depth, direction, terms / terms.sum(axis=1)[:, None])
