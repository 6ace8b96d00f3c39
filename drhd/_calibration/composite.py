"""What the detector, the transformer and the classifiers share.

Each is a composite: it holds depth estimators, its parts. Its parameters are resolved
here, once for each fit, into the specs that fit those parts.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, ClassVar, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from .._estimators import kernel_depth, validation
from .._estimators.base import ScatterEstimator, workers_of
from .._runtime import progress
from .._runtime.arrays import Array
from .._runtime.warning import warn
from .._scatter.units import SCALE_ROWS, column_medians, difference, robust_scale
from .specs import DepthPart, HalfspaceSpec, KernelSpec, is_named


class Specs(NamedTuple):
    """The spec of each kind of depth; None for a kind that is not used."""

    halfspace: HalfspaceSpec | None
    kernel: KernelSpec | None


class Composite(ScatterEstimator):
    """An estimator that holds depth estimators, with one radius `delta_`."""

    _added_parameters: ClassVar[dict[str, Any]] = {
        "depth": "halfspace",
        "n_neighbors": "auto",
    }
    # The values that the parameter `depth` may have.
    _depth_choices: tuple[str, ...] = ("halfspace", "kernel")

    def __init__(
        self,
        delta: float | str = "auto",
        *,
        depth: str = "halfspace",
        scatter: Any = "mcd",
        n_neighbors: int | str | None = "auto",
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
        self.n_neighbors = n_neighbors

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _showing_progress(self) -> AbstractContextManager[None]:
        """A block whose named steps are shown, if `verbose` asks for that."""
        validation.check_workers(self)
        return progress.shown(workers_of(self).progress_delay)

    def _draw_seed(self, n: int) -> int:
        """Check the search parameters, and draw the seed of a fit to n rows."""
        validation.check_scatter_columns(self)
        d = getattr(self, "n_features_in_", 1)  # a sequence of objects has no columns
        return validation.check_settings(self, n, d).seed

    def _resolve(
        self, groups: list[Array], seed: int, auto_delta: float, auto_neighbours: int
    ) -> Specs:
        """The specs of the depths that `depth` names, for these groups of rows.

        `auto_delta` is the halfspace depth's "auto", in robust standard deviations.
        """
        validation.check_choice(self.depth, "depth", self._depth_choices)
        n_neighbors = self._choose_neighbours(auto_neighbours)
        if self.depth == "kernel":
            delta = self._choose_radius(kernel_depth.AUTO_DELTA)
            return Specs(None, self._kernel_spec(delta, n_neighbors, seed))

        if self.scatter is None:  # then the radius is in the units of the data
            auto_delta = auto_delta * _scale_within(groups)
        delta = self._choose_radius(auto_delta)
        halfspace = self._halfspace_spec(delta, seed)
        if self.depth == "halfspace":
            return Specs(halfspace, None)

        # With several depths, each radius is the same multiple of its own "auto".
        kernel_delta = kernel_depth.AUTO_DELTA * (delta / auto_delta)
        return Specs(halfspace, self._kernel_spec(kernel_delta, n_neighbors, seed))

    def _choose_radius(self, auto_delta: float) -> float:
        if validation.is_auto(self.delta):
            return auto_delta
        if self.depth == "halfspace":
            return validation.check_radius(self.delta)
        return validation.check_positive_radius(self.delta)

    def _choose_neighbours(self, auto_neighbours: int) -> int | None:
        """The number of rows among which a kernel depth is taken; None for all."""
        if validation.is_auto(self.n_neighbors):
            is_local = validation.is_auto(self.delta) or self.depth == "all"
            return auto_neighbours if is_local else None

        n_neighbors = validation.check_neighbours(self.n_neighbors)
        if n_neighbors is not None and self.depth == "halfspace":
            raise ValueError(
                f"n_neighbors={n_neighbors} needs depth='kernel'. The halfspace depth "
                "is taken among all stored rows."
            )
        return n_neighbors

    def _halfspace_spec(self, delta: float, seed: int) -> HalfspaceSpec:
        return HalfspaceSpec(
            delta=delta,
            scatter=self.scatter,
            seed=seed,
            workers=workers_of(self),
            method=self.method,
            n_directions=self.n_directions,
            n_starts=self.n_starts,
            checks_delta=not validation.is_auto(self.delta),
        )

    def _kernel_spec(
        self, delta: float, n_neighbors: int | None, seed: int
    ) -> KernelSpec:
        return KernelSpec(
            delta=delta,
            scatter=self.scatter,
            seed=seed,
            workers=workers_of(self),
            n_neighbors=n_neighbors,
        )

    def _share_names(self, part: BaseEstimator) -> None:
        """Let a part know the columns' names."""
        if hasattr(self, "feature_names_in_"):
            part.feature_names_in_ = self.feature_names_in_.copy()

    def _forget_breakdown(self, depths: Sequence[DepthPart]) -> None:
        """Migrate parts of format 1, which take a table scatter for a plain MCD."""
        if not is_named(self.scatter, "mcd"):
            return
        for depth in depths:
            depth.__setstate__(depth.__getstate__() | {"_breakdown": None})


def warn_of_empty_rows(queries: Array, results: str) -> None:
    """Such a row stands at the centre of any sample. `results` names what it gets."""
    if queries.ndim != 2 or queries.dtype.kind != "f":
        return
    candidates = np.flatnonzero(np.isnan(queries[:, 0]))  # which spares a copy of all
    n_empty = np.count_nonzero(np.isnan(queries[candidates]).all(axis=1))
    if n_empty > 0:
        warn(
            f"{n_empty} of the rows have no value at all, so their {results} mean "
            "nothing. Drop those rows."
        )


def _scale_within(groups: list[Array]) -> float:
    """The robust scale of the rows about the centres of their own groups."""
    quota = SCALE_ROWS // len(groups) + 1
    centred = [difference(group[:quota], column_medians(group)) for group in groups]
    return robust_scale(np.nan_to_num(np.vstack(centred)))
