"""Each query's first descent, and whether it is enough.

At a local minimum, the slab's centroid (its mean of z - x) points along the direction.
A descent has *arrived* if it is nearly so. A query is *easy* if its descent has
arrived, away from the centre, with a slab that holds many rows or is very wide. The
value is then so smooth that restarts would find the same minimum.
"""

import numpy as np

from .._projection.frame import RoundFrame
from .._projection.transport import SORTED_ROWS
from .._runtime.arrays import Array, norm, unit
from .._runtime.limits import HORIZON, SMALLEST
from .anneal import Descents, Outcome
from .block import Block
from .effort import AFTER_QUICK, FRAMELESS_QUICK, QUICK
from .starts import BALL_RADIUS

# A descent has arrived if its value can be no more than this share too high.
ARRIVAL_RTOL = 0.004
# A slab with this many rows makes the value smooth, so that one descent is enough.
SMOOTH_ROWS = 30
# So does a slab that is this wide for each row of the depth, times the squared
# remoteness: no row is then worth giving up. That spares most restarts in many
# dimensions.
WIDE_SLAB = 0.1
# But within this share of a typical distance from the centre no direction stands out,
# and even a smooth value has several minima.
CENTRAL_DISTANCE = 0.3


def descend_quickly(block: Block) -> Outcome:
    """A first descent for a large radius: two steps, and more only where needed."""
    starts = _with_measured_widths(block, block.starts.outward())
    schedule = FRAMELESS_QUICK if isinstance(block.frame, RoundFrame) else QUICK
    outcome = block.anneal(starts, schedule)
    ends = outcome.descents

    n = block.problem.subsample.n
    slab_rows = block.objective.budget(ends.direction) * n / ends.width
    is_misaligned = _misalignment(block, outcome) > ARRIVAL_RTOL
    unfinished = np.flatnonzero((slab_rows < SMOOTH_ROWS) | is_misaligned)

    if len(unfinished) > 0:
        continued = block.anneal(ends.take(unfinished), AFTER_QUICK)
        ends.direction[unfinished] = continued.descents.direction
        ends.width[unfinished] = continued.descents.width
        outcome.centroid[unfinished] = continued.centroid
    return outcome


def _with_measured_widths(block: Block, starts: Descents) -> Descents:
    """The starts with no bias, and with the widths that a few rows give.

    Two steps are too few to find a slab's width.
    """
    best = block.best
    few_rows = best.sample.head(SORTED_ROWS)
    directions = block.frame.leave(starts.direction)
    width = few_rows.evaluate(best.queries, directions, best.delta).width
    width *= block.standard_length(starts)
    width = np.where(width < HORIZON, width, starts.width)
    return starts._replace(width=width, bias=np.zeros_like(starts.bias))


def has_arrived(block: Block, outcome: Outcome) -> Array:
    """Whether each query's best value is near the local minimum of its descent."""
    best = block.best
    # Below one row's mass, moving that mass from the centroid onto the query bounds the
    # value from below. The bound is tight if the move costs the radius.
    cost = best.value * norm(outcome.centroid * block.frame.spreads)
    larger = np.maximum(cost, max(best.delta, SMALLEST))
    duality_gap = np.abs(cost - best.delta) / larger

    sample = block.problem.subsample
    is_below_one_row = sample.n * best.value < sample.least_mass
    excess = np.where(is_below_one_row, duality_gap, _misalignment(block, outcome))
    return excess < ARRIVAL_RTOL


def _misalignment(block: Block, outcome: Outcome) -> Array:
    """1 - cosine between each direction and its slab's centroid: 0 at a minimum."""
    centroid = unit(outcome.centroid * block.frame.spreads)
    direction = unit(outcome.descents.direction / block.frame.spreads)
    return norm(centroid - direction) ** 2 / 2


def is_easy(block: Block, arrived: Array) -> Array:
    """Whether each query's slab is so full, or so wide, that it hides no other dips."""
    best = block.best
    problem = block.problem
    distances = norm(block.points)

    width_in_frame = best.width / norm(block.frame.normals(best.direction))
    is_wide = width_in_frame / problem.remoteness**2 > WIDE_SLAB * block.depth_in_rows()

    # A slab holds at least delta n / width rows. At depth 1 the width is infinite, and
    # the sample's own extent takes its place.
    extent = (distances + BALL_RADIUS) * block.frame.spreads.max()
    width = np.minimum(best.width, extent)
    is_smooth = best.delta * problem.subsample.n > SMOOTH_ROWS * width

    is_off_centre = distances >= CENTRAL_DISTANCE * problem.typical_distance
    is_easy_below_one = (is_wide | is_smooth) & arrived & is_off_centre
    return np.where(best.value < 1, is_easy_below_one, is_smooth)
