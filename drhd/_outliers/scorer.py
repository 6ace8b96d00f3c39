"""What a fitted detector says of a block of queries."""

from typing import NamedTuple

import numpy as np

from .._depths.fitted import FittedDepth
from .._depths.halfspace import HalfspaceDepth
from .._projection.row_index import NO_ROW
from .._runtime.arrays import Array, unit
from .._runtime.blocks import Task, Workers
from .._scatter.span import Span, onto_span


class Scorer(NamedTuple):
    """The part of a detector that workers need.

    A query that is a stored row does not count itself. It gets its cross-fitted score,
    if there are any, and is otherwise scored with that row left out. The methods that
    return tuples are tasks for `run`, and take a block (m, d) of checked queries.
    """

    fitted: FittedDepth
    # Queries are first moved into this span, which ignores the sample's empty columns.
    span: Span | None
    # The cross-fitted score of each stored row, in the order of the depth's sample.
    stored_scores: Array | None

    def run(self, task: Task, X: Array, workers: Workers, *args: float) -> list[Array]:
        """The arrays of `task(self, block, *args)`, for any number of queries."""
        return workers.map(task, self, X, *args, size=self.fitted.block_size())

    def complete(self, block: Array) -> Array:
        """The queries in the span, with their missing cells filled."""
        return self.fitted.complete(onto_span(block, self.span))

    def depths(self, block: Array) -> tuple[Array]:
        """The score (m,) of each query."""
        block = self.complete(block)
        if self.stored_scores is None:
            return self.fitted.score(block, leave_out=True)

        own_row = self.fitted.find_rows(block)
        is_fresh = own_row == NO_ROW
        depths = self.stored_scores[own_row]
        if is_fresh.any():
            (fresh_depths,) = self.fitted.score(block[is_fresh], leave_out=True)
            depths[is_fresh] = fresh_depths
        return (depths,)

    def is_below(self, block: Array, level: float) -> tuple[Array]:
        """Whether each score is below `level`. A bound spares most queries a search."""
        if not isinstance(self.fitted, HalfspaceDepth):  # which alone has such a bound
            (depths,) = self.depths(block)
            return (depths < level,)

        block = self.complete(block)
        is_below = np.zeros(len(block), dtype=bool)

        # Neither shortcut holds for a stored row, which would count itself.
        is_stored = self.fitted.find_rows(block) != NO_ROW
        if is_stored.any():
            (depths,) = self.depths(block[is_stored])
            is_below[is_stored] = depths < level

        needs_search = ~is_stored & ~self.fitted.exceeds(block, level)
        if needs_search.any():
            is_below[needs_search] = self.fitted.is_below(block[needs_search], level)
        return (is_below,)

    def explain(self, block: Array) -> tuple[Array, Array, Array]:
        """Scores (m,), directions (m, d), and each cell's share (m, d) of the blame."""
        completed = self.complete(block)
        depths, directions, blame = self.fitted.blame(completed)
        if self.stored_scores is not None:
            own_row = self.fitted.find_rows(completed)
            depths = np.where(own_row == NO_ROW, depths, self.stored_scores[own_row])

        is_present = block == block  # unlike isnan, this also takes categories
        # Rows of unit length cannot overflow in the sum below.
        blame = unit(np.maximum(blame, 0) * is_present)
        blame[~blame.any(axis=1)] = 1  # at the centre no feature stands out
        shares = blame / blame.sum(axis=1)[:, None]
        return depths, directions, shares
