"""The robust depth in the Hilbert space of a distance."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._depths import metrics, spaces
from .._depths.kernel import GlobalDepth, HilbertDepth, LocalDepth
from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._runtime.warning import warn
from .._scatter.bulk import neighbour_scatter
from .._scatter.estimate import Scatter, fit_scatter
from .._scatter.marginals import POPULATION_ROWS, column_scatter
from .._scatter.units import Units, column_medians, robust_scale
from . import validation
from .base import Estimator, fitted_depth, workers_of
from .objects import check_objects, is_numeric, random_order

# This budget moves one row in 500 from a typical distance, or a few from nearby. The
# depth then looks at a neighbourhood of a few rows, as nearest-neighbour methods do.
AUTO_DELTA = 0.002
AUTO_SAMPLES = 1000
# Their distances, and the copies that a fit makes, then stay within 1 GiB.
MAX_SAMPLES = 4000
# Among neighbours a query's time grows only as the rows do.
LOCAL_SAMPLES = 50_000
MAX_NEIGHBOURS = 1000


class KernelDepth(Estimator):
    """Robust depth that follows clusters and rings, for any distance.

    It is the paper's depth D_delta, taken in a Hilbert space where::

        |phi(x) - phi(y)|² = metric(x, y) / s

    and s is the median non-zero distance between the stored rows. Such a space exists
    for the Euclidean, Manhattan, Hamming, cosine and great-circle distances, among
    others. This extends the paper, which works in the space of the data.

    Parameters
    ----------
    delta : float or "auto", default="auto"
        The radius, which must be positive, and has no unit. A small one acts like a
        distance to the nearest rows, and one near 0.3 like a distance from the centre.
        "auto" is 0.002.
    metric : str or callable, default="euclidean"
        A name that scikit-learn or SciPy knows, a function of two rows, or
        "precomputed". A function may take any objects, such as strings; records of one
        length reach it as arrays, and numbers as floats. "hamming" takes any
        categories, of which a missing value is one, and "haversine" takes radians.
        With "precomputed", `fit` takes the distances between the rows, and a query is
        its distances to all of those rows.
    scatter : "auto", "mcd", "empirical", estimator, array-like or None, default="auto"
        The whitening that comes before the metric. For the Euclidean and Manhattan
        distances "auto" divides each column by a robust scale, and for the Euclidean
        one it also stretches any direction in which the rows hardly vary. For other
        metrics it is None. The rest are as in `AffineInvariant`.
    n_neighbors : int, optional
        Take the depth among so many nearest rows of the query, such as 16. That is a
        local depth, and no approximation of the one among all rows. Its cost allows
        far more rows to be stored.
    max_samples : "auto", int or float, default="auto"
        The most rows to store, drawn at random: a number, or a share of the rows.
        "auto" is 1000 and the limit 4000, as a query's time grows as its square. With
        `n_neighbors` there is no limit, and "auto" is 50,000; or 4000 of precomputed
        distances, or 1000 for a function.
    random_state, n_jobs, verbose
        As in `RobustHalfspaceDepth`.

    Attributes
    ----------
    delta_ : float
        The radius used.
    sample_ : ndarray
        A copy of the stored rows; with "precomputed", the distances between them.
    sample_indices_ : ndarray of shape (n_stored,)
        Their positions among the rows that were fitted.
    max_samples_ : int
        Their number.
    scale_ : float
        The distance s, after any whitening.
    n_features_in_ : int
        Only if the rows have columns.
    feature_names_in_ : ndarray of shape (n_features,)
        Only if the columns had names.

    Examples
    --------
    The centre of a ring is far shallower than the ring itself:

    >>> import numpy as np
    >>> from drhd import KernelDepth
    >>> angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    >>> depth = KernelDepth().fit(np.c_[np.cos(angles), np.sin(angles)])
    >>> depth.score_samples([[1, 0], [0, 0], [5, 0]]).round(3)
    array([0.023, 0.004, 0.001])
    """

    _derived = ("_fitted",)
    _added_parameters: ClassVar = {"n_neighbors": None}

    def __init__(
        self,
        delta: float | str = "auto",
        *,
        metric: metrics.Metric = "euclidean",
        scatter: Any = "auto",
        n_neighbors: int | None = None,
        max_samples: int | float | str = "auto",
        random_state: Any = 0,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.delta = delta
        self.metric = metric
        self.scatter = scatter
        self.n_neighbors = n_neighbors
        self.max_samples = max_samples
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self.metric == "precomputed"
        tags.input_tags.positive_only = self.metric == "precomputed"
        tags.input_tags.allow_nan = self.metric in ("nan_euclidean", "hamming")
        return tags

    def fit(self, X: Any, y: Any = None) -> "KernelDepth":
        """Store a copy of the sample, or of some of its rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a sequence of objects
            With ``metric="precomputed"``, of shape (n_samples, n_samples).
        y : ignored

        Returns
        -------
        self
        """
        return self._fit(X)

    @one_blas_thread
    def _fit(
        self,
        X: Any,
        scatter: Scatter | None = None,
        scale: float | None = None,
        among: Array | None = None,
    ) -> "KernelDepth":
        is_auto, k = validation.is_auto(self.delta), self.n_neighbors
        delta = AUTO_DELTA if is_auto else validation.check_kernel_radius(self.delta)
        k = (
            k
            if k is None
            else validation.check_count(k, "n_neighbors", 1, MAX_NEIGHBOURS)
        )
        validation.check_workers(self)
        seed = validation.check_seed(self.random_state)
        with self._all_or_nothing():
            metric = self._metric = validation.check_metric(self.metric)
            self.delta_, self._neighbours = delta, k
            X = check_objects(self, X, metric, reset=True)
            order = random_order(X, metric, seed) if among is None else among
            sizes = sample_sizes(metric, k)
            size = validation.check_max_samples(self.max_samples, len(order), *sizes)
            stored = self.sample_indices_ = order[:size].copy()
            self.max_samples_ = size
            if metric == "precomputed":
                self.sample_ = metrics.checked_square(
                    X[np.ix_(stored, stored)].astype(float), metric
                )
            else:
                self.sample_ = X[stored]
            rows = X[order[:POPULATION_ROWS]] if is_numeric(X, metric) else None
            self._units = self._fit_units(rows, scatter, seed)
            space = self._space()
            distances = space.among_first(k and spaces.SCALE_ROWS)
            self.scale_ = scale or spaces.median_distance(distances)
            self._restore(space, distances)
            _warn_if_not_embeddable(metric, distances)
        return self

    def _fit_units(
        self, rows: Array | None, scatter: Scatter | None, seed: int
    ) -> dict[str, Any] | None:
        """The arguments of `Units`; None if the metric sees the raw rows."""
        auto = validation.is_auto(self.scatter)
        if not (auto or self.scatter is None) and (
            rows is None or np.isnan(rows).any()
        ):
            raise ValueError(
                "scatter needs a complete table of numbers. For precomputed distances "
                "or other objects, use scatter='auto' or None."
            )
        if rows is None or (
            self._metric not in metrics.SCALED and (auto or self.scatter is None)
        ):
            return None
        if scatter is None and self.scatter is None:
            scatter = round_scatter(rows)
        elif scatter is None and auto and self._metric == "euclidean":
            scatter = neighbour_scatter(rows)
        elif scatter is None and auto:
            scatter = column_scatter(rows)
        elif scatter is None:
            validation.check_scatter_columns(self)
            scatter = fit_scatter(rows, self.scatter, seed)
            if scatter.repairs:
                warn(f"The sample is degenerate: {'; '.join(scatter.repairs)}.")
        return {
            "location": scatter.location,
            "whitening": scatter.whitening(),
            "rank": scatter.rank,
        }

    def _space(self) -> spaces.Space:
        if self._metric == "precomputed":
            return spaces.Precomputed(self.sample_, self.sample_indices_)
        units = None if self._units is None else Units(**self._units)
        kind = spaces.Euclidean if self._metric == "euclidean" else spaces.Space
        return kind(self.sample_, units, self._metric)

    @one_blas_thread
    def _restore(
        self, space: spaces.Space | None = None, among: Array | None = None
    ) -> None:
        space = space or self._space()
        space.scale = self.scale_
        if self._neighbours:
            self._fitted: HilbertDepth = LocalDepth(
                space, self.delta_, self._neighbours
            )
        else:
            among = space.among_first(None) if among is None else among
            self._fitted = GlobalDepth(space, self.delta_, among)

    def _migrate(self, saved: int) -> None:
        if saved < 3:
            self._neighbours = None

    def _check(self, Z: Any) -> Array:
        check_is_fitted(self)
        return check_objects(self, Z, self._metric, reset=False)

    def score_samples(self, Z: Any) -> Array:
        """The depth of each query: positive, and the lower the farther from any rows.

        Parameters
        ----------
        Z : array-like of shape (n_queries, n_features), or a sequence of objects
            With ``metric="precomputed"``, of shape (n_queries, n_samples).

        Returns
        -------
        depth : ndarray of shape (n_queries,)

        Examples
        --------
        >>> from drhd import KernelDepth
        >>> rows = [["oak", "wet"], ["oak", "dry"], ["ash", "wet"], ["oak", "wet"]]
        >>> depth = KernelDepth(0.05, metric="hamming").fit(rows)
        >>> depth.score_samples([["oak", "wet"], ["elm", "wet"]]).round(2)
        array([0.57, 0.06])
        """
        Z = self._check(Z)
        return self._fitted.depths(Z, workers_of(self))

    def depth_path(self, Z: Any, deltas: ArrayLike) -> Array:
        """The depth of each query at several radii, with the distances computed once.

        Parameters
        ----------
        Z : as for `score_samples`
        deltas : array-like of shape (n_deltas,)
            Positive radii, in any order.

        Returns
        -------
        depth : ndarray of shape (n_queries, n_deltas)
            Each row is non-decreasing in the radius.

        Examples
        --------
        >>> from drhd import KernelDepth
        >>> KernelDepth().fit([[0], [1]]).depth_path([[5]], [0.02, 0.2]).round(2)
        array([[0.01, 0.1 ]])
        """
        Z = self._check(Z)
        radii = validation.check_radii(deltas, validation.check_kernel_radius)
        distinct, column = np.unique(radii, return_inverse=True)
        size = self._fitted.block_size() // len(distinct)
        (path,) = self._fitted.run(
            HilbertDepth.path, Z, workers_of(self), distinct.tolist(), size=size
        )
        return path[:, column]


def round_scatter(rows: Array) -> Scatter:
    """One scale for all columns. It is a power of two, so that ties stay ties."""
    d, scale = rows.shape[1], 1 / Units.power_of_two(robust_scale(rows))
    return Scatter(column_medians(rows), np.full(d, scale), np.eye(d), d)


def typical_distance(rows: Array, scatter: Scatter) -> float:
    """The `scale_` that a Euclidean depth of these rows would have."""
    return spaces.median_distance(pdist(scatter.units().enter(rows)))


def sample_sizes(metric: metrics.Metric, n_neighbors: int | None) -> tuple[int, float]:
    """The rows that are stored: by default, and at most."""
    if n_neighbors is None:
        return AUTO_SAMPLES, MAX_SAMPLES
    if callable(metric):
        return AUTO_SAMPLES, np.inf
    return MAX_SAMPLES if metric == "precomputed" else LOCAL_SAMPLES, np.inf


def _warn_if_not_embeddable(metric: metrics.Metric, among: Array) -> None:
    if metric not in metrics.EMBEDDABLE and (share := metrics.negative_share(among)):
        warn(
            "These distances have no Hilbert space: they are not of negative type "
            f"({share:.2g} of their Gram matrix's spectrum is negative). Depths are "
            "then only a heuristic. A lower power of the distance, such as its square "
            "root, may have one."
            + " For gaps, DepthOutlierDetector's default metric is better."
            * (metric == "nan_euclidean")
        )


def suit_radius(depth: KernelDepth, share: float) -> float:
    """Give a local depth the radius that moves about a `share` of the neighbours."""
    fitted: Any = fitted_depth(depth)
    depth.delta = depth.delta_ = fitted.radius = share * fitted.typical_gap()
    return depth.delta_


def fit_kernel_part(
    depth: KernelDepth,
    X: Array,
    scatter: Scatter | None,
    scale: float | None,
    among: Array | None = None,
) -> KernelDepth:
    """`fit`, with a given scatter or scale, or on the rows at the positions `among`."""
    return depth._fit(X, scatter, scale, among)  # noqa: SLF001
