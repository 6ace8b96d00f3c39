"""What scatter="mcd" means to the detector: the scatter of the bulk of a table.

The *bulk* is the ordinary rows. They are found in four steps:

1. Standardise each column by its normal scores (`marginals`).
2. Let concentration steps choose a `support` share of the rows (`mcd`).
3. Fill the gaps (`gaps`), fit a scatter to the chosen rows (`spectrum`), and choose
   instead every row within the edge of the resulting distances (`fence`). Do it twice.
4. Call a row *far* if it is beyond a wider fence. The exact linear relations of the
   other rows (`span`) are the directions in which the scatter is flat.

Each scatter on the way includes the variance that ties and gaps have lost. Without it,
the rows that share the value of a dummy would have a singular scatter.
"""

import numpy as np

from .._runtime.arrays import Array
from . import mcd
from .factors import OFF_SPAN, Scatter
from .fence import bulk_edge, fence
from .gaps import Completion
from .marginals import PLACEHOLDER_SCALES, POPULATION_ROWS, Marginals, fit_marginals
from .span import Relations, find_relations
from .spectrum import cross_validated

# The share of the rows that the concentration steps keep.
SUPPORT = 0.65
# Where a cluster is ordinary, a relation must hold for this share of them.
WIDE_SUPPORT = 0.9
# More rows than this hardly change the scatter.
SCATTER_ROWS = 1000
# The first round lets ordinary rows into the bulk. The second, which sees any relation
# that the MCD's shrinkage had hidden, puts out those that break it.
BULK_ROUNDS = 2
# Between neighbours, an axis is stretched if it is this much thinner than a column.
THIN_RATIO = 4.0


class Bulk:
    """The bulk of the first `size` rows of a `population` (n, d) in random order.

    Attributes
    ----------
    marginals : Marginals
        The centre and scale of each column.
    is_bulk : ndarray of shape (size,)
        The rows that the scatter is fitted to.
    is_far : ndarray of shape (n,)
        The rows beyond the fence of the bulk's distances.
    has_placeholder : ndarray of shape (n,)
        The rows with a cell so far out that it is a placeholder, such as -9999.
    """

    def __init__(self, population: Array, size: int, support: float) -> None:
        self.marginals = fit_marginals(population)
        standard = self.marginals.standard(population)
        self.has_placeholder = (np.abs(standard) > PLACEHOLDER_SCALES).any(axis=1)

        completion = Completion(standard, self.marginals.lost_matrix())
        self.is_bulk, distances = _choose_bulk(completion, size, support)
        self.is_far = distances > fence(distances[:size], support, standard.shape[1])

        relations = find_relations(standard[~self.is_far])
        self._across = relations.across
        self._points = completion.points[:size]
        self._lost = completion.lost
        _impose_relations(self._points, completion.is_gap[:size], relations)

    def scatter(self, unseen: Array | None = None) -> Scatter:
        """The scatter of the bulk, without the rows at the positions `unseen`."""
        if not self.marginals.varies.any():
            return in_user_columns(self.marginals, np.zeros(0), np.eye(0))

        is_seen = self.is_bulk.copy()
        if unseen is not None:
            is_seen[unseen] = False
        if not is_seen.any():
            is_seen = self.is_bulk

        fit = cross_validated(self._points[is_seen], self._lost)
        return in_user_columns(self.marginals, fit.location, fit.root, self._across)


def _choose_bulk(
    completion: Completion, size: int, support: float
) -> tuple[Array, Array]:
    """The bulk (size,) among the first rows, and every row's distance (n,) from it.

    It leaves the gaps of `completion` filled according to that bulk.
    """
    n, d = completion.points.shape
    if d == 0:  # every column is constant
        return np.ones(size, dtype=bool), np.zeros(n)

    is_bulk = mcd.mildest_support(completion.points[:size], support, completion.lost)
    for _ in range(BULK_ROUNDS):
        completion.refill(is_bulk)
        distances = completion.distances(is_bulk)
        is_bulk = distances[:size] <= bulk_edge(distances[:size], support)
    completion.refill(is_bulk)
    return is_bulk, distances


def _impose_relations(points: Array, is_gap: Array, relations: Relations) -> None:
    """Project the filled rows, in place, onto relations that they only roughly obey."""
    is_filled = is_gap.any(axis=1)
    violations = (points[is_filled] - relations.origin) @ relations.across.T
    points[is_filled] -= violations @ relations.across


def neighbour_scatter(rows: Array) -> Scatter:
    """The scatter in which to seek neighbours among `rows`, given in random order."""
    size = min(len(rows), SCATTER_ROWS)
    bulk = Bulk(rows[:POPULATION_ROWS], size, WIDE_SUPPORT)
    return for_neighbours(bulk.scatter())


def for_neighbours(scatter: Scatter) -> Scatter:
    """The columns' own scales, but for the axes of tight relations.

    Whitening every axis would make noise count as much as the shape of the sample.
    """
    within = scatter.root[: scatter.rank]
    across = scatter.root[scatter.rank :]
    _, spreads, axes = np.linalg.svd(within, full_matrices=False)
    spreads = np.minimum(THIN_RATIO * spreads, 1)
    return scatter._replace(root=np.vstack([spreads[:, None] * axes, across]))


def in_user_columns(
    marginals: Marginals, location: Array, root: Array, across: Array | None = None
) -> Scatter:
    """A scatter of the v standardised columns that vary, as one of all the user's.

    It has the given `location` (v,) and `root` (v, v), but is flat along the constant
    columns, and along the orthonormal axes `across` (k, v).
    """
    rank = len(root)
    if across is not None and len(across) > 0:
        root = _flattened(root, across)
        rank -= len(across)

    identity = np.eye(len(marginals.centre))
    varying_axes = identity[marginals.varies]
    constant_axes = identity[~marginals.varies]
    location = marginals.centre + marginals.scales * (location @ varying_axes)
    root = np.vstack([root @ varying_axes, OFF_SPAN * constant_axes])
    return Scatter(location, marginals.scales, root, rank)


def _flattened(root: Array, across: Array) -> Array:
    """A root of the same scatter within the span, and of a tiny one `across` it."""
    _, _, full_basis = np.linalg.svd(across)
    span_axes = full_basis[len(across) :]
    within = np.linalg.qr(root @ span_axes.T, mode="r") @ span_axes
    return np.vstack([within, OFF_SPAN * across])
