"""Angular sweeps in the plane.

A line through the query z turns anticlockwise by half a circle, from the first axis.
Each vector (p, q) = x_i - z changes sides once, at its angle modulo pi: those with
q >= 0 leave the line's left side, and the others enter it. So one sort gives the count,
the mass or the sum of the vectors on both sides of every line.

Only the order of the angles matters. So they are replaced by a cheaper *pseudo-angle*,

    5 - sign(q) p / (|p| + |q|),

which grows with the true angle, from 4 to 6. All floats in that range have the same
exponent, so their last bits are equally small, and they sort as their bits do.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array, norm, rough_order
from .._runtime.masses import total_mass

# The pseudo-angle of the second axis, which is the middle of the sweep.
MIDDLE_ANGLE = 5
# The pseudo-angles that half a circle spans.
HALF_CIRCLE = 2
LAST_ANGLE = MIDDLE_ANGLE + HALF_CIRCLE / 2
# What a vector adds to the count on the left as the line passes it.
LEAVES = -1
ENTERS = 1
# The bits of a pseudo-angle that carry that step through the sort.
STEP_BITS = 0b11


class Sweep(NamedTuple):
    """m sweeps, each with its n vectors in the order in which the line meets them."""

    angle: Array  # (m, n), pseudo-angles
    step: Array  # (m, n), LEAVES or ENTERS, times any mass; 0 for a zero vector
    arc: Array  # (m, n), from this angle to the next
    is_tied: Array  # (m, n), whether the next angle is the same
    n_left: Array  # (m, 1), the vectors on the left before the line turns
    n_right: Array  # (m, 1)


def sweep_vectors(
    p: Array, q: Array, is_zero: Array, same_angle: float, masses: Array | None
) -> Sweep:
    """Sort the vectors with the coordinates `p` and `q`, each (m, n), by their angles.

    Those marked `is_zero` are on neither side. Angles within `same_angle` are tied.
    With `masses` (n,), every count of the sweep is a sum of those.
    """
    # ENTERS where q is negative, and else LEAVES. This is faster than np.where.
    step = np.signbit(q).view(np.int8) * np.int8(2) - np.int8(1)
    step[is_zero] = 0
    n_left = total_mass(step == LEAVES, masses)[:, None]
    n_right = total_mass(step == ENTERS, masses)[:, None]

    angle = _pseudo_angles(p, q, is_zero)
    if masses is None:
        n_left = n_left.astype(np.int32)  # in which the counts are summed fastest
        n_right = n_right.astype(np.int32)
        angle, step = _sort_with_steps(angle, step)
    else:
        m, n = angle.shape
        flat_order = rough_order(angle) + n * np.arange(m)[:, None]
        angle = angle.take(flat_order)
        step = (step * masses).take(flat_order)
    arc = np.empty_like(angle)
    np.subtract(angle[:, 1:], angle[:, :-1], out=arc[:, :-1])
    arc[:, -1] = angle[:, 0] + HALF_CIRCLE - angle[:, -1]
    return Sweep(angle, step, arc, arc <= same_angle, n_left, n_right)


def _pseudo_angles(p: Array, q: Array, is_zero: Array) -> Array:
    """The pseudo-angles of the vectors (p, q). A zero vector gets MIDDLE_ANGLE."""
    # This is sign(q) (|p| + |q|).
    signed_length = np.copysign(p, q) + q
    signed_length[is_zero] = np.inf
    return MIDDLE_ANGLE - p / signed_length


def _sort_with_steps(angle: Array, step: Array) -> tuple[Array, Array]:
    """Sort each row of `angle` in place, and return it with the steps in that order.

    A sort is far faster than an argsort, so step + 1 replaces an angle's last two bits.
    """
    packed = angle.view(np.int64)
    packed &= ~STEP_BITS
    packed |= step + np.int8(1)
    packed.sort(axis=1)
    sorted_step = (packed.astype(np.int8) & STEP_BITS) - 1
    return packed.view(float), sorted_step


def fewest_closed(sweep: Sweep) -> tuple[Array, Array]:
    """The fewest vectors (m,) in a closed half-plane, and its inward normal (m, 2).

    The best half-plane has no vector on its edge, the line that bounds it. So the edge
    is sought within the arcs between the vectors.
    """
    n_left = sweep.n_left + np.cumsum(sweep.step, axis=1, dtype=sweep.n_left.dtype)
    n_right = sweep.n_left + sweep.n_right - n_left
    n_fewer = np.minimum(n_left, n_right)
    n_fewer[sweep.is_tied] = np.iinfo(np.int32).max  # no edge fits between tied vectors
    best_arcs = n_fewer.argmin(axis=1)
    best = (np.arange(len(n_fewer)), best_arcs)  # indexes one arc of each sweep

    # The edge runs along (p, 1 - |p|), which has the pseudo-angle of the arc's middle.
    edge_angle = sweep.angle[best] + sweep.arc[best] / 2
    p = MIDDLE_ANGLE - edge_angle
    is_wrapped = edge_angle > LAST_ANGLE
    p[is_wrapped] += HALF_CIRCLE
    left_normal = np.column_stack([np.abs(p) - 1, p])

    # Past the end of the half circle the edge is reversed, which swaps its sides.
    is_left = n_fewer[best] == n_left[best]
    sign = np.where(is_left != is_wrapped, 1, -1)
    return n_fewer[best], left_normal * sign[:, None]


def fewest_open(sweep: Sweep) -> Array:
    """The fewest vectors (m,) in an open half-plane.

    The best edge holds a whole run of tied vectors, which are then on neither side.
    """
    is_end_of_run = ~sweep.is_tied
    n_gone = np.cumsum(np.maximum(-sweep.step, 0), axis=1)
    n_come = np.cumsum(np.maximum(sweep.step, 0), axis=1)

    # With the edge on a run, its vectors have left one side and not reached the other.
    # The counts are exact at a run's end, and no lower before it.
    n_left = sweep.n_left - n_gone + _before_run(n_come, is_end_of_run)
    n_right = sweep.n_right - n_come + _before_run(n_gone, is_end_of_run)
    return np.minimum(n_left, n_right).min(axis=1)


def _before_run(counts: Array, is_end_of_run: Array) -> Array:
    """Rising `counts` (m, n), as they stood before each vector's run of ties began."""
    at_last_end = np.maximum.accumulate(np.where(is_end_of_run, counts, 0), axis=1)
    return np.pad(at_last_end[:, :-1], ((0, 0), (1, 0)))


def longest_sum(vectors: Array) -> Array:
    """The longest sum (m, 2) of planar `vectors` (m, n, 2) on one side of a line.

    This is Algorithm 2 of Ivanovs and Mozharovskyi (2024). Ties need no care: the sums
    met within a tie are sums of subsets too, and no subset has a longer sum than the
    best half-plane.
    """
    p = vectors[..., 0]
    q = vectors[..., 1]
    is_zero = (p == 0) & (q == 0)
    order = np.argsort(_pseudo_angles(p, q, is_zero), axis=1)
    vectors = np.take_along_axis(vectors, order[..., None], axis=1)

    is_leaving = ~np.signbit(vectors[..., 1:])
    leaving = vectors * is_leaving  # a product with the mask is faster than np.where
    gone = np.cumsum(leaving, axis=1)
    come = np.cumsum(vectors - leaving, axis=1)
    left_sums = gone[:, -1:] - gone + come
    right_sums = come[:, -1:] - come + gone

    sums = np.hstack([left_sums, right_sums])
    longest = norm(sums).argmax(axis=1)
    return sums[np.arange(len(sums)), longest]
