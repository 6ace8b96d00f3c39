"""Angular sweeps: the exact Tukey depth for d <= 3, and the planar saturation radius.

A line through the query turns by half a circle. Each vector x_i - z changes sides once,
at its angle modulo pi, so one sort gives the count on both sides of every line.
"""

from typing import NamedTuple

import numpy as np

from .._projection.frame import column_scales
from .._projection.transport import Sample
from .._runtime.arrays import CACHE, Array, dot, norm, slices, unit
from .._runtime.limits import SAME_ANGLE, SQUARABLE


class Turn(NamedTuple):
    """The vectors of each row in the order that the line meets them, all (rows, n)."""

    angle: Array  # grows with the true angle, from 4 to 6 over the half circle
    step: Array  # -1 leaves the left side, +1 enters it, 0 is a zero vector
    arc: Array  # to the next angle
    left: Array  # (rows, 1): vectors on the left before the turn
    right: Array  # (rows, 1)


def _angles(p: Array, q: Array, zero: Array) -> Array:
    """A cheap stand-in for the angle of (p, q) modulo pi; see `Turn.angle`."""
    size = np.copysign(p, q) + q
    size[zero] = np.inf
    return 5 - p / size


def _turn(p: Array, q: Array, zero: Array) -> Turn:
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
    left = (step < 0).sum(axis=1, dtype=np.int32, keepdims=True)
    right = (step > 0).sum(axis=1, dtype=np.int32, keepdims=True)
    return Turn(angle, (packed.astype(np.int8) & 3) - 1, arc, left, right)


def _fewest(turn: Turn) -> tuple[Array, Array]:
    """The fewest vectors in a half-plane with none on its edge, and its normal."""
    left = turn.left + np.cumsum(turn.step, axis=1, dtype=np.int32)
    fewer = np.minimum(left, turn.left + turn.right - left)
    fewer[turn.arc <= SAME_ANGLE] = np.iinfo(np.int32).max
    best = np.arange(len(left)), fewer.argmin(axis=1)
    middle = turn.angle[best] + turn.arc[best] / 2
    wrapped = middle > 6
    cosine = 5 - middle + 2 * wrapped
    side = np.where(wrapped == (fewer[best] == left[best]), -1, 1)
    normal = np.column_stack([np.abs(cosine) - 1, cosine]) * side[:, None]
    return fewer[best], normal


def _fewest_open(turn: Turn) -> Array:
    """The fewest vectors in an open half-plane, whose edge may hold some."""
    last = (
        turn.arc > SAME_ANGLE
    )  # of a run of tied vectors, which lie on the edge together
    gone, come = (np.cumsum(turn.step == step, axis=1) for step in (-1, 1))

    def before_run(counts: Array) -> Array:
        at_ends = np.maximum.accumulate(counts * last, axis=1)
        return np.pad(at_ends[:, :-1], ((0, 0), (1, 0)))

    left = turn.left - gone + before_run(come)
    right = turn.right - come + before_run(gone)
    return np.minimum(left, right).min(axis=1)


class Tukey:
    """The exact depth at delta = 0: O(n log n) in the plane, O(n² log n) in space."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        # The depth is affine invariant, and `SAME_ANGLE` needs columns of like scale.
        scales = column_scales(sample.rows[:4096])
        self.scales = np.maximum(np.where(scales > 0, scales, 1), SQUARABLE)

    def _vectors(self, queries: Array) -> tuple[Array, Array]:
        """x_i - z, (m, d, n), and which of them are zero, (m, n)."""
        vectors = self.sample.columns - queries[..., None]
        zero = (np.abs(vectors) <= self.sample.slack(queries)[..., None]).all(axis=1)
        vectors /= self.scales[:, None]
        return vectors, zero

    def closed(self, queries: Array) -> tuple[Array, Array]:
        """The least share in a closed halfspace, and its direction."""
        count, normal = np.empty(len(queries)), np.empty_like(queries)
        for part in slices(len(queries), CACHE // 2 // self.sample.n):
            vectors, zero = self._vectors(queries[part])
            if self.sample.d == 2:
                turn = _turn(vectors[:, 0], vectors[:, 1], zero)
                count[part], normal[part] = _fewest(turn)
            else:
                rays = (unit(v.T[~z]) for v, z in zip(vectors, zero, strict=True))
                count[part], normal[part] = zip(
                    *map(_fewest_in_space, rays), strict=True
                )
            count[part] += zero.sum(axis=1)
        return count / self.sample.n, unit(normal / self.scales)

    def open(self, queries: Array) -> Array:
        """The least share in an open halfspace: the lower depth."""
        count = np.empty(len(queries))
        for i, query in enumerate(queries):
            (vectors,), (zero,) = self._vectors(query[None])
            rays = unit(vectors.T[~zero])
            if len(rays) == 0:
                count[i] = 0
            elif self.sample.d == 2:  # the plane, seen along the axis across it
                flat = np.pad(rays, ((0, 0), (0, 1)))
                count[i] = _fewest_open(_look_along(np.eye(3)[2:], flat)[0])[0]
            else:
                parts = slices(len(rays), CACHE // 2 // len(rays))
                turns = (_look_along(rays[part], rays)[0] for part in parts)
                count[i] = min(_fewest_open(turn).min() for turn in turns)
        return count / self.sample.n


def _look_along(pivots: Array, rays: Array) -> tuple[Turn, Array, Array]:
    """Sweep the rays' shadows on the plane across each pivot.

    Also returns that plane's basis (2, pivots, 3), and which rays lie along the pivot.
    """
    # Irrational helpers keep tied rays of gridded data away from where angles wrap.
    helpers = np.sqrt(np.array([[1, 2, 3], [23, 0.3, 0.07]]))
    first = unit(
        np.cross(pivots, helpers[np.abs(pivots @ unit(helpers).T).argmin(axis=1)])
    )
    basis = np.stack([first, np.cross(pivots, first)])
    p, q = basis @ rays.T
    along = np.abs(p) + np.abs(q) <= SAME_ANGLE
    return _turn(p, q, along), basis, along


def _fewest_in_space(rays: Array) -> tuple[int, Array]:
    """The fewest unit `rays` (n, 3) in a closed halfspace, and its normal.

    A best plane can be turned until it touches a ray. Seen along that ray the problem
    is planar, and a slight tilt then drops the rays on one side of the query.
    """
    fewest, normal = len(rays), np.eye(3)[0]
    for part in slices(len(rays), CACHE // 2 // max(len(rays), 1)):
        pivots = rays[part]
        turn, basis, along = _look_along(pivots, rays)
        counts, flat_normals = _fewest(turn)
        pivot, ray = np.divmod(np.flatnonzero(along), len(rays))
        ahead = np.bincount(pivot, dot(pivots[pivot], rays[ray]) > 0).astype(int)
        behind = np.bincount(pivot) - ahead
        counts = counts + np.minimum(ahead, behind)
        i = counts.argmin()
        if counts[i] < fewest:
            fewest, normal = counts[i], unit(flat_normals[i] @ basis[:, i])
            tilt = np.abs(rays[~along[i]] @ normal).min(initial=1) / 2
            normal = normal + (tilt if ahead[i] < behind[i] else -tilt) * pivots[i]
        if fewest == 0:
            break
    return fewest, normal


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
