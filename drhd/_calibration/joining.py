"""Several views as one score: the least of their p-values.

Depths of different kinds cannot be compared, but their p-values can. A view's *scale*
maps its depths to p-values among the held-out depths of n ordinary rows. It joins the
points (i-th least log depth, i / (n + 1)) by straight lines. Below the first of them,
at the log depth t and the p-value p, it goes on falling as

    p / (1 + (t - log depth) / spread),

where the spread is that of the log depths. So rows beyond all others still rank.

The least of several p-values is no p-value, so it must be calibrated once more.
"""

from typing import Any, NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .._runtime.limits import SMALLEST
from .._runtime.masses import effective_size

# A scale starts at this rank. The very last rows would otherwise tie across the views,
# and a fresh row beyond any one of them would pass for more extreme than all.
FIRST_RANK = 3
# Log depths that all agree have this spread.
MIN_SPREAD = 0.01
# Every view has a row of each rank. Their other p-values part them, by this share.
TIE_BREAK = 1e-9


class Scale(NamedTuple):
    """The p-values of one view's depths. It is saved as a dict."""

    log_depths: Array  # increasing
    levels: Array  # their p-values
    spread: float

    def p_values(self, depths: Array) -> Array:
        log_depths = logarithms(depths)
        beyond = np.maximum(self.log_depths[0] - log_depths, 0)
        levels = np.interp(log_depths, self.log_depths, self.levels)
        return levels / (1 + beyond / self.spread)


def fit_scale(depths: Array, masses: Array | None = None) -> Scale:
    """The scale of the held-out `depths` of ordinary rows."""
    log_depths, kinds, counts = np.unique(
        logarithms(depths), return_inverse=True, return_counts=True
    )
    n: float = len(depths)
    ranks = np.cumsum(counts)
    if masses is not None:
        n = effective_size(masses)
        held = n * np.bincount(kinds, masses) / masses.sum()
        # A row is ranked at the middle of its mass, where a fresh one would fall.
        ranks = np.cumsum(held) - (held / counts - 1) / 2
    is_used = (ranks >= min(FIRST_RANK, ranks[-1])) & (log_depths < 0)
    spread = max(float(logarithms(depths).std()), MIN_SPREAD)
    # The greatest depth, 1, has the greatest p-value.
    levels = np.append(ranks[is_used] / (n + 1), 1.0)
    return Scale(np.append(log_depths[is_used], 0.0), levels, spread)


def fit_fenced_scale(depths: Array, fence: float, level: float) -> Scale:
    """A scale that is below `level` just where the depth is below the `fence`.

    The level must be less than any share of these held-out `depths`.
    """
    scale = fit_scale(depths[depths >= min(fence, depths.max())])
    log_fence = min(np.log(max(fence, SMALLEST)), scale.log_depths[0] - MIN_SPREAD)
    return scale._replace(
        log_depths=np.append(log_fence, scale.log_depths),
        levels=np.append(level, scale.levels),
    )


def view_scores(scales: list[dict[str, Any]], depths: Array) -> Array:
    """What k views make of `depths` (m, k): p-values, by their saved `scales`.

    A single view has no scale, and keeps its depths. A row's score is the least.
    """
    if not scales:
        return depths
    pairs = zip(scales, depths.T, strict=True)
    p_values = np.column_stack(
        [Scale(**scale).p_values(column) for scale, column in pairs]
    )
    return p_values * (1 - TIE_BREAK * (1 - p_values.mean(axis=1, keepdims=True)))


def logarithms(depths: Array) -> Array:
    """Those of depths, which stay finite at a depth of 0."""
    return np.log(np.maximum(depths, SMALLEST))
