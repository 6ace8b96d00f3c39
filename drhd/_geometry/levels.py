"""Functions whose level sets are intersections of halfspaces <u, z> <= h(u).

Along any direction u the value falls as <u, z> grows, so each direction gives a valid
*cut* at every level, and the direction that scores a point gives one that removes it.
"""

import numpy as np

from .._exact.certify import Goal
from .._exact.polytope_proof import PolytopeProof
from .._exact.saturation import block_size, saturation
from .._exact.tukey import sweep_work
from .._projection.bank import banks
from .._projection.transport import Sample
from .._runtime.arrays import CACHE, Array, dot, norm, slices, unit
from .._runtime.blocks import Workers
from .._runtime.limits import ROUNDING
from .._search.search import Search

# Cones that a proof for one point may take.
MAX_CELLS = 20_000
# A region in space takes thousands of sweeps at delta = 0, and else 100,000 cones.
MAX_PROVEN_ROWS = 2000
# A check of one point may sort so many rays, or try cones in so many dimensions.
MAX_CHECKED_RAYS, MAX_CHECKED_DIMENSION = 2 * 10**7, 6
# A sample row at a smaller angle to a plane lies in it.
IN_PLANE = 1e-9
# Added to a direction along each axis, when its own cut makes no progress.
TILTS = (-3, -0.3, -1e-3, 1e-3, 0.3, 3)


class DepthLevels:
    """The depth at one radius."""

    def __init__(self, search: Search, delta: float, workers: Workers) -> None:
        self.search, self.delta, self.workers = search, delta, workers
        self.sample = search.sample
        self.is_staircase, self.axes = delta == 0, search.axes.directions
        n, d = self.sample.n, self.sample.d
        # Whether `score` proves a depth when it is asked to.
        self.is_proven = d <= 2 or (d == 3 and (delta > 0 or n <= MAX_PROVEN_ROWS))

    def proof(self, level: float) -> PolytopeProof | None:
        """A proof that a whole polytope has this depth, where one is offered."""
        n, d, search = self.sample.n, self.sample.d, self.search
        is_cheap = d == 2 or n <= MAX_PROVEN_ROWS or search.settings.method == "exact"
        if self.is_staircase or d == 1 or not is_cheap:
            return None
        return PolytopeProof(self.sample, search.frame(self.delta), self.delta, level)

    def check(self, points: Array, n_starts: int, rtol: float) -> list[Array]:
        """`score` by so many starts, and by a proof's search where that is cheap."""
        n, d, delta = self.sample.n, self.sample.d, self.delta
        search = self.search.with_starts(n_starts)
        if delta == 0:
            is_cheap = d <= 5 and sweep_work(n, d) <= MAX_CHECKED_RAYS
        else:
            is_cheap = d <= 3 or (d <= MAX_CHECKED_DIMENSION and n <= MAX_PROVEN_ROWS)
        goal = Goal(rtol, MAX_CELLS) if is_cheap else None
        return self.workers.map(_depth, search, points, delta, goal, size=1)

    def score(
        self, points: Array, rtol: float | None = None, enough: float | None = None
    ) -> list[Array]:
        """Scores and directions; with `rtol` or `enough`, proven if that is cheap."""
        search, delta = self.search, self.delta
        prove = self.is_proven and (rtol is not None or enough is not None)
        goal = Goal(rtol or 0, MAX_CELLS, enough) if prove else None
        size = search.block_size(delta, prove)
        return self.workers.map(_depth, search, points, delta, goal, size=size)

    def along(self, points: Array, directions: Array) -> Array:
        """The score of each point if these were the only directions."""
        parts = banks(self.sample, directions)
        return np.min(
            [bank.values(points, self.delta).min(axis=1) for bank in parts], axis=0
        )

    def reach(self, directions: Array, level: float) -> Array:
        """h(u) for each direction."""
        mass = level * self.sample.n
        if self.is_staircase:  # 0.3 * 10 rows must not round up to four
            mass = np.ceil(mass * (1 - ROUNDING))
        return _reach(self.sample, directions, mass, self.delta)

    def planes(self, level: float) -> tuple[Array, Array]:
        """The tied planes <u, z> = h that hold every point of this level, as (u, h).

        Tukey's depth often peaks on one, and drops by half its rows just beside it.
        """
        axes = self.search.axes
        tied = axes.directions[axes.is_tied & self.is_staircase]
        if len(tied) == 0:
            return tied, np.empty(0)
        up, down = np.split(self.reach(tied, level), 2)
        tied = tied[: len(up)]
        is_flat = np.abs(up + down) <= IN_PLANE * (np.abs(tied) @ self.sample.extent)
        return tied[is_flat], up[is_flat]

    def sharpen(self, points: Array, directions: Array, level: float) -> Array:
        """`directions`, and at delta = 0 the facets of the region near them."""
        if not self.is_staircase or self.sample.d > 3:
            return directions
        heights, rows = self.reach(directions, level), self.sample.rows
        # A cut along tied rows may graze its point, where a tilted one removes it.
        if (grazed := dot(points, directions) - heights < IN_PLANE).any():
            tilts = np.vstack([tilt * np.eye(rows.shape[1]) for tilt in TILTS])
            tilted = unit(directions[grazed, None] + tilts).reshape(-1, rows.shape[1])
            points = np.vstack([points, np.repeat(points[grazed], len(tilts), axis=0)])
            directions = np.vstack([directions, tilted])
            heights = np.append(heights, self.reach(tilted, level))
        facets = [
            _facet(rows, rows[np.abs(rows @ u - h).argmin()], z, u)
            for z, u, h in zip(points, directions, heights, strict=True)
        ]
        return np.vstack([directions, facets])


class SaturationLevels:
    """Minus the saturation radius, with the methods of `DepthLevels`.

    Its level set at -delta is where the depth is 1.
    """

    is_staircase = False

    def __init__(self, search: Search, workers: Workers) -> None:
        self.sample, self.workers = search.sample, workers
        self.axes, self.is_proven = search.axes.directions, self.sample.d <= 2

    def score(
        self, points: Array, rtol: float | None = None, enough: float | None = None
    ) -> list[Array]:
        radii, directions = self.workers.map(
            saturation, self.sample, points, self.axes, size=block_size(self.sample)
        )
        return [-radii, directions]

    def check(self, points: Array, n_starts: int, rtol: float) -> list[Array]:
        radii, directions = saturation(self.sample, points, self.axes, n_starts)
        return [-radii, directions]

    def planes(self, level: float) -> tuple[Array, Array]:
        return self.axes[:0], np.empty(0)

    def proof(self, level: float) -> None:
        return None

    def along(self, points: Array, directions: Array) -> Array:
        radii = np.zeros(len(points))
        for part in slices(len(directions), 16 * CACHE // self.sample.n):
            for i, z in enumerate(points):
                (gaps,) = self.sample.gaps(z[None], directions[None, part])
                radii[i] = max(radii[i], gaps.clip(0).mean(axis=1).max())
        return -radii

    def reach(self, directions: Array, level: float) -> Array:
        return _reach(self.sample, directions, self.sample.n, -level)

    def sharpen(self, points: Array, directions: Array, level: float) -> Array:
        return directions


Levels = DepthLevels | SaturationLevels


def _depth(
    search: Search, points: Array, delta: float, goal: Goal | None
) -> tuple[Array, ...]:
    if goal is None:
        return search.estimate(points, delta)
    return search.bracket(points, delta, goal)[1:]


def _reach(sample: Sample, directions: Array, mass: float, delta: float) -> Array:
    parts = banks(sample, directions)
    return np.concatenate([bank.reach(np.array([mass]), delta)[0] for bank in parts])


def _facet(rows: Array, pivot: Array, point: Array, u: Array) -> Array:
    """Turn the plane through `pivot` away from `point` until it holds d rows."""
    vectors, held = rows - pivot, np.empty((0, len(u)))
    lengths = norm(vectors)
    for _ in range(len(u) - 1):
        basis = np.linalg.qr(np.vstack([u, held]).T, mode="complete")[0]
        free = basis[:, 1 + len(held) :]
        toward = unit(free @ ((point - pivot) @ free))
        height, climb = vectors @ u, vectors @ toward
        angles = np.arctan2(np.abs(height), -np.sign(height) * climb)
        angles[np.abs(height) <= IN_PLANE * lengths] = np.inf
        first = angles.argmin()
        if angles[first] > np.pi / 2 or not toward.any():
            break
        u = np.cos(angles[first]) * u + np.sin(angles[first]) * toward
        held = np.vstack([held, vectors[first]])
    return u
