"""A fitted sample, ready to answer queries given in the user's coordinates.

The methods that take a block are the tasks that workers run.
"""

import numpy as np
from scipy.spatial import KDTree
from sklearn import get_config

from .._kernel.blas import one_blas_thread
from .._kernel.certify import Goal
from .._kernel.descent import ROUGH_STARTS
from .._kernel.path import path
from .._kernel.rows import Array, shuffled
from .._kernel.saturation import saturation
from .._kernel.search import Search, Settings
from .._kernel.transport import solve
from .units import Units

# Arrays of a query's size that a search holds at once, for each start.
COPIES = 16


class Engine:
    """Derived from a depth estimator's fitted attributes, and never saved."""

    def __init__(self, sample: Array, units: Units, settings: Settings) -> None:
        self.units = units
        self.search = Search(units.enter(shuffled(sample, settings.seed)), settings)

    def block_size(self, radius: float, prove: bool = False) -> int:
        """Queries in a block: a moment's work, within scikit-learn's working_memory."""
        search = self.search
        starts = search.settings.n_starts or ROUGH_STARTS
        row_bytes = 8 * COPIES * starts * (search.sample.d + 4)
        fit = int(get_config()["working_memory"] * 2**20 // row_bytes)
        with one_blas_thread():
            return min(search.block_size(radius, prove), fit)

    def depth(self, block: Array, radius: float) -> tuple[Array]:
        return (self.search.lowest(self.units.enter(block), radius)[0],)

    def explain(self, block: Array, radius: float) -> tuple[Array, Array]:
        depth, direction = self.search.lowest(self.units.enter(block), radius)
        return depth, self.units.normals(direction)

    def path(self, block: Array, radii: list[float]) -> tuple[Array]:
        return (path(self.search.lowest, self.units.enter(block), radii),)

    def lower_depth(self, block: Array, radius: float) -> tuple[Array]:
        return (self.search.lower_depth(self.units.enter(block), radius),)

    def bracket(self, block: Array, radius: float, goal: Goal) -> tuple[Array, Array]:
        return self.search.bracket(self.units.enter(block), radius, goal)[:2]

    def saturation(self, block: Array) -> tuple[Array]:
        radii = saturation(self.search.sample, self.units.enter(block))[0]
        return (radii / self.units.length,)

    def profile(self, z: Array, normals: Array, radius: float) -> Array:
        """The value for the query z (1, d) along each of the user's `normals`."""
        directions = self.units.directions(normals)
        queries = np.repeat(self.units.enter(z), len(normals), axis=0)
        return self.search.sample.evaluate(queries, directions, radius)[0]

    def user_points(self, points: Array, sample: Array) -> Array:
        """Standard points in the user's coordinates, where sample rows stay exact."""
        found = self.units.leave(points)
        if len(points):
            tree = KDTree(self.units.enter(sample))
            row = tree.query(points, distance_upper_bound=1e-12)[1]
            found[row < len(sample)] = sample[row[row < len(sample)]]
        return found

    def worst_case(self, sample: Array, z: Array, radius: float) -> tuple[Array, Array]:
        """The points and weights after the optimal transport for the query z (1, d)."""
        n = len(sample)
        query = self.units.enter(z)
        direction = self.search.lowest(query, radius)[1]
        gaps = (query - self.units.enter(sample)) @ direction[0]
        # Points go a little past the boundary, so that rounding leaves them inside.
        step = self.units.displacements(direction)[0]
        normal = self.units.normals(direction)[0]
        size = (np.abs(z) + np.abs(sample)) @ np.abs(normal)
        margin = 8 * np.finfo(float).eps * size / (step @ normal)
        moves = np.where(gaps > margin, gaps + margin, 0)

        mass = n * solve(moves[None], radius * n * (1 - 1e-13))[0][0]
        whole = int(mass * (1 + 1e-15))
        order = np.argsort(moves, kind="stable")
        moved = sample + np.outer(moves, step)
        points, weights = sample.copy(), np.full(n, 1 / n)
        points[order[:whole]] = moved[order[:whole]]
        if radius > 0 and whole < min(mass, n):
            split, share = order[whole], (mass - whole) / n
            weights[split] -= share
            points = np.vstack([points, moved[split]])
            weights = np.append(weights, share)
        return points, weights
