"""What the detector, the classifiers and the pictures know of a fitted depth."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from sklearn import get_config

from .._projection.row_index import NO_ROW
from .._runtime.arrays import Array
from .._runtime.blocks import Task, Workers
from .._runtime.limits import ROUNDING
from .._scatter.donors import FilledSample, LazyDonors
from .stored_rows import LeftOut


class Blame(NamedTuple):
    """Why each query is as shallow as it is."""

    depth: Array  # (m,), in which a sample row does not count itself
    direction: Array  # (m, d), the unit direction along which the depth falls
    parts: Array  # (m, d), how much each cell is at fault, not yet as shares


class FittedDepth(ABC):
    """A sample and a radius, ready for queries in the user's coordinates.

    It is derived from an estimator's fitted attributes, and never saved. The methods
    that take a `block` (m, d) of queries and return a tuple are tasks for `run`.
    """

    def __init__(self, sample: Array, radius: float, masses: Array | None) -> None:
        self.sample = sample
        self.masses = masses
        self.radius = radius
        # An owner that filled cells of the sample puts its own donors here.
        self.donors = LazyDonors(FilledSample(sample, was_missing=None))

    @abstractmethod
    def block_size(self) -> int:
        """The number of queries that make a moment's work."""

    @abstractmethod
    def score(self, block: Array, leave_out: Array | int = 0) -> tuple[Array]:
        """Depths (m,), each without up to `leave_out` rows that equal its query.

        That is 0, 1 or 2, for all queries or for each. One row always stays, and a row
        is left out with all of its mass.
        """

    @abstractmethod
    def blame(self, block: Array) -> Blame:
        """Leave-one-out depths, where they fall, and how much each cell is at fault."""

    @abstractmethod
    def find_rows(self, block: Array) -> Array:
        """The sample row (m,) that each query is, but for rounding; or NO_ROW (-1)."""

    def run(
        self,
        task: Task,
        queries: Array,
        workers: Workers,
        *args: object,
        size: int | None = None,
    ) -> list[Array]:
        """The arrays of `task(self, block, *args)`, for any number of queries."""
        if size is None:
            size = self.block_size()
        return workers.map(task, self, queries, *args, size=size)

    def depths(self, queries: Array, workers: Workers) -> Array:
        """`score`, for any number of queries, which may have missing values."""
        (depths,) = self.run(_complete_and_score, queries, workers)
        return depths

    def rows_of(self, queries: Array, workers: Workers) -> Array:
        """`find_rows`, for any number of queries, which may have missing values."""
        (rows,) = self.run(_complete_and_find, queries, workers)
        return rows

    def _limited(self, leave_out: Array | int, block: Array) -> Array:
        """The most rows (m,) to leave out for each query, such that one stays."""
        return np.minimum(np.broadcast_to(leave_out, len(block)), len(self.sample) - 1)

    def _lost_rows(self, left_out: LeftOut) -> Array:
        """The mass (m,) that each query is scored without, in rows of the mean mass."""
        if self.masses is None:
            return left_out.counts
        rows = np.array(left_out)
        lost = np.where(rows == NO_ROW, 0, self.masses[rows]).sum(axis=0)
        return np.minimum(lost / self.masses.mean(), (1 - ROUNDING) * len(self.sample))

    def distances(self, queries: Array) -> Array:
        """Each query's distance from the centre. Only the classifiers ask for it."""
        raise NotImplementedError

    def complete(self, block: Array) -> Array:
        """The queries with their missing values filled, as those of the sample were."""
        return self.donors.fill(block)

    def expect(self, block: Array) -> Array:
        """`complete`, but a stored row does not get its own cells back."""
        return self.donors.fill(block, keeps_own=False)


def _complete_and_score(fitted: FittedDepth, block: Array) -> tuple[Array]:
    return fitted.score(fitted.complete(block))


def _complete_and_find(fitted: FittedDepth, block: Array) -> tuple[Array]:
    return (fitted.find_rows(fitted.complete(block)),)


def radius_without(lost: Any, n: int, radius: float) -> Any:
    """The radius at which n rows have the budget of `lost` fewer at `radius`.

    `lost` is a number, or an array that gives a radius for each entry.
    """
    return (n - lost) / n * radius


def without_copies(depth: Array, lost: Array | int, n: int, radius: float) -> Array:
    """A row's depth without its copies of the mass c, from D at `radius_without`.

    They are in all its halfspaces, so the other rows get the whole budget, and its
    depth among those is (n D - c) / (n - c). The masses c are `lost`.
    """
    mass = n * depth
    if radius == 0:  # Tukey's depth counts whole rows, and its ties must stay exact
        whole = lost + np.round(mass - lost)
        mass = np.where(np.abs(mass - whole) <= ROUNDING * n, whole, mass)
    return np.where(lost > 0, np.clip((mass - lost) / (n - lost), 0, 1), depth)


def increasing_path(depths: Array) -> Array:
    """Depths (m, radii) at increasing radii, lowered so that each row increases too.

    A direction's value at a larger radius bounds its value at a smaller one.
    """
    return np.minimum.accumulate(depths[:, ::-1], axis=1)[:, ::-1]


def queries_in_memory(numbers_per_query: int) -> int:
    """How many queries fit in scikit-learn's `working_memory`, at 8 bytes a number."""
    available_bytes = get_config()["working_memory"] * 2**20
    return int(available_bytes // (8 * numbers_per_query))
