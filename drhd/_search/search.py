"""Choose and chain the searches for one sample.

At delta = 0 an angular sweep is exact, and is used wherever it is cheap or a proof is
asked for. Otherwise a *solver* finds a good direction, whose value bounds the depth
from above:

- `FixedDirections`, for method="directions" and on the line;
- `Circle`, in the plane, unless the sample is too large for its bank;
- `RowSpan`, for fewer rows than columns, which hands a smaller problem to
- `Descent`, which serves everywhere else.

For a proof, `_exact.certify` then raises a lower bound to meet that value.
"""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from .._exact import certify
from .._exact.certify import Bracket
from .._exact.tukey import LARGEST_SWEEP, Tukey, sweep_work
from .._projection.directions import spread_directions
from .._projection.frame import Frame, fit_frame, has_long_tail, round_frame
from .._projection.transport import Sample, bulk_extent
from .._runtime.arrays import Array
from .._runtime.limits import is_wide
from . import circle
from .axes import Axes, NoAxes
from .best import Optimum
from .descent import Descent
from .effort import ROBUST, TUKEY, Effort, from_starts
from .fixed import FixedDirections
from .path import Hint
from .row_span import RowSpan

# Structure much finer than the radius is smoothed away, so the frame need not show it.
# The frame's ridge is this many radii.
RIDGE_PER_RADIUS = 4.0
# From this radius on, whitened rows are searched as well without a frame or axes...
MIN_FRAMELESS_RADIUS = 0.5
# ...and from this dimension on, those would cost more than the descents.
MIN_FRAMELESS_DIMENSION = 20
# What method="exact" proves. Typical queries need tens to thousands of cones.
EXACT_GOAL = certify.Goal(rtol=1e-6, max_cells=10**6)
# The most rows for such a proof, by dimension. Above the plane its cones cost O(n)
# each, and in 4 dimensions they are thousands.
LARGEST_PROOF = {1: np.inf, 2: np.inf, 3: np.inf, 4: 20_000}
# Up to this size the sweep in 3 dimensions costs little more than a descent.
CHEAP_SWEEP_ROWS = 200
# Above this dimension a sweep is so slow that cones are tried first.
MAX_PLAIN_SWEEP_DIMENSION = 3
# Counts are proven exactly, and sums of masses to this.
MASS_RTOL = 1e-10
# A cone takes as long as the sweep does for this many rays, and one for each row.
RAYS_PER_CONE = 300

# Down to this share of a radius, its best direction is as good as a new search's.
SAME_SEARCH_SHARE = 0.97

# Products of a direction with a sample row in one block: a few tenths of a second.
BLOCK_WORK = 10**8
# The sweep takes as long as this many products for each ray.
WORK_PER_RAY = 20
# Proofs vary too much in length for long blocks.
MAX_PROOF_BLOCK_SIZE = 256

Solver = FixedDirections | circle.Circle | Descent | RowSpan


class Settings(NamedTuple):
    """The parameters of a search. Saved models hold the names of these fields."""

    method: str
    n_directions: int
    n_starts: int | None
    seed: int
    effort: Effort = ROBUST
    # Whether the rows were whitened by a scatter of their own.
    is_white: bool = False

    def effort_at(self, delta: float) -> Effort:
        if self.n_starts:
            return from_starts(self.n_starts)
        return self.effort if delta > 0 else TUKEY


def exact_rows(d: int, delta: float) -> float:
    """The most rows for which method="exact" is offered; 0 in too many dimensions."""
    if delta == 0 and d > 1:
        return LARGEST_SWEEP.get(d, 0)
    return LARGEST_PROOF.get(d, 0)


class Search:
    """The depth of one sample at any radius. Queries are (m, d), and standardised.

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
        self.sample = sample
        self.settings = settings
        self._normals = normals
        self._frames: dict[float, Frame] = {}  # by ridge
        self._solvers: dict[float, Solver] = {}  # by ridge
        self._frameless: Descent | None = None
        self._row_span: RowSpan | None = None
        self._may_skip_frame = (
            settings.is_white
            and sample.d >= MIN_FRAMELESS_DIMENSION
            and not has_long_tail(sample.rows)
        )
        # Not cached properties, whose lock a forked child could inherit closed.
        self._extent: float | None = None
        self._tukey: Tukey | None = None
        self._axes: Axes | None = None

    def with_starts(self, n_starts: int) -> "Search":
        """The same sample and structures, searched by `n_starts` descents."""
        other = copy(self)
        other.settings = self.settings._replace(method="auto", n_starts=n_starts)
        other._solvers = {}  # noqa: SLF001
        other._row_span = None  # noqa: SLF001
        return other

    def lowest(self, queries: Array, delta: float, hint: Hint | None = None) -> Optimum:
        """The depth and the direction that attains it, by the settings' method."""
        if self.settings.method == "exact":
            return self._proven(queries, delta)
        if hint is not None:
            solver = self.solver(delta)
            if isinstance(solver, circle.Circle | Descent):
                return solver.between(queries, delta, hint)
        return self.estimate(queries, delta)

    def lowest_below(self, queries: Array, delta: float, radii: Array) -> Optimum:
        """`lowest`, where each query has its own radius (m,), of at most `delta`."""
        searched = self._radii_to_search(delta, radii)
        if searched is None:
            solver = self.solver(delta)
            assert isinstance(solver, FixedDirections)
            return solver.lowest_at(queries, radii)

        value = np.empty(len(queries))
        direction = np.empty(queries.shape)
        for radius in np.unique(searched).tolist():
            mask = searched == radius
            value[mask], direction[mask] = self.lowest(queries[mask], radius)

        is_other = searched != radii
        if is_other.any():
            slab = self.sample.evaluate(
                queries[is_other], direction[is_other], radii[is_other]
            )
            value[is_other] = slab.value
        return Optimum(value, direction)

    def _radii_to_search(self, delta: float, radii: Array) -> Array | None:
        """Few radii (m,) whose directions serve for these; None for look-ups."""
        n = self.sample.n
        if delta == 0 or self.settings.method == "exact":
            return radii
        if self.sample.masses is None:  # the radii lack one or two rows' budget at most
            is_descent = self.settings.method == "auto" and self.sample.d >= 3
            if is_descent and (n - 1) / n >= SAME_SEARCH_SHARE:
                return np.full(len(radii), delta)
            return radii
        if self._has_fixed_directions():
            return None
        steps = np.floor(np.log(radii / delta) / np.log(SAME_SEARCH_SHARE))
        return delta * SAME_SEARCH_SHARE ** np.maximum(steps, 0)

    def is_below(self, queries: Array, delta: float, level: float) -> Array:
        """Whether each depth (m,) is below `level`, which descents can tell early."""
        if self.settings.method == "auto" and not self._uses_sweep(delta, "auto"):
            solver = self.solver(delta)
            if isinstance(solver, Descent):
                return solver.is_below(queries, delta, level)
        return self.lowest(queries, delta).value < level

    def estimate(self, queries: Array, delta: float) -> Optimum:
        """`lowest` without any proof."""
        method = "directions" if self.settings.method == "directions" else "auto"
        if self._uses_sweep(delta, method):
            return Optimum(*self.tukey.closed(queries))
        return self.solver(delta).extreme(queries, delta, sign=1)

    def bracket(self, queries: Array, delta: float, goal: certify.Goal) -> Bracket:
        """Proven bounds on the depth, and the direction of the upper one."""
        if self._uses_sweep(delta, "exact"):
            depth, direction = self._exact_tukey(queries)
            return Bracket(depth, depth, direction)
        if self.sample.d == 1:  # the line has only two directions, and both are tried
            depth, direction = self.estimate(queries, delta)
            return Bracket(depth, depth, direction)
        return self._bracket_by_cones(queries, delta, goal)

    def lower_depth(self, queries: Array, delta: float) -> Array:
        """Emptying an open halfspace is filling its complement: 1 - max_u v(u)."""
        if self._uses_sweep(delta, self.settings.method):
            return self.tukey.open(queries)
        return 1 - self.solver(delta).extreme(queries, delta, sign=-1).value

    def block_size(self, delta: float, prove: bool = False) -> int:
        """Queries in a block of work. Builds the solver, so that workers need not."""
        n = self.sample.n
        d = self.sample.d
        method = "exact" if prove else self.settings.method

        if self._uses_sweep(delta, method):
            size = BLOCK_WORK // (WORK_PER_RAY * sweep_work(n, d))
            if d <= MAX_PLAIN_SWEEP_DIMENSION:
                return size
            return 4 * size  # a descent comes first, and is faster on many queries

        size = self.solver(delta).block_size(delta, BLOCK_WORK)
        if method != "exact":
            return size
        # The cones of a proof grow about tenfold with each dimension.
        proof_work = min(10 ** (d + 1), EXACT_GOAL.max_cells) * n
        return min(size, BLOCK_WORK // proof_work, MAX_PROOF_BLOCK_SIZE)

    def _uses_sweep(self, delta: float, method: str) -> bool:
        """Whether an angular sweep gives the answer."""
        if delta > 0 or method == "directions":
            return False
        n = self.sample.n
        d = self.sample.d
        if method == "exact":
            return d > 1 and n <= exact_rows(d, delta)
        return d == 2 or (d == 3 and n <= CHEAP_SWEEP_ROWS)

    def _proven(self, queries: Array, delta: float) -> Optimum:
        low, high, direction = self.bracket(queries, delta, EXACT_GOAL)
        if (low < high * (1 - EXACT_GOAL.rtol)).any():
            raise RuntimeError(
                f"method='exact' found no proof within {EXACT_GOAL.max_cells} cells "
                "for some queries. Use certify() for a bracket, or method='auto'."
            )
        return Optimum(high, direction)

    def _bracket_by_cones(
        self, queries: Array, delta: float, goal: certify.Goal
    ) -> Bracket:
        estimate = self.estimate(queries, delta)
        if self.sample.d > certify.MAX_DIMENSION:
            return certify.rough_bracket(self.sample, queries, delta, estimate)
        frame = self.frame(delta)
        return certify.bracket(self.sample, frame, queries, delta, estimate, goal)

    def _exact_tukey(self, queries: Array) -> Optimum:
        """Sweep the queries that cones cannot settle in the same time."""
        n = self.sample.n
        d = self.sample.d
        if d <= MAX_PLAIN_SWEEP_DIMENSION:
            return Optimum(*self.tukey.closed(queries))

        rtol = 0 if self.sample.masses is None else MASS_RTOL
        goal = certify.Goal(rtol, max_cells=sweep_work(n, d) // (RAYS_PER_CONE + n))
        low, depth, direction = self._bracket_by_cones(queries, 0.0, goal)
        is_open = low < depth * (1 - goal.rtol)
        if is_open.any():
            depth[is_open], direction[is_open] = self.tukey.closed(queries[is_open])
        return Optimum(depth, direction)

    # The structures that are built on first use.

    @property
    def axes(self) -> Axes:
        if self._axes is None:
            normals = self._normals() if self._normals else np.eye(self.sample.d)
            self._axes = Axes(self.sample, normals)
        return self._axes

    @property
    def tukey(self) -> Tukey:
        if self._tukey is None:
            self._tukey = Tukey(self.sample)
        return self._tukey

    def frame(self, delta: float) -> Frame:
        """Coordinates in which the problem at this radius is well conditioned."""
        return self._frame_with_ridge(self._ridge(delta))

    def solver(self, delta: float) -> Solver:
        """The approximate search for this radius."""
        sample = self.sample
        if is_wide(sample.n + 1, sample.d) and not self._has_fixed_directions():
            if self._row_span is None:
                self._row_span = RowSpan(
                    sample, partial(Search, settings=self.settings)
                )
            return self._row_span

        if self._skips_frame(delta):
            if self._frameless is None:
                axes = NoAxes(self.sample)
                frame = round_frame(self.sample.d)
                self._frameless = Descent(axes, frame, self.settings.effort_at)
            return self._frameless

        # Fixed directions use no frame, so one solver serves every radius.
        ridge = 0.0 if self._has_fixed_directions() else self._ridge(delta)
        if ridge not in self._solvers:
            self._solvers[ridge] = self._new_solver(ridge)
        return self._solvers[ridge]

    def _skips_frame(self, delta: float) -> bool:
        """Whether to descend in the standard coordinates, with no further set-up."""
        is_default_search = (
            self.settings.method == "auto" and not self.settings.n_starts
        )
        is_smooth = delta >= MIN_FRAMELESS_RADIUS
        return self._may_skip_frame and is_default_search and is_smooth

    def _has_fixed_directions(self) -> bool:
        return self.settings.method == "directions" or self.sample.d == 1

    def _new_solver(self, ridge: float) -> Solver:
        sample = self.sample
        settings = self.settings
        if self._has_fixed_directions():
            count = settings.n_directions
            directions = spread_directions(count, sample.d, settings.seed)
            return FixedDirections(sample, directions)
        if sample.d == 2 and circle.fits(sample.n):
            return circle.Circle(self.axes, self._frame_with_ridge(ridge))
        return Descent(self.axes, self._frame_with_ridge(ridge), settings.effort_at)

    def _frame_with_ridge(self, ridge: float) -> Frame:
        if ridge not in self._frames:
            self._frames[ridge] = fit_frame(self.sample.typical_rows(), ridge)
        return self._frames[ridge]

    def _widest_column(self) -> float:
        if self._extent is None:
            self._extent = bulk_extent(self.sample.rows).max()
        return self._extent

    def _ridge(self, delta: float) -> float:
        """The frame's ridge, rounded so that similar radii share their structures.

        It is 0, or the thinnest spread times a power of 4.
        """
        spreads = self._frame_with_ridge(0.0).spreads
        thinnest = spreads.min()
        # Rounding in columns of mere noise can shrink all of the frame's spreads.
        widest = max(spreads.max(), self._widest_column() / 2)
        ridge = min(RIDGE_PER_RADIUS * delta, widest)
        if ridge < 2 * thinnest:
            return 0.0
        exponent = np.round(np.log2(ridge / thinnest) / 2)
        return float(thinnest * 4**exponent)
