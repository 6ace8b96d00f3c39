"""Clear errors for the level sets that cannot be outlined."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
from scipy.spatial import QhullError

from .._depths.halfspace import HalfspaceDepth
from .._estimators.base_depth import halfspace_depth
from .._geometry.levels import MAX_PROVEN_ROWS
from .._geometry.median import span
from .._projection.transport import bulk_extent
from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._scatter.units import difference

P = ParamSpec("P")
T = TypeVar("T")

# In space, cuts cannot outline Tukey's regions of a sample whose thickness is less than
# this share of its size.
THINNEST_SOLID = 4e-7


def uses_cutting_planes(function: Callable[P, T]) -> Callable[P, T]:
    """Run `function` with BLAS on one thread, and explain a failure of its cuts."""

    @one_blas_thread
    @wraps(function)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return function(*args, **kwargs)
        except (QhullError, FloatingPointError):
            raise ValueError(
                "This level set is too thin or too long to outline in floating point. "
                "Try another level or a larger delta, or remove the most extreme rows."
            ) from None

    return guarded


def check_outlinable(depth: Any) -> HalfspaceDepth:
    """`halfspace_depth`, for a caller that needs the vertices of a level set."""
    fitted = halfspace_depth(depth)
    d = fitted.sample.shape[1]
    if d > 3:
        raise ValueError(
            f"A region needs at most 3 features; got {d}. To test points in any "
            "dimension, use depth.score_samples(Z) >= level."
        )
    if depth.delta_ == 0:
        _check_tukey_sample(fitted)
    return fitted


def _check_tukey_sample(fitted: HalfspaceDepth) -> None:
    n, d = fitted.sample.shape
    if d == 1:
        return
    if d == 3 and n > MAX_PROVEN_ROWS:
        raise ValueError(
            f"Tukey regions (delta=0) in 3 dimensions are limited to "
            f"{MAX_PROVEN_ROWS:,} rows; got {n:,}. Use delta > 0 or a subsample."
        )
    rank = len(span(fitted.search))
    if rank < d or _is_flat_but_for_rounding(fitted):
        raise ValueError(
            "The sample is flat (collinear or coplanar) but for rounding, so its Tukey "
            "regions have no interior. Use delta > 0, or drop the redundant feature."
        )


def _is_flat_but_for_rounding(fitted: HalfspaceDepth) -> bool:
    """Whether the sample is no thicker than the error of its values, or of the cuts."""
    frame = fitted.search.frame(0.0)
    thinnest_axis = frame.axes[:, frame.spreads.argmin()]
    thickness = np.ptp(fitted.search.sample.rows @ thinnest_axis)

    # How far a unit of each of the user's columns moves a row along that axis.
    unwhitening = fitted.units.displacements(np.eye(len(thinnest_axis)))
    column_weights = np.abs(np.linalg.solve(unwhitening, thinnest_axis))
    return bool(thickness <= 2 * _column_errors(fitted) @ column_weights)


def _column_errors(fitted: HalfspaceDepth) -> Array:
    """The differences (d,) too small to trust in each column, in the user's units."""
    rows = fitted.sample
    d = rows.shape[1]
    errors = np.zeros(d)
    if d == 3:
        centred = difference(rows, fitted.units.location)
        errors += THINNEST_SOLID * bulk_extent(centred)

    # A column that float32 holds exactly was rounded to it, unless it is whole numbers.
    with np.errstate(over="ignore"):
        fits_float32 = (rows.astype(np.float32) == rows).all(axis=0)
    has_fractions = (rows % 1 != 0).any(axis=0)
    was_rounded = fits_float32 & has_fractions
    errors[was_rounded] += np.finfo(np.float32).eps * bulk_extent(rows)[was_rounded]
    return errors
