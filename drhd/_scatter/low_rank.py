"""The scatter of a wide table: a diagonal, plus a term of low rank.

    scatter = diag(scales) (I + axes diag(spreads² - 1) axes') diag(scales)

In the `scales` of its columns it is round, but for r orthonormal `axes` with their own
`spreads`. The axes lie in the span of the rows, so r is at most about n. Every power of
the middle factor has the same form, so a row is whitened in O(d r), and no d × d matrix
is needed.
"""

from typing import Any, NamedTuple

import numpy as np

from .._runtime.arrays import Array, product
from .._runtime.limits import ROUNDING


class LowRank(NamedTuple):
    """Such a scatter. It stands for its root and for its whitening too."""

    scales: Array  # (d,)
    axes: Array  # (d, r), contiguous, since the layout sets the rounding of products
    spreads: Array  # (r,)

    def stretch(self, rows: Array, power: int) -> Array:
        """Scaled rows (m, d), multiplied along each axis by a power of its spread."""
        if len(self.spreads) == 0:
            return rows
        changes = product(rows, self.axes) * (self.spreads**power - 1)
        return rows + product(changes, self.axes.T)

    def whiten(self, offsets: Array) -> Array:
        """Offsets (m, d) from the location, where the scatter is the identity."""
        return self.stretch(offsets / self.scales, -1)

    def stretched_lengths(self, power: int) -> Array:
        """The length (d,) that `stretch` gives to each column's unit vector."""
        squares = 1 + self.axes**2 @ (self.spreads ** (2 * power) - 1)
        return np.sqrt(np.maximum(squares, ROUNDING))

    def times(self, scales: Array) -> "LowRank":
        """The scatter of the columns, each multiplied by one of the `scales` (d,)."""
        return self._replace(scales=self.scales * scales)

    def root(self) -> Array:
        """The matrix R (d, d) for which the scatter is R' R."""
        return self._middle_factor(1) * self.scales

    def whitening(self) -> Array:
        """The inverse of `root`."""
        return self._middle_factor(-1) / self.scales[:, None]

    def _middle_factor(self, power: int) -> Array:
        matrix = (self.axes * (self.spreads**power - 1)) @ self.axes.T
        matrix[np.diag_indices(len(matrix))] += 1
        return matrix

    def with_constant_columns(self, varies: Array, spread: float) -> "LowRank":
        """This scatter of the columns that vary, as one of all (d,)."""
        scales = np.full(len(varies), spread)
        scales[varies] = self.scales
        axes = np.zeros((len(varies), len(self.spreads)))
        axes[varies] = self.axes
        return LowRank(scales, axes, self.spreads)


# A root or a whitening: a matrix (d, d), or for a wide table the scatter itself.
Factor = Array | LowRank


def diagonal(scales: Array) -> LowRank:
    """The scatter of unrelated columns."""
    return LowRank(scales, np.empty((len(scales), 0)), np.empty(0))


def from_axes(scales: Array, axes: Array, spreads: Array) -> LowRank:
    """The scatter with these fields, less any axes that it does not stretch."""
    is_stretched = np.abs(spreads - 1) > ROUNDING
    axes = np.ascontiguousarray(axes[:, is_stretched])
    return LowRank(scales, axes, spreads[is_stretched])


def from_rows(variances: Array, rows: Array, weights: Array | float) -> LowRank:
    """The scatter diag(variances) + sum_i weights_i x_i x_i', of the rows x (k, d)."""
    scales = np.sqrt(variances)
    basis, triangle = np.linalg.qr((rows / scales).T)
    excess, rotation = np.linalg.eigh((triangle * weights) @ triangle.T)
    spreads = np.sqrt(np.maximum(1 + excess, ROUNDING))
    return from_axes(scales, basis @ rotation, spreads)


def from_root(root: Array) -> LowRank:
    """The scatter R' R of a small root R (d, d)."""
    _, spreads, axes = np.linalg.svd(root)
    return from_axes(np.ones(len(root)), axes.T, spreads)


def whitened(offsets: Array, whitening: Factor) -> Array:
    """offsets @ whitening, with the same bits for a row in any batch."""
    if isinstance(whitening, LowRank):
        return whitening.whiten(offsets)
    return product(offsets, whitening)


def to_saved(factor: Factor) -> Array | dict[str, Array]:
    """The form that a saved model may hold, which has no private class."""
    return factor._asdict() if isinstance(factor, LowRank) else factor


def from_saved(saved: Any) -> Factor:
    """The inverse of `to_saved`."""
    return LowRank(**saved) if isinstance(saved, dict) else saved
