"""Where a sample of positive sizes, such as distances, ends by its own spread.

The rule is that of a box plot's fence, on a log scale. With q70 and q95 the quantiles
of the log sizes,

    log(fence) = q95 + steps * (q95 - q70).

So a long tail moves the fence out, where a χ² cutoff would flag much of that tail.

Far rows must have no say in the quantiles. These are therefore first taken of the least
`support` share of the sizes. Every size within the resulting fence then joins them, and
that is repeated until no more do.

In a small sample each size that joins moves the quantiles, so a run of far rows at
graded distances can lead the fence out beyond them all. Such a run is told from a long
tail by its end. If the sizes follow a power law, the largest of some tens lies about as
far above q90 as q90 lies above q50. A run rises steeply, and then stops short:

    shortfall = (q90 - q50) - (q100 - q90).

Where that is more than chance allows, the fence stays where the support alone put it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from .._runtime.arrays import Array
from .._runtime.limits import ROUNDING, SMALLEST

# A step is the distance between the log sizes at these quantiles.
STEP_QUANTILES = np.array([0.7, 0.95])
# Few rows tell the quantiles only roughly. With m rows, the step of `fence` is widened
# by the factor 1 + DOUBLING_ROWS / m.
DOUBLING_ROWS = 24
# With this many steps the fence holds 97% of a normal sample, as an MCD does.
BULK_EDGE_STEPS = 0.7
# The quantiles of the log sizes from which the shortfall is taken.
SHORTFALL_QUANTILES = np.array([0.5, 0.9, 1.0])
# The shortfall of m sizes with a long tail hardly ever exceeds MAX_SHORTFALL / sqrt(m).
MAX_SHORTFALL = 8.5
# In a larger sample, a few rows cannot move the quantiles and so lead the fence out.
MAX_LED_ROWS = 200


class _Rule(NamedTuple):
    """How far beyond some sizes their fence lies."""

    steps: float
    min_step: float
    doubling_rows: int

    def log_fence(self, inside: Array) -> float:
        """The log of the fence of sorted log sizes. It holds them all."""
        low, high = np.quantile(inside, STEP_QUANTILES)
        step = max(high - low, self.min_step) * (1 + self.doubling_rows / len(inside))
        return max(high + self.steps * step, inside[-1])


def fence(sizes: Array, support: float, d: int, steps: float = 1.0) -> float:
    """The size beyond which a row is far: about one normal row in 500.

    Ties or luck can make the step tiny, so it is at least that of the distances of a
    normal sample in d dimensions.
    """
    normal_squares = chdtri(max(d, 1), 1 - STEP_QUANTILES)
    normal_step = np.ptp(np.log(normal_squares)) / 2
    return _grow_fence(sizes, support, _Rule(steps, normal_step, DOUBLING_ROWS))


def bulk_edge(sizes: Array, support: float) -> float:
    """A nearer fence, which chooses the rows that a scatter is fitted to."""
    rule = _Rule(BULK_EDGE_STEPS, min_step=0.0, doubling_rows=0)
    return _grow_fence(sizes, support, rule)


def admitted(sizes: Array, count: int, fence_of: Callable[[Array], float]) -> Array:
    """The first `count` of the sorted sizes, and all that their fence lets in.

    `fence_of` gives the fence of the sizes so far, which may let in further ones.
    """
    while True:
        n_within = int(np.searchsorted(sizes, fence_of(sizes[:count]), side="right"))
        if n_within <= count:
            return sizes[:count]
        count = n_within


def _grow_fence(sizes: Array, support: float, rule: _Rule) -> float:
    """Move the fence out from the least `support` share, until it admits no more."""
    logs = np.sort(np.log(np.maximum(sizes, SMALLEST)))
    surely_inside = logs[: int(np.ceil(support * len(logs)))]

    inside = admitted(logs, len(surely_inside), rule.log_fence)
    log_fence = rule.log_fence(inside)

    if len(logs) <= MAX_LED_ROWS and _stops_short(inside):
        # Half of the widening was for a long tail, which this is not.
        rule = rule._replace(doubling_rows=rule.doubling_rows // 2)
        log_fence = rule.log_fence(surely_inside)

    log_fence = min(log_fence, -np.log(SMALLEST))  # so that exp does not overflow
    # A size that lies on the fence must not fall outside by the rounding of exp(log).
    return float(np.exp(log_fence) * (1 + ROUNDING))


def _stops_short(logs: Array) -> bool:
    """Whether the sizes end too soon for a tail that rises as steeply as theirs."""
    median, high, largest = np.quantile(logs, SHORTFALL_QUANTILES)
    shortfall = (high - median) - (largest - high)
    return bool(shortfall > MAX_SHORTFALL / np.sqrt(len(logs)))
