"""What a stored row did to the scatter of the classes, undone by a formula.

Both formulas rest on one fact: away from a class's centre, depth falls as 1 / distance.
They cost nothing, where folds would cost a fit each.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._depths.fitted import FittedDepth
from .._projection.row_index import NO_ROW
from .._runtime.arrays import Array
from .._runtime.masses import scatter_copies
from .._scatter.classes import unseen_shift
from .._scatter.shared import LeftOutDistances, SharedScatter


def copies_in_scatter(fitted: Sequence[FittedDepth], stored: Array) -> Array:
    """How often (m, k) each class's scatter has seen the rows `stored`, if any."""
    copies = np.ones(stored.shape)
    for label, rows in enumerate(stored.T):
        depth = fitted[label]
        if depth.masses is not None:
            copies[:, label] = scatter_copies(depth.masses, depth.sample.shape[1])[rows]
    return copies


def own_scatter_shifts(
    fitted: Sequence[FittedDepth], block: Array, stored: Array
) -> Array:
    """The `Shortcut` for classes that have a scatter each."""
    shifts = np.zeros(stored.shape)
    copies = copies_in_scatter(fitted, stored)
    for label, depth in enumerate(fitted):
        is_stored = stored[:, label] != NO_ROW
        if is_stored.any():
            distances = depth.distances(depth.complete(block[is_stored]))
            n, d = depth.sample.shape
            if depth.masses is not None:
                n = scatter_copies(depth.masses, d).sum()
            own_copies = copies[is_stored, label]
            shifts[is_stored, label] = unseen_shift(distances, own_copies, n, d)
    return shifts


class SharedScatterShifts(NamedTuple):
    """The `Shortcut` for classes that share one scatter."""

    shared: SharedScatter

    def __call__(
        self, fitted: Sequence[FittedDepth], block: Array, stored: Array
    ) -> Array:
        shifts = np.zeros(stored.shape)
        is_stored = (stored != NO_ROW).any(axis=1)
        if is_stored.any():
            left_out = left_out_squares(
                self.shared, fitted, block[is_stored], stored[is_stored]
            )
            shifts[is_stored] = left_out.log_depth_shifts()
        return shifts


def held_out_squares(
    shared: SharedScatter, fitted: Sequence[FittedDepth], X: Array, stored: Array
) -> Array:
    """Any queries' squared distances (m, k) from the means, as if they were fresh."""
    squares = shared.squared_distances(X)
    is_stored = (stored != NO_ROW).any(axis=1)
    if is_stored.any():
        left_out = left_out_squares(shared, fitted, X[is_stored], stored[is_stored])
        squares[is_stored] = left_out.of_both
    return squares


def left_out_squares(
    shared: SharedScatter, fitted: Sequence[FittedDepth], rows: Array, stored: Array
) -> LeftOutDistances:
    """Those of stored `rows`. One that several classes store gets their mean."""
    owners, labels = np.nonzero(stored != NO_ROW)
    counts = np.bincount(owners)[owners, None]
    means = LeftOutDistances(np.zeros(stored.shape), np.zeros(stored.shape))
    copies = copies_in_scatter(fitted, stored)[owners, labels]
    by_class = shared.left_out_distances(rows[owners], labels, copies)
    for mean, squares in zip(means, by_class, strict=True):
        np.add.at(mean, owners, squares / counts)
    return means
