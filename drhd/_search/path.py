"""Depths at many radii: search in full at a few, and start the rest between them.

The smallest and the largest radius are searched first, and the list is then bisected.
The best direction turns slowly with the radius, so the searches on either side of a
radius give it a `Hint`, from which a short search is enough.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .._runtime.limits import ROUNDING, SQUARABLE
from .best import Optimum

# Radii further apart than this factor give no hint, and get a full search between them.
MAX_RADIUS_RATIO = 12.0


class Hint(NamedTuple):
    """What the searches at a smaller and a larger radius say of one between them."""

    directions: Array  # (m, 2, d), the best ones at the smaller and the larger radius
    share: float  # how far it lies from the smaller to the larger, on a log scale
    width: Array  # (m,), a guess at the slab's; infinite if the depth may be 1


# A search for the depth, of (queries, delta, hint).
Lowest = Callable[[Array, float, Hint | None], Optimum]


def path(lowest: Lowest, queries: Array, deltas: list[float]) -> Array:
    """Depths (m, len(deltas)) for increasing radii."""
    depths = np.ones((len(queries), len(deltas)))

    def search(index: int, hint: Hint | None = None) -> Optimum:
        optimum = lowest(queries, deltas[index], hint)
        depths[:, index] = optimum.value
        return optimum

    def fill_between(low: int, high: int, below: Optimum, above: Optimum) -> None:
        if high - low < 2:
            return
        # A radius of 0 gives no hint, so the one after it is searched next.
        middle = (low + high) // 2 if deltas[low] > 0 else 1
        hint = _hint(deltas[low], deltas[middle], deltas[high], below, above)
        optimum = search(middle, hint)
        fill_between(low, middle, below, optimum)
        fill_between(middle, high, optimum, above)

    at_smallest = search(0)
    last = len(deltas) - 1
    if last > 0:
        at_largest = search(last)
        fill_between(0, last, at_smallest, at_largest)
    return depths


def _hint(
    low: float, middle: float, high: float, below: Optimum, above: Optimum
) -> Hint | None:
    """The hint for the radius `middle`, from the results at `low` and `high`.

    The depth's derivative in the radius is 1 / width. So a power law through the two
    depths, depth = c radius^power, gives width = radius / (power depth).
    """
    if high > MAX_RADIUS_RATIO * low:
        return None
    log_span = np.log(high / low)
    share = float(np.log(middle / low) / log_span)

    depth_below = np.maximum(below.value, SQUARABLE)
    depth_above = np.maximum(above.value, SQUARABLE)
    power = np.clip(np.log(depth_above / depth_below) / log_span, ROUNDING, 1)
    width = middle / (power * depth_below ** (1 - share) * depth_above**share)
    width = np.where(depth_above < 1, width, np.inf)

    directions = np.stack([below.direction, above.direction], axis=1)
    return Hint(directions, share, width)
