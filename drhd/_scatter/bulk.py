"""What scatter="mcd" means to the detector: the scatter of the bulk of a table.

Concentration steps choose a support, and every row within the fence of their distances
then joins it. Each scatter on the way has the variance that ties have lost.
"""

import numpy as np

from .._runtime.arrays import Array
from . import mcd
from .estimate import OFF_SPAN, Scatter
from .fence import bulk_edge, fence
from .gaps import Completion
from .marginals import CODE, POPULATION_ROWS, Marginals, fit_marginals
from .span import relations
from .spectrum import cross_validated

# The share of the rows that the concentration steps keep.
SUPPORT = 0.65
# Where a cluster is ordinary, a relation must hold for this share of them.
WIDE_SUPPORT = 0.9
# More rows than this hardly change the scatter.
SCATTER_ROWS = 1000
# Between neighbours, an axis is stretched if it is this much thinner than a column.
THIN = 4.0


class Bulk:
    """The bulk of the first `size` rows of a `population` in random order.

    The array `is_bulk` describes those rows, and `is_far` and `has_code` all.
    """

    def __init__(self, population: Array, size: int, support: float) -> None:
        self.marginals = fit_marginals(population)
        standard = self.marginals.standard(population)
        table = Completion(standard, self.marginals.lost_matrix())
        d = standard.shape[1]
        self.is_bulk, distances = np.ones(size, dtype=bool), np.zeros(len(standard))
        if d:
            self.is_bulk = mcd.mildest_support(table.points[:size], support, table.lost)
        # The first round lets ordinary rows in. The second, which sees any relation
        # that the ridge had hidden, puts out those that break it.
        for _ in range(2 if d else 0):
            table.learn(self.is_bulk)
            spectrum = cross_validated(table.points[:size][self.is_bulk], table.lost)
            distances = spectrum.distances(table.points, self.is_bulk)
            self.is_bulk = distances[:size] <= bulk_edge(distances[:size], support)
        table.learn(self.is_bulk)
        is_far = distances > fence(distances[:size], support, d)
        self.is_far, self.has_code = (
            is_far,
            (np.abs(standard) > CODE).any(axis=1),
        )
        self._across, origin = relations(standard[~is_far])
        # Filled rows obey the relations only roughly.
        self._points, self._lost = table.points[:size], table.lost
        gappy = table.is_gap[:size].any(axis=1)
        self._points[gappy] -= (
            (self._points[gappy] - origin) @ self._across.T @ self._across
        )

    def scatter(self, unseen: Array | None = None) -> Scatter:
        """The scatter of the bulk, without the rows at the positions `unseen`."""
        is_seen = self.is_bulk.copy()
        is_seen[[] if unseen is None else unseen] = False
        points = self._points[is_seen if is_seen.any() else self.is_bulk]
        if not points.size:
            return embedded(self.marginals, points[0], self._lost)
        spectrum = cross_validated(points, self._lost)
        return embedded(self.marginals, spectrum.location, spectrum.root, self._across)


def neighbour_scatter(rows: Array) -> Scatter:
    """`for_neighbours`, of rows in random order."""
    table = Bulk(rows[:POPULATION_ROWS], min(len(rows), SCATTER_ROWS), WIDE_SUPPORT)
    return for_neighbours(table.scatter())


def for_neighbours(scatter: Scatter) -> Scatter:
    """The columns' own scales, but for the axes of tight relations.

    Whitening every axis would make noise count as much as the shape of the sample.
    """
    _, spreads, axes = np.linalg.svd(scatter.root[: scatter.rank], full_matrices=False)
    within = np.minimum(THIN * spreads, 1)[:, None] * axes
    return scatter._replace(root=np.vstack([within, scatter.root[scatter.rank :]]))


def embedded(
    marginals: Marginals, location: Array, root: Array, across: Array | None = None
) -> Scatter:
    """In the user's columns, a scatter of the standard ones that vary.

    It is flat along the constant columns, and the orthonormal axes `across`.
    """
    centre, scales, _, varies = marginals
    if across is not None and len(across):
        within = np.linalg.svd(across)[2][len(across) :]
        root = np.linalg.qr(root @ within.T, mode="r") @ within
        root = np.vstack([root, OFF_SPAN * across])
    columns = np.eye(len(centre))
    return Scatter(
        centre + scales * (location @ columns[varies]),
        scales,
        np.vstack([root @ columns[varies], OFF_SPAN * columns[~varies]]),
        len(root) - (0 if across is None else len(across)),
    )
