"""Angular sweeps in the plane.

A line through the query turns by half a circle. Each vector x_i - z changes sides once,
at its angle modulo pi, so one sort gives the count on both sides of every line.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array, norm, true_counts


class Turn(NamedTuple):
    """The vectors of each row in the order that the line meets them, all (rows, n)."""

    angle: Array  # grows with the true angle, from 4 to 6 over the half circle
    step: Array  # -1 leaves the left side, +1 enters it, 0 is a zero vector
    arc: Array  # to the next angle
    is_tied: Array  # with the next one
    left: Array  # (rows, 1): vectors on the left before the turn
    right: Array  # (rows, 1)


def _angles(p: Array, q: Array, zero: Array) -> Array:
    """A cheap stand-in for the angle of (p, q) modulo pi; see `Turn.angle`."""
    size = np.copysign(p, q) + q
    size[zero] = np.inf
    return 5 - p / size


def turn_through(p: Array, q: Array, zero: Array, same_angle: float) -> Turn:
    """Sort the vectors (p, q) of each row, but for those marked `zero`."""
    step = np.signbit(q).view(np.int8) * np.int8(2) - np.int8(1)
    step[zero] = 0
    # The step rides in the angle's two last bits: a sort is far faster than an argsort.
    packed = _angles(p, q, zero).view(np.int64)
    packed &= ~3
    packed |= step + np.int8(1)
    packed.sort(axis=1)
    angle = packed.view(float)
    arc = np.empty_like(angle)
    np.subtract(angle[:, 1:], angle[:, :-1], out=arc[:, :-1])
    arc[:, -1] = angle[:, 0] + 2 - angle[:, -1]
    left, right = (
        true_counts(side)[:, None].astype(np.int32) for side in (step < 0, step > 0)
    )
    return Turn(
        angle, (packed.astype(np.int8) & 3) - 1, arc, arc <= same_angle, left, right
    )


def fewest_closed(turn: Turn) -> tuple[Array, Array]:
    """The fewest vectors in a half-plane with none on its edge, and its normal."""
    left = turn.left + np.cumsum(turn.step, axis=1, dtype=np.int32)
    fewer = np.minimum(left, turn.left + turn.right - left)
    fewer[turn.is_tied] = np.iinfo(np.int32).max
    best = np.arange(len(left)), fewer.argmin(axis=1)
    middle = turn.angle[best] + turn.arc[best] / 2
    wrapped = middle > 6
    cosine = 5 - middle + 2 * wrapped
    side = np.where(wrapped == (fewer[best] == left[best]), -1, 1)
    normal = np.column_stack([np.abs(cosine) - 1, cosine]) * side[:, None]
    return fewer[best], normal


def fewest_open(turn: Turn) -> Array:
    """The fewest vectors in an open half-plane, whose edge may hold some."""
    # The last of each run of tied vectors, which lie on the edge together.
    last = ~turn.is_tied
    gone, come = (np.cumsum(turn.step == step, axis=1) for step in (-1, 1))

    def before_run(counts: Array) -> Array:
        at_ends = np.maximum.accumulate(counts * last, axis=1)
        return np.pad(at_ends[:, :-1], ((0, 0), (1, 0)))

    left = turn.left - gone + before_run(come)
    right = turn.right - come + before_run(gone)
    return np.minimum(left, right).min(axis=1)


def longest_sum(vectors: Array) -> Array:
    """The longest sum (m, 2) of planar `vectors` (m, n, 2) on one side of a line.

    This is the paper's Algorithm 2. Ties need no care: the sums met within a tie are
    sums of subsets too, and no subset has a longer sum than the best half-plane.
    """
    p, q = vectors[..., 0], vectors[..., 1]
    order = np.argsort(_angles(p, q, (p == 0) & (q == 0)), axis=1)
    vectors = np.take_along_axis(vectors, order[..., None], axis=1)
    leaving = vectors * ~np.signbit(vectors[..., 1:])
    gone, come = np.cumsum(leaving, axis=1), np.cumsum(vectors - leaving, axis=1)
    sums = np.hstack([gone[:, -1:] - gone + come, come[:, -1:] - come + gone])
    return sums[np.arange(len(sums)), norm(sums).argmax(axis=1)]
