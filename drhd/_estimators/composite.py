"""What the detector, the transformer and the classifiers share.

Each is a composite: it holds depth estimators, its parts, which it fits with its own
parameters to some of its rows.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from .._depths.metrics import Metric
from .._runtime import progress
from .._runtime.arrays import Array
from .._runtime.seeding import shuffled
from .._scatter.donors import completed
from .._scatter.estimate import fit_scatter
from .._scatter.factors import Scatter
from .._scatter.missing import filled, has_missing
from .._scatter.units import SCALE_ROWS, column_medians, difference, robust_scale
from . import kernel_depth, validation
from .base import ScatterEstimator, workers_of
from .depth import AffineInvariant
from .kernel_depth import KernelDepth

DepthPart = AffineInvariant | KernelDepth
Part = TypeVar("Part", bound=BaseEstimator)


class Radii(NamedTuple):
    """The radius of each kind of depth; None for a kind that is not used."""

    halfspace: float | None
    kernel: float | None


class Composite(ScatterEstimator):
    """An estimator that holds depth estimators, with one radius `delta_`."""

    _added_parameters: ClassVar[dict[str, Any]] = {"depth": "halfspace"}
    # The values that the parameter `depth` may have.
    _depth_choices: tuple[str, ...] = ("halfspace", "kernel")

    def __init__(
        self,
        delta: float | str = "auto",
        *,
        depth: str = "halfspace",
        scatter: Any = "mcd",
        method: str = "auto",
        n_directions: int = 1000,
        n_starts: int | str = "auto",
        random_state: Any = 0,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        super().__init__(
            delta,
            scatter=scatter,
            method=method,
            n_directions=n_directions,
            n_starts=n_starts,
            random_state=random_state,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        self.depth = depth

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _showing_progress(self) -> AbstractContextManager[None]:
        """A block whose named steps are shown, if `verbose` asks for that."""
        validation.check_workers(self)
        return progress.shown(workers_of(self).progress_delay)

    def _draw_seed(self) -> int:
        """Check the search parameters, and draw the seed of a fit."""
        validation.check_scatter_columns(self)
        d = getattr(self, "n_features_in_", 1)  # a sequence of objects has no columns
        return validation.check_settings(self, d).seed

    def _choose_radii(self, auto_delta: float, groups: list[Array]) -> Radii:
        """The radii for the depths that `depth` names, of these groups of rows.

        `auto_delta` is the halfspace depth's "auto", in robust standard deviations.
        """
        validation.check_choice(self.depth, "depth", self._depth_choices)
        is_auto = validation.is_auto(self.delta)

        if self.depth == "kernel":
            if is_auto:
                return Radii(halfspace=None, kernel=kernel_depth.AUTO_DELTA)
            delta = validation.check_kernel_radius(self.delta)
            return Radii(halfspace=None, kernel=delta)

        if self.scatter is None:  # then the radius is in the units of the data
            auto_delta = auto_delta * _scale_within(groups)
        if self.depth == "halfspace":
            delta = auto_delta if is_auto else validation.check_radius(self.delta)
            return Radii(halfspace=delta, kernel=None)

        # With several depths, each radius is the same multiple of its own "auto".
        if is_auto:
            return Radii(halfspace=auto_delta, kernel=kernel_depth.AUTO_DELTA)
        delta = validation.check_kernel_radius(self.delta)
        ratio = kernel_depth.AUTO_DELTA / auto_delta
        return Radii(halfspace=delta, kernel=delta * ratio)

    def _share_names(self, part: BaseEstimator) -> None:
        """Let a part know the columns' names."""
        if hasattr(self, "feature_names_in_"):
            part.feature_names_in_ = self.feature_names_in_.copy()

    def _forget_breakdown(self, depths: Sequence[DepthPart]) -> None:
        """Migrate parts of format 1, which take a table scatter for a plain MCD."""
        if not has_table_scatter(self):
            return
        for depth in depths:
            depth.__setstate__(depth.__getstate__() | {"_breakdown": None})


def has_table_scatter(model: Composite) -> bool:
    """Whether scatter="mcd", which to a composite is our own scatter for tables."""
    return isinstance(model.scatter, str) and model.scatter == "mcd"


def new_part(model: Composite, part_class: type[Part], **changes: object) -> Part:
    """An unfitted `part_class` with the parameters of `model`, but for `changes`."""
    names = part_class().get_params()
    parameters = {name: getattr(model, name) for name in names}
    parameters.update(changes)
    return part_class(**parameters)


def fit_halfspace_part(
    model: Composite, rows: Array, scatter: Scatter | None, delta: float, seed: int
) -> AffineInvariant:
    """The halfspace depth of `rows` (n, d), whose missing cells are filled first.

    Without a `scatter` it fits the one that `model.scatter` names.
    """
    if model.scatter is None:
        rows = completed(rows)
    elif has_missing(rows):
        if scatter is None:
            scatter = fit_scatter(shuffled(completed(rows), seed), model.scatter, seed)
        # Queries will be filled in the same way, and so find their own rows.
        rows = filled(rows, scatter.location, scatter.whitening())

    depth = new_part(model, AffineInvariant, delta=delta, random_state=seed)
    is_users_delta = not validation.is_auto(model.delta)
    return depth._fit_as_part(rows, scatter, check_saturation=is_users_delta)


def new_kernel_part(
    model: Composite,
    delta: float,
    *,
    metric: Metric,
    n_neighbors: int | None,
    n_rows: int,
    seed: int,
) -> KernelDepth:
    """An unfitted kernel depth that will store all of its `n_rows` rows."""
    return KernelDepth(
        delta,
        metric=metric,
        scatter="auto" if has_table_scatter(model) else model.scatter,
        n_neighbors=n_neighbors,
        max_samples=max(n_rows, 2),  # 2 is the least that it accepts
        random_state=seed,
        n_jobs=model.n_jobs,
        verbose=model.verbose,
    )


def _scale_within(groups: list[Array]) -> float:
    """The robust scale of the rows about the centres of their own groups."""
    quota = SCALE_ROWS // len(groups) + 1
    centred = [difference(group[:quota], column_medians(group)) for group in groups]
    return robust_scale(np.nan_to_num(np.vstack(centred)))
