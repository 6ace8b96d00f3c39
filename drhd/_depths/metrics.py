"""Distances between rows: by name, by a function, or as given."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances

from .._projection.rounding import without_rounding
from .._runtime.arrays import Array
from .._runtime.limits import ROUNDING
from .._scatter.estimate import fit_scatter

# The other names that SciPy and scikit-learn have for a metric.
ALIASES = {
    "euclidean": "l2 euclid eu e",
    "cityblock": "l1 manhattan cblock cb c",
    "chebyshev": "chebychev cheby cheb ch",
    "correlation": "co",
    "cosine": "cos",
    "hamming": "matching hamm ha h",
    "jaccard": "jacc ja j",
    "jensenshannon": "js",
    "mahalanobis": "mahal mah",
    "minkowski": "pnorm mi m",
    "seuclidean": "se s",
    "sqeuclidean": "sqeuclid sqe",
}
# A scatter applies to these by default. They also scale with the data.
SCALED = ("euclidean", "cityblock")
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
BOOLEAN = ("dice", "jaccard", "rogerstanimoto", "russellrao", "sokalsneath", "yule")
# Distances may have been through float32, or be the root of a difference of squares.
NOISE = 1e-3
# Rows on which symmetry, and the Hilbert space, are checked.
CHECKED_ROWS, CHECKED_CALLS = 400, 20

Metric = str | Callable[[Any, Any], float]


def canonical(metric: str) -> str:
    """SciPy's name for a metric that has several."""
    name = metric.lower().removeprefix("test_")
    return next((key for key in ALIASES if name in ALIASES[key].split()), name)


def takes_objects(metric: Metric) -> bool:
    """Whether it sees rows as they are, with any gaps."""
    return callable(metric) or metric in ("hamming", "nan_euclidean")


class Distances:
    """A metric, with what it must know of the `sample`.

    SciPy would estimate that anew from each batch of queries.
    """

    def __init__(self, metric: Metric, sample: Array) -> None:
        self.metric, self._options = metric, {}
        if metric == "seuclidean":
            varies = np.ptp(without_rounding(sample), axis=0) > 0
            variances = sample.var(axis=0, ddof=len(sample) > 1)
            self._options = {"V": np.where(varies, variances, 1)}
        elif metric == "mahalanobis":
            self._units = fit_scatter(sample, "empirical", 0).units()
            self._unbiased = np.sqrt(max(len(sample) - 1, 1) / len(sample))
        elif metric == "nan_euclidean":
            self._typical = (
                2 * np.ma.masked_invalid(sample).var(axis=0).filled(0).mean()
            )
        self.rows = self.enter(sample)

    def enter(self, rows: Array) -> Array:
        """Rows as the metric takes them. Numbers have one type on both sides."""
        rows = rows if rows.dtype == object else np.asarray(rows, dtype=float)
        if self.metric == "mahalanobis":
            return self._unbiased * self._units.enter(rows)
        if self.metric == "haversine":
            _check_radians(rows)
        return rows != 0 if self.metric in BOOLEAN else rows

    def __call__(self, queries: Array, rows: Array) -> Array:
        """(m, n), between rows that have entered."""
        metric = self.metric
        if callable(metric):
            found = np.array([[metric(z, x) for x in rows] for z in queries], float)
        elif metric == "hamming":  # of anything that can be compared
            queries, rows = (
                np.where(a == a, a, _gap(queries, rows)) for a in (queries, rows)
            )
            found = np.array([(rows != z).mean(axis=1) for z in queries])
        elif metric == "haversine":
            found = haversine_distances(queries, rows)
        elif metric == "nan_euclidean":  # scikit-learn's rounds by the batch
            found = np.array([self._nan_euclidean(z, rows) for z in queries])
        else:
            name = "euclidean" if metric == "mahalanobis" else metric
            found = cdist(queries, rows, name, **self._options)
        if metric in ("cosine", "correlation"):  # 1 - 1 need not round to 0
            found[found < ROUNDING] = 0
        elif metric == "jensenshannon":  # nor need what is under its root
            is_law = [(a >= 0).all(axis=1) & a.any(axis=1) for a in (queries, rows)]
            found[~(found**2 >= ROUNDING) & np.outer(is_law[0], is_law[1])] = 0
        return found

    def _nan_euclidean(self, z: Array, rows: Array) -> Array:
        """Rows that share no column are as far apart as is typical."""
        squares = (rows - z) ** 2
        shared = np.count_nonzero(squares == squares, axis=1)
        is_other = ~(np.isnan(rows).all(axis=1) & np.isnan(z).all())
        means = np.nansum(squares, axis=1) / np.maximum(shared, 1)
        return np.sqrt(len(z) * np.where(shared, means, self._typical * is_other))

    def among(self, rows: Array) -> Array:
        """(n, n). A function is called for only one of each pair."""
        if not callable(metric := self.metric):
            return self(rows, rows)
        found, upper = np.zeros((len(rows),) * 2), np.triu_indices(len(rows), 1)
        found[upper] = [metric(rows[i], rows[j]) for i, j in zip(*upper, strict=True)]
        return found + found.T

    def checked_among(self, rows: Array) -> Array:
        """`among`, with a few pairs tried both ways."""
        found, few = self.among(rows), slice(CHECKED_CALLS)
        found[few, few] = self(rows[few], rows[few])
        return checked_square(found, self.metric)


def _gap(*tables: Array) -> Any:
    """What stands for a missing category, and unlike NaN equals itself."""
    return None if any(table.dtype == object for table in tables) else np.inf


def _check_radians(rows: Array) -> None:
    # A longitude may have been wrapped either way, and a little past.
    if (
        rows.shape[1] != 2
        or (np.abs(rows) > np.array([0.5, 2.1]) * np.pi + NOISE).any()
    ):
        raise ValueError(
            "metric='haversine' needs two columns in radians: a latitude within ±π/2, "
            "and a longitude within ±2π. Convert degrees with numpy.radians."
        )


def checked(distances: Array, metric: Metric, size: float | None = None) -> Array:
    """The distances, if they are finite and not negative, beside the largest `size`."""
    if not np.isfinite(distances).all():
        raise ValueError(
            f"metric={metric!r} gave distances that are NaN or infinite. Drop the rows "
            "for which it is undefined: all-zero rows for the cosine, constant ones "
            "for the correlation, or negative ones for 'jensenshannon'."
        )
    if distances.min() < 0:
        if distances.min() < -NOISE * (size or distances.max()):
            raise ValueError(
                f"Negative values in data: metric={metric!r} has negative distances. "
                "For a similarity k, use k(x, x) + k(y, y) - 2 k(x, y)."
            )
        return np.maximum(distances, 0)
    return distances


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
    """How far distances are from having a Hilbert space: 0, or up to 1.

    It is the share of negative eigenvalues, by size, in their centred Gram matrix.
    """
    some = distances[:CHECKED_ROWS, :CHECKED_ROWS]
    centred = some - some.mean(axis=0) - some.mean(axis=1, keepdims=True) + some.mean()
    values = np.linalg.eigvalsh(-centred)
    negative = values[values < -NOISE / 10 * np.abs(values).max()]
    return float(-negative.sum() / np.abs(values).sum()) if len(negative) else 0.0
