"""Planar views of rays in d dimensions, which between them show every boundary.

A *ray* is the unit vector from the query toward a row. A hyperplane through the query
that holds d - 2 independent rays, the *pivots*, can only turn about them. Projected
onto the plane across the pivots, it is a turning line, which a planar sweep follows.

A boundary that holds d - 1 rays appears in the view along any d - 2 of them. One such
view is enough, so above three dimensions about half of the sets of pivots are skipped.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import CACHE, Array, dot, slices
from .._runtime.limits import SQUARABLE
from .sweep import Sweep, sweep_vectors

# Pivots nearer than this angle to dependent would lift rounding above `SAME_ANGLE`.
INDEPENDENT_ANGLE = 1e-6
# Two vectors in up to five dimensions. Their entries have irrational ratios, so that
# they are neither along nor across any ray of data on a grid.
GENERIC_VECTORS = np.sqrt(np.array([[1, 2, 3, 5, 7], [23, 0.3, 0.07, 11, 0.13]]))


class Views(NamedTuple):
    """The n rays, as seen along each of s sets of pivots."""

    sweep: Sweep  # s sweeps of the rays' projections
    planes: Array  # (2, s, d), an orthonormal basis across each set
    is_spanned: Array  # (s, n), whether the ray is in the set's span, and so unseen


def planar_views(
    rays: Array, same_angle: float, masses: Array | None
) -> Iterator[Views]:
    """All the views of unit `rays` (n, d), in batches that stay in the cache."""
    n, d = rays.shape
    pivots = _one_per_line(rays, same_angle)
    sets = covering_sets(len(pivots), d - 2)
    for batch in slices(len(sets), CACHE // d):
        planes = _planes_across(pivots[sets[batch]])
        for part in slices(planes.shape[1], CACHE // 2 // n):
            p, q = planes[:, part] @ rays.T
            is_spanned = np.abs(p) + np.abs(q) <= same_angle
            sweep = sweep_vectors(p, q, is_spanned, same_angle, masses)
            yield Views(sweep, planes[:, part], is_spanned)


def _one_per_line(rays: Array, same_angle: float) -> Array:
    """The rays without parallel and opposite ones, which would be the same pivot."""
    upward = GENERIC_VECTORS[0, : rays.shape[1]]
    lines = rays * np.sign(rays @ upward)[:, None]
    _, firsts = np.unique(np.round(lines / same_angle), axis=0, return_index=True)
    return rays[firsts]


def covering_sets(count: int, size: int) -> Array:
    """Sets of `size` indices below `count`, such that any `size + 1` contain one set.

    This is Turán's construction, for a size of at most 3. Index i has the colour
    i mod `size`. It keeps the sets of one colour, and the triples with two of a colour
    and one of the next: about half of all sets.
    """
    if size == 0:
        return np.empty((1, 0), dtype=int)
    indices = np.arange(count)
    if size == 1:
        return indices[:, None]

    first, second = np.triu_indices(count, 1)
    is_one_colour = first % size == second % size
    first = first[is_one_colour]
    second = second[is_one_colour]
    if size == 2:
        return np.column_stack([first, second])

    colour_shift = (indices - second[:, None]) % 3  # (pairs, count)
    has_next_colour = colour_shift == 1
    is_later_in_colour = (colour_shift == 0) & (indices > second[:, None])
    pair, third = np.nonzero(has_next_colour | is_later_in_colour)
    return np.column_stack([first[pair], second[pair], third])


def _planes_across(pivots: Array) -> Array:
    """Orthonormal bases (2, s, d) across the independent sets of `pivots`.

    `pivots` is (sets, d - 2, d). Dependent sets are left out, so s may be smaller.
    """
    n_sets, _, d = pivots.shape
    basis: list[Array] = []
    is_independent = np.ones(n_sets, dtype=bool)
    for pivot in pivots.swapaxes(0, 1):
        axis, length = _orthonormalise(pivot, basis)
        basis.append(axis)
        is_independent &= length > INDEPENDENT_ANGLE

    # Generic axes keep the tied rays of gridded data away from where angles wrap.
    for generic in GENERIC_VECTORS[:, :d]:
        axis, _ = _orthonormalise(np.broadcast_to(generic, (n_sets, d)), basis)
        basis.append(axis)
    return np.stack(basis[-2:])[:, is_independent]


def _orthonormalise(vectors: Array, basis: list[Array]) -> tuple[Array, Array]:
    """A step of Gram-Schmidt for each of `vectors` (s, d), against its own basis.

    Returns the new unit axes (s, d), and the lengths (s,) before their scaling.
    """
    for _ in range(2):  # the second pass removes the rounding of the first
        for axis in basis:
            vectors = vectors - axis * dot(vectors, axis)[:, None]
    lengths = np.sqrt(dot(vectors, vectors))
    return vectors / np.maximum(lengths, SQUARABLE)[:, None], lengths
