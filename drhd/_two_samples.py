"""Two samples in each other's depth: what the test and the picture of them share.

The rows of both samples are pooled. Any split of them into two groups then gives each
row two depths, one in each group. In its own group a row does not count itself, or
the members would look deeper than the others even where the laws are the same.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import clone

from ._depths import metrics
from ._depths.fitted import radius_without, without_copies
from ._estimators import validation
from ._estimators.base_depth import BaseDepth
from ._estimators.kernel_depth import KernelDepth
from ._projection.transport import Sample
from ._runtime.arrays import Array, distinct_rows, unit
from ._runtime.limits import check_order
from ._runtime.seeding import seeded, shuffled
from ._scatter.units import standardise
from ._search.fixed import FixedDirections
from ._tables.frames import as_array, as_objects, column_names

# The default depth's radius, in robust standard deviations. It ranks the rows outside
# the hull, which in several dimensions are most, and leaves few at depth 1.
DEFAULT_DELTA = 0.3
# The most rows whose directions from the centre the default depth tries, beside the
# columns' axes. A search for each permutation would take ten times as long.
MAX_ROW_DIRECTIONS = 100
# Leaving one row out must leave a sample.
MIN_SAMPLE_ROWS = 3


class PooledSamples:
    """The rows of X and then of Y, and the depth that compares them.

    Attributes
    ----------
    rows : ndarray of shape (n, d), or (n,) for a metric that takes objects
    n_first : int
        How many of them came from X.
    depth : an unfitted depth estimator, or None for the default depth
    directions : ndarray of shape (n_directions, d)
        Only for the default depth: all that it tries.
    """

    def __init__(self, X: Any, Y: Any, depth: Any, seed: int) -> None:
        _check_depth(depth)
        first, second = _check_samples(X, Y, _takes_objects(depth))
        self.rows = np.concatenate([first, second])
        self.n_first = len(first)

        self.depth = None
        if depth is None:
            # Both come from the pooled rows, and so are alike for every permutation.
            self.rows = standardise(self.rows).rows
            self.directions = _default_directions(self.rows)
        else:
            self.depth = seeded(depth, seed).set_params(verbose=False)

    def depths(self, is_first: Array) -> Array:
        """Every row's depths (2, n) in the two groups, without itself in its own."""
        return np.array([self._depths_in(is_first), self._depths_in(~is_first)])

    def _depths_in(self, is_member: Array) -> Array:
        """Every row's depth (n,) in one group."""
        members = self.rows[is_member]
        n_members = len(members)

        # With the budget of one row fewer, only its own mass sets a member apart.
        if self.depth is None:
            delta = DEFAULT_DELTA
            search = FixedDirections(Sample(members), self.directions)
            radius = radius_without(1, n_members, delta)
            depths = search.extreme(self.rows, radius, 1).value
        else:
            depth = clone(self.depth).fit(members)
            delta = depth.delta_
            radius = radius_without(1, n_members, delta)
            depths = depth.depth_path(self.rows, [radius]).ravel()

        left_out_depths = without_copies(depths, 1, n_members, delta)
        return np.where(is_member, left_out_depths, depths)


def _default_directions(rows: Array) -> Array:
    """The directions of some centred `rows` and the columns' axes, with both signs."""
    off_centre = rows[rows.any(axis=1)]
    row_directions = distinct_rows(unit(off_centre)).rows
    if len(row_directions) > 0:
        row_directions = shuffled(row_directions, 0)[:MAX_ROW_DIRECTIONS]

    check_order(rows.shape[1], "The default depth of two samples")
    directions = np.vstack([row_directions, np.eye(rows.shape[1])])
    return np.vstack([directions, -directions])


def _check_depth(depth: Any) -> None:
    if depth is None:
        return
    if not isinstance(depth, BaseDepth | KernelDepth):
        raise TypeError(
            "depth must be a RobustHalfspaceDepth, an AffineInvariant, a "
            f"KernelDepth or None; got {depth!r}."
        )
    if getattr(depth, "sample_weight_", None) is not None:
        raise ValueError(
            "two_sample_test and compare_samples take no sample_weight, and would fit "
            "the depth again without it. Pass an unfitted depth, and repeat the rows "
            "if the weights are counts."
        )
    if getattr(depth, "metric", None) == "precomputed":
        raise ValueError(
            "Two samples have no one matrix of distances. Give the depth a "
            "metric's name or a function in place of 'precomputed'."
        )


def _takes_objects(depth: BaseDepth | KernelDepth | None) -> bool:
    """Whether the depth has a metric that compares objects, such as strings."""
    metric = getattr(depth, "metric", None)
    if metric is None:
        return False
    return metrics.takes_objects(validation.check_metric(metric))


def _check_samples(X: Any, Y: Any, takes_objects: bool) -> tuple[Array, Array]:
    """X and Y as arrays, which have the same columns and enough rows."""
    convert = as_objects if takes_objects else _as_rows
    first = convert(X)
    second = convert(Y)

    first_names = column_names(X)
    second_names = column_names(Y)
    if first_names and second_names:
        _check_same_columns(first_names, second_names)
    _check_same_columns(first.shape[1:], second.shape[1:])

    n_shorter = min(len(first), len(second))
    validation.check_enough_rows(n_shorter, MIN_SAMPLE_ROWS, "Each sample")
    return first, second


def _check_same_columns(first: Sequence[object], second: Sequence[object]) -> None:
    """Compare the columns' names, or the shapes of a row."""
    if first != second:
        raise ValueError(
            "X and Y must have the same columns, in one order; got "
            f"{first} and {second}."
        )


def _as_rows(X: Any) -> Array:
    """Finite rows. Here a vector cannot be one row, so it is one column."""
    values = as_array(X)
    if values.ndim == 1:
        return validation.check_rows(values[:, None])
    return validation.check_rows(X)
