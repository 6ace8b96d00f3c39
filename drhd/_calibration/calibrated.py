"""Depths that treat a stored row as if it were fresh.

A query that equals a stored row is taken for that row, and one copy of it is left out
of the sample. If the metric was learnt from the row too, the query gets the row's
cross-fitted depth, or else a shortcut corrects for that.

So a fresh row that ties with a stored one loses a copy that is not its own. To score
like a fresh row, a stored one must lose two: itself, and a copy if it has one.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from .._depths.fitted import FittedDepth
from .._projection.row_index import NO_ROW
from .._runtime.arrays import Array
from .._runtime.blocks import Task, Workers
from .._scatter.span import Span, onto_span


class Shortcut(Protocol):
    """A formula for what stored rows did to the scatters of k samples."""

    def __call__(
        self, fitted: Sequence[FittedDepth], block: Array, stored: Array
    ) -> Array:
        """The changes (m, k) in log depth, had the scatters not seen the queries.

        `stored` (m, k) is each query's row in each sample, or NO_ROW.
        """


class CalibratedDepths(NamedTuple):
    """The depths of k samples: the one of a detector, or the classes.

    It is derived from an estimator's fitted attributes, and never saved. The methods
    that take a `block` (m, d) of checked queries and return a tuple are tasks for
    `run`.
    """

    # p depths. The first k are one for each sample, and further ones repeat that order.
    fitted: Sequence[FittedDepth]
    # Queries are first moved into this span.
    span: Span | None = None
    # For each sample, the cross-fitted depths (n, p) of its first n rows, where n may
    # be 0. NaN stands for a depth that needs none.
    cross_fitted: Sequence[Array] = ()
    # For the first k depths.
    shortcut: Shortcut | None = None

    def block_size(self) -> int:
        return min(fitted.block_size() for fitted in self.fitted)

    def run(self, task: Task, X: Array, workers: Workers, *args: object) -> list[Array]:
        """The arrays of `task(self, block, *args)`, for any number of queries."""
        return workers.map(task, self, X, *args, size=self.block_size())

    def depths(self, X: Array, workers: Workers) -> Array:
        """The depths (m, p) of any queries."""
        (depths,) = self.run(CalibratedDepths.score, X, workers)
        return depths

    def depths_without(self, X: Array, leave_out: Array, workers: Workers) -> Array:
        """`depths`, where each query loses up to `leave_out` (m, p) copies."""
        positions = np.arange(len(X))
        shared = (self, X, leave_out)
        (depths,) = workers.map(_score_at, shared, positions, size=self.block_size())
        return depths

    def score(self, block: Array, leave_out: Array | int = 1) -> tuple[Array]:
        """The depths (m, p) of a block. This is where a held-out score is made."""
        block = onto_span(block, self.span)
        (stored,) = self._find_rows(block)
        depths = self.look_up(stored)
        k = len(self.cross_fitted)
        leave_out = np.full(depths.shape, leave_out)
        leave_out[:, :k][stored == NO_ROW] = 0  # which spares a second look-up

        for j, fitted in enumerate(self.fitted):
            is_open = np.isnan(depths[:, j])
            if is_open.any():
                queries = fitted.complete(block[is_open])
                (depths[is_open, j],) = fitted.score(queries, leave_out[is_open, j])

        if self.shortcut is not None:
            depths[:, :k] *= np.exp(self.shortcut(self.fitted[:k], block, stored))
        return (depths,)

    def find_rows(self, block: Array) -> tuple[Array]:
        """Each query's row (m, k) in each sample, or NO_ROW."""
        return self._find_rows(onto_span(block, self.span))

    def _find_rows(self, block: Array) -> tuple[Array]:
        stored = np.empty((len(block), len(self.cross_fitted)), dtype=int)
        for label, fitted in enumerate(self.fitted[: len(self.cross_fitted)]):
            stored[:, label] = fitted.find_rows(fitted.complete(block))
        return (stored,)

    def look_up(self, stored: Array) -> Array:
        """The cross-fitted depths (m, p) of the rows `stored` (m, k); or NaN.

        A row that several samples store gets the mean of its depths as each one's.
        """
        totals = np.zeros((len(stored), len(self.fitted)))
        counts = np.zeros(totals.shape)
        for rows, table in zip(stored.T, self.cross_fitted, strict=True):
            is_listed = (rows != NO_ROW) & (rows < len(table))
            listed = table[rows[is_listed]]
            totals[is_listed] += np.nan_to_num(listed)
            counts[is_listed] += ~np.isnan(listed)
        return totals / np.where(counts > 0, counts, np.nan)


def _score_at(
    shared: tuple[CalibratedDepths, Array, Array], positions: Array
) -> tuple[Array]:
    calibrated, X, leave_out = shared
    return calibrated.score(X[positions], leave_out[positions])


def p_values(scores: Array, calibration_scores: Array, masses: Array | None) -> Array:
    """The share of the calibration scores, and each score itself, at or below it.

    With `masses`, a query weighs what a row does that is drawn by mass, on average.
    """
    order = np.argsort(calibration_scores)
    n_at_or_below = np.searchsorted(calibration_scores[order], scores, side="right")
    if masses is None:
        return (1 + n_at_or_below) / (1 + len(calibration_scores))
    own_mass = np.average(masses, weights=masses)
    with_own = np.cumsum(np.append(own_mass, masses[order]))
    return with_own[n_at_or_below] / with_own[-1]
