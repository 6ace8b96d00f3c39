"""The levels at which a map has contours, and what each is called."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from .._estimators import validation
from .._runtime.arrays import Array
from .._runtime.limits import ROUNDING
from ._pixels import Pixels
from ._surface import Surface

# A contour is named by the share that was asked for, unless it misses by more.
MAX_SHARE_ERROR = 0.02
# A level lies at most this share below the last row inside, to stay close around it.
MAX_MARGIN = 0.05


def check_shares(shares: Any) -> list[float]:
    """One share or a list of them, in increasing order."""
    values = np.array(shares, dtype=object).ravel()
    name = "Each of shares, such as 0.5 for 50%,"
    return sorted({validation.check_share(value, name) for value in values})


def named_levels(wanted: int | Array, scores: Array) -> dict[float, str]:
    """The levels that cross the map: of those given, or of a count of round ones."""
    if isinstance(wanted, int):
        locator = MaxNLocator(wanted + 1)
        levels = np.array(locator.tick_values(scores.min(), scores.max()))
    else:
        levels = wanted
    levels = levels[(levels > scores.min()) & (levels <= scores.max())]
    return {level: f"{level:.3g}" for level in levels.tolist()}


def share_levels(
    surface: Surface, pixels: Pixels, shares: list[float]
) -> dict[float, str]:
    """For each share, the level of a contour that holds that much of the sample."""
    if not shares:
        return {}
    scores, masses, places = surface.sample_scores(pixels, needs_all=max(shares) == 1)
    # Rows that tie, up to rounding, are inside or outside together.
    negated, ranks = np.unique(-scores.astype(np.float32), return_inverse=True)
    descending = np.append(-negated, 0).astype(float)
    held = np.cumsum(np.bincount(ranks, masses))
    held = held / held[-1]

    names = {}
    for share in shares:
        last = np.searchsorted(held, share * (1 - ROUNDING))
        level = scores[ranks == last].min()
        if not surface.has_polygons:  # contours of pixels need room on both sides
            halfway = (level + descending[last + 1]) / 2
            level = max(halfway, level * (1 - MAX_MARGIN))

        # A line between pixels can pass on either side of a row that nearly ties.
        is_inside = ranks <= last
        is_on_map = ~np.isnan(places[:, 0])
        if is_on_map.any():
            is_inside[is_on_map] = pixels.encloses(places[is_on_map], level)
        inside = np.average(is_inside, weights=masses)

        is_as_asked = abs(inside - share) <= MAX_SHARE_ERROR + ROUNDING or level == 0
        percent = 100 * share if is_as_asked else round(100 * inside)
        names[float(level)] = f"{percent:.4g}%"
    return names
