"""Depths at many radii: search in full at a few, and start the rest between them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .._runtime.limits import ROUNDING, SQUARABLE

# Radii further apart than this factor get a full search between them.
WIDEST = 12.0


class Hint(NamedTuple):
    """What the searches at a smaller and a larger radius say of one between them."""

    directions: Array  # (m, 2, d)
    share: float  # how far it lies from the smaller to the larger, on a log scale
    width: Array  # (m,), a guess at the slab's; infinite if the depth may be 1


Lowest = Callable[[Array, float, Hint | None], tuple[Array, Array]]


def path(lowest: Lowest, queries: Array, deltas: list[float]) -> Array:
    """Depths (m, len(deltas)) for increasing radii."""
    depths = np.ones((len(queries), len(deltas)))

    def search(j: int, hint: Hint | None = None) -> Array:
        depths[:, j], direction = lowest(queries, deltas[j], hint)
        return direction

    def fill(low: int, high: int, below: Array, above: Array) -> None:
        if high - low < 2:
            return
        j, hint = (low + high) // 2 if deltas[low] > 0 else 1, None
        if deltas[high] <= WIDEST * deltas[low]:
            radii, ends = (deltas[low], deltas[j], deltas[high]), depths[:, [low, high]]
            hint = Hint(np.stack([below, above], axis=1), *_interpolate(radii, ends))
        middle = search(j, hint)
        fill(low, j, below, middle)
        fill(j, high, middle, above)

    first, last = search(0), len(deltas) - 1
    if last > 0:
        fill(0, last, first, search(last))
    return depths


def _interpolate(radii: tuple[float, float, float], ends: Array) -> tuple[float, Array]:
    """Fit a power law to the depths at both ends. Its slope is 1 / width."""
    low, middle, high = radii
    span = np.log(high / low)
    share = float(np.log(middle / low) / span)
    below, above = np.maximum(ends, SQUARABLE).T
    power = np.clip(np.log(above / below) / span, ROUNDING, 1)
    width = middle / (power * below ** (1 - share) * above**share)
    return share, np.where(above < 1, width, np.inf)
