"""Functions whose level sets are intersections of halfspaces <u, z> <= h(u).

Along any direction u the value falls as <u, z> grows, so each direction gives a valid
*cut* at every level, and the direction that scores a point gives one that removes it.
"""

import numpy as np

from .._exact.certify import Goal
from .._exact.saturation import block_size, saturation
from .._projection.bank import banks
from .._projection.transport import Sample
from .._runtime.arrays import CACHE, Array, dot, norm, slices, unit
from .._runtime.blocks import Workers
from .._runtime.limits import ROUNDING
from .._search.search import Search

# Cones that a proof for one point may take.
MAX_CELLS = 20_000
# At delta = 0 in space a proof is an O(n² log n) sweep, and there are thousands.
MAX_SWEPT_ROWS = 2000
# A sample row at a smaller angle to a plane lies in it.
IN_PLANE = 1e-9
# Added to a direction along each axis, when its own cut makes no progress.
TILTS = (-3, -0.3, -1e-3, 1e-3, 0.3, 3)


class DepthLevels:
    """The depth at one radius."""

    def __init__(self, search: Search, delta: float, workers: Workers) -> None:
        self.search, self.delta, self.workers = search, delta, workers
        self.sample = search.sample
        self.is_staircase = delta == 0
        # In space, proving thousands of vertices takes minutes.
        exact = search.settings.method == "exact"
        self.proves_outlines = self.sample.d == 2 or self.is_staircase or exact

    def score(
        self, points: Array, rtol: float | None = None, enough: float | None = None
    ) -> list[Array]:
        """Scores and directions; with `rtol` or `enough`, proven if that is cheap."""
        search, delta = self.search, self.delta
        n, d = self.sample.n, self.sample.d
        cheap = d <= 2 or (d == 3 and (delta > 0 or n <= MAX_SWEPT_ROWS))
        prove = cheap and (rtol is not None or enough is not None)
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

    is_staircase = proves_outlines = False

    def __init__(self, search: Search, workers: Workers) -> None:
        self.sample, self.workers = search.sample, workers

    def score(
        self, points: Array, rtol: float | None = None, enough: float | None = None
    ) -> list[Array]:
        radii, directions = self.workers.map(
            saturation, self.sample, points, size=block_size(self.sample)
        )
        return [-radii, directions]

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
