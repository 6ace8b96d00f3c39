"""Further descents where the radius is tiny beside the sample's spread.

Along an axis so wide that its slab holds hardly a row, the value is nearly Tukey's
staircase. Its dips are then too narrow for the usual restarts. They lie among the
directions that leave out the thinner axes, along which the radius moves many rows. So
those directions are searched as at delta = 0, and then carried to the radius.
"""

import numpy as np

from .._runtime.arrays import Array
from . import hull, rays, starts
from .block import Block
from .effort import FOLLOW

# The value is a staircase along an axis whose slab holds less than a row. The change is
# gradual, so if there is one, the axes below each of these limits are searched in turn.
MAX_SLAB_ROWS = (4, 1)
# The descents among rays, for each query and set of axes.
N_DESCENTS = 12


def improve(block: Block, is_open: Array) -> None:
    """Offer better directions to the queries that `is_open` (m,) marks."""
    is_convex = block.depth_in_lightest_rows() < 1
    _seek_dips(block, np.flatnonzero(is_open & ~is_convex))

    # Below one row's mass, the direction from the hull is the best of all.
    is_convex = block.depth_in_lightest_rows() < 1
    hull.improve(block.best, np.flatnonzero(is_open & is_convex))


def _seek_dips(block: Block, rows: Array) -> None:
    slab_rows = _slab_rows(block)
    if len(rows) == 0 or slab_rows.min() >= min(MAX_SLAB_ROWS):
        return

    for is_wide in np.unique([slab_rows < limit for limit in MAX_SLAB_ROWS], axis=0):
        if np.count_nonzero(is_wide) > 1:  # one axis has only two directions
            _descend_among_rays(block, rows, is_wide)

    # A descent ends near a corner of the staircase, and the hull gives the corner.
    shallow = rows[block.depth_in_rows()[rows] < hull.NEAR_ROWS]
    hull.improve(block.best, shallow)
    for n_retried in (1, 0):
        hull.improve_among_outside(block.best, shallow, n_retried)


def _slab_rows(block: Block) -> Array:
    """The rows (d,) in the slab at the middle of a bell shape, along each axis."""
    budgets = block.best.delta / block.frame.spreads
    widths = starts.BELL_WIDTH * np.sqrt(budgets)
    return 2 * block.best.sample.n * budgets / widths


def _descend_among_rays(block: Block, rows: Array, is_wide: Array) -> None:
    best = block.best
    points = block.frame.enter(best.queries[rows])
    _, ends = rays.descend(
        block.problem.columns[is_wide],
        points[:, is_wide],
        range(N_DESCENTS),
        best.sample.masses,
    )
    owner = np.repeat(rows, N_DESCENTS)
    in_frame = np.zeros((len(owner), len(is_wide)))
    in_frame[:, is_wide] = ends.reshape(len(owner), -1)
    directions = block.frame.leave(in_frame)

    best.offer(owner, directions)
    width = best.sample.evaluate(best.queries[owner], directions, best.delta).width
    normals = block.frame.normals(directions)
    block.descend(starts.resumed(owner, normals, width, starts.DEFAULT_BIAS), FOLLOW)
