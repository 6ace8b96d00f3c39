"""Each kind of depth, and how the detector and the classes fit it."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._depths.metrics import takes_objects
from .._runtime.arrays import Array
from .._runtime.seeding import shuffled
from .._scatter import bulk
from .._scatter.classes import class_scatters
from .._scatter.donors import completed
from .._scatter.estimate import Scatter, fit_scatter, is_estimated
from .._scatter.gaps import filled, has_gaps
from .._scatter.marginals import POPULATION_ROWS, column_scatter, fit_marginals
from .._scatter.units import SCALE_ROWS, column_medians, difference, robust_scale
from . import kernel_depth, validation
from .base_depth import fit_part
from .depth import AffineInvariant

# With delta="auto", a kernel depth is taken among so many nearest rows: of a detector,
# and of a class, whose small budget needs more of them to be steady.
NEIGHBOURS, CLASS_NEIGHBOURS = 16, 24
# A detector's budget moves about this share of them. Less would let a few outliers in
# the sample vouch for one another.
MOVED_SHARE = 0.2
# With a radius given it is among all: so many for a detector, and for a class.
GLOBAL_ROWS, GLOBAL_CLASS_ROWS = 300, 1000


class Kind(ABC):
    """Fits depths at the radius `delta`, with the other parameters of `model`."""

    # The rows that a detector stores: by default, and at most.
    sample_sizes: tuple[int, float]
    # The most of them that its scatter sees.
    scatter_rows: Any
    # The share of them that are surely ordinary.
    support: float
    # Above this contamination, far rows are left out of its sample.
    cleans_above: float
    # The steps of the fence for contamination="auto".
    fence_steps: float
    # Whether a query sees only its nearest rows, so that very many are stored.
    is_local = False

    def __init__(self, model: Any, delta: float, seed: int) -> None:
        self.model, self.delta, self.seed = model, delta, seed
        self.is_tabular = is_tabular(model)
        self.estimates_scatter = is_estimated(model.scatter)

    @abstractmethod
    def fit_rows(
        self, X: Array, rows: Array, scatter: Scatter | None
    ) -> tuple[Any, Array]:
        """A depth estimator of some `rows` of X, and those in the order of its sample.

        Without a scatter it fits its own.
        """

    @abstractmethod
    def fit_classes(self, groups: list[Array]) -> list[Any]:
        """A depth estimator of each group of rows, which are in random order."""

    def scatter_of(self, fit: bulk.Bulk, unseen: Array | None) -> Scatter:
        """The detector's scatter, which has not seen some of the table's rows."""
        return fit.scatter(unseen)

    def seen_shift(self, n: int, d: int) -> float:
        """How far a scatter draws its n rows inward, in spreads of their distances."""
        return d**1.5 / n * self.estimates_scatter


class Halfspace(Kind):
    # At the detector's radius more rows hardly change the ranking.
    sample_sizes, scatter_rows = (1000, np.inf), np.inf
    support, cleans_above, fence_steps = bulk.SUPPORT, -1.0, 1.0

    def fit_rows(
        self, X: Array, rows: Array, scatter: Scatter | None
    ) -> tuple[Any, Array]:
        return self._fit(X[rows], scatter), rows

    def fit_classes(self, groups: list[Array]) -> list[Any]:
        scatters: Any = [None] * len(groups)
        if self.is_tabular:
            some = [group[: SCALE_ROWS // len(groups) + 1] for group in groups]
            scatters = class_scatters(some, fit_marginals(pooled(groups, self.seed)))
        pairs = zip(groups, scatters, strict=True)
        return [self._fit(rows, scatter) for rows, scatter in pairs]

    def _fit(self, rows: Array, scatter: Scatter | None) -> Any:
        model, seed = self.model, self.seed
        if model.scatter is None:
            rows = completed(rows)
        elif has_gaps(rows):
            # Its queries will be filled in the same way, and so find their own rows.
            scatter = scatter or fit_scatter(
                shuffled(completed(rows), seed), model.scatter, seed
            )
            rows = filled(rows, scatter.location, scatter.whitening())
        depth = part_of(model, AffineInvariant, delta=self.delta, random_state=seed)
        is_quiet = validation.is_auto(model.delta)
        return fit_part(depth, rows, scatter, is_quiet)


class Kernel(Kind):
    """With the Euclidean distance."""

    # To this depth a cluster is ordinary, unless the user says that so many are not.
    scatter_rows, support, cleans_above = bulk.SCATTER_ROWS, bulk.WIDE_SUPPORT, 0.2
    # Gaps between rows have a longer tail than distances from a centre do.
    fence_steps = 1.25

    def __init__(self, model: Any, delta: float, seed: int) -> None:
        super().__init__(model, delta, seed)
        self.is_local, self._is_tuned = validation.is_auto(model.delta), False
        self._neighbours = NEIGHBOURS if self.is_local else None
        auto, most = kernel_depth.sample_sizes(metric_of(model), self._neighbours)
        self.sample_sizes = auto if self._neighbours else GLOBAL_ROWS, most

    def fit_rows(
        self, X: Array, rows: Array, scatter: Scatter | None
    ) -> tuple[Any, Array]:
        depth = self._fit(self._completed(X[rows]), scatter)
        return self._tuned(depth), rows[depth.sample_indices_]

    def fit_classes(self, groups: list[Array]) -> list[Any]:
        """They share one metric and one scale, so that classes can be compared."""
        self._neighbours = self._neighbours and CLASS_NEIGHBOURS
        most = self.sample_sizes[0] if self._neighbours else GLOBAL_CLASS_ROWS
        groups = [completed(group[: max(most, POPULATION_ROWS)]) for group in groups]
        rows = pooled(groups, self.seed)
        if self.is_tabular:
            scatter = column_scatter(rows)
        elif self.model.scatter is None:
            scatter = kernel_depth.round_scatter(rows)
        else:
            scatter = fit_scatter(rows, self.model.scatter, self.seed)
        scale = kernel_depth.typical_distance(rows[:GLOBAL_CLASS_ROWS], scatter)
        return [self._fit(group[:most], scatter, scale) for group in groups]

    def scatter_of(self, fit: bulk.Bulk, unseen: Array | None) -> Scatter:
        return bulk.for_neighbours(fit.scatter(unseen))

    def seen_shift(self, n: int, d: int) -> float:
        """Our own scatter is little more than d scales."""
        return 2 * d**0.5 / n if self.is_tabular else super().seen_shift(n, d)

    def _tuned(self, depth: Any) -> Any:
        """A detector's radius suits the gaps between its rows, however dense they are.

        Its first fit chooses that radius, and the fits without a fold keep it.
        """
        if self.is_local and not self._is_tuned:
            self.delta = kernel_depth.suit_radius(depth, MOVED_SHARE)
            self._is_tuned = True
        return depth

    def _completed(self, rows: Array) -> Array:
        return rows if takes_objects(metric_of(self.model)) else completed(rows)

    def _fit(
        self,
        X: Array,
        scatter: Scatter | None,
        scale: float | None = None,
        among: Array | None = None,
    ) -> Any:
        depth = kernel_depth.KernelDepth(
            self.delta,
            metric=getattr(self.model, "metric", "euclidean"),
            scatter="auto" if is_tabular(self.model) else self.model.scatter,
            n_neighbors=self._neighbours,
            max_samples=max(len(X if among is None else among), 2),
            random_state=self.seed,
            n_jobs=self.model.n_jobs,
            verbose=self.model.verbose,
        )
        return kernel_depth.fit_kernel_part(depth, X, scatter, scale, among)


class OtherMetric(Kernel):
    """Our model of a table knows nothing of another distance."""

    def __init__(self, model: Any, delta: float, seed: int) -> None:
        super().__init__(model, delta, seed)
        self.estimates_scatter &= not self.is_tabular
        self.is_tabular = False

    def fit_rows(
        self, X: Array, rows: Array, scatter: Scatter | None
    ) -> tuple[Any, Array]:
        if self.model.metric == "precomputed":  # whose queries have every column
            return self._tuned(self._fit(X, scatter, among=rows)), rows
        return super().fit_rows(X, rows, scatter)


def choose(model: Any, auto: float, groups: list[Array], seed: int) -> list[Kind]:
    """The kinds that `model.depth` names. `auto` is a halfspace depth's radius.

    With both kinds, each radius is the same multiple of its own "auto".
    """
    autos: dict[type[Kind], float] = {}
    if model.depth != "kernel":
        autos[Halfspace] = auto * (
            _scale_within(groups) if model.scatter is None else 1
        )
    if model.depth != "halfspace":
        kernel = Kernel if metric_of(model) == "euclidean" else OtherMetric
        autos[kernel] = kernel_depth.AUTO_DELTA
    if not validation.is_auto(model.delta):
        is_plain = model.depth == "halfspace"
        check = validation.check_radius if is_plain else validation.check_kernel_radius
        delta, first = check(model.delta), next(iter(autos.values()))
        autos = {kind: delta * (radius / first) for kind, radius in autos.items()}
    return [kind(model, radius, seed) for kind, radius in autos.items()]


def _scale_within(groups: list[Array]) -> float:
    quota = SCALE_ROWS // len(groups) + 1
    within = [difference(group[:quota], column_medians(group)) for group in groups]
    return robust_scale(np.nan_to_num(np.vstack(within)))


def metric_of(model: Any) -> Any:
    return validation.check_metric(getattr(model, "metric", "euclidean"))


def is_tabular(model: Any) -> bool:
    """Whether its scatter is our own model of a table, and not the user's."""
    return isinstance(model.scatter, str) and model.scatter == "mcd"


def pooled(groups: list[Array], seed: int) -> Array:
    """A sample of the rows of all groups, in random order."""
    quota = POPULATION_ROWS // len(groups) + 1
    return shuffled(np.vstack([group[:quota] for group in groups]), seed)


def part_of(model: Any, part: type, **changes: Any) -> Any:
    """An estimator that a model is built from, with the model's parameters."""
    params = {name: getattr(model, name) for name in part().get_params()}
    return part(**params | changes)
