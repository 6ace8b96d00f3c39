"""What a fitted detector says of a block of queries."""

from typing import Any, NamedTuple

import numpy as np

from .._depths.fitted import FittedDepth
from .._runtime.arrays import Array, unit
from .._runtime.blocks import Task, Workers
from .._scatter.span import onto_span


class Scorer(NamedTuple):
    """A stored row is left out, or has one of the cross-fitted `stored_scores`."""

    fitted: FittedDepth
    span: dict[str, Array] | None
    stored_scores: Array | None

    def run(self, task: Task, X: Array, workers: Workers, *args: Any) -> list[Array]:
        return workers.map(task, self, X, *args, size=self.fitted.block_size())

    def complete(self, block: Array) -> Array:
        return self.fitted.complete(onto_span(block, self.span))

    def depths(self, block: Array) -> tuple[Array]:
        block = self.complete(block)
        if self.stored_scores is None:
            return self.fitted.score(block, leave_out=True)
        row = self.fitted.find_rows(block)
        depth = self.stored_scores[row]
        if (row < 0).any():
            depth[row < 0] = self.fitted.score(block[row < 0], leave_out=True)[0]
        return (depth,)

    def is_below(self, block: Array, level: float) -> tuple[Array]:
        """Whether `depths` are below the level. A bound spares most the search."""
        block, below = self.complete(block), np.zeros(len(block), dtype=bool)
        is_open = ~self.fitted.exceeds(block, level)
        if not is_open.all():  # a stored row has counted itself
            is_open |= self.fitted.find_rows(block) >= 0
        if is_open.any():
            below[is_open] = self.depths(block[is_open])[0] < level
        return (below,)

    def explain(self, block: Array) -> tuple[Array, Array, Array]:
        """Depths, directions, and each cell's share of the blame."""
        whole, is_present = self.complete(block), block == block
        depth, direction, terms = self.fitted.blame(whole)
        if self.stored_scores is not None:
            row = self.fitted.find_rows(whole)
            depth = np.where(row < 0, depth, self.stored_scores[row])
        terms = unit(np.maximum(terms, 0) * is_present)
        terms[~terms.any(axis=1)] = 1  # at the centre no feature stands out
        return depth, direction, terms / terms.sum(axis=1)[:, None]
