"""Choose and chain the searches for one sample."""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np

from .._exact import certify
from .._exact.tukey import LARGEST_SWEEP, Tukey, sweep_work
from .._projection.directions import spread_directions
from .._projection.frame import Frame, fit_frame
from .._projection.transport import Sample, bulk_extent
from .._runtime.arrays import Array
from . import circle
from .axes import Axes
from .best import Optimum
from .descent import Descent
from .effort import ROBUST, TUKEY, Effort, from_starts
from .fixed import FixedDirections
from .path import Hint

# Structure much finer than the radius is smoothed away, so the frame need not show it.
RIDGE = 4.0
# What method="exact" proves. Typical queries need tens to thousands of cones.
EXACT = certify.Goal(rtol=1e-6, max_cells=10**6)
# Above the plane its cones cost O(n) each, and in 4 dimensions they are thousands.
LARGEST_PROOF = {1: np.inf, 2: np.inf, 3: np.inf, 4: 20_000}
# Up to this size the sweep in space costs little more than a descent.
CHEAP_SWEEP = 200
# A cone takes as long as the sweep does for this many rays, and one for each row.
RAYS_PER_CONE = 300
# Products of a direction with a sample row in one block: a few tenths of a second.
BLOCK_WORK = 10**8

Solver = FixedDirections | circle.Circle | Descent


class Settings(NamedTuple):
    method: str
    n_directions: int
    n_starts: int | None
    seed: int
    effort: Effort = ROBUST

    def effort_at(self, delta: float) -> Effort:
        if self.n_starts:
            return from_starts(self.n_starts)
        return self.effort if delta > 0 else TUKEY


def exact_rows(d: int, delta: float) -> float:
    """The most rows for which method="exact" is offered; 0 in too many dimensions."""
    return (LARGEST_SWEEP if delta == 0 and d > 1 else LARGEST_PROOF).get(d, 0)


class Search:
    """The depth of one sample at any radius.

    The sample's rows must be in random order. Structures are built on first use, and
    building one twice gives the same bits, so threads may share a search.
    """

    def __init__(
        self,
        sample: Sample,
        settings: Settings,
        normals: Callable[[], Array] | None = None,
    ) -> None:
        """`normals()` gives the directions of `Axes`: by default the standard ones."""
        self.sample, self.settings, self._normals = sample, settings, normals
        self._extent = bulk_extent(sample.rows).max()
        self._frames: dict[float, Frame] = {}
        self._solvers: dict[float, Solver] = {}
        # Not cached properties, whose lock a forked child could inherit closed.
        self._tukey: Tukey | None = None
        self._axes: Axes | None = None

    @property
    def axes(self) -> Axes:
        if self._axes is None:
            normals = self._normals() if self._normals else np.eye(self.sample.d)
            self._axes = Axes(self.sample, normals)
        return self._axes

    def with_starts(self, n_starts: int | None) -> "Search":
        """The same sample and structures, searched by descents from so many starts."""
        other = copy(self)
        other.settings = self.settings._replace(method="auto", n_starts=n_starts)
        other._solvers = {}  # noqa: SLF001
        return other

    def _ridge(self, delta: float) -> float:
        """The frame's ridge, rounded so that similar radii share their structures."""
        spreads = self._frame(0.0).spreads
        # Rounding in columns of mere noise can shrink all of the frame's spreads.
        widest = max(spreads.max(), self._extent / 2)
        ridge, thinnest = min(RIDGE * delta, widest), spreads.min()
        if ridge < 2 * thinnest:
            return 0.0
        return float(thinnest * 4 ** np.round(np.log2(ridge / thinnest) / 2))

    def _frame(self, ridge: float) -> Frame:
        if ridge not in self._frames:
            self._frames[ridge] = fit_frame(self.sample.rows, ridge)
        return self._frames[ridge]

    def frame(self, delta: float) -> Frame:
        """Coordinates in which the problem at this radius is well conditioned."""
        return self._frame(self._ridge(delta))

    def solver(self, delta: float) -> Solver:
        """The approximate search for this radius."""
        sample, settings = self.sample, self.settings
        fixed = settings.method == "directions" or sample.d == 1
        key = 0.0 if fixed else self._ridge(delta)
        if key not in self._solvers:
            solver: Solver
            if fixed:
                spread = spread_directions(
                    settings.n_directions, sample.d, settings.seed
                )
                solver = FixedDirections(sample, spread)
            elif sample.d == 2 and circle.fits(sample.n):
                solver = circle.Circle(self.axes, self._frame(key))
            else:
                solver = Descent(self.axes, self._frame(key), settings.effort_at)
            self._solvers[key] = solver
        return self._solvers[key]

    @property
    def tukey(self) -> Tukey:
        if self._tukey is None:
            self._tukey = Tukey(self.sample)
        return self._tukey

    def _sweeps(self, delta: float, method: str) -> bool:
        """Whether an angular sweep gives the answer."""
        if delta > 0 or method == "directions":
            return False
        n, d = self.sample.n, self.sample.d
        if method == "exact":
            return d > 1 and n <= exact_rows(d, delta)
        return d == 2 or (d == 3 and n <= CHEAP_SWEEP)

    def block_size(self, delta: float, prove: bool = False) -> int:
        """Queries in a block of work. Builds the solver, so that workers need not."""
        n = self.sample.n
        method = "exact" if prove else self.settings.method
        if self._sweeps(delta, method):
            size = BLOCK_WORK // (20 * sweep_work(n, self.sample.d))
            # Above 3 dimensions a search comes first, whose steps want company.
            return size if self.sample.d <= 3 else 4 * size
        size = self.solver(delta).block_size(delta, BLOCK_WORK)
        if method == "exact":
            size = min(size, BLOCK_WORK // (10 ** min(self.sample.d + 1, 6) * n), 256)
        return size

    def lowest(self, queries: Array, delta: float, hint: Hint | None = None) -> Optimum:
        """The depth and the direction that attains it."""
        if self.settings.method == "exact":
            low, high, direction = self.bracket(queries, delta, EXACT)
            if (low < high * (1 - EXACT.rtol)).any():
                raise RuntimeError(
                    f"method='exact' found no proof within {EXACT.max_cells} cells for "
                    "some queries. Use certify() for a bracket, or method='auto'."
                )
            return Optimum(high, direction)
        if hint and not isinstance(solver := self.solver(delta), FixedDirections):
            return solver.between(queries, delta, hint)
        return self.estimate(queries, delta)

    def estimate(self, queries: Array, delta: float) -> Optimum:
        """`lowest` without any proof."""
        method = "directions" if self.settings.method == "directions" else "auto"
        if self._sweeps(delta, method):
            return Optimum(*self.tukey.closed(queries))
        return self.solver(delta).extreme(queries, delta, 1)

    def bracket(
        self, queries: Array, delta: float, goal: certify.Goal
    ) -> tuple[Array, Array, Array]:
        """Proven bounds on the depth, and the direction of the upper one."""
        if self._sweeps(delta, "exact"):
            depth, direction = self._exact_tukey(queries)
            return depth, depth, direction
        found = self.estimate(queries, delta)
        if self.sample.d == 1:
            return found[0], *found
        return certify.bracket(
            self.sample, self.frame(delta), queries, delta, found, goal
        )

    def _exact_tukey(self, queries: Array) -> tuple[Array, Array]:
        """Sweep the queries that cones cannot settle in the same time."""
        n, d = self.sample.n, self.sample.d
        if d <= 3:
            return self.tukey.closed(queries)
        goal = certify.Goal(0, sweep_work(n, d) // (RAYS_PER_CONE + n))
        found = self.estimate(queries, 0.0)
        low, depth, direction = certify.bracket(
            self.sample, self.frame(0.0), queries, 0.0, found, goal
        )
        if (unsettled := low < depth).any():
            depth[unsettled], direction[unsettled] = self.tukey.closed(
                queries[unsettled]
            )
        return depth, direction

    def lower_depth(self, queries: Array, delta: float) -> Array:
        """Emptying an open halfspace is filling its complement: 1 - max_u v(u)."""
        if self._sweeps(delta, self.settings.method):
            return self.tukey.open(queries)
        return 1 - self.solver(delta).extreme(queries, delta, -1)[0]
