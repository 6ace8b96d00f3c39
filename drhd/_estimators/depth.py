"""The two depth estimators, which differ in how they measure distance."""

from typing import Any

import numpy as np

from .._runtime.arrays import Array
from .._runtime.limits import check_order
from .._runtime.warning import warn
from .._scatter.estimate import breakdown_share, fit_scatter
from .._scatter.factors import Scatter
from .._scatter.low_rank import LowRank, diagonal, from_saved, to_saved
from .._scatter.low_rank_units import units_of
from .._scatter.units import Units
from . import validation
from .base import ScatterEstimator
from .base_depth import BaseDepth


class RobustHalfspaceDepth(BaseDepth):
    """Distributionally robust halfspace depth.

    The depth of z is the least, over directions u, of the most mass that a law within
    Wasserstein distance delta of the sample can put in a halfspace through z::

        D(z) = min_u  max_{W(Q, P_n) <= delta}  Q(<u, X - z> >= 0)

    It is continuous and positive for delta > 0, and Tukey's depth at delta = 0.
    Distances are Euclidean: for columns in different units see `AffineInvariant`.

    Parameters
    ----------
    delta : float or "auto", default="auto"
        The radius, in the units of the data. "auto" is 0.1 of `scale_`.
    method : {"auto", "directions", "exact"}, default="auto"
        How to search the directions. "auto" is the tuned search. "directions" is the
        paper's: the best of `n_directions` fixed ones. "exact" is proven to a relative
        1e-6 for at most 4 features, and at delta = 0 to the count for at most 5, on
        samples of limited size. A search can only err upward.
    n_directions : int, default=1000
        The number of directions for ``method="directions"``.
    n_starts : int or "auto", default="auto"
        The number of starting directions for each query's search. More starts take
        longer, and give a lower, truer depth. "auto" restarts until several searches
        agree. With two features it has no effect, as the whole circle is searched.
    random_state : int, RandomState, Generator or None, default=0
        Seeds subsamples and directions. By default two fits agree.
    n_jobs : int or None, default=None
        Workers for scoring, as in joblib: threads, or processes for a long job. Results
        do not depend on it.
    verbose : bool, default=False
        Whether to show progress.

    Attributes
    ----------
    delta_ : float
        The radius used.
    sample_ : ndarray of shape (n_samples, n_features)
        A copy of the sample, without any rows of weight 0.
    sample_weight_ : ndarray of shape (n_samples,) or None
        In proportion to the weights of those rows; None if they are equal.
    location_ : ndarray of shape (n_features,)
        The median of each column.
    scale_ : float
        The median distance from a robust centre, scaled to be 1 for a standard normal
        sample. It is 1 if all rows are the same.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if the columns had names.

    References
    ----------
    J. Ivanovs and P. Mozharovskyi (2024), "Distributionally Robust Halfspace Depth",
    https://arxiv.org/abs/2101.00726.

    Examples
    --------
    >>> import numpy as np
    >>> from drhd import RobustHalfspaceDepth
    >>> X = np.random.default_rng(0).standard_normal((500, 2))
    >>> depth = RobustHalfspaceDepth(delta=0.1).fit(X)
    >>> depth.score_samples([[0, 0], [2, 0], [20, 0]]).round(2)
    array([0.74, 0.16, 0.01])
    """


class AffineInvariant(ScatterEstimator, BaseDepth):
    """Robust halfspace depth that no affine map of the data changes.

    This is `RobustHalfspaceDepth` of the data whitened by a scatter matrix, so that
    moving mass costs its Mahalanobis distance.

    Parameters
    ----------
    delta : float or "auto", default="auto"
        The radius, in Mahalanobis units. "auto" is 0.1.
    scatter : {"mcd", "empirical"}, estimator, array-like or None, default="mcd"
        "mcd" is scikit-learn's ``MinCovDet``, and "empirical" the sample covariance.
        Any covariance estimator or positive definite matrix will do. None is
        Euclidean, as in `RobustHalfspaceDepth`. If the data is degenerate, one warning
        says how, and what was done about it. A part of a model with more columns than
        rows has a dict of "scales", "axes" and "spreads" here. It stands for the matrix
        ``S @ (I + axes @ diag(spreads**2 - 1) @ axes.T) @ S``, where S is the diagonal
        matrix of the scales.
    method, n_directions, n_starts, random_state, n_jobs, verbose
        As in `RobustHalfspaceDepth`.

    Attributes
    ----------
    delta_ : float
        The radius used.
    sample_ : ndarray of shape (n_samples, n_features)
        A copy of the sample, without any rows of weight 0.
    sample_weight_ : ndarray of shape (n_samples,) or None
        In proportion to the weights of those rows; None if they are equal.
    location_ : ndarray of shape (n_features,)
        The centre that goes with the scatter.
    scatter_ : ndarray of shape (n_features, n_features)
        The scatter matrix, after any regularisation; the identity for None.
    whitening_ : ndarray of shape (n_features, n_features)
        ``(X - location_) @ whitening_`` has the identity as its scatter. With more
        columns than rows these two are not stored, but made when they are read, for at
        most 5000 columns.
    rank_ : int
        The dimensions in which the scatter was estimated. A query that leaves them is
        an outlier.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if the columns had names.

    Notes
    -----
    "mcd" is scikit-learn's ``MinCovDet``, fitted to robustly scaled columns within the
    span of the data. Above 500 rows, and ten for each column, it sees a subsample of
    that size, and all rows refine its answer. Before scikit-learn 1.8 its variances
    were up to 15% smaller, so the same `delta` smooths a little less there. Only
    degenerate data is regularised, with a warning:

    - Constant or linearly dependent columns get a tiny spread.
    - If most rows lie on a hyperplane, the MCD is mixed with a Huber scatter.
    - With at most 3 rows for each column, it is shrunk toward its diagonal.

    Examples
    --------
    >>> import numpy as np
    >>> from drhd import AffineInvariant
    >>> X = np.random.default_rng(0).standard_normal((200, 2))
    >>> Y = X @ [[1000, 5], [0, 0.01]] + 7
    >>> before = AffineInvariant().fit(X).score_samples(X)
    >>> after = AffineInvariant().fit(Y).score_samples(Y)
    >>> np.allclose(before, after, rtol=1e-3)
    True
    """

    # Matrices; or for a wide table None, and a `LowRank` as a dict.
    _scatter: Any
    _whitening: Any

    def _fit_units(
        self, rows: Array, masses: Array | None, scatter: Scatter | None
    ) -> float:
        """Fit Mahalanobis units, and return the data's scale in the units of delta."""
        n, d = rows.shape
        self._euclidean = self.scatter is None
        if self._euclidean:
            self._scatter = None
            self._whitening = None
            self.rank_ = d
            return super()._fit_units(rows, masses, scatter)

        validation.check_scatter_columns(self)
        if scatter is None:
            self._breakdown = breakdown_share(self.scatter, n, d)
            scatter = fit_scatter(
                rows, self.scatter, self._settings["seed"], masses=masses
            )
        else:
            # The breakdown point of a detector's or a class's scatter is unknown.
            self._breakdown = None
        warn_if_degenerate(scatter)

        self.location_ = scatter.location
        self.rank_ = scatter.rank
        self._whitening = to_saved(scatter.whitening())
        self._scatter = (
            None if isinstance(scatter.root, LowRank) else scatter.parameter()
        )
        return 1.0  # Mahalanobis units are standard deviations already

    @property
    def scatter_(self) -> Array:
        """The scatter matrix."""
        if self._scatter is not None:
            return self._scatter
        root = self._without_matrix("scatter_").root()
        with np.errstate(over="ignore", invalid="ignore"):
            return root.T @ root

    @property
    def whitening_(self) -> Array:
        """The matrix that whitens the centred rows."""
        if isinstance(self._whitening, np.ndarray):
            return self._whitening
        return self._without_matrix("whitening_").whitening()

    def _without_matrix(self, attribute: str) -> LowRank:
        """The scatter of a model that stores no matrix."""
        d = self.n_features_in_
        try:
            check_order(d, attribute)
        except ValueError as error:  # so that `hasattr` and `dir` go on working
            raise AttributeError(str(error)) from None
        if self._euclidean:
            return diagonal(np.ones(d))
        return LowRank(**self._whitening)

    def _units(self) -> Units:
        if self._euclidean:
            return super()._units()
        whitening = from_saved(self._whitening)
        return units_of(self.location_, whitening, self.rank_, self._breakdown)

    def _migrate(self, saved_format: int) -> None:
        super()._migrate(saved_format)
        if saved_format < 2:
            n, d = self.sample_.shape
            self._breakdown = breakdown_share(self.scatter, n, d)
        if saved_format < 5:
            self._scatter = self.__dict__.pop("scatter_")
            self._whitening = self.__dict__.pop("whitening_")


def warn_if_degenerate(scatter: Scatter) -> None:
    """Tell the user of any repairs that a scatter needed."""
    if scatter.repairs:
        warn(f"The sample is degenerate: {'; '.join(scatter.repairs)}.")
