"""Functions whose level sets are intersections of halfspaces.

The *score* of a point z is the least, over unit directions u, of a value that falls as
<u, z> grows. So the points that score at least a given level are

    {z : <u, z> <= h(u) for all u},

where the *reach* h(u) is the last offset at which the value along u has that level.
Each direction thus gives a valid *cut* at every level, and the direction that scores a
point too low gives a cut that removes it.

The depth is such a function, and so is minus the saturation radius. At delta = 0 the
depth is a *staircase*: it steps by a row's mass, at planes through the sample's rows.
"""

from typing import NamedTuple, Protocol

import numpy as np

from .._exact.certify import Goal
from .._exact.polytope_proof import PolytopeProof
from .._exact.saturation import block_size, saturation
from .._exact.tukey import LARGEST_SWEEP, sweep_work
from .._projection.bank import banks
from .._projection.transport import Sample
from .._runtime.arrays import CACHE, Array, dot, norm, slices, unit
from .._runtime.blocks import Workers
from .._runtime.limits import ROUNDING
from .._search.search import Search

# The most cones in a proof for one point, of which a region needs many.
MAX_POINT_CONES = 20_000
# A region in space takes thousands of sweeps at delta = 0, and else 100,000 cones. With
# more rows than this, that is too slow.
MAX_PROVEN_ROWS = 2000
# At delta = 0, a check sweeps if it has to sort no more rays than this.
MAX_CHECKED_RAYS = 2 * 10**7
# At delta > 0, a check tries cones in up to this many dimensions.
MAX_CHECKED_DIMENSION = 6
# A sample row at a smaller angle to a plane lies in it.
IN_PLANE = 1e-9
# Added to a direction along each axis, when its own cut makes no progress.
TILTS = (-3, -0.3, -1e-3, 1e-3, 0.3, 3)


class Scores(NamedTuple):
    """The scores of m points, and the directions that give them."""

    value: Array  # (m,)
    direction: Array  # (m, d)


class Planes(NamedTuple):
    """The hyperplanes {z : normals @ z = heights}."""

    normals: Array  # (k, d)
    heights: Array  # (k,)


class Levels(Protocol):
    """What cutting planes need of a function. Points are in standard coordinates."""

    sample: Sample
    axes: Array  # (k, d), the directions of the columns, whose cuts are always made
    is_staircase: bool
    is_proven: bool  # whether `score` proves its result when it is asked to

    def score(
        self, points: Array, rtol: float | None = None, enough: float | None = None
    ) -> Scores:
        """Score `points` (m, d). A search can only err upward.

        If `is_proven`, then `rtol` asks for a proof to that tolerance, and `enough` for
        a proof of whether each score reaches that level.
        """

    def check(self, points: Array, n_starts: int, rtol: float) -> Scores:
        """`score` by a far stronger search, from `n_starts` starts."""

    def along(self, points: Array, directions: Array) -> Array:
        """The score (m,) of each point if `directions` (K, d) were the only ones."""

    def reach(self, directions: Array, level: float) -> Array:
        """h(u) for each of `directions` (K, d)."""

    def sharpen(self, points: Array, directions: Array, level: float) -> Array:
        """The `directions` that scored `points`, and any near them that cut deeper."""

    def planes(self, level: float) -> Planes:
        """Hyperplanes that are known to hold the whole level set."""

    def proof(self, level: float) -> PolytopeProof | None:
        """A proof that a whole polytope has this level, where one is offered."""


class DepthLevels:
    """The `Levels` of the depth at one radius."""

    def __init__(self, search: Search, delta: float, workers: Workers) -> None:
        self.search = search
        self.delta = delta
        self.workers = workers
        self.sample = search.sample
        self.axes = search.axes.directions
        self.is_staircase = delta == 0
        if self.sample.d == 3:
            self.is_proven = delta > 0 or self.sample.n <= MAX_PROVEN_ROWS
        else:
            self.is_proven = self.sample.d <= 2

    def score(
        self, points: Array, rtol: float | None = None, enough: float | None = None
    ) -> Scores:
        wants_proof = rtol is not None or enough is not None
        goal = None
        if wants_proof and self.is_proven:
            goal = Goal(rtol or 0, MAX_POINT_CONES, enough)
        size = self.search.block_size(self.delta, prove=goal is not None)
        return self._run(self.search, points, goal, size)

    def check(self, points: Array, n_starts: int, rtol: float) -> Scores:
        """Even a proof that does not close may find a better direction."""
        goal = None
        if self._can_check_by_proof():
            goal = Goal(rtol, MAX_POINT_CONES)
        return self._run(self.search.with_starts(n_starts), points, goal, size=1)

    def _can_check_by_proof(self) -> bool:
        n = self.sample.n
        d = self.sample.d
        if self.is_staircase:
            return d <= max(LARGEST_SWEEP) and sweep_work(n, d) <= MAX_CHECKED_RAYS
        if d <= 3:
            return True
        return d <= MAX_CHECKED_DIMENSION and n <= MAX_PROVEN_ROWS

    def _run(
        self, search: Search, points: Array, goal: Goal | None, size: int
    ) -> Scores:
        """Score the points in blocks of `size`."""
        arrays = self.workers.map(_depths, search, points, self.delta, goal, size=size)
        return Scores(*arrays)

    def along(self, points: Array, directions: Array) -> Array:
        least_by_bank = [
            bank.values(points, self.delta).min(axis=1)
            for bank in banks(self.sample, directions)
        ]
        return np.min(least_by_bank, axis=0)

    def reach(self, directions: Array, level: float) -> Array:
        mass = level * self.sample.n
        if self.is_staircase:  # 0.3 * 10 rows must not round up to four
            mass *= 1 - ROUNDING
            if self.sample.masses is None:
                mass = np.ceil(mass)
        return _reach(self.sample, directions, mass, self.delta)

    def sharpen(self, points: Array, directions: Array, level: float) -> Array:
        """A staircase's level set has facets through d rows. Add the nearby ones."""
        rows = self.sample.rows
        d = self.sample.d
        if not self.is_staircase or d > 3:
            return directions
        heights = self.reach(directions, level)

        # A cut along tied rows may graze its point, where a tilted one removes it.
        is_grazed = dot(points, directions) - heights < IN_PLANE
        if is_grazed.any():
            tilts = np.vstack([tilt * np.eye(d) for tilt in TILTS])
            tilted = unit(directions[is_grazed, None] + tilts).reshape(-1, d)
            grazed_points = np.repeat(points[is_grazed], len(tilts), axis=0)
            points = np.vstack([points, grazed_points])
            directions = np.vstack([directions, tilted])
            heights = np.append(heights, self.reach(tilted, level))

        facets = []
        for point, direction, height in zip(points, directions, heights, strict=True):
            row_on_cut = rows[np.abs(rows @ direction - height).argmin()]
            facets.append(_facet_normal(rows, row_on_cut, point, direction))
        return np.vstack([directions, facets])

    def planes(self, level: float) -> Planes:
        """Tukey's depth often peaks on a plane of tied rows, and drops beside it."""
        is_tied = self.search.axes.is_tied
        if not self.is_staircase or not is_tied.any():
            return _no_planes(self.sample.d)

        # The second half of the directions are the opposites of the first.
        tied = self.axes[is_tied]
        normals, _ = np.split(tied, 2)
        heights, opposite_heights = np.split(self.reach(tied, level), 2)
        thickness = np.abs(heights + opposite_heights)
        is_flat = thickness <= IN_PLANE * (np.abs(normals) @ self.sample.extent)
        return Planes(normals[is_flat], heights[is_flat])

    def proof(self, level: float) -> PolytopeProof | None:
        if self.is_staircase or self.sample.d == 1:
            return None
        is_cheap = self.sample.d == 2 or self.sample.n <= MAX_PROVEN_ROWS
        if not is_cheap and self.search.settings.method != "exact":
            return None
        frame = self.search.frame(self.delta)
        return PolytopeProof(self.sample, frame, self.delta, level)


class SaturationLevels:
    """The `Levels` of minus the saturation radius.

    Its level set at -delta is where the depth is 1. Unlike the depth, it is not
    constant there, so it has a highest point.
    """

    def __init__(self, search: Search, workers: Workers) -> None:
        self.workers = workers
        self.sample = search.sample
        self.axes = search.axes.directions
        self.is_staircase = False
        self.is_proven = self.sample.d <= 2

    def score(
        self, points: Array, rtol: float | None = None, enough: float | None = None
    ) -> Scores:
        size = block_size(self.sample)
        radii, directions = self.workers.map(
            saturation, self.sample, points, self.axes, size=size
        )
        return Scores(-radii, directions)

    def check(self, points: Array, n_starts: int, rtol: float) -> Scores:
        radii, directions = saturation(self.sample, points, self.axes, n_starts)
        return Scores(-radii, directions)

    def along(self, points: Array, directions: Array) -> Array:
        radii = np.zeros(len(points))
        for part in slices(len(directions), 16 * CACHE // self.sample.n):
            for i, point in enumerate(points):
                gaps = self.sample.gaps(point[None], directions[None, part])[0]
                costs = self.sample.weighted(gaps.clip(0)).mean(axis=1)
                radii[i] = max(radii[i], costs.max())
        return -radii

    def reach(self, directions: Array, level: float) -> Array:
        return _reach(self.sample, directions, mass=self.sample.n, delta=-level)

    def sharpen(self, points: Array, directions: Array, level: float) -> Array:
        return directions

    def planes(self, level: float) -> Planes:
        return _no_planes(self.sample.d)

    def proof(self, level: float) -> None:
        return None


def _no_planes(d: int) -> Planes:
    return Planes(np.empty((0, d)), np.empty(0))


def _depths(search: Search, points: Array, delta: float, goal: Goal | None) -> Scores:
    """The task for one block of points: a search, and with a `goal` also a proof."""
    if goal is None:
        return Scores(*search.estimate(points, delta))
    bracket = search.bracket(points, delta, goal)
    return Scores(bracket.high, bracket.direction)


def _reach(sample: Sample, directions: Array, mass: float, delta: float) -> Array:
    """The last offset (K,) along each direction at which `mass` rows are affordable."""
    masses = np.array([mass])
    heights = [bank.reach(masses, delta) for bank in banks(sample, directions)]
    return np.hstack(heights).ravel()


def _facet_normal(rows: Array, pivot: Array, point: Array, normal: Array) -> Array:
    """Turn a plane through the row `pivot` until it holds d rows; return its normal.

    The normal turns toward `point`, so that the plane cuts it off by more. No row
    changes sides, so the plane remains a cut of the same level.
    """
    d = len(normal)
    vectors = rows - pivot
    lengths = norm(vectors)
    held = np.empty((0, d))  # the vectors that the plane has met, and now turns about
    for _ in range(d - 1):
        fixed = np.vstack([normal, held])
        basis, _ = np.linalg.qr(fixed.T, mode="complete")
        free = basis[:, len(fixed) :]
        toward = unit(free @ ((point - pivot) @ free))

        # The angle by which the plane must turn to meet each row that is off it.
        heights = vectors @ normal
        slopes = vectors @ toward
        angles = np.arctan2(np.abs(heights), -np.sign(heights) * slopes)
        angles[np.abs(heights) <= IN_PLANE * lengths] = np.inf

        first = angles.argmin()
        if angles[first] > np.pi / 2 or not toward.any():
            break
        normal = np.cos(angles[first]) * normal + np.sin(angles[first]) * toward
        held = np.vstack([held, vectors[first]])
    return normal
