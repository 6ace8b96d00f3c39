"""How the detector fits each kind of depth.

A recipe holds all that differs between the kinds: how many rows are stored, how the
scatter is shaped, and where contamination="auto" puts its fence. It does not change
once it is made, and serves both the main fit and those without a fold.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._depths.metrics import Metric, takes_objects
from .._estimators import validation
from .._estimators.composite import (
    Composite,
    DepthPart,
    fit_halfspace_part,
    has_table_scatter,
    new_kernel_part,
)
from .._estimators.kernel_depth import SampleSizes, sample_sizes
from .._runtime.arrays import Array
from .._scatter import bulk
from .._scatter.donors import completed
from .._scatter.estimate import is_estimated
from .._scatter.factors import Scatter

# max_samples="auto" for the halfspace depth. At the detector's radius more rows hardly
# change the ranking.
HALFSPACE_ROWS = 1000
# With delta="auto", the kernel depth is taken among this number of nearest rows.
NEIGHBOURS = 16
# Its radius then moves about this share of them. Less would let a few outliers in the
# sample vouch for one another.
MOVED_SHARE = 0.2
# With a given delta it is taken among all stored rows, which by default are this many.
GLOBAL_KERNEL_ROWS = 300
# To the kernel depth a cluster is ordinary, unless the contamination is above this.
CLUSTER_CONTAMINATION = 0.2


class StoredDepth(NamedTuple):
    """A fitted depth estimator, and the position in X of each row of its sample."""

    depth: DepthPart
    positions: Array


class Recipe(ABC):
    """Fits depths with the parameters of a detector, `model`."""

    # The number of rows that the detector stores.
    sample_sizes: SampleSizes
    # The most of them that the scatter sees; None for all.
    max_scatter_rows: int | None
    # The share of them that are surely ordinary.
    support: float
    # The steps of the fence for contamination="auto".
    fence_steps: float
    # Whether a query sees only its nearest rows, so that very many are stored.
    is_local: bool
    # Whether a fold takes the main fit's sample as it is, with its missing cells
    # filled.
    shares_sample: bool

    def __init__(self, model: Composite, delta: float, seed: int) -> None:
        self.model = model
        self.delta = delta
        self.seed = seed
        # Whether the scatter is that of the table's bulk, which the detector finds.
        self.uses_bulk = has_table_scatter(model)
        # Whether the scatter depends on the rows, and so differs between folds.
        self.estimates_scatter = is_estimated(model.scatter)

    @abstractmethod
    def fit(
        self,
        X: Array,
        positions: Array,
        scatter: Scatter | None,
        delta: float | None = None,
    ) -> StoredDepth:
        """The depth of the rows of X at these `positions`.

        Without a `scatter` the depth fits its own, and without a `delta` the recipe
        chooses one. A fit without a fold passes the radius of the main fit.
        """

    @abstractmethod
    def drops_far_rows(self, contamination: float | None) -> bool:
        """Whether rows far from the bulk are kept out of the stored sample."""

    def shape_scatter(self, scatter: Scatter) -> Scatter:
        """The scatter that this depth takes, given that of the bulk."""
        return scatter

    def seen_shift(self, n: int, d: int) -> float:
        """How far a scatter draws its n rows inward, in spreads of their distances."""
        if not self.estimates_scatter:
            return 0.0
        return d**1.5 / n


class HalfspaceRecipe(Recipe):
    """For depth="halfspace"."""

    sample_sizes = SampleSizes(auto=HALFSPACE_ROWS, limit=np.inf)
    max_scatter_rows = None
    support = bulk.SUPPORT
    fence_steps = 1.0
    is_local = False

    def __init__(self, model: Composite, delta: float, seed: int) -> None:
        super().__init__(model, delta, seed)
        self.shares_sample = self.uses_bulk

    def fit(
        self,
        X: Array,
        positions: Array,
        scatter: Scatter | None,
        delta: float | None = None,
    ) -> StoredDepth:
        if delta is None:
            delta = self.delta
        depth = fit_halfspace_part(self.model, X[positions], scatter, delta, self.seed)
        return StoredDepth(depth, positions)

    def drops_far_rows(self, contamination: float | None) -> bool:
        return True


class KernelRecipe(Recipe):
    """For depth="kernel", with any metric."""

    max_scatter_rows = bulk.SCATTER_ROWS
    support = bulk.WIDE_SUPPORT
    # Gaps between rows have a longer tail than distances from a centre do.
    fence_steps = 1.25
    shares_sample = False

    def __init__(
        self, model: Composite, delta: float, seed: int, metric: Metric
    ) -> None:
        super().__init__(model, delta, seed)
        self.metric = metric
        if self.uses_bulk and metric != "euclidean":
            # The bulk of a table knows nothing of another distance.
            self.uses_bulk = False
            self.estimates_scatter = False

        self.is_local = validation.is_auto(model.delta)
        self.n_neighbors = NEIGHBOURS if self.is_local else None
        sizes = sample_sizes(metric, self.n_neighbors)
        if not self.is_local:
            sizes = SampleSizes(auto=GLOBAL_KERNEL_ROWS, limit=sizes.limit)
        self.sample_sizes = sizes

    def fit(
        self,
        X: Array,
        positions: Array,
        scatter: Scatter | None,
        delta: float | None = None,
    ) -> StoredDepth:
        moved_share = None
        if delta is None:
            delta = self.delta
            if self.is_local:
                # The radius must suit the gaps between the rows, however dense.
                moved_share = MOVED_SHARE
        depth = new_kernel_part(
            self.model,
            delta,
            metric=self.model.metric,
            n_neighbors=self.n_neighbors,
            n_rows=len(positions),
            seed=self.seed,
        )

        if self.metric == "precomputed":
            # A query has a distance to every row of X, so the depth must see all of X.
            depth._fit_as_part(
                X, scatter=scatter, positions=positions, moved_share=moved_share
            )
        else:
            rows = X[positions]
            if not takes_objects(self.metric):
                rows = completed(rows)
            depth._fit_as_part(rows, scatter=scatter, moved_share=moved_share)
            positions = positions[depth.sample_indices_]

        depth.delta = depth.delta_  # so that a clone of it has the same radius
        return StoredDepth(depth, positions)

    def drops_far_rows(self, contamination: float | None) -> bool:
        return contamination is not None and contamination > CLUSTER_CONTAMINATION

    def shape_scatter(self, scatter: Scatter) -> Scatter:
        return bulk.for_neighbours(scatter)

    def seen_shift(self, n: int, d: int) -> float:
        if self.uses_bulk:  # shaped for neighbours, it is little more than d scales
            return 2 * d**0.5 / n
        return super().seen_shift(n, d)
