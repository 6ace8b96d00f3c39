"""Every choice about a depth, resolved to plain values.

A spec holds all that differs between the kinds of depth. It does not change once it is
made, and serves both the main fit and those without a fold.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._depths.metrics import SCALED, Metric, takes_objects
from .._estimators.axes_depth import AxesDepth
from .._estimators.depth import AffineInvariant
from .._estimators.kernel_depth import KernelDepth
from .._estimators.sizes import SampleSizes, sample_sizes
from .._runtime.arrays import Array
from .._runtime.blocks import Workers
from .._runtime.masses import Chosen, masses_at, weighted_order
from .._scatter import bulk
from .._scatter.donors import FilledSample, completed, fill_sample
from .._scatter.estimate import fit_scatter, is_estimated
from .._scatter.factors import Scatter
from .._scatter.missing import filled, has_missing
from .._search.effort import for_many_queries

DepthPart = AffineInvariant | AxesDepth | KernelDepth

# The rows that a detector stores for the halfspace depth. At its radius more rows
# hardly change the ranking.
HALFSPACE_ROWS = 1000
# The same for the depth along axes, which knows a tail only by its stored rows.
AXES_ROWS = 2000
# The same for the kernel depth among all stored rows.
GLOBAL_KERNEL_ROWS = 300


class StoredDepth(NamedTuple):
    """A fitted depth estimator, and the position in X of each row of its sample."""

    depth: DepthPart
    positions: Array


@dataclass(frozen=True, kw_only=True)
class Spec(ABC):
    """How to fit one depth. The class attributes say how a detector uses its kind."""

    delta: float
    scatter: Any  # the user's parameter
    seed: int
    workers: Workers
    # The share of the rows that a detector's scatter takes to be surely ordinary.
    support: float = bulk.SUPPORT

    # The most rows that the scatter sees; None for all that are stored.
    max_scatter_rows: ClassVar[int | None] = None
    # Above this contamination, rows far from the bulk are not stored.
    max_cluster_share: ClassVar[float] = -np.inf
    # Whether clusters and placeholders must be dropped, as nothing else resists them.
    needs_clean_rows: ClassVar[bool] = False
    # The usual number of folds.
    min_folds: ClassVar[int] = 5
    # The steps of the fence for contamination="auto".
    fence_steps: ClassVar[float] = 1.0

    @abstractmethod
    def fit(self, X: Array, chosen: Chosen, scatter: Scatter | None) -> StoredDepth:
        """The depth of the `chosen` rows of X, which may miss cells.

        Without a `scatter`, the depth fits the one that the parameter names.
        """

    @abstractmethod
    def for_folds(self, whole: DepthPart) -> "Spec":
        """The spec that repeats the fit of `whole` on fewer rows."""

    @property
    @abstractmethod
    def sample_sizes(self) -> SampleSizes:
        """The number of rows that a detector stores."""

    @property
    def is_local(self) -> bool:
        """Whether a query sees only its nearest rows, so that very many are stored."""
        return False

    @property
    def uses_bulk(self) -> bool:
        """Whether the scatter is our own for tables, which "mcd" means here."""
        return is_named(self.scatter, "mcd")

    @property
    def estimates_scatter(self) -> bool:
        """Whether the scatter depends on the rows, and so differs between folds."""
        return is_estimated(self.scatter)

    def fold_scatter(self, seen_rows: Array, masses: Array | None, n: int) -> Scatter:
        """The scatter that the parameter names, of some of n rows in random order."""
        scatter = fit_scatter(completed(seen_rows), self.scatter, self.seed, n, masses)
        return scatter._replace(repairs=())  # the fit on all rows has warned

    def shape_scatter(self, scatter: Scatter) -> Scatter:
        """The scatter that this depth takes, given that of the bulk."""
        return scatter

    def seen_shift(self, n: int, d: int) -> float:
        """How far a scatter draws its n rows inward, in spreads of their distances."""
        if not self.estimates_scatter:
            return 0.0
        return _covariance_shift(n, d)


@dataclass(frozen=True, kw_only=True)
class HalfspaceSpec(Spec):
    """For the paper's depth."""

    method: str
    n_directions: int
    n_starts: int | str
    # Only a user who chose the radius has any use for a warning that it is too large.
    checks_delta: bool
    # Whether only a separator will read the depths, and there are many.
    is_rough: bool = False

    def fit(self, X: Array, chosen: Chosen, scatter: Scatter | None) -> StoredDepth:
        positions, masses = chosen
        rows = X[positions]
        if self.scatter is None:
            sample = fill_sample(rows)
        else:
            if has_missing(rows):
                if scatter is None:
                    scatter = self._completed_scatter(rows, masses)
                # Queries will be filled in the same way, and so find their own rows.
                rows = filled(rows, scatter.location, scatter.whitening())
            sample = FilledSample(rows, was_missing=None)

        depth = AffineInvariant(
            self.delta,
            scatter=self.scatter,
            method=self.method,
            n_directions=self.n_directions,
            n_starts=self.n_starts,
            random_state=self.seed,
            n_jobs=self.workers.n_jobs,
            verbose=self.workers.verbose,
        )
        effort = "rough" if self.is_rough else for_many_queries(len(rows))
        depth._fit_as_part(sample, masses, scatter, effort, self.checks_delta)
        if scatter is not None and self.estimates_scatter:
            depth.scatter = scatter.parameter()  # a clone would estimate another one
        return StoredDepth(depth, positions)

    def _completed_scatter(self, rows: Array, masses: Array | None) -> Scatter:
        """The scatter that the parameter names, of rows that miss cells."""
        complete = completed(rows)
        order = weighted_order(complete, masses, self.seed)
        masses = masses_at(masses, order)
        return fit_scatter(complete[order], self.scatter, self.seed, masses=masses)

    def for_folds(self, whole: DepthPart) -> "HalfspaceSpec":
        return replace(self, checks_delta=False)

    @property
    def sample_sizes(self) -> SampleSizes:
        return SampleSizes(auto=HALFSPACE_ROWS, limit=np.inf)


@dataclass(frozen=True, kw_only=True)
class AxesSpec(Spec):
    """For the depth along axes, which takes no scatter but finds its own axes."""

    # As in `fit_axes`. A fold that shrank more would make its rows look deeper.
    shrinkage_rows: int | None = None

    needs_clean_rows = True
    # A mean over many axes varies so little that the loss of a larger fold would show.
    min_folds = 12
    # With this many steps, about one normal row in 1000 is beyond the fence.
    fence_steps = 1.4

    def fit(self, X: Array, chosen: Chosen, scatter: Scatter | None) -> StoredDepth:
        positions, masses = chosen
        n_jobs, verbose, _ = self.workers
        depth = AxesDepth(self.delta, n_jobs=n_jobs, verbose=verbose)
        depth._fit_as_part(fill_sample(X[positions]), masses, self.shrinkage_rows)
        return StoredDepth(depth, positions)

    def for_folds(self, whole: DepthPart) -> "AxesSpec":
        return replace(self, shrinkage_rows=len(whole.sample_))

    @property
    def sample_sizes(self) -> SampleSizes:
        return SampleSizes(auto=AXES_ROWS, limit=np.inf)

    @property
    def uses_bulk(self) -> bool:
        return False

    @property
    def estimates_scatter(self) -> bool:
        return False

    def seen_shift(self, n: int, d: int) -> float:
        return _covariance_shift(n, d)


@dataclass(frozen=True, kw_only=True)
class KernelSpec(Spec):
    """For the kernel depth, with any metric."""

    n_neighbors: int | None
    metric: Metric = "euclidean"
    # These two are as in `KernelDepth._fit_as_part`.
    scale: float | None = None
    moved_share: float | None = None
    support: float = bulk.WIDE_SUPPORT

    max_scatter_rows = bulk.SCATTER_ROWS
    max_cluster_share = 0.2  # to this depth a cluster is ordinary
    # Gaps between rows have a longer tail than distances from a centre do.
    fence_steps = 1.25

    def fit(self, X: Array, chosen: Chosen, scatter: Scatter | None) -> StoredDepth:
        positions, masses = chosen
        if self.metric == "precomputed":
            # A query has a distance to every row of X, so the depth must see all of X.
            depth = self.fit_filled(FilledSample(X, None), masses, scatter, positions)
            return StoredDepth(depth, depth.sample_indices_)

        rows = X[positions]
        if takes_objects(self.metric):
            depth = self.fit_filled(FilledSample(rows, None), masses, scatter)
        else:
            depth = self.fit_filled(fill_sample(rows), masses, scatter)
        return StoredDepth(depth, positions[depth.sample_indices_])

    def fit_filled(
        self,
        sample: FilledSample,
        masses: Array | None,
        scatter: Scatter | None,
        positions: Array | None = None,
    ) -> KernelDepth:
        """The depth of all rows of a `sample`, or of those at these `positions`."""
        depth = KernelDepth(
            self.delta,
            metric=self.metric,
            scatter="auto" if is_named(self.scatter, "mcd") else self.scatter,
            n_neighbors=self.n_neighbors,
            max_samples=max(len(sample.rows if positions is None else positions), 2),
            random_state=self.seed,
            n_jobs=self.workers.n_jobs,
            verbose=self.workers.verbose,
        )
        depth._fit_as_part(
            sample.rows,
            masses=masses,
            scatter=scatter,
            scale=self.scale,
            positions=positions,
            moved_share=self.moved_share,
            was_missing=sample.was_missing,
        )
        if scatter is not None and self.estimates_scatter:
            depth.scatter = scatter.parameter()  # a clone would estimate another one
        return depth

    def for_folds(self, whole: DepthPart) -> "KernelSpec":
        assert isinstance(whole, KernelDepth)
        # Without a few heavy rows, the median distance could jump between clusters.
        scale = None if whole.sample_weight_ is None else whole.scale_
        return replace(self, delta=whole.delta_, scale=scale, moved_share=None)

    @property
    def sample_sizes(self) -> SampleSizes:
        sizes = sample_sizes(self.metric, self.n_neighbors)
        if self.is_local:
            return sizes
        return SampleSizes(auto=GLOBAL_KERNEL_ROWS, limit=sizes.limit)

    @property
    def is_local(self) -> bool:
        return self.n_neighbors is not None

    @property
    def uses_bulk(self) -> bool:
        # The bulk of a table knows nothing of another distance.
        return super().uses_bulk and self.metric == "euclidean"

    @property
    def estimates_scatter(self) -> bool:
        if is_named(self.scatter, "mcd"):
            return self.uses_bulk
        return super().estimates_scatter

    def shape_scatter(self, scatter: Scatter) -> Scatter:
        return bulk.for_neighbours(scatter)

    def seen_shift(self, n: int, d: int) -> float:
        if self.metric == "mahalanobis":
            return _covariance_shift(n, d)
        scales_columns = is_named(self.scatter, "mcd") and self.metric in SCALED
        if scales_columns or self.metric == "seuclidean":
            return 2 * d**0.5 / n  # little more than d scales is learnt
        return super().seen_shift(n, d)


def _covariance_shift(n: int, d: int) -> float:
    """`Spec.seen_shift`, where a whole covariance is learnt."""
    return d**1.5 / n


def is_named(scatter: Any, name: str) -> bool:
    """Whether a `scatter` parameter, which may be an array, is this word."""
    return isinstance(scatter, str) and scatter == name
