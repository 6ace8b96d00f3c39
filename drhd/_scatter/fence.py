"""Where a sample of sizes, such as distances, ends by its own spread."""

import numpy as np
from scipy.special import chdtri

from .._runtime.arrays import Array
from .._runtime.limits import ROUNDING, SMALLEST

# A step is the distance between these quantiles, on a log scale.
QUANTILES = np.array([0.7, 0.95])
# Few rows tell them only roughly. With so many, the step is doubled.
FEW = 20


def fence(sizes: Array, support: float, d: int, steps: float = 1.0) -> float:
    """The size beyond which a row is far: about one normal row in 500.

    Ties or luck can make the step tiny, so it is at least that of the distances of a
    normal sample in d dimensions.
    """
    normal = np.ptp(np.log(chdtri(max(d, 1), 1 - QUANTILES))) / 2
    return _grown(sizes, support, steps, normal, FEW)


def bulk_edge(sizes: Array, support: float) -> float:
    """A nearer fence, for a scatter. Like an MCD it holds 97% of a normal sample."""
    return _grown(sizes, support, 0.7, 0.0, 0)


def _grown(sizes: Array, support: float, steps: float, least: float, few: int) -> float:
    """So many steps above the upper quantile of the sizes that are within it.

    It grows from the least `support` share, so that far rows have no say in it.
    """
    logs = np.sort(np.log(np.maximum(sizes, SMALLEST)))
    count = int(np.ceil(support * len(logs)))
    while True:
        low, high = np.quantile(logs[:count], QUANTILES)
        step = max(high - low, least) * (1 + few / count)
        edge = max(high + steps * step, logs[count - 1])
        within = int(np.searchsorted(logs, edge, side="right"))
        if within == count:
            return float(np.exp(min(edge, -np.log(SMALLEST))) * (1 + ROUNDING))
        count = within
