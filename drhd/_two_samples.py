"""Two samples in each other's depth: what the test and the picture of them share."""

from typing import Any

import numpy as np
from sklearn.base import clone

from ._depths import metrics
from ._depths.fitted import without_own_row
from ._estimators import validation
from ._estimators.base_depth import BaseDepth
from ._estimators.kernel_depth import KernelDepth
from ._projection.transport import Sample
from ._runtime.arrays import Array, distinct_rows, unit
from ._runtime.seeding import seeded, shuffled
from ._scatter.estimate import standardise
from ._search.fixed import FixedDirections
from ._tables.frames import as_array, as_objects, column_names

# The default's radius, in robust standard deviations. It ranks the rows outside the
# hull, which in several dimensions are most, and leaves few at depth 1.
DELTA = 0.3
# It tries the columns' axes, and the directions of at most so many rows from the
# centre. A search for each permutation would take ten times as long.
DIRECTIONS = 100
# Leaving one out must leave a sample.
FEWEST_ROWS = 3


class Pooled:
    """The rows of X and then of Y, and the depth that compares them."""

    def __init__(self, X: Any, Y: Any, depth: Any, seed: int) -> None:
        if depth is not None and not isinstance(depth, BaseDepth | KernelDepth):
            raise TypeError(
                "depth must be a RobustHalfspaceDepth, an AffineInvariant, a "
                f"KernelDepth or None; got {depth!r}."
            )
        metric = getattr(depth, "metric", None)
        if metric == "precomputed":
            raise ValueError(
                "Two samples have no one matrix of distances. Give the depth a "
                "metric's name or a function in place of 'precomputed'."
            )
        takes_objects = metric is not None and metrics.takes_objects(
            validation.check_metric(metric)
        )
        first, second = map(as_objects if takes_objects else _as_rows, (X, Y))
        names = column_names(X), column_names(Y)
        if first.shape[1:] != second.shape[1:] or (all(names) and names[0] != names[1]):
            got = names if all(names) else (first.shape[1:], second.shape[1:])
            raise ValueError(
                "X and Y must have the same columns, in one order; got "
                f"{got[0]} and {got[1]}."
            )
        validation.check_enough_rows(
            min(len(first), len(second)), FEWEST_ROWS, "Each sample"
        )
        self.rows, self.size = np.concatenate([first, second]), len(first)
        self.depth = (
            None if depth is None else seeded(depth, seed).set_params(verbose=False)
        )
        if depth is None:  # by both samples, and so alike for any permutation
            self.rows = standardise(self.rows)[0]
            own = distinct_rows(unit(self.rows[self.rows.any(axis=1)]))[0]
            own = shuffled(own, 0)[:DIRECTIONS] if len(own) else own
            self.directions = np.vstack([own, np.eye(self.rows.shape[1])])

    def depths(self, is_first: Array) -> Array:
        """Every row's depth (2, n) in the two groups, without itself in its own."""
        return np.array([self._depths_in(group) for group in (is_first, ~is_first)])

    def _depths_in(self, is_member: Array) -> Array:
        n, sample = int(is_member.sum()), self.rows[is_member]
        # With the budget of n - 1 rows, a member's own mass is all that sets it apart.
        share = (n - 1) / n
        if self.depth is None:
            delta, both_ways = DELTA, np.vstack([self.directions, -self.directions])
            search = FixedDirections(Sample(sample), both_ways)
            found = search.extreme(self.rows, share * delta, 1)[0]
        else:
            depth = clone(self.depth).fit(sample)
            delta = depth.delta_
            found = depth.depth_path(self.rows, [share * delta])[:, 0]
        return np.where(is_member, without_own_row(found, n, delta), found)


def _as_rows(X: Any) -> Array:
    """Finite rows. Here a vector cannot be one row, so it is one column."""
    rows = as_array(X)
    return validation.check_rows(rows[:, None] if rows.ndim == 1 else X)
