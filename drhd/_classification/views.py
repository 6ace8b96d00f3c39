"""The three views of each class that depth="all" gives.

- The *sharp* view is the halfspace depth in the class's own scatter, at a small radius.
- The *local* view is the kernel depth among the nearest rows, in column scales that
  `relevance` learns from the labels.
- The *smooth* view is the Mahalanobis depth 1 / (1 + distance²), in the scatter that
  all classes share.

Each metric has seen the labels of the stored rows, which therefore look more typical of
their classes than fresh rows do. A rule that was trained on them would trust the depths
too much. So a stored row gets the depths that it would have, had the metrics not seen
it: by a formula for the two scatters, and by cross-fitting for the learnt scales and
for the classes' own scatters in a wide table.
"""

from typing import Any, NamedTuple

import numpy as np

from .._depths.kernel import LocalDepth
from .._depths.spaces import Euclidean
from .._estimators import kernel_depth
from .._estimators.base import fitted_depth, workers_of
from .._estimators.composite import (
    Composite,
    DepthPart,
    has_table_scatter,
    new_kernel_part,
)
from .._estimators.kernel_depth import KernelDepth
from .._projection.row_index import NO_ROW
from .._runtime.arrays import Array
from .._runtime.blocks import Workers
from .._scatter.classes import unseen_shift
from .._scatter.donors import completed
from .._scatter.factors import Scatter
from .._scatter.shared import SharedScatter
from .class_depths import fit_within_classes, in_turn, stacked_labels
from .cross_fitting import N_FOLDS, cross_fitted_depths, is_wide
from .relevance import column_weights

# The local depth is taken among this many rows of a class. In learnt scales, twice as
# many classify no better.
N_NEIGHBOURS = 12
# The scales are learnt from at most this many rows, at a cost that grows as its cube.
LEARNING_ROWS = 600
# The rows whose median distance is the unit of a local depth.
UNIT_ROWS = 300


class Views(NamedTuple):
    """What depth="all" needs besides its k sharp and k local depth estimators."""

    shared: SharedScatter
    # For each class, the cross-fitted depths (n_first, k) of its first n_first rows.
    # Only a wide table has any sharp ones.
    held_out_sharp: list[Array]
    held_out_local: list[Array]
    # Whether the sharp depths have the scatter for which `unseen_shift` holds.
    shifts_sharp: bool

    def to_state(self) -> dict[str, Any]:
        """Plain arrays, to be saved."""
        return self._asdict() | {"shared": self.shared._asdict()}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Views":
        """The inverse of `to_state`."""
        return cls(**state)._replace(shared=SharedScatter(**state["shared"]))

    def depths(self, parts: list[DepthPart], X: Array, workers: Workers) -> Array:
        """The sharp, local and smooth depths (m, 3 k) of the queries X (m, d)."""
        n_classes = len(self.shared.means)
        sharp_parts = parts[:n_classes]
        local_parts = parts[n_classes:]
        stored = _find_stored(sharp_parts, X)

        sharp = _held_out_or_fresh(self.held_out_sharp, sharp_parts, X, stored, workers)
        if self.shifts_sharp:
            sharp *= np.exp(_unseen_shifts(sharp_parts, X, stored))
        local = _held_out_or_fresh(self.held_out_local, local_parts, X, stored, workers)
        smooth = self._smooth_depths(X, stored)
        return np.hstack([sharp, local, smooth])

    def _smooth_depths(self, X: Array, stored: Array) -> Array:
        squares = self.shared.squared_distances(X)

        # A row that several classes store gets the mean of its squared distances.
        queries, labels = np.nonzero(stored != NO_ROW)
        if len(queries) > 0:
            left_out = self.shared.left_out_distances(X[queries], labels).of_both
            counts = np.bincount(queries)[queries]
            squares[queries] = 0
            np.add.at(squares, queries, left_out / counts[:, None])
        return 1 / (1 + squares)


def _find_stored(parts: list[DepthPart], X: Array) -> Array:
    """Each query's position (m, k) among the rows of each class; or NO_ROW."""
    columns = []
    for part in parts:
        fitted = fitted_depth(part)
        columns.append(fitted.find_rows(fitted.complete(X)))
    return np.column_stack(columns)


def _held_out_or_fresh(
    held_out: list[Array],
    parts: list[DepthPart],
    X: Array,
    stored: Array,
    workers: Workers,
) -> Array:
    """Depths (m, k): the cross-fitted ones where there are any, or else the parts'."""
    # A row that several classes store gets the mean of its depths as each one's.
    totals = np.zeros(stored.shape)
    counts = np.zeros(len(X))
    for positions, of_class in zip(stored.T, held_out, strict=True):
        is_held_out = (positions != NO_ROW) & (positions < len(of_class))
        totals[is_held_out] += of_class[positions[is_held_out]]
        counts[is_held_out] += 1
    depths = totals / np.maximum(counts, 1)[:, None]

    is_fresh = counts == 0
    if is_fresh.any():
        fresh = X[is_fresh]
        for label, part in enumerate(parts):
            fitted = fitted_depth(part)
            depths[is_fresh, label] = fitted.depths(fresh, workers, leave_out=True)
    return depths


def _unseen_shifts(parts: list[DepthPart], X: Array, stored: Array) -> Array:
    """The change (m, k) in a stored row's log depth, had its scatter not seen it."""
    shifts = np.zeros(stored.shape)
    for label, part in enumerate(parts):
        is_stored = stored[:, label] != NO_ROW
        if is_stored.any():
            fitted = fitted_depth(part)
            distances = fitted.distances(fitted.complete(X[is_stored]))
            n, d = fitted.sample.shape
            shifts[is_stored, label] = unseen_shift(distances, n, d)
    return shifts


class FittedViews(NamedTuple):
    """The local depth estimator of each class, and the rest of the views."""

    local_parts: list[KernelDepth]
    views: Views


class _LearningRows(NamedTuple):
    """The first rows of each class, from which the scales are learnt."""

    rows: Array  # (n, d), with their missing cells
    complete: Array  # (n, d), filled from their own class
    labels: Array  # (n,)
    folds: Array  # (n,)


class _Metric(NamedTuple):
    """The learnt scales, and the typical distance between rows in them."""

    scatter: Scatter
    unit: float


def fit_views(
    model: Composite,
    groups: list[Array],
    sharp_delta: float,
    local_delta: float,
    seed: int,
) -> FittedViews:
    """Fit all but the sharp depth estimators, to groups of rows in random order."""
    shared = fit_within_classes(groups, seed)
    samples = [completed(group) for group in groups]
    learning = _learning_rows(groups, samples)

    every_row = np.ones(len(learning.labels), dtype=bool)
    metric = _learn_metric(learning, every_row, shared)
    parts = [_fit_local(model, rows, metric, local_delta, seed) for rows in samples]

    depths = _cross_fitted_local(parts, learning, shared, workers_of(model))
    held_out_local = [depths[learning.labels == k] for k in range(len(groups))]

    if is_wide(groups):
        held_out_sharp = cross_fitted_depths(model, groups, sharp_delta, seed)
        shifts_sharp = False
    else:
        held_out_sharp = [np.empty((0, len(groups)))] * len(groups)
        shifts_sharp = has_table_scatter(model)
    views = Views(shared, held_out_sharp, held_out_local, shifts_sharp)
    return FittedViews(parts, views)


def _fit_local(
    model: Composite, rows: Array, metric: _Metric, delta: float, seed: int
) -> KernelDepth:
    part = new_kernel_part(
        model,
        delta,
        metric="euclidean",
        n_neighbors=N_NEIGHBOURS,
        n_rows=len(rows),
        seed=seed,
    )
    part.set_params(scatter="auto")  # the model's `scatter` is the sharp depth's alone
    return part._fit_as_part(rows, scatter=metric.scatter, scale=metric.unit)


def _learning_rows(groups: list[Array], samples: list[Array]) -> _LearningRows:
    """The first rows of the `groups`, and of their filled `samples`."""
    class_sizes = [len(group) for group in groups]
    positions = np.concatenate([np.arange(size) for size in class_sizes])
    chosen = in_turn(class_sizes, LEARNING_ROWS)
    return _LearningRows(
        rows=np.vstack(groups)[chosen],
        complete=np.vstack(samples)[chosen],
        labels=stacked_labels(groups)[chosen],
        folds=positions[chosen] % N_FOLDS,
    )


def _learn_metric(
    learning: _LearningRows, is_seen: Array, shared: SharedScatter
) -> _Metric:
    """The metric that the rows `is_seen` (n,) teach."""
    points = shared.standard(learning.complete[is_seen])
    weights = column_weights(points, learning.labels[is_seen])
    scatter = Scatter(shared.centre, shared.scales, np.diag(1 / weights), len(weights))
    unit = kernel_depth.typical_distance(learning.complete[:UNIT_ROWS], scatter)
    return _Metric(scatter, unit)


def _cross_fitted_local(
    parts: list[KernelDepth],
    learning: _LearningRows,
    shared: SharedScatter,
    workers: Workers,
) -> Array:
    """The local depths (n, k) of the learning rows, in scales that did not see them."""
    queries = [fitted_depth(part).complete(learning.rows) for part in parts]
    depths = np.empty((len(learning.rows), len(parts)))
    for fold in np.unique(learning.folds):
        in_fold = learning.folds == fold
        metric = _learn_metric(learning, ~in_fold, shared)
        units = metric.scatter.units()
        for label, part in enumerate(parts):
            space = Euclidean(part.sample_, units, "euclidean")
            space.scale = metric.unit
            local = LocalDepth(space, part.delta_, N_NEIGHBOURS)
            fold_queries = queries[label][in_fold]
            depths[in_fold, label] = local.depths(fold_queries, workers, leave_out=True)
    return depths
