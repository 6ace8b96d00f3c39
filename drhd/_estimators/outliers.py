"""Outlier detection by depth."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OutlierMixin

from .._depths.fitted import FittedDepth
from .._runtime.arrays import Array, unit
from .._runtime.blas import one_blas_thread
from .._runtime.seeding import shuffled_order
from .._scatter import shrinkage
from .._scatter.estimate import FEW_ROWS, fit_scatter, is_estimated
from .._scatter.shrinkage import POPULATION_ROWS
from . import calibration, validation
from .base import fitted_depth, workers_of
from .composite import Composite
from .kernel_depth import MAX_SAMPLES

# A larger radius averages over more of the sample, and ranks outliers better. This is
# about the largest at which, in any dimension, most of a normal sample has depth < 1.
AUTO_DELTA = 0.75
# At that radius more rows hardly change the ranking, and time grows with them.
AUTO_SAMPLES = 1000
# The kernel depth's time grows as their square.
AUTO_KERNEL_SAMPLES = 300


class _Draw(NamedTuple):
    """The training rows in random order, of which the first `size` are to be stored."""

    population: Array
    size: int
    total: int  # of training rows
    contamination: float | None  # None stands for "auto"
    seed: int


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
        so ties can lower that share, and a warning says if they halve it. "auto" flags
        the rows whose depth is less than a third of the median one.
    scatter : {"mcd", "empirical"}, estimator, array-like or None, default="mcd"
        "mcd" is the MCD of three quarters of the rows, or fewer for a `contamination`
        above 0.2. It is shrunk toward the columns' own scales by the weight of
        ``n_features`` rows, and keeps the full variance of a dummy. The others are as
        in `AffineInvariant`.
    max_samples : "auto", int or float, default="auto"
        The most rows to store, drawn at random: a number, or a share of the training
        rows. "auto" is 1000. With ``scatter="mcd"``, rows far from the others are left
        out if they are more than 5%, since they would look deep among one another.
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

    _is_brisk = False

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
            scores, rest = np.empty(len(X)), np.delete(np.arange(len(X)), calibrated)
            scores[calibrated] = self.calibration_scores_
            if len(rest):
                scores[rest] = self._depths(X[rest])
        return np.where(scores < self.offset_, -1, 1)

    @one_blas_thread
    def _fit(self, X: ArrayLike) -> tuple[Array, Array]:
        """Fit, and return the checked rows and the indices of those that calibrate."""
        contamination = None
        if not validation.is_auto(self.contamination):
            name = "contamination, if not 'auto',"
            contamination = validation.check_share(self.contamination, name, 0.5)
        with self._all_or_nothing():
            X = validation.check_sample(self, X)
            seed, size = self._seed(), self._sample_size(len(X))
            order = shuffled_order(X, seed)
            population = X[order[: max(POPULATION_ROWS, size)]]
            self._fit_radius(AUTO_DELTA, [population])
            draw = _Draw(population, size, len(X), contamination, seed)
            # If all rows are drawn they keep their own order.
            drawn = np.arange(size) if size == len(X) else order[:size]
            self.depth_, is_stored = self._fit_part(draw, X[drawn])
            self.max_samples_, self._stored_scores = int(is_stored.sum()), None

            self._share_names(self.depth_)
            if folds := self._folds(draw):
                scores = np.empty(len(X))
                scores[order[:size]] = self._cross_fit(draw, folds)
                self._stored_scores = scores[drawn[is_stored]]
            rows = np.append(
                drawn, order[size : calibration.size(len(X), contamination)]
            )
            self.calibration_scores_ = self._depths(X[rows])
            self.offset_ = calibration.threshold(
                self.calibration_scores_, contamination, self.delta_
            )
        return X, rows

    def _fit_part(
        self, draw: _Draw, rows: Array, unseen: Array | None = None
    ) -> tuple[Any, Array]:
        """A depth of the drawn `rows`, and which of them it stores.

        Its scatter does not see the rows of the population that are `unseen`.
        """
        population, size = draw.population, draw.size
        if unseen is not None:
            population, size = np.delete(population, unseen, axis=0), size - len(unseen)
        scatter, seen = None, population[:size]
        is_stored = np.ones(len(rows), dtype=bool)
        has_rows = draw.total > FEW_ROWS * rows.shape[1]
        is_kernel = self._kind == "kernel"
        support = calibration.support(draw.contamination)
        # To the kernel depth a cluster is normal, unless that many rows are not.
        if self._shrinks() and not (is_kernel and support == shrinkage.SAMPLE_SHARE):
            scatter = shrinkage.toward_diagonal(
                seen, population, support, has_rows, draw.size
            )
            is_stored = ~calibration.masking_rows(
                rows, scatter, draw.contamination, is_kernel
            )
        if self._shrinks() and is_kernel:
            scatter = shrinkage.column_scatter(population, has_rows)
        elif not self._shrinks() and unseen is not None:
            scatter = fit_scatter(seen, self.scatter, draw.seed, draw.size)
            scatter = scatter._replace(repairs=())  # the fit on all rows has warned
        if is_kernel:
            return self._fit_kernel(rows[is_stored], scatter, draw.seed), is_stored
        quiet = unseen is not None
        return self._fit_depth(rows[is_stored], scatter, draw.seed, quiet), is_stored

    def _folds(self, draw: _Draw) -> int:
        if not is_estimated(self.scatter):
            return 0
        d = draw.population.shape[1]
        if self._kind == "kernel" and self._shrinks():
            return calibration.folds_for_scales(draw.size, draw.total, d)
        return calibration.folds(draw.size, d)

    def _cross_fit(self, draw: _Draw, count: int) -> Array:
        """Each drawn row's depth among the others, by a scatter that never saw it."""
        rows = draw.population[: draw.size]
        scores = np.empty(len(rows))
        for fold in (np.arange(k, len(rows), count) for k in range(count)):
            blind = fitted_depth(self._fit_part(draw, rows, fold)[0])
            scores[fold] = blind.depths(rows[fold], workers_of(self), leave_out=True)
        return scores

    def _sample_size(self, n: int) -> int:
        if self.depth == "kernel":
            return validation.check_max_samples(
                self.max_samples, n, AUTO_KERNEL_SAMPLES, MAX_SAMPLES
            )
        return validation.check_max_samples(self.max_samples, n, AUTO_SAMPLES)

    def _migrate(self, saved: int) -> None:
        super()._migrate(saved)
        if saved < 2:
            self._migrate_parts([self.depth_])
            self._stored_scores = None

    def _depths(self, X: Array) -> Array:
        return self._run(X)[0]

    def _run(self, X: Array, directions: bool = False) -> list[Array]:
        fitted, workers = fitted_depth(self.depth_), workers_of(self)
        return fitted.run(_score, X, workers, self._stored_scores, directions)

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
            The query lies <u, z - centre> out along u, which is a sum with one term
            for each feature. These are its positive terms, scaled to sum to 1. For the
            kernel depth they are those of a step along u.
        """
        Z = validation.check_queries(self, Z)
        depth, direction = self._run(Z, directions=True)
        terms = unit(np.maximum(fitted_depth(self.depth_).blame(Z, direction), 0))
        terms[~terms.any(axis=1)] = 1  # at the centre no feature stands out
        return OutlierExplanation(depth, direction, terms / terms.sum(axis=1)[:, None])


def _score(
    fitted: FittedDepth, block: Array, stored_scores: Array | None, directions: bool
) -> tuple[Array, ...]:
    """Leave-one-out depths, or stored rows' cross-fitted scores; and directions."""
    if stored_scores is None:
        return fitted.explain(block, leave_out=True)[: 1 + directions]
    row = fitted.find_rows(block)
    depth, direction = stored_scores[row], np.empty(block.shape)
    if (searched := (row < 0) | directions).any():
        found, direction[searched] = fitted.explain(block[searched], leave_out=True)
        depth[row < 0] = found[row[searched] < 0]
    return (depth, direction)[: 1 + directions]
