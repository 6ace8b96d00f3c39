"""The scores of a map on a grid."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from contourpy import contour_generator
from matplotlib.path import Path
from scipy.interpolate import RegularGridInterpolator
from scipy.ndimage import maximum_filter

from .._runtime.arrays import Array
from .._runtime.limits import ROUNDING
from ._style import grid_points

# The pixels from one line to the next, in ever finer grids.
STRIDES = (16, 8, 4, 2, 1)
# Interpolation is trusted where it erred by less than this share in the grid before.
# Its error falls with the square of the stride, so about a quarter of that is left.
TRUSTED_ERROR = 0.02


class Pixels(NamedTuple):
    """The scores (len(y), len(x)) on a grid."""

    x: Array
    y: Array
    scores: Array

    def scores_at(self, points: Array) -> Array:
        """The scores (m,) that the picture shows at these points; NaN beyond it."""
        between = RegularGridInterpolator(
            (self.x, self.y), self.scores.T, bounds_error=False
        )
        return between(points)

    def encloses(self, points: Array, level: float) -> Array:
        """Whether each point (m,) lies within the contour that is drawn at `level`."""
        contours = contour_generator(
            self.x, self.y, self.scores, fill_type="OuterOffset"
        )
        is_inside = np.zeros(len(points), dtype=bool)
        for corners, offsets in zip(*contours.filled(level, np.inf), strict=True):
            for loop in np.split(corners, offsets[1:-1]):  # an outline, then its holes
                is_inside ^= Path(loop).contains_points(points)
        return is_inside


def score_pixels(score: Callable[[Array], Array], x: Array, y: Array) -> Pixels:
    """Score every pixel."""
    return Pixels(x, y, score(grid_points(x, y)).reshape(len(y), len(x)))


def score_rough_pixels(score: Callable[[Array], Array], x: Array, y: Array) -> Pixels:
    """Score ever finer grids where a positive `score` bends; interpolate the rest."""
    pixels = score_pixels(score, _thinned(x, STRIDES[0]), _thinned(y, STRIDES[0]))
    errors = pixels._replace(scores=np.ones_like(pixels.scores))
    for stride in STRIDES[1:]:
        fine_x = _thinned(x, stride)
        fine_y = _thinned(y, stride)
        guesses = score_pixels(pixels.scores_at, fine_x, fine_y).scores
        is_rough = score_pixels(errors.scores_at, fine_x, fine_y).scores > TRUSTED_ERROR

        scores = guesses.copy()
        scores[is_rough] = score(grid_points(fine_x, fine_y)[is_rough.ravel()])
        pixels = Pixels(fine_x, fine_y, scores)
        error = np.abs(scores - guesses) / np.maximum(scores, ROUNDING)
        # A point of the grid before has no error of its own, but takes its neighbours'.
        errors = Pixels(fine_x, fine_y, maximum_filter(error, size=3))
    return pixels


def _thinned(steps: Array, stride: int) -> Array:
    """Every so many of the steps, and the last one."""
    return np.append(steps[:-1:stride], steps[-1])
