"""Distances between rows: by name, by a function, or as given.

Most names go to SciPy's `cdist`. The exceptions are there so that a distance depends on
its two rows alone, never on the batch, and so that equal rows are at distance 0.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances

from .._projection.rounding import without_rounding
from .._runtime.arrays import Array
from .._runtime.limits import ROUNDING
from .._scatter.estimate import fit_scatter
from .._scatter.roots import root_distances, root_distances_among

# The other names that SciPy and scikit-learn have for a metric.
ALIASES = {
    "euclidean": ("l2", "euclid", "eu", "e"),
    "cityblock": ("l1", "manhattan", "cblock", "cb", "c"),
    "chebyshev": ("chebychev", "cheby", "cheb", "ch"),
    "correlation": ("co",),
    "cosine": ("cos",),
    "hamming": ("matching", "hamm", "ha", "h"),
    "jaccard": ("jacc", "ja", "j"),
    "jensenshannon": ("js",),
    "mahalanobis": ("mahal", "mah"),
    "minkowski": ("pnorm", "mi", "m"),
    "seuclidean": ("se", "s"),
    "sqeuclidean": ("sqeuclid", "sqe"),
}
# A scatter applies to these by default.
SCALED = ("euclidean", "cityblock", "root_cityblock")
# These are known to have a Hilbert space.
EMBEDDABLE = (
    *SCALED,
    "sqeuclidean",
    "seuclidean",
    "mahalanobis",
    "minkowski",
    "cosine",
    "correlation",
    "hamming",
    "haversine",
)
# These see only whether a value is zero.
BOOLEAN = ("dice", "jaccard", "rogerstanimoto", "russellrao", "sokalsneath", "yule")
# The relative error that distances are allowed. They may have been through float32, or
# be the root of a difference of squares.
NOISE = 1e-3
# The leading rows, on which the Hilbert space is checked.
EMBEDDING_ROWS = 400
# The leading rows, on which a function is called both ways to check its symmetry.
SYMMETRY_ROWS = 20

Metric = str | Callable[[Any, Any], float]


def canonical(metric: str) -> str:
    """SciPy's name for a metric that has several."""
    name = metric.lower().removeprefix("test_")
    for canonical_name, aliases in ALIASES.items():
        if name in aliases:
            return canonical_name
    return name


def takes_objects(metric: Metric) -> bool:
    """Whether the metric sees rows as they are, with any missing values."""
    return callable(metric) or metric in ("hamming", "nan_euclidean")


class Distances:
    """A metric, with what it must know of the `sample`.

    SciPy would estimate that anew from each batch of queries. `rows` holds the sample
    as the metric takes it.
    """

    def __init__(self, metric: Metric, sample: Array) -> None:
        self.metric = metric
        n = len(sample)
        if metric == "seuclidean":
            varies = np.ptp(without_rounding(sample), axis=0) > 0
            variances = sample.var(axis=0, ddof=1 if n > 1 else 0)
            self._variances = np.where(varies, variances, 1)
        elif metric == "mahalanobis":
            self._units = fit_scatter(sample, "empirical", 0).units()
            # SciPy's covariance divides by n - 1, and ours by n.
            self._bessel_factor = np.sqrt(max(n - 1, 1) / n)
        elif metric == "nan_euclidean":
            variances = np.ma.masked_invalid(sample).var(axis=0).filled(0)
            self._typical_square = 2 * variances.mean()
        self.rows = self.enter(sample)

    def enter(self, rows: Array) -> Array:
        """Rows as the metric takes them. Numbers have one type on both sides."""
        if rows.dtype != object:
            rows = np.asarray(rows, dtype=float)
        if self.metric == "mahalanobis":
            return self._bessel_factor * self._units.enter(rows)
        if self.metric in BOOLEAN:
            return rows != 0
        if self.metric == "haversine":
            _check_radians(rows)
        return rows

    def __call__(self, queries: Array, rows: Array) -> Array:
        """The distances (m, n) between queries and rows that have both entered."""
        metric = self.metric
        if callable(metric):
            return np.array([[metric(z, x) for x in rows] for z in queries], float)
        if metric == "hamming":
            return _hamming(queries, rows)
        if metric == "root_cityblock":
            return root_distances(queries, rows)
        if metric == "haversine":
            return haversine_distances(queries, rows)
        if metric == "nan_euclidean":  # scikit-learn's rounds by the batch
            return np.array([self._nan_euclidean(z, rows) for z in queries])
        if metric == "mahalanobis":  # the rows are whitened already
            return cdist(queries, rows, "euclidean")
        if metric == "seuclidean":
            return cdist(queries, rows, metric, V=self._variances)
        if metric == "jensenshannon":
            return _jensen_shannon(queries, rows)

        distances = cdist(queries, rows, metric)
        if metric in ("cosine", "correlation"):  # 1 - 1 need not round to 0
            distances[distances < ROUNDING] = 0
        return distances

    def _nan_euclidean(self, z: Array, rows: Array) -> Array:
        """The distances (n,) in the columns that both have, scaled up to all."""
        squares = (rows - z) ** 2
        n_shared = np.count_nonzero(~_is_nan(squares), axis=1)
        mean_squares = np.nansum(squares, axis=1) / np.maximum(n_shared, 1)

        # Rows that share no column are as far apart as is typical, unless both are
        # wholly missing, and so equal.
        both_missing = np.isnan(rows).all(axis=1) & np.isnan(z).all()
        fallback = np.where(both_missing, 0.0, self._typical_square)
        return np.sqrt(len(z) * np.where(n_shared > 0, mean_squares, fallback))

    def among(self, rows: Array) -> Array:
        """The distances (n, n). A function is called only one way for each pair."""
        metric = self.metric
        if metric == "root_cityblock":
            return root_distances_among(rows)
        if not callable(metric):
            return self(rows, rows)

        n = len(rows)
        first, second = np.triu_indices(n, 1)
        pairs = zip(first, second, strict=True)
        upper = np.zeros((n, n))
        upper[first, second] = [metric(rows[i], rows[j]) for i, j in pairs]
        return upper + upper.T

    def checked_among(self, rows: Array) -> Array:
        """`among`, with a few pairs tried both ways, and then `checked_square`."""
        distances = self.among(rows)
        leading = rows[:SYMMETRY_ROWS]
        distances[:SYMMETRY_ROWS, :SYMMETRY_ROWS] = self(leading, leading)
        return checked_square(distances, self.metric)


def _is_nan(values: Array) -> Array:
    """`np.isnan` for objects too: only NaN differs from itself."""
    return values != values


def _hamming(queries: Array, rows: Array) -> Array:
    """The share (m, n) of cells that differ, for any values that can be compared."""
    # A missing value is a category, so it needs a stand-in that equals itself.
    has_objects = queries.dtype == object or rows.dtype == object
    missing: Any = None if has_objects else np.inf
    queries = np.where(_is_nan(queries), missing, queries)
    rows = np.where(_is_nan(rows), missing, rows)
    return np.array([(rows != z).mean(axis=1) for z in queries])


def _jensen_shannon(queries: Array, rows: Array) -> Array:
    """SciPy's distances (m, n), but exactly 0 between equal laws."""
    distances = cdist(queries, rows, "jensenshannon")
    # What is under the root may round to a tiny number, or to below 0 and so to NaN.
    is_rounding = np.isnan(distances) | (distances**2 < ROUNDING)
    is_defined = np.outer(_is_law(queries), _is_law(rows))
    distances[is_rounding & is_defined] = 0
    return distances


def _is_law(rows: Array) -> Array:
    """Whether each row can be scaled to probabilities."""
    return np.all(rows >= 0, axis=1) & np.any(rows, axis=1)


def _check_radians(rows: Array) -> None:
    # A longitude may have been wrapped either way, and a little past.
    limits = np.array([0.5, 2.1]) * np.pi + NOISE
    if rows.shape[1] != 2 or (np.abs(rows) > limits).any():
        raise ValueError(
            "metric='haversine' needs two columns in radians: a latitude within ±π/2, "
            "and a longitude within ±2π. Convert degrees with numpy.radians."
        )


def checked(distances: Array, metric: Metric, size: float | None = None) -> Array:
    """The distances, if they are finite and not negative.

    Negative ones that are mere noise beside `size`, or else the largest, become 0.
    """
    if not np.isfinite(distances).all():
        raise ValueError(
            f"metric={metric!r} gave distances that are NaN or infinite. Drop the rows "
            "for which it is undefined: all-zero rows for the cosine, constant ones "
            "for the correlation, or negative ones for 'jensenshannon'."
        )
    least = distances.min()
    if least >= 0:
        return distances

    if not size:
        size = distances.max()
    if least < -NOISE * size:
        raise ValueError(
            f"Negative values in data: metric={metric!r} has negative distances. "
            "For a similarity k, use k(x, x) + k(y, y) - 2 k(x, y)."
        )
    return np.maximum(distances, 0)


def checked_square(distances: Array, metric: Metric) -> Array:
    """A copy of distances (n, n), if they are also symmetric and 0 on the diagonal."""
    distances = checked(distances, metric)
    noise = NOISE * distances.max()
    if np.abs(distances - distances.T).max() > noise:
        raise ValueError(
            f"The distances of metric={metric!r} are not symmetric. Average d(x, y) "
            "and d(y, x)."
        )
    if distances.diagonal().max() > noise:
        raise ValueError(
            f"With metric={metric!r} a row is not at distance 0 from itself. For a "
            "similarity k, use k(x, x) + k(y, y) - 2 k(x, y)."
        )
    distances = distances / 2 + distances.T / 2
    np.fill_diagonal(distances, 0)
    return distances


def negative_share(distances: Array) -> float:
    """How far distances (n, n) are from having a Hilbert space: 0, or up to 1.

    It is the share of negative eigenvalues, by size, in their centred Gram matrix.
    """
    leading = distances[:EMBEDDING_ROWS, :EMBEDDING_ROWS]
    column_means = leading.mean(axis=0)
    row_means = leading.mean(axis=1, keepdims=True)
    centred = leading - column_means - row_means + leading.mean()

    eigenvalues = np.linalg.eigvalsh(-centred)
    sizes = np.abs(eigenvalues)
    negative = eigenvalues[eigenvalues < -NOISE / 10 * sizes.max()]
    if len(negative) == 0:
        return 0.0
    return float(-negative.sum() / sizes.sum())
