"""A depth for each class, fitted so that the classes can be compared.

A *group* is the rows (n_k, d) of one class, in random order.
"""

import numpy as np

from .._estimators import kernel_depth, validation
from .._estimators.composite import (
    Composite,
    fit_halfspace_part,
    has_table_scatter,
    new_kernel_part,
)
from .._estimators.depth import AffineInvariant
from .._estimators.kernel_depth import KernelDepth
from .._runtime.arrays import Array
from .._runtime.seeding import shuffled, shuffled_order
from .._scatter.classes import class_scatters
from .._scatter.donors import completed
from .._scatter.estimate import fit_scatter
from .._scatter.factors import Scatter
from .._scatter.marginals import POPULATION_ROWS, column_scatter, fit_marginals
from .._scatter.shared import SharedScatter, fit_shared_scatter
from .._scatter.span import Span, empty_columns, fit_span
from .._scatter.units import SCALE_ROWS

# With delta="auto", the kernel depth is taken among this number of nearest rows of a
# class. Its small radius needs more of them than a detector's does, to be steady.
CLASS_NEIGHBOURS = 24
# With a given delta it is taken among all stored rows, which are at most this many.
GLOBAL_CLASS_ROWS = 1000
# The radius of the smooth depth, in the Mahalanobis units of the shared scatter. The
# depth is then nearly a function of the distance from the mean of the class.
SMOOTH_DELTA = 0.75


def class_members(X: Array, labels: Array, seed: int) -> list[Array]:
    """The positions of each class's rows, in a random order."""
    members = []
    for label in range(labels.max() + 1):
        positions = np.flatnonzero(labels == label)
        members.append(positions[shuffled_order(X[positions], seed)])
    return members


def class_groups(
    X: Array, labels: Array, max_rows: int | None, seed: int
) -> list[Array]:
    """At most `max_rows` random rows of each class; None takes all."""
    return [X[members[:max_rows]] for members in class_members(X, labels, seed)]


def stacked_labels(groups: list[Array]) -> Array:
    """The class (n,) of each row of the stacked groups."""
    return np.repeat(np.arange(len(groups)), [len(group) for group in groups])


def in_turn(class_sizes: list[int], total: int) -> Array:
    """The indices of at most `total` rows of stacked groups, from each one in turn.

    So a rare class gives all the rows that it has.
    """
    positions = np.concatenate([np.arange(size) for size in class_sizes])
    return np.argsort(positions, kind="stable")[:total]


def fit_shared_span(groups: list[Array], seed: int) -> Span | None:
    """The span outside which nothing tells the classes apart; None if that is all."""
    rows = _pooled(groups, seed)
    # A column that one class lacks cannot compare it with the others.
    for group in groups:
        is_lacking = np.isnan(group).all(axis=0)
        rows[:, is_lacking] = np.nan

    if len(groups) == 1:
        return empty_columns(rows)
    smallest_class = min(len(group) for group in groups)
    return fit_span(rows, smallest_class)


def fit_halfspace_depths(
    model: Composite, groups: list[Array], delta: float, seed: int
) -> list[AffineInvariant]:
    """The halfspace depth of each group, each with a scatter of its own."""
    if not has_table_scatter(model):
        return [fit_halfspace_part(model, rows, None, delta, seed) for rows in groups]

    marginals = fit_marginals(_pooled(groups, seed))
    scatters = class_scatters(_first_rows(groups, SCALE_ROWS), marginals)
    return [
        fit_halfspace_part(model, rows, scatter, delta, seed)
        for rows, scatter in zip(groups, scatters, strict=True)
    ]


def fit_within_classes(groups: list[Array], seed: int) -> SharedScatter:
    """The one scatter of the smooth depths."""
    return fit_shared_scatter(groups, fit_marginals(_pooled(groups, seed)))


def fit_smooth_depths(
    model: Composite, groups: list[Array], shared: SharedScatter, seed: int
) -> list[AffineInvariant]:
    """The halfspace depth of each group at SMOOTH_DELTA, all in the one scatter."""
    return [
        fit_halfspace_part(model, rows, scatter, SMOOTH_DELTA, seed)
        for rows, scatter in zip(groups, shared.class_scatters(), strict=True)
    ]


def fit_kernel_depths(
    model: Composite, groups: list[Array], delta: float, seed: int
) -> list[KernelDepth]:
    """The kernel depth of each group, all with one scatter and one scale."""
    if validation.is_auto(model.delta):
        n_neighbors = CLASS_NEIGHBOURS
        max_rows = kernel_depth.LOCAL_SAMPLES
    else:
        n_neighbors = None
        max_rows = GLOBAL_CLASS_ROWS

    # The scatter may need more rows than are stored.
    n_needed = max(max_rows, POPULATION_ROWS)
    groups = [completed(group[:n_needed]) for group in groups]
    pooled = _pooled(groups, seed)
    scatter = _fit_kernel_scatter(model, pooled, seed)
    scale = kernel_depth.typical_distance(pooled[:GLOBAL_CLASS_ROWS], scatter)

    depths = []
    for group in groups:
        rows = group[:max_rows]
        depth = new_kernel_part(
            model,
            delta,
            metric="euclidean",
            n_neighbors=n_neighbors,
            n_rows=len(rows),
            seed=seed,
        )
        depths.append(depth._fit_as_part(rows, scatter=scatter, scale=scale))
    return depths


def _fit_kernel_scatter(model: Composite, pooled: Array, seed: int) -> Scatter:
    """What `model.scatter` means to the kernel depths of the classes."""
    if has_table_scatter(model):
        return column_scatter(pooled)
    if model.scatter is None:
        return kernel_depth.spherical_scatter(pooled)
    return fit_scatter(pooled, model.scatter, seed)


def _first_rows(groups: list[Array], total: int) -> list[Array]:
    """The front of each group, with an equal quota of about `total` rows in all."""
    quota = total // len(groups) + 1
    return [group[:quota] for group in groups]


def _pooled(groups: list[Array], seed: int) -> Array:
    """A sample of the rows of all groups, in random order."""
    return shuffled(np.vstack(_first_rows(groups, POPULATION_ROWS)), seed)
