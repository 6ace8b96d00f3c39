"""What scatter="mcd" means to the classifiers: each class shrunk toward all of them.

The scatter within all classes is that of a table's bulk, and has the weight of d rows.
"""

import numpy as np
from scipy.special import chdtri

from .._runtime.arrays import Array
from .._runtime.limits import HORIZON
from . import mcd
from .bulk import embedded
from .estimate import Scatter
from .fence import bulk_edge
from .gaps import Completion
from .marginals import Marginals
from .spectrum import cross_validated
from .units import column_medians

# The share of the rows that are surely ordinary. A class is cleaner than a table.
SUPPORT = 0.8
# The pooled scatter keeps any one row from owning a direction.
MOST_LEVERAGE = 0.8


def class_scatters(groups: list[Array], marginals: Marginals) -> list[Scatter]:
    """The scatter of each group of rows in random order."""
    # A constant column must not count as a dimension, unless all are.
    marginals = marginals._replace(varies=marginals.varies | ~marginals.varies.any())
    lost, groups = marginals.lost_matrix(), [marginals.standard(g) for g in groups]
    # A wild class far from the others must not be pulled in as if it were an outlier.
    medians = np.array([column_medians(group) for group in groups])
    labels = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    table, d = Completion(np.vstack(groups) - medians[labels], lost), len(lost)
    members = [labels == k for k in range(len(groups))]

    is_bulk = mcd.mildest_support(table.points, SUPPORT, table.lost)
    for _ in range(2):
        table.learn(is_bulk)
        spectrum = cross_validated(table.points[is_bulk], table.lost)
        distances = spectrum.distances(table.points, is_bulk)
        for rows in members:
            is_bulk[rows] = distances[rows] <= bulk_edge(distances[rows], SUPPORT)
        means = np.array([table.points[rows & is_bulk].mean(0) for rows in members])
        table.points, medians = table.points - means[labels], medians + means
    table.learn(is_bulk)
    points, lost = table.points, table.lost
    root = cross_validated(points[is_bulk], lost).root

    scatters, whitening = [], np.linalg.inv(root)
    for rows, location in zip(members, medians, strict=True):
        white = points[rows & is_bulk] @ whitening
        own = white.T @ white + len(white) * whitening.T @ lost @ whitening
        shrunk = np.linalg.cholesky((own + d * np.eye(d)) / (len(white) + d))
        scatters.append(embedded(marginals, location, shrunk.T @ root))
    return scatters


def unseen_shift(distances: Array, n: Array, d: int) -> Array:
    """The change in the log depths of a class's n rows, had its scatter not seen them.

    A row of leverage h would be 1 / sqrt(1 - h) times as far away. That matters with
    few rows for the columns, where depth falls as 1 / distance.
    """
    squares = np.minimum(distances, HORIZON) ** 2
    leverages = squares / (n + d) * (squares < chdtri(d, 1 - mcd.KEPT))
    return np.log1p(-np.minimum(leverages, MOST_LEVERAGE)) / 2
