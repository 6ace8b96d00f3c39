"""The map from checked queries to their depths in each class."""

from typing import NamedTuple

import numpy as np

from .._calibration.calibrated import CalibratedDepths, Shortcut
from .._calibration.shortcuts import (
    SharedScatterShifts,
    copies_in_scatter,
    held_out_squares,
    own_scatter_shifts,
)
from .._calibration.specs import DepthPart
from .._estimators.base import fitted_depth
from .._projection.row_index import NO_ROW
from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._runtime.blocks import Workers
from .._scatter.shared import SharedScatter
from .._scatter.span import Span, onto_span
from .cross_fitting import HeldOut


class DepthSpace(NamedTuple):
    """One coordinate for each of p depths, and with `has_smooth` k more."""

    parts: list[DepthPart]
    # Queries are first moved into this span, outside which no class differs.
    span: Span | None
    held_out: HeldOut
    shared: SharedScatter | None
    has_smooth: bool = False

    def depths(self, X: Array, workers: Workers) -> Array:
        """Each query's depths (m, p), where a stored row scores as if it were fresh."""
        return self._with_smooth(self._calibrated().depths(X, workers), X)

    @one_blas_thread
    def _with_smooth(self, depths: Array, X: Array) -> Array:
        if not self.has_smooth:
            return depths
        assert self.shared is not None
        calibrated = self._calibrated()
        (stored,) = calibrated.find_rows(X)
        queries = onto_span(X, self.span)
        squares = held_out_squares(self.shared, calibrated.fitted, queries, stored)
        return np.hstack([depths, 1 / (1 + squares)])

    def copies_in_scatter(self, X: Array, labels: Array) -> Array:
        """How often (m,) the scatter of its class has seen each training row."""
        if all(part.sample_weight_ is None for part in self.parts):
            return np.ones(len(X))
        calibrated = self._calibrated()
        (stored,) = calibrated.find_rows(X)
        copies = copies_in_scatter(calibrated.fitted, stored) * (stored != NO_ROW)
        return copies[np.arange(len(X)), labels]

    def _calibrated(self) -> CalibratedDepths:
        shortcut: Shortcut | None = None
        if self.held_out.shortcut == "own":
            shortcut = own_scatter_shifts
        elif self.held_out.shortcut == "shared":
            assert self.shared is not None
            shortcut = SharedScatterShifts(self.shared)
        fitted = [fitted_depth(part) for part in self.parts]
        return CalibratedDepths(fitted, self.span, self.held_out.cross_fitted, shortcut)


@one_blas_thread
def plain_depths(
    parts: list[DepthPart], span: Span | None, X: Array, workers: Workers
) -> Array:
    """The depths (m, k) of the paper's rule, in which a stored row counts itself."""
    X = onto_span(X, span)
    return np.column_stack([fitted_depth(part).depths(X, workers) for part in parts])


def centre_distances(parts: list[DepthPart], span: Span | None, X: Array) -> Array:
    """Each query's distance to each class's centre, in its own metric, (m, k)."""
    X = onto_span(X, span)
    columns = []
    for part in parts:
        fitted = fitted_depth(part)
        columns.append(fitted.distances(fitted.complete(X)))
    return np.column_stack(columns)
