"""The covariance that ties and missing cells hide, and that a scatter gets back."""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .._runtime.limits import is_wide


class Lost(NamedTuple):
    """A matrix (d, d); or for a wide table only its diagonal (d,).

    So it also tells a fit to some rows of a table whether that table is wide.
    """

    values: Array

    @property
    def is_wide(self) -> bool:
        return self.values.ndim == 1

    @property
    def variances(self) -> Array:
        return self.values if self.is_wide else np.diag(self.values)

    def plus(self, variances: Array) -> "Lost":
        """With these `variances` (d,) added."""
        return Lost(self.values + (variances if self.is_wide else np.diag(variances)))

    def in_scales(self, scales: Array) -> "Lost":
        """That of the columns divided by their `scales` (d,)."""
        products = scales**2 if self.is_wide else np.outer(scales, scales)
        return Lost(self.values / products)

    def along(self, axes: Array) -> Array:
        """The matrix (r, r) of the projections on `axes` (d, r)."""
        if not self.values.any():
            return np.zeros((axes.shape[1], axes.shape[1]))
        if self.is_wide:
            return (axes.T * self.values) @ axes
        return axes.T @ self.values @ axes


def lost_variances(variances: Array, n: int) -> Lost:
    """Only these `variances` (d,), in a table of n rows."""
    return Lost(variances if is_wide(n, len(variances)) else np.diag(variances))
