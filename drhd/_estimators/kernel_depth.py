"""The robust depth in the Hilbert space of a distance."""

import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._depths import metrics, spaces
from .._depths.kernel import GlobalDepth, HilbertDepth, LocalDepth
from .._depths.table_spaces import Euclidean, RootCityblock
from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._runtime.masses import (
    Chosen,
    RandomRows,
    counts_or_mean_one,
    present_rows,
    resample,
    resampled,
    thinned,
)
from .._runtime.warning import warn
from .._scatter.bulk import neighbour_scatter
from .._scatter.donors import FilledSample, LazyDonors
from .._scatter.estimate import fit_scatter
from .._scatter.factors import Scatter, unrelated_columns
from .._scatter.low_rank import from_saved, to_saved
from .._scatter.low_rank_units import units_of
from .._scatter.marginals import POPULATION_ROWS, column_scatter
from .._scatter.missing import filled
from .._scatter.units import Units, column_medians, robust_scale
from . import validation
from .base import Estimator, workers_of
from .depth import warn_if_degenerate
from .objects import check_objects, is_numeric, random_rows
from .sizes import sample_sizes

# delta="auto" moves one row in 500 from a typical distance, or a few from nearby. The
# depth then looks at a neighbourhood of a few rows, as nearest-neighbour methods do.
AUTO_DELTA = 0.002
# Lighter rows would crowd out the neighbours that hold the mass, so they are thinned.
MIN_NEIGHBOUR_MASS = 0.25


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
        its distances to all of those rows. "root_cityblock" is the sum over the columns
        of the roots of the differences, which favours rows that match in many columns.
    scatter : "auto", "mcd", "empirical", estimator, array-like or None, default="auto"
        The whitening that comes before the metric. For the Euclidean and the two
        cityblock distances, "auto" divides each column by a robust scale. For the
        Euclidean one it also stretches any direction in which the rows hardly vary. For
        other metrics it does nothing.
        The other values are as in `AffineInvariant`.
    n_neighbors : int, optional
        Take the depth among this number of nearest rows of the query, such as 16. That
        is a local depth, and no approximation of the one among all rows. Its cost
        allows far more rows to be stored.
    max_samples : "auto", int or float, default="auto"
        The most rows to store, drawn at random: a number, or a share of the rows.
        Without `n_neighbors`, a query's time grows as the square of this number, so
        "auto" is 1000 and the limit is 4000. With `n_neighbors` there is no limit.
        "auto" is then 4000 for "precomputed" and "root_cityblock", 50,000 for another
        named metric, and 1000 for a function.
    random_state, n_jobs, verbose
        As in `RobustHalfspaceDepth`.

    Attributes
    ----------
    delta_ : float
        The radius used.
    sample_ : ndarray
        A copy of the stored rows; with "precomputed", the distances between them.
    sample_weight_ : ndarray of shape (n_stored,) or None
        The weight by which each stands for the sample; None without weights.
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

    def fit(
        self, X: Any, y: Any = None, *, sample_weight: ArrayLike | None = None
    ) -> "KernelDepth":
        """Store a copy of the sample, or of some of its rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a sequence of objects
            With ``metric="precomputed"``, of shape (n_samples, n_samples).
        y : ignored
        sample_weight : array-like of shape (n_samples,), optional
            The weights of the rows, which count only in proportion to one another. A
            row of weight 0 is absent.

        Returns
        -------
        self
        """
        return self._fit_as_part(X, sample_weight=sample_weight)

    @one_blas_thread
    def _fit_as_part(
        self,
        X: Any,
        *,
        sample_weight: ArrayLike | None = None,
        masses: Array | None = None,
        scatter: Scatter | None = None,
        scale: float | None = None,
        positions: Array | None = None,
        moved_share: float | None = None,
        was_missing: Array | None = None,
    ) -> "KernelDepth":
        """`fit`, with the choices that a detector or a classifier may make for it.

        Parameters
        ----------
        X, sample_weight : as in `fit`
        masses : ndarray, optional
            In place of weights: those of the rows of X, or of any `positions`.
        scatter : Scatter, optional
            The whitening, in place of the one that the parameter names.
        scale : float, optional
            The `scale_`, in place of the median distance between the stored rows.
        positions : ndarray of shape (k,), optional
            The rows of X to store, in place of a random draw.
        moved_share : float, optional
            With `n_neighbors`: in place of `delta`, take the radius that moves about
            this share of a typical row's neighbours onto it.
        was_missing : ndarray of the shape of X, optional
            The cells that were filled from donors.
        """
        delta = self._check_delta()
        n_neighbors = validation.check_neighbours(self.n_neighbors)
        validation.check_workers(self)
        seed = validation.check_seed(self.random_state)
        with self._all_or_nothing():
            self._metric = validation.check_metric(self.metric)
            self._neighbours = n_neighbors
            X = check_objects(self, X, self._metric, reset=True)

            if positions is not None:
                rows = RandomRows(Chosen(positions, masses), seed)
            else:
                weights = validation.check_weights(sample_weight, len(X))
                present = present_rows(weights, len(X), counts_or_mean_one)
                if masses is not None:
                    present = present._replace(masses=masses)
                rows = random_rows(X, present, self._metric, seed)
            self._store_sample(X, rows)
            self._was_missing = None
            if was_missing is not None:
                self._was_missing = was_missing[self.sample_indices_]

            population = None
            if is_numeric(X, self._metric):
                population = rows.first(POPULATION_ROWS)
            self._units = self._fit_units(X, population, scatter, seed)

            # A local depth needs distances among its rows only to find their scale.
            space = self._new_space()
            n_measured = None if n_neighbors is None else spaces.SCALE_ROWS
            distances = space.among_first(n_measured)
            own_scale = _median_among(distances, self.sample_weight_)
            self.scale_ = own_scale if scale is None else scale
            space.scale = self.scale_
            _warn_if_not_embeddable(self._metric, distances)

            if moved_share is not None and n_neighbors is not None:
                local = LocalDepth(space, delta, self.sample_weight_, n_neighbors)
                delta = moved_share * local.typical_gap()
            self.delta_ = delta
            if scale is not None or moved_share is not None:
                # A clone will take its own scale, and there this is the same radius.
                self.delta = delta * math.sqrt(self.scale_ / own_scale)
            self._fitted = self._new_depth(space, distances)
        return self

    def _check_delta(self) -> float:
        if validation.is_auto(self.delta):
            return AUTO_DELTA
        return validation.check_positive_radius(self.delta)

    def _store_sample(self, X: Array, rows: RandomRows) -> None:
        """Copy up to `max_samples` of these rows."""
        sizes = sample_sizes(self._metric, self._neighbours)
        size = validation.check_max_samples(
            self.max_samples, len(rows), sizes.auto, sizes.limit
        )
        chosen = rows.first(size)
        is_local = self._neighbours is not None and self._neighbours < size
        if is_local and chosen.masses is not None:
            masses = thinned(chosen.masses, MIN_NEIGHBOUR_MASS)
            chosen = chosen._replace(masses=masses).where(masses > 0)

        stored = chosen.positions.copy()
        self.sample_indices_ = stored
        self.sample_weight_ = chosen.masses
        self.max_samples_ = len(stored)
        if self._metric == "precomputed":
            distances = X[np.ix_(stored, stored)].astype(float)
            self.sample_ = metrics.checked_square(distances, self._metric)
        else:
            self.sample_ = X[stored]

    def _fit_units(
        self, X: Array, population: Chosen | None, scatter: Scatter | None, seed: int
    ) -> dict[str, Any] | None:
        """The arguments of `Units`, to be saved; None if the metric sees the raw rows.

        The `population` is in random order, or None if X is no table of numbers.
        """
        rows = None if population is None else X[population.positions]
        is_requested = self.scatter is not None and not validation.is_auto(self.scatter)
        if is_requested and (rows is None or np.isnan(rows).any()):
            raise ValueError(
                "scatter needs a complete table of numbers. For precomputed distances "
                "or other objects, use scatter='auto' or None."
            )
        if population is None or rows is None:
            return None
        needs_units = is_requested or self._metric in metrics.SCALED
        if needs_units or self._metric == "mahalanobis":
            validation.check_table_size(*rows.shape)
        if not needs_units:
            return None

        if scatter is None:
            scatter = self._fit_scatter(rows, population.masses, seed)
        return {
            "location": scatter.location,
            "whitening": to_saved(scatter.whitening()),
            "rank": scatter.rank,
        }

    def _fit_scatter(self, rows: Array, masses: Array | None, seed: int) -> Scatter:
        """The scatter that the parameter `scatter` names."""
        if self.scatter is None:
            return spherical_scatter(resampled(rows, masses, seed, fine=True))
        if validation.is_auto(self.scatter):
            rows = resampled(rows, masses, seed)
            if self._metric == "euclidean":
                return neighbour_scatter(rows)
            return column_scatter(rows)

        validation.check_scatter_columns(self)
        scatter = fit_scatter(rows, self.scatter, seed, masses=masses)
        warn_if_degenerate(scatter)
        return scatter

    def _new_space(self) -> spaces.Space:
        """The stored rows with their metric. Its scale is still to be set."""
        if self._metric == "precomputed":
            return spaces.Precomputed(self.sample_, self.sample_indices_)
        units = None
        if self._units is not None:
            whitening = from_saved(self._units["whitening"])
            units = units_of(self._units["location"], whitening, self._units["rank"])
        if self._metric == "euclidean":
            return Euclidean(self.sample_, units, self._metric)
        if self._metric == "root_cityblock":
            return RootCityblock(self.sample_, units, self._metric)
        return spaces.Space(self.sample_, units, self._metric)

    def _new_depth(self, space: spaces.Space, distances: Array | None) -> HilbertDepth:
        """The depth in `space`. Pass the `distances` among its rows, if at hand."""
        depth: HilbertDepth
        if self._neighbours is not None:
            depth = LocalDepth(
                space, self.delta_, self.sample_weight_, self._neighbours
            )
        else:
            if distances is None:
                distances = space.among_first(None)
            depth = GlobalDepth(space, self.delta_, self.sample_weight_, distances)
        depth.donors = LazyDonors(FilledSample(self.sample_, self._was_missing))
        return depth

    @one_blas_thread
    def _restore(self) -> None:
        space = self._new_space()
        space.scale = self.scale_
        self._fitted = self._new_depth(space, distances=None)

    def _migrate(self, saved_format: int) -> None:
        if saved_format < 3:
            self._neighbours = None
        if saved_format < 5:
            self._was_missing = None
            self.sample_weight_ = None

    def _check_queries(self, Z: Any) -> Array:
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
        Z = self._check_queries(Z)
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
        Z = self._check_queries(Z)
        radii = validation.check_radii(deltas, validation.check_positive_radius)

        distinct, column_of_delta = np.unique(radii, return_inverse=True)
        block_size = self._fitted.block_size() // len(distinct)
        (path,) = self._fitted.run(
            HilbertDepth.path, Z, workers_of(self), distinct.tolist(), size=block_size
        )
        return path[:, column_of_delta]


def spherical_scatter(rows: Array) -> Scatter:
    """One scale for all columns. It is a power of two, so that ties stay ties."""
    d = rows.shape[1]
    scale = 1 / Units.power_of_two(robust_scale(rows))
    return unrelated_columns(column_medians(rows), np.full(d, scale), np.ones(d))


def typical_distance(rows: Array, scatter: Scatter) -> float:
    """The `scale_` that a Euclidean `KernelDepth` of these rows would have.

    A missing cell counts as its conditional mean.
    """
    units = scatter.units()
    whitened = units.enter(filled(rows, units.location, units.whitening))
    return spaces.median_distance(pdist(whitened))


def _median_among(distances: Array, masses: Array | None) -> float:
    """The median of the distances (k, k) among the first rows, by their masses."""
    if masses is None:
        return spaces.median_distance(distances)
    masses = masses[: len(distances)]
    size = min(round(masses.sum()), max(len(distances), spaces.SCALE_ROWS))
    rows = resample(masses, size)
    return spaces.median_distance(distances[np.ix_(rows, rows)])


def _warn_if_not_embeddable(metric: metrics.Metric, distances: Array) -> None:
    """Warn if no Hilbert space has these (n, n) distances as its squared ones."""
    if metric in metrics.EMBEDDABLE:
        return
    negative_share = metrics.negative_share(distances)
    if negative_share == 0:
        return

    message = (
        "These distances have no Hilbert space: they are not of negative type "
        f"({negative_share:.2g} of their Gram matrix's spectrum is negative). Depths "
        "are then only a heuristic. A lower power of the distance, such as its square "
        "root, may have one."
    )
    if metric == "nan_euclidean":
        message += " With NaN, DepthOutlierDetector's default metric is better."
    warn(message)
