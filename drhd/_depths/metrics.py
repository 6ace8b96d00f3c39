"""Distances between rows: by name, by a function, or as given."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances

from .._runtime.arrays import Array
from .._runtime.limits import ROUNDING

ALIASES = {"l2": "euclidean", "l1": "cityblock", "manhattan": "cityblock"}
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
# Distances may have been through float32, or a difference of squares.
NOISE = 1e-6
# Rows on which symmetry, and the Hilbert space, are checked.
CHECKED_ROWS, CHECKED_CALLS = 400, 20

Metric = str | Callable[[Any, Any], float]


def canonical(metric: Metric) -> Metric:
    """SciPy's name for a metric that has several."""
    return ALIASES.get(metric, metric) if isinstance(metric, str) else metric


class Distances:
    """The distances from queries to the `rows` of a sample."""

    def __init__(self, metric: Metric, rows: Array) -> None:
        self.metric, self.rows, self._options = metric, rows, {}
        # SciPy would estimate these anew from each batch of queries.
        if metric == "seuclidean":
            variances = rows.var(axis=0, ddof=len(rows) > 1)
            self._options = {"V": np.where(variances > 0, variances, 1)}
        elif metric == "mahalanobis":
            matrix = np.atleast_2d(np.cov(rows.T, ddof=len(rows) > 1))
            self._options = {"VI": np.linalg.pinv(matrix, hermitian=True)}

    def __call__(self, queries: Array) -> Array:
        """(m, n), checked."""
        metric, rows = self.metric, self.rows
        if callable(metric):
            found = np.array(
                [[metric(z, x) for x in rows] for z in queries], dtype=float
            )
        elif metric == "hamming":  # of anything that can be compared
            found = np.array([(rows != z).mean(axis=1) for z in queries])
        elif metric == "haversine":
            found = haversine_distances(queries, rows)
        elif metric == "nan_euclidean":  # scikit-learn's rounds by the batch
            squares = np.array(
                [
                    np.ma.masked_invalid((rows - z) ** 2).mean(axis=1).filled(np.nan)
                    for z in queries
                ]
            )
            found = np.sqrt(rows.shape[1] * squares)
        elif metric in BOOLEAN:
            found = cdist(queries != 0, rows != 0, metric)
        else:
            found = cdist(queries, rows, metric, **self._options)
        if metric in ("cosine", "correlation"):  # 1 - 1 need not round to 0
            found[found < ROUNDING] = 0
        return checked(found, metric)

    def among_rows(self) -> Array:
        """(n, n). A function is called for only one of each pair, but for a few."""
        metric, rows = self.metric, self.rows
        if not callable(metric):
            return checked_square(self(rows), metric)
        n = len(rows)
        found, upper = np.zeros((n, n)), np.triu_indices(n, 1)
        found[upper] = [metric(rows[i], rows[j]) for i, j in zip(*upper, strict=True)]
        found += found.T
        few = min(n, CHECKED_CALLS)
        found[:few, :few] = Distances(metric, rows[:few])(rows[:few])
        return checked_square(checked(found, metric), metric)


def checked(distances: Array, metric: Metric) -> Array:
    """The distances, if they are finite and not negative."""
    if not np.isfinite(distances).all():
        raise ValueError(
            f"metric={metric!r} gave distances that are NaN or infinite. Drop the rows "
            "for which it is undefined, such as all-zero rows for the cosine."
        )
    if distances.min() < 0:
        if distances.min() < -NOISE * distances.max():
            raise ValueError(
                f"Negative values in data: metric={metric!r} has negative distances. "
                "For a similarity k, use k(x, x) + k(y, y) - 2 k(x, y)."
            )
        return np.maximum(distances, 0)
    return distances


def checked_square(distances: Array, metric: Metric) -> Array:
    """A copy of distances (n, n), if they are symmetric and 0 on the diagonal."""
    noise = NOISE * distances.max()
    if np.abs(distances - distances.T).max() > noise:
        raise ValueError(
            f"The distances of metric={metric!r} are not symmetric. Average d(x, y) "
            "and d(y, x)."
        )
    # The root of a difference of squares has the root of its rounding.
    if distances.diagonal().max() > NOISE**0.5 * distances.max():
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
    negative = values[values < -NOISE * np.abs(values).max()]
    return float(-negative.sum() / np.abs(values).sum()) if len(negative) else 0.0
