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

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._calibration.calibrated import CalibratedDepths
from .._calibration.folds import cross_fit
from .._calibration.specs import DepthPart, KernelSpec
from .._depths.kernel import HilbertDepth
from .._estimators import kernel_depth
from .._estimators.base import fitted_depth
from .._runtime.arrays import Array
from .._scatter.donors import fill_sample
from .._scatter.factors import Scatter, unrelated_columns
from .._scatter.shared import SharedScatter
from .class_depths import kernel_rows
from .cross_fitting import N_FOLDS
from .groups import Group, in_turn, places_in_class, stacked
from .relevance import column_weights

# The scales are learnt from at most this many rows, at a cost that grows as its cube.
LEARNING_ROWS = 600
# The rows whose median distance is the unit of a local depth.
UNIT_ROWS = 300


class LocalView(NamedTuple):
    """The local depth of each class."""

    parts: list[DepthPart]
    # For each class, the cross-fitted depths (n_first, k) of its first n_first rows.
    cross_fitted: list[Array]


class _LearningRows(NamedTuple):
    """The first rows of each class, from which the scales are learnt."""

    rows: Array  # (n, d), with their missing cells
    complete: Array  # (n, d), filled from their own class
    labels: Array  # (n,)
    masses: Array  # (n,)
    folds: Array  # (n,)


class _Metric(NamedTuple):
    """The learnt scales, and the typical distance between rows in them."""

    scatter: Scatter
    unit: float


def fit_local_view(
    spec: KernelSpec, groups: list[Group], shared: SharedScatter
) -> LocalView:
    """Learn the scales from groups of rows in random order, and fit depths in them."""
    groups = kernel_rows(spec, groups)
    samples = [fill_sample(group.rows) for group in groups]
    learning = _learning_rows(groups, [sample.rows for sample in samples])

    every_row = np.ones(len(learning.labels), dtype=bool)
    metric = _learn_metric(learning, every_row, shared)
    spec = replace(spec, scale=metric.unit)
    parts = [
        spec.fit_filled(sample, group.masses, metric.scatter)
        for sample, group in zip(samples, groups, strict=True)
    ]

    def fit_without(fold: int) -> CalibratedDepths:
        scatter, unit = _learn_metric(learning, learning.folds != fold, shared)
        units = scatter.units()
        return CalibratedDepths(
            [_kernel(part).remeasured(units, unit) for part in parts]
        )

    depths = cross_fit(fit_without, learning.rows, learning.folds, spec.workers)
    return LocalView(parts, [depths[learning.labels == k] for k in range(len(groups))])


def _kernel(part: DepthPart) -> HilbertDepth:
    fitted = fitted_depth(part)
    assert isinstance(fitted, HilbertDepth)
    return fitted


def side_by_side(first: Array, second: Array) -> Array:
    """Two tables of a class's cross-fitted depths as one, padded with NaN."""
    k = first.shape[1]
    table = np.full((max(len(first), len(second)), 2 * k), np.nan)
    table[: len(first), :k] = first
    table[: len(second), k:] = second
    return table


def _learning_rows(groups: list[Group], samples: list[Array]) -> _LearningRows:
    """The first rows of the `groups`, and of their filled `samples`."""
    class_sizes = [group.size for group in groups]
    chosen = in_turn(class_sizes, LEARNING_ROWS)
    rows, labels, masses = stacked(groups).where(chosen)
    return _LearningRows(
        rows=rows,
        complete=np.vstack(samples)[chosen],
        labels=labels,
        masses=np.ones(len(rows)) if masses is None else masses,
        folds=places_in_class(class_sizes)[chosen] % N_FOLDS,
    )


def _learn_metric(
    learning: _LearningRows, is_seen: Array, shared: SharedScatter
) -> _Metric:
    """The metric that the rows `is_seen` (n,) teach."""
    points = shared.standard(learning.complete[is_seen])
    weights = column_weights(points, learning.labels[is_seen], learning.masses[is_seen])
    scatter = unrelated_columns(shared.centre, shared.scales, 1 / weights)
    unit = kernel_depth.typical_distance(learning.complete[:UNIT_ROWS], scatter)
    return _Metric(scatter, unit)
