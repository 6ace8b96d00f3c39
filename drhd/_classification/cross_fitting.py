"""How the training rows are kept out of the halfspace depths' scatters.

A shortcut undoes most of what a row does to the scatter of its class. But with about as
many columns as rows, what is left tells the row's label. The span and the scatters are
then fitted anew without each fold of the rows.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._calibration.calibrated import CalibratedDepths
from .._calibration.folds import cross_fit
from .._calibration.specs import HalfspaceSpec, is_named
from .._estimators.base import fitted_depth
from .._runtime.arrays import Array
from .class_depths import fit_class_scatters, fit_parts, fit_shared_span
from .groups import Group, places_in_class, stacked

# Each class is dealt into this many folds.
N_FOLDS = 3
# A table is wide if it has fewer rows than this for each column.
WIDE_ROWS_PER_COLUMN = 2


class HeldOut(NamedTuple):
    """What a stored row needs to score as if it were fresh. It is saved as a dict."""

    # For each class, as in `CalibratedDepths`.
    cross_fitted: list[Array]
    # The scatter that a formula corrects for: "own", "shared" or None.
    shortcut: str | None


def hold_out(spec: HalfspaceSpec | None, groups: list[Group]) -> HeldOut:
    """For the k halfspace depths of groups of rows in random order, if any."""
    none = [np.empty((0, len(groups)))] * len(groups)
    # Tukey's depth is the same in any scatter.
    if spec is None or spec.delta == 0 or not spec.estimates_scatter:
        return HeldOut(none, shortcut=None)
    if is_named(spec.scatter, "shared"):
        return HeldOut(none, shortcut="shared")
    # Without a fold, some class must keep two rows to show a spread.
    if has_few_rows(groups) and max(group.size for group in groups) >= N_FOLDS:
        return HeldOut(_cross_fitted_depths(spec, groups), shortcut=None)
    return HeldOut(none, shortcut="own" if spec.uses_bulk else None)


def has_few_rows(groups: list[Group]) -> bool:
    """Whether these groups of rows need cross-fitted scatters."""
    n = sum(group.effective_size for group in groups)
    d = groups[0].rows.shape[1]
    return n < WIDE_ROWS_PER_COLUMN * d


def _cross_fitted_depths(spec: HalfspaceSpec, groups: list[Group]) -> list[Array]:
    """For each group, its rows' depths (n_k, k) in all the groups."""
    class_sizes = [group.size for group in groups]
    folds = places_in_class(class_sizes) % N_FOLDS
    fit_without = partial(_fit_without_fold, spec, groups)
    depths = cross_fit(fit_without, stacked(groups).rows, folds, spec.workers)
    return np.split(depths, np.cumsum(class_sizes)[:-1])


def _fit_without_fold(
    spec: HalfspaceSpec, groups: list[Group], fold: int
) -> CalibratedDepths:
    seen = [_without_fold(group, fold) for group in groups]
    # A column may vary in this fold alone, and must then be ignored as a constant is.
    span = fit_shared_span(seen)
    seen = [group.in_span(span) for group in seen]

    if spec.uses_bulk:
        scatters = fit_class_scatters(seen)
    else:
        pairs = zip(seen, groups, strict=True)
        scatters = [
            spec.fold_scatter(part.rows, part.masses, group.size)
            for part, group in pairs
        ]
    parts = fit_parts(replace(spec, checks_delta=False), seen, scatters)
    return CalibratedDepths([fitted_depth(part) for part in parts], span)


def _without_fold(group: Group, fold: int) -> Group:
    if group.size == 1:  # its only row must stay, or the class would be gone
        return group
    return group.where(np.arange(group.size) % N_FOLDS != fold)
