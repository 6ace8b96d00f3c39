"""A depth for each class, fitted so that the classes can be compared.

A *group* is the rows (n_k, d) of one class, in random order.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._calibration.specs import DepthPart, HalfspaceSpec, KernelSpec, Spec
from .._estimators import kernel_depth
from .._estimators.sizes import LOCAL_SAMPLES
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

# A kernel depth among all the rows of a class stores at most this many.
GLOBAL_CLASS_ROWS = 1000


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


def fit_parts(
    spec: Spec, groups: list[Array], scatters: Sequence[Scatter | None]
) -> list[DepthPart]:
    """The depth of each group, in its scatter."""
    return [
        spec.fit(rows, np.arange(len(rows)), scatter).depth
        for rows, scatter in zip(groups, scatters, strict=True)
    ]


def fit_halfspace_depths(
    spec: HalfspaceSpec, groups: list[Array], shared: SharedScatter | None
) -> list[DepthPart]:
    """The halfspace depth of each group: in the `shared` scatter, or else its own."""
    if shared is not None:
        return fit_parts(spec, groups, shared.class_scatters())
    if spec.uses_bulk:
        return fit_parts(spec, groups, fit_class_scatters(groups, spec.seed))
    return fit_parts(spec, groups, [None] * len(groups))


def fit_class_scatters(groups: list[Array], seed: int) -> list[Scatter]:
    """What scatter="mcd" means to the classes."""
    marginals = fit_marginals(_pooled(groups, seed))
    return class_scatters(_first_rows(groups, SCALE_ROWS), marginals)


def fit_within_classes(groups: list[Array], seed: int) -> SharedScatter:
    """What scatter="shared" means."""
    return fit_shared_scatter(groups, fit_marginals(_pooled(groups, seed)))


def kernel_rows(spec: KernelSpec, groups: list[Array]) -> list[Array]:
    """The rows of each group that its kernel depth stores."""
    max_rows = LOCAL_SAMPLES if spec.is_local else GLOBAL_CLASS_ROWS
    return [group[:max_rows] for group in groups]


def fit_kernel_depths(spec: KernelSpec, groups: list[Array]) -> list[DepthPart]:
    """The kernel depth of each group, all with one scatter and one scale."""
    pooled = _pooled(groups, spec.seed)
    scatter = _fit_kernel_scatter(spec, pooled)
    scale = kernel_depth.typical_distance(pooled[:GLOBAL_CLASS_ROWS], scatter)
    samples = kernel_rows(spec, groups)
    return fit_parts(replace(spec, scale=scale), samples, [scatter] * len(groups))


def _fit_kernel_scatter(spec: KernelSpec, pooled: Array) -> Scatter:
    """What the parameter `scatter` means to the kernel depths of the classes."""
    if spec.uses_bulk:
        return column_scatter(pooled)
    if spec.scatter is None:
        return kernel_depth.spherical_scatter(completed(pooled))
    return fit_scatter(completed(pooled), spec.scatter, spec.seed)


def _first_rows(groups: list[Array], total: int) -> list[Array]:
    """The front of each group, with an equal quota of about `total` rows in all."""
    quota = total // len(groups) + 1
    return [group[:quota] for group in groups]


def _pooled(groups: list[Array], seed: int) -> Array:
    """A sample of the rows of all groups, in random order."""
    return shuffled(np.vstack(_first_rows(groups, POPULATION_ROWS)), seed)
