"""The descent's inner loop: sums over each direction's slab, with no sort.

Everything here is float32, in the frame's coordinates. Buffers are reused and stay
in cache, because fresh temporaries cost several times the arithmetic.
"""

import numpy as np

from .rows import TILE, Array, capped, norm, slices
from .seats import Seats

# Sample rows, and tiles of directions, that one NumPy call works on.
RUN = 1024
STACK = 8

# float32 cannot resolve the bulk from farther away, so far points are pulled in.
HORIZON = 1e6
# Turning a direction moves a point's gap in proportion to its distance from the
# centre, so that is how its blur grows, from this share of the median distance on.
NEAREST_LEVER = 0.5


class Slabs:
    """The sample, laid out for products with many directions at once."""

    def __init__(self, points: Array) -> None:
        points = capped(points, HORIZON)
        radii = norm(points)
        levers = np.maximum(radii / (NEAREST_LEVER * np.median(radii) or 1.0), 1)
        lifted = np.vstack([np.ones(len(points)), points.T])
        self.n = len(points)
        # Runs of shape (1 + d, rows): a row of ones and the points, and the same with
        # each point divided by its lever.
        parts = slices(self.n, -(-self.n // -(-self.n // RUN)))
        self._runs, self._levered = (
            [np.ascontiguousarray(whole[:, part], np.float32) for part in parts]
            for whole in (lifted, lifted / levers)
        )

    def seats(self, lanes: Array) -> Seats:
        return Seats(lanes, {run.shape for run in self._runs})

    def means(
        self, seats: Seats, directions: Array, edge: Array, width: Array, blur: Array
    ) -> Array:
        """Mean of (1, x) times a blurred indicator of edge < <a, x> < edge + width."""
        outer = seats.sit(np.column_stack([-edge, directions]) / blur[:, None])
        # A second column, of zeros, keeps the outer product in BLAS.
        span = seats.sit(np.column_stack([width / blur, np.zeros_like(width)]))
        total = np.zeros_like(outer)
        low, high = np.float32(-0.5), np.float32(0.5)
        for run, levered in zip(self._runs, self._levered, strict=True):
            buffer = np.empty((2, STACK, TILE, run.shape[1]), dtype=np.float32)
            for part in slices(len(outer), STACK):
                both = buffer[:, : part.stop - part.start]
                past_outer, past_inner = both
                np.matmul(outer[part], levered, out=past_outer)
                np.matmul(span[part], levered[:2], out=past_inner)
                np.subtract(past_outer, past_inner, out=past_inner)
                both.clip(low, high, out=both)
                np.subtract(past_outer, past_inner, out=past_outer)
                total[part] += past_outer @ run.T
        return seats.rise(total) / np.float32(self.n)

    def ramps(
        self, seats: Seats, directions: Array, edge: Array, width: Array
    ) -> Array:
        """Mean of clip((<a, x> - edge) / width, 0, 1)."""
        slope = seats.sit(np.column_stack([-edge, directions]) / width[:, None])
        total = np.zeros(slope.shape[:2], dtype=np.float32)
        for run in self._runs:
            buffer = np.empty((STACK, TILE, run.shape[1]), dtype=np.float32)
            for part in slices(len(slope), STACK):
                ramp = np.matmul(slope[part], run, out=buffer[: part.stop - part.start])
                ramp.clip(np.float32(0), np.float32(1), out=ramp)
                total[part] += ramp @ run[0]
        return seats.rise(total) / np.float32(self.n)
