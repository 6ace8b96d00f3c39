"""Where a sample of positive sizes, such as distances, ends by its own spread.

The rule is that of a box plot's fence, on a log scale. With q70 and q95 the quantiles
of the log sizes,

    log(fence) = q95 + steps * (q95 - q70).

So a long tail moves the fence out, where a χ² cutoff would flag much of that tail.

Far rows must have no say in the quantiles. These are therefore first taken of the least
`support` share of the sizes. Every size within the resulting fence then joins them, and
that is repeated until no more do.
"""

import numpy as np
from scipy.special import chdtri

from .._runtime.arrays import Array
from .._runtime.limits import ROUNDING, SMALLEST

# A step is the distance between the log sizes at these quantiles.
STEP_QUANTILES = np.array([0.7, 0.95])
# Few rows tell the quantiles only roughly. With m rows, the step of `fence` is widened
# by the factor 1 + DOUBLING_ROWS / m.
DOUBLING_ROWS = 20
# With this many steps the fence holds 97% of a normal sample, as an MCD does.
BULK_EDGE_STEPS = 0.7


def fence(sizes: Array, support: float, d: int, steps: float = 1.0) -> float:
    """The size beyond which a row is far: about one normal row in 500.

    Ties or luck can make the step tiny, so it is at least that of the distances of a
    normal sample in d dimensions.
    """
    normal_squares = chdtri(max(d, 1), 1 - STEP_QUANTILES)
    normal_step = np.ptp(np.log(normal_squares)) / 2
    return _grow_fence(sizes, support, steps, normal_step, DOUBLING_ROWS)


def bulk_edge(sizes: Array, support: float) -> float:
    """A nearer fence, which chooses the rows that a scatter is fitted to."""
    return _grow_fence(sizes, support, BULK_EDGE_STEPS, min_step=0.0, doubling_rows=0)


def _grow_fence(
    sizes: Array, support: float, steps: float, min_step: float, doubling_rows: int
) -> float:
    """Move the fence out from the least `support` share, until it admits no more."""
    logs = np.sort(np.log(np.maximum(sizes, SMALLEST)))
    n_inside = int(np.ceil(support * len(logs)))
    while True:
        inside = logs[:n_inside]
        low, high = np.quantile(inside, STEP_QUANTILES)
        step = max(high - low, min_step) * (1 + doubling_rows / n_inside)
        # A size that is inside stays inside, so the loop ends.
        log_fence = max(high + steps * step, inside[-1])
        n_admitted = int(np.searchsorted(logs, log_fence, side="right"))
        if n_admitted == n_inside:
            break
        n_inside = n_admitted

    log_fence = min(log_fence, -np.log(SMALLEST))  # so that exp does not overflow
    # A size that lies on the fence must not fall outside by the rounding of exp(log).
    return float(np.exp(log_fence) * (1 + ROUNDING))
