"""The robust depth along a table's axes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._depths.axes import DepthAlongAxes
from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._runtime.masses import counts_or_mean_one, present_rows
from .._scatter.axes import Axes, fit_axes
from .._scatter.donors import FilledSample, LazyDonors
from . import validation
from .base import Estimator, workers_of

# delta="auto", in standard deviations. It smooths over the last few rows of a tail.
AUTO_DELTA = 0.03


class AxesDepth(Estimator):
    """The geometric mean of the robust depths along 2 d axes.

    The axes are the columns, and the columns decorrelated by the symmetric root of
    their correlations. Along each, the depth is the paper's D_delta in one dimension.
    So it adds up small surprises, and needs no search. This extends the paper.

    It is the part behind ``DepthOutlierDetector(depth="axes")``. Its axes rest on all
    rows, outliers too, whereas the detector first drops those that would sway them. The
    detector also takes missing cells.

    Parameters
    ----------
    delta : float or "auto", default="auto"
        The radius, in standard deviations along each axis. It must be positive. "auto"
        is 0.03.
    n_jobs, verbose
        As in `RobustHalfspaceDepth`.

    Attributes
    ----------
    delta_ : float
        The radius used.
    sample_ : ndarray of shape (n_samples, n_features)
        A copy of the sample, without any rows of weight 0.
    sample_weight_ : ndarray of shape (n_samples,) or None
        In proportion to the weights of those rows; None if they are equal.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if the columns had names.

    Examples
    --------
    >>> import numpy as np
    >>> from drhd import AxesDepth
    >>> X = np.random.default_rng(0).standard_normal((200, 2))
    >>> AxesDepth().fit(X).score_samples([[0, 0], [0, 3], [3, 3]]).round(2)
    array([0.62, 0.16, 0.04])
    """

    _derived = ("_fitted",)

    def __init__(
        self,
        delta: float | str = "auto",
        *,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.delta = delta
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self, X: ArrayLike, y: Any = None, *, sample_weight: ArrayLike | None = None
    ) -> "AxesDepth":
        """Store a copy of the sample, and find its axes.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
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
            self._fit(FilledSample(X[positions], None), masses, shrinkage_rows=None)
        return self

    def _fit_as_part(
        self, sample: FilledSample, masses: Array | None, shrinkage_rows: int | None
    ) -> None:
        """`fit`, for a detector, which may have filled some cells."""
        rows = np.array(validation.check_sample(self, sample.rows))
        self._fit(sample._replace(rows=rows), masses, shrinkage_rows)

    @one_blas_thread
    def _fit(
        self, sample: FilledSample, masses: Array | None, shrinkage_rows: int | None
    ) -> None:
        """Keep a `sample` of checked rows, which nothing else may hold."""
        validation.check_workers(self)
        validation.check_table_size(*sample.rows.shape)
        self.delta_ = AUTO_DELTA
        if not validation.is_auto(self.delta):
            self.delta_ = validation.check_positive_radius(self.delta)
        self.sample_, self._was_missing = sample
        self.sample_weight_ = masses
        self._axes = fit_axes(self.sample_, masses, shrinkage_rows)._asdict()
        self._restore()

    @one_blas_thread
    def _restore(self) -> None:
        axes = Axes(**self._axes)
        self._fitted = DepthAlongAxes(
            self.sample_, axes, self.delta_, self.sample_weight_
        )
        self._fitted.donors = LazyDonors(FilledSample(self.sample_, self._was_missing))

    def score_samples(self, Z: ArrayLike) -> Array:
        """The depth of each query: positive, and the lower the more outlying.

        Parameters
        ----------
        Z : array-like of shape (n_queries, n_features)

        Returns
        -------
        depth : ndarray of shape (n_queries,)
        """
        Z = validation.check_queries(self, Z)
        return self._fitted.depths(Z, workers_of(self))

    def depth_path(self, Z: ArrayLike, deltas: ArrayLike) -> Array:
        """The depth of each query at several radii.

        Parameters
        ----------
        Z : array-like of shape (n_queries, n_features)
        deltas : array-like of shape (n_deltas,)
            Positive radii, in any order.

        Returns
        -------
        depth : ndarray of shape (n_queries, n_deltas)

        Examples
        --------
        >>> from drhd import AxesDepth
        >>> AxesDepth().fit([[-1], [1]]).depth_path([[6]], [0.05, 0.5]).round(2)
        array([[0.01, 0.1 ]])
        """
        Z = validation.check_queries(self, Z)
        radii = validation.check_radii(deltas, validation.check_positive_radius)
        (path,) = self._fitted.run(DepthAlongAxes.path, Z, workers_of(self), radii)
        return path
