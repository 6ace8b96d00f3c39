"""What scatter="mcd" means to the classifiers: each class shrunk toward all of them.

Each class is moved to its own centre, and the classes are stacked into one table. The
scatter P of that table's bulk, found much as in `bulk`, is the *pooled* scatter. A
class with m rows in the bulk, whose own covariance is S, then gets the scatter

    (m S + d P) / (m + d),

where d is the number of columns. So P has the weight of d rows: a large class keeps its
own shape, and a small one borrows that of the others.
"""

import numpy as np
from scipy.special import chdtri

from .._runtime.arrays import Array
from .._runtime.limits import HORIZON
from . import low_rank, mcd
from .bulk import BULK_ROUNDS, in_user_columns
from .completion import Completion
from .factors import Scatter
from .fence import bulk_edge
from .low_rank import Factor, LowRank
from .marginals import Marginals
from .spectrum import cross_validated
from .units import column_medians

# The share of the rows that are surely ordinary. A class is cleaner than a table.
CLASS_SUPPORT = 0.8
# The pooled scatter keeps any one row from owning a direction.
MAX_LEVERAGE = 0.8


def class_scatters(groups: list[Array], marginals: Marginals) -> list[Scatter]:
    """The scatter of each group of rows in random order."""
    # A constant column must not count as a dimension, unless all are.
    if not marginals.varies.any():
        marginals = marginals._replace(varies=np.ones_like(marginals.varies))
    groups = [marginals.standard(group) for group in groups]
    labels = np.repeat(np.arange(len(groups)), [len(group) for group in groups])

    # A wild class far from the others must not be pulled in as if it were an outlier.
    medians = np.array([column_medians(group) for group in groups])
    pooled = Completion(np.vstack(groups) - medians[labels], marginals.lost_by_ties())
    is_bulk, locations = _choose_bulks(pooled, labels, medians)

    bulks = [pooled.points[is_bulk & (labels == k)] for k in range(len(groups))]
    pooled_root = cross_validated(_independent_rows(bulks), pooled.lost).root
    roots = _shrunk_roots(bulks, pooled.lost.values, pooled_root)
    return [
        in_user_columns(marginals, len(labels), location, root)
        for location, root in zip(locations, roots, strict=True)
    ]


def _independent_rows(bulks: list[Array]) -> Array:
    """Helmert's contrasts: each row less the mean of those before it in its class.

    The centred rows of a class sum to zero. So a held-out one would lie in the span of
    the others, and a wide table would seem to have no spread outside it.
    """
    contrasts = []
    for points in bulks:
        counts = np.arange(1, len(points))[:, None]
        earlier_means = np.cumsum(points[:-1], axis=0) / counts
        contrasts.append((points[1:] - earlier_means) * np.sqrt(counts / (counts + 1)))
    rows = np.vstack(contrasts)
    return rows if len(rows) > 1 else np.vstack(bulks)


def _shrunk_roots(bulks: list[Array], lost: Array, pooled: Factor) -> list[Factor]:
    """The root of each class, from its centred points and the `pooled` root."""
    if isinstance(pooled, LowRank):
        return [_shrunk_low_rank(points, lost, pooled) for points in bulks]
    whitening = np.linalg.inv(pooled)
    return [_shrunk_white_root(points, lost, whitening) @ pooled for points in bulks]


def _choose_bulks(
    pooled: Completion, labels: Array, locations: Array
) -> tuple[Array, Array]:
    """The rows (n,) in the bulk of their class, and each class's location (k, d).

    The points of `pooled` come centred on the given `locations`. They are left centred
    on the new ones, the means of the bulks, and with their missing cells filled.
    """
    class_masks = [labels == label for label in range(len(locations))]
    is_bulk = mcd.mildest_support(pooled.points, CLASS_SUPPORT, pooled.lost)
    for _ in range(BULK_ROUNDS):
        pooled.refill(is_bulk)
        distances = pooled.distances(is_bulk)

        means = np.empty(locations.shape)
        for label, in_class in enumerate(class_masks):
            edge = bulk_edge(distances[in_class], CLASS_SUPPORT)
            is_bulk[in_class] = distances[in_class] <= edge
            means[label] = pooled.points[in_class & is_bulk].mean(axis=0)

        pooled.points = pooled.points - means[labels]
        locations = locations + means
    pooled.refill(is_bulk)
    return is_bulk, locations


def _shrunk_white_root(points: Array, lost: Array, whitening: Array) -> Array:
    """A root (d, d) of (m S + d P) / (m + d), where `whitening` has made P = I.

    S is the covariance of a class's m centred `points`, plus the matrix `lost`.
    """
    m, d = points.shape
    white = points @ whitening
    own = white.T @ white + m * whitening.T @ lost @ whitening
    shrunk = (own + d * np.eye(d)) / (m + d)
    return np.linalg.cholesky(shrunk).T


def _shrunk_low_rank(points: Array, lost: Array, pooled: LowRank) -> LowRank:
    """(m S + d P) / (m + d) in a wide table, where `lost` (d,) holds variances."""
    m, d = points.shape
    variances = (m * lost + d * pooled.scales**2) / (m + d)
    rows = np.vstack([points, pooled.axes.T * pooled.scales])
    weights = np.append(np.ones(m), d * (pooled.spreads**2 - 1)) / (m + d)
    return low_rank.from_rows(variances, rows, weights)


def unseen_shift(distances: Array, copies: Array, n: int, d: int) -> Array:
    """The change in the log depths of a class's n rows, had its scatter not seen them.

    A row of leverage h would be 1 / sqrt(1 - h) times as far away. That matters with
    few rows for the columns, where depth falls as 1 / distance. A row has the leverage
    of all its `copies` in the scatter.
    """
    squares = np.minimum(distances, HORIZON) ** 2
    # The scatter has not seen an outlier in the first place.
    is_outlier = squares >= chdtri(d, 1 - mcd.REWEIGHTED_SHARE)
    leverages = np.where(is_outlier, 0.0, copies * squares / (n + d))
    return np.log1p(-np.minimum(leverages, MAX_LEVERAGE)) / 2
