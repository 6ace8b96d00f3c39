"""The robust depth along a table's axes."""

from typing import Any

from numpy.typing import ArrayLike

from .._depths.axes import DepthAlongAxes
from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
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
        A copy of the rows.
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

    def fit(self, X: ArrayLike, y: Any = None) -> "AxesDepth":
        """Store a copy of the sample, and find its axes.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : ignored

        Returns
        -------
        self
        """
        return self._fit_as_part(X)

    @one_blas_thread
    def _fit_as_part(
        self,
        X: ArrayLike,
        was_missing: Array | None = None,
        shrinkage_rows: int | None = None,
    ) -> "AxesDepth":
        """`fit`, for a detector, which may have filled the cells `was_missing`."""
        validation.check_workers(self)
        with self._all_or_nothing():
            self.delta_ = AUTO_DELTA
            if not validation.is_auto(self.delta):
                self.delta_ = validation.check_positive_radius(self.delta)
            self.sample_ = validation.check_sample(self, X).copy()
            validation.check_column_count(self.n_features_in_)
            self._was_missing = was_missing
            self._axes = fit_axes(self.sample_, shrinkage_rows)._asdict()
            self._restore()
        return self

    @one_blas_thread
    def _restore(self) -> None:
        self._fitted = DepthAlongAxes(self.sample_, Axes(**self._axes), self.delta_)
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
