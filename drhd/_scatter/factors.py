"""A scatter matrix, held as factors that cannot overflow.

    scatter = diag(scales) root' root diag(scales)

The `scales` carry the columns' units, and `root` the shape, so no unit is ever squared.
The root is never singular: a direction that the data lacks has a tiny spread, and a
query that leaves the data's span is therefore far out. The root of a wide table is no
matrix, but a `LowRank`.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .._runtime.limits import is_wide
from . import low_rank
from .low_rank import Factor, LowRank
from .low_rank_units import units_of
from .units import Units

# The spread given to a direction that the data lacks, in robust column scales.
OFF_SPAN = 1e-6
# With no more rows per column than this, a robust scatter fits noise.
FEW_ROWS_PER_COLUMN = 3


class Scatter(NamedTuple):
    """A location, and the scatter diag(scales) root' root diag(scales)."""

    location: Array  # (d,)
    scales: Array  # (d,)
    root: Factor  # (d, d); the first `rank` rows of a matrix span the data
    rank: int
    repairs: tuple[str, ...] = ()  # what was degenerate, and what was done
    inverse_root: Array | None = None  # (d, d), if the fit had it at no cost

    def whitening(self) -> Factor:
        """The W (d, d) for which (x - location) @ W has the identity scatter."""
        if isinstance(self.root, LowRank):
            return self.root.times(self.scales)
        inverse_root = self.inverse_root
        if inverse_root is None:
            inverse_root = np.linalg.inv(self.root)
        # The layout sets the rounding of products, and a saved copy must round alike.
        return np.ascontiguousarray(inverse_root / self.scales[:, None])

    def rescaled(self, ratios: Array) -> "Scatter":
        """The same scatter, held in scales that are `ratios` (d,) times these."""
        if isinstance(self.root, LowRank):
            root = self.root.times(1 / ratios)
            return self._replace(scales=self.scales * ratios, root=root)
        inverse_root = self.inverse_root
        if inverse_root is not None:
            inverse_root = inverse_root * ratios[:, None]
        return self._replace(
            scales=self.scales * ratios,
            root=self.root / ratios,
            inverse_root=inverse_root,
        )

    def units(self) -> Units:
        """The map to the whitened coordinates."""
        return units_of(self.location, self.whitening(), self.rank)

    def parameter(self) -> Array | dict[str, Array]:
        """The value of a `scatter` parameter that asks for this one."""
        if isinstance(self.root, LowRank):
            return low_rank.to_saved(self.whitening())
        with np.errstate(over="ignore", invalid="ignore"):
            root = self.root * self.scales
            return root.T @ root


def unrelated_columns(location: Array, scales: Array, spreads: Array) -> Scatter:
    """The diagonal scatter in which the columns have these `spreads`, in `scales`."""
    d = len(location)
    root = low_rank.diagonal(spreads) if is_wide(0, d) else np.diag(spreads)
    return Scatter(location, scales, root, rank=d)


def from_matrix(location: Array, matrix: Array) -> Scatter:
    """The factors of a positive definite `matrix`."""
    deviations = np.sqrt(np.diag(matrix))
    correlation = matrix / np.outer(deviations, deviations)
    root = np.linalg.cholesky(correlation).T
    return Scatter(location, deviations, root, rank=len(matrix))
