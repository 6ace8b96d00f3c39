"""Each kind of depth, and how the detector and the classes fit it."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._runtime.arrays import Array
from .._runtime.seeding import shuffled
from .._scatter.classes import class_scatters
from .._scatter.donors import completed
from .._scatter.estimate import Scatter, fit_scatter
from .._scatter.gaps import filled, has_gaps
from .._scatter.marginals import POPULATION_ROWS, column_scatter, fit_marginals
from .._scatter.table import SUPPORT, WIDE_SUPPORT, Table, for_neighbours
from .._scatter.units import SCALE_ROWS, column_medians, difference, robust_scale
from . import kernel_depth, validation
from .base_depth import fit_part
from .depth import AffineInvariant

# The most rows of a class that a kernel depth stores: a query's time is their square.
KERNEL_ROWS = 1000


class Kind(ABC):
    """Fits depths at the radius `delta`, with the other parameters of `model`."""

    # The rows that a detector stores: by default, and at most.
    sample_sizes: tuple[int, float]
    # The share of its rows that are surely ordinary.
    support: float
    # Above this contamination, far rows are left out of its sample.
    cleans_above: float
    # The steps of the fence for contamination="auto".
    fence_steps = 1.0

    def __init__(self, model: Any, delta: float, seed: int) -> None:
        self.model, self.delta, self.seed = model, delta, seed
        self.is_tabular = is_tabular(model)

    @abstractmethod
    def fit(self, rows: Array, scatter: Scatter | None) -> Any:
        """A depth estimator of the rows. Without a scatter it fits its own."""

    @abstractmethod
    def fit_classes(self, groups: list[Array]) -> list[Any]:
        """A depth estimator of each group of rows, which are in random order."""

    def scatter_of(self, table: Table, unseen: Array | None) -> Scatter:
        """The detector's scatter, which has not seen some of the table's rows."""
        return table.scatter(unseen)


class Halfspace(Kind):
    # At the detector's radius more rows hardly change the ranking.
    sample_sizes, support, cleans_above = (1000, np.inf), SUPPORT, -1.0

    def fit(self, rows: Array, scatter: Scatter | None, brisk: bool = False) -> Any:
        depth = part_of(
            self.model, AffineInvariant, delta=self.delta, random_state=self.seed
        )
        if has_gaps(rows) and self.model.scatter is not None:
            # Its queries will be filled in the same way, and so find their own rows.
            scatter = scatter or fit_scatter(
                shuffled(completed(rows), self.seed), self.model.scatter, self.seed
            )
            rows = filled(rows, scatter.location, scatter.whitening())
        return fit_part(
            depth, completed(rows), scatter, validation.is_auto(self.model.delta), brisk
        )

    def fit_classes(self, groups: list[Array]) -> list[Any]:
        scatters: Any = [None] * len(groups)
        if self.is_tabular:
            some = [group[: SCALE_ROWS // len(groups) + 1] for group in groups]
            scatters = class_scatters(some, fit_marginals(pooled(groups, self.seed)))
        return [self.fit(*pair, True) for pair in zip(groups, scatters, strict=True)]


class Kernel(Kind):
    # To this depth a cluster is ordinary, unless the user says that so many are not.
    sample_sizes, support, cleans_above = (
        (300, kernel_depth.MAX_SAMPLES),
        WIDE_SUPPORT,
        0.2,
    )

    fence_steps = 1.25  # gaps between rows have a longer tail than distances do

    def fit(
        self, rows: Array, scatter: Scatter | None, scale: float | None = None
    ) -> Any:
        depth = kernel_depth.KernelDepth(
            self.delta,
            scatter="auto" if self.is_tabular else self.model.scatter,
            max_samples=max(len(rows), 2),
            random_state=self.seed,
            n_jobs=self.model.n_jobs,
            verbose=self.model.verbose,
        )
        return kernel_depth.fit_kernel_part(depth, completed(rows), scatter, scale)

    def fit_classes(self, groups: list[Array]) -> list[Any]:
        """They share one metric and one scale, so that classes can be compared."""
        groups = [completed(group[:POPULATION_ROWS]) for group in groups]
        rows = pooled(groups, self.seed)
        if self.is_tabular:
            scatter = column_scatter(rows)
        elif self.model.scatter is None:
            scatter = kernel_depth.round_scatter(rows)
        else:
            scatter = fit_scatter(rows, self.model.scatter, self.seed)
        scale = kernel_depth.typical_distance(rows[:KERNEL_ROWS], scatter)
        return [self.fit(group[:KERNEL_ROWS], scatter, scale) for group in groups]

    def scatter_of(self, table: Table, unseen: Array | None) -> Scatter:
        return for_neighbours(table.scatter(unseen))


KINDS: dict[str, list[type[Kind]]] = {
    "halfspace": [Halfspace],
    "kernel": [Kernel],
    "both": [Halfspace, Kernel],
}


def choose(model: Any, auto: float, groups: list[Array], seed: int) -> list[Kind]:
    """The kinds that `model.depth` names. `auto` is a halfspace depth's radius.

    With both kinds, each radius is the same multiple of its own "auto".
    """
    if model.scatter is None:
        quota = SCALE_ROWS // len(groups) + 1
        within = [difference(group[:quota], column_medians(group)) for group in groups]
        auto *= robust_scale(np.nan_to_num(np.vstack(within)))
    kinds, autos = (
        KINDS[model.depth],
        {Halfspace: auto, Kernel: kernel_depth.AUTO_DELTA},
    )
    if validation.is_auto(model.delta):
        return [kind(model, autos[kind], seed) for kind in kinds]
    check = (
        validation.check_kernel_radius if Kernel in kinds else validation.check_radius
    )
    delta = check(model.delta)
    return [
        kind(model, delta * (autos[kind] / autos[kinds[0]]), seed) for kind in kinds
    ]


def is_tabular(model: Any) -> bool:
    """Whether its scatter is our own model of a table, and not the user's."""
    return isinstance(model.scatter, str) and model.scatter == "mcd"


def pooled(groups: list[Array], seed: int) -> Array:
    """A sample of the rows of all groups, in random order."""
    quota = POPULATION_ROWS // len(groups) + 1
    return shuffled(np.vstack([group[:quota] for group in groups]), seed)


def part_of(model: Any, part: type, **changes: Any) -> Any:
    """An estimator that a model is built from, with the model's parameters."""
    return part(
        **{name: getattr(model, name) for name in part().get_params()} | changes
    )
