"""A depth for each class, fitted so that the classes can be compared."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._calibration.specs import DepthPart, HalfspaceSpec, KernelSpec, Spec
from .._estimators import kernel_depth
from .._estimators.sizes import LOCAL_SAMPLES
from .._runtime.arrays import Array
from .._runtime.masses import Chosen
from .._runtime.seeding import shuffled
from .._scatter.classes import class_scatters
from .._scatter.donors import completed
from .._scatter.estimate import fit_scatter
from .._scatter.factors import Scatter
from .._scatter.marginals import POPULATION_ROWS, column_scatter, fit_marginals
from .._scatter.shared import SharedScatter, fit_shared_scatter
from .._scatter.span import Span, empty_columns, fit_span
from .._scatter.units import SCALE_ROWS
from .groups import Group

# A kernel depth among all the rows of a class stores at most this many.
GLOBAL_CLASS_ROWS = 1000


def fit_shared_span(groups: list[Group]) -> Span | None:
    """The span outside which nothing tells the classes apart; None if that is all."""
    rows = _pooled(groups, Group.covering)
    # A column that one class lacks cannot compare it with the others.
    for group in groups:
        is_lacking = np.isnan(group.rows).all(axis=0)
        rows[:, is_lacking] = np.nan

    if len(groups) == 1:
        return empty_columns(rows)
    smallest_class = min(group.size for group in groups)
    return fit_span(rows, smallest_class)


def fit_parts(
    spec: Spec, groups: list[Group], scatters: Sequence[Scatter | None]
) -> list[DepthPart]:
    """The depth of each group, in its scatter."""
    return [
        spec.fit(group.rows, Chosen(np.arange(group.size), group.masses), scatter).depth
        for group, scatter in zip(groups, scatters, strict=True)
    ]


def fit_halfspace_depths(
    spec: HalfspaceSpec, groups: list[Group], shared: SharedScatter | None
) -> list[DepthPart]:
    """The halfspace depth of each group: in the `shared` scatter, or else its own."""
    if shared is not None:
        return fit_parts(spec, groups, shared.class_scatters())
    if spec.uses_bulk:
        return fit_parts(spec, groups, fit_class_scatters(groups))
    return fit_parts(spec, groups, [None] * len(groups))


def fit_class_scatters(groups: list[Group]) -> list[Scatter]:
    """What scatter="mcd" means to the classes."""
    marginals = fit_marginals(_pooled(groups, Group.covering))
    resamples = [group.resample() for group in groups]
    return class_scatters(_first_rows(resamples, SCALE_ROWS), marginals)


def fit_within_classes(groups: list[Group]) -> SharedScatter:
    """What scatter="shared" means."""
    marginals = fit_marginals(_pooled(groups, Group.covering))
    return fit_shared_scatter([group.resample() for group in groups], marginals)


def kernel_rows(spec: KernelSpec, groups: list[Group]) -> list[Group]:
    """The rows of each group that its kernel depth stores."""
    max_rows = LOCAL_SAMPLES if spec.is_local else GLOBAL_CLASS_ROWS
    return [group.first(max_rows) for group in groups]


def fit_kernel_depths(spec: KernelSpec, groups: list[Group]) -> list[DepthPart]:
    """The kernel depth of each group, all with one scatter and one scale."""
    pooled = _pooled(groups, Group.resample)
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


def _first_rows(tables: list[Array], total: int) -> list[Array]:
    """The front of each table, with an equal quota of about `total` rows in all."""
    quota = total // len(tables) + 1
    return [rows[:quota] for rows in tables]


def _pooled(groups: list[Group], rows_of: Callable[[Group], Array]) -> Array:
    """A sample of the rows of all groups, in random order."""
    tables = _first_rows([rows_of(group) for group in groups], POPULATION_ROWS)
    return shuffled(np.vstack(tables), groups[0].seed)
