"""What the estimators that are built from depths share."""

from typing import Any, ClassVar

import numpy as np

from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._runtime.blocks import Workers
from .._runtime.seeding import shuffled
from .._scatter import shrinkage
from .._scatter.estimate import Scatter, fit_scatter
from .._scatter.shrinkage import POPULATION_ROWS
from .._scatter.span import fit_span, onto_span
from .._scatter.units import SCALE_ROWS, column_medians, difference, robust_scale
from . import validation
from .base import ScatterEstimator, fitted_depth
from .base_depth import fit_part
from .depth import AffineInvariant
from .kernel_depth import AUTO_DELTA as KERNEL_DELTA
from .kernel_depth import KernelDepth, fit_kernel_part

# delta="auto" for classes, in robust standard deviations. A small radius keeps each
# class's shape, and any positive one tells the points outside every hull apart.
CLASS_DELTA = 0.02
# The most rows of a class that a kernel depth stores: a query's time is their square.
KERNEL_ROWS = 1000


class Composite(ScatterEstimator):
    """An estimator that holds depth estimators, with one radius `delta_`."""

    _added_parameters: ClassVar = {"depth": "halfspace"}
    _kinds: tuple[str, ...] = ("halfspace", "kernel")
    _is_brisk = True
    depths_: list[Any]
    _span: dict[str, Array] | None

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

    def _seed(self) -> int:
        """Check the search parameters, and draw the seed of a fit."""
        validation.check_scatter_columns(self)
        return validation.check_settings(self, self.n_features_in_).seed

    def _fit_radius(self, auto: float, groups: list[Array]) -> None:
        """Set the kind of depth and `delta_`. Each group must be in random order."""
        self._kind = validation.check_choice(self.depth, "depth", self._kinds)
        is_auto = validation.is_auto(self.delta)
        if self._kind == "kernel":
            check = validation.check_kernel_radius
            self.delta_ = self._kernel_delta = (
                KERNEL_DELTA if is_auto else check(self.delta)
            )
            return
        if self.scatter is None:
            quota = SCALE_ROWS // len(groups) + 1
            within = [difference(g[:quota], column_medians(g)) for g in groups]
            auto *= robust_scale(np.vstack(within))
        check = (
            validation.check_kernel_radius
            if self._kind == "both"
            else validation.check_radius
        )
        self.delta_ = auto if is_auto else check(self.delta)
        # With both depths, each radius is the same multiple of its own "auto".
        self._kernel_delta = KERNEL_DELTA * self.delta_ / auto

    def _shrinks(self) -> bool:
        return isinstance(self.scatter, str) and self.scatter == "mcd"

    def _migrate(self, saved: int) -> None:
        if saved < 2:
            self._kind = "halfspace"
            if hasattr(self, "depths_"):
                self._migrate_parts(self.depths_)
                self._span = None

    def _migrate_parts(self, depths: list[Any]) -> None:
        for depth in depths if self._shrinks() else ():
            # In format 1 each has taken its scatter for a plain MCD.
            depth.__setstate__({**depth.__getstate__(), "_breakdown": None})

    def _params_for(self, part: type, **changes: Any) -> dict[str, Any]:
        """This estimator's values for the parameters of one that it is built from."""
        return {name: getattr(self, name) for name in part().get_params()} | changes

    def _fit_depth(
        self, rows: Array, scatter: Scatter | None, seed: int, quiet: bool = False
    ) -> AffineInvariant:
        params = self._params_for(AffineInvariant, delta=self.delta_, random_state=seed)
        quiet |= validation.is_auto(self.delta)
        return fit_part(AffineInvariant(**params), rows, scatter, quiet, self._is_brisk)

    @one_blas_thread
    def _fit_classes(self, X: Array, labels: Array, most: int | None) -> None:
        """Set `depths_`: one for each class, of at `most` so many of its rows."""
        seed = self._seed()
        groups = [
            shuffled(X[labels == k], seed)[:most] for k in range(labels.max() + 1)
        ]
        self._fit_radius(CLASS_DELTA, groups)
        self._span = None
        if len(groups) > 1:
            some = np.vstack(
                [group[: POPULATION_ROWS // len(groups) + 1] for group in groups]
            )
            self._span = fit_span(X, some)
        self.depths_ = []
        if self._kind != "kernel":
            scatters: Any = [None] * len(groups)
            if self._shrinks():
                scatters = shrinkage.toward_pooled([g[:SCALE_ROWS] for g in groups])
            pairs = zip(groups, scatters, strict=True)
            self.depths_ += [self._fit_depth(*pair, seed) for pair in pairs]
        if self._kind != "halfspace":
            self.depths_ += self._fit_kernel_classes(groups, seed)
        for depth in self.depths_:
            self._share_names(depth)

    def _fit_kernel_classes(self, groups: list[Array], seed: int) -> list[KernelDepth]:
        """Depths in one metric and on one scale, so that classes can be compared."""
        rows = shuffled(
            np.vstack([g[: POPULATION_ROWS // len(groups) + 1] for g in groups]), seed
        )
        d = rows.shape[1]
        if self._shrinks():
            scatter = Scatter(*shrinkage.column_units(rows), np.eye(d), d)
        elif self.scatter is not None:
            scatter = fit_scatter(rows, self.scatter, seed)
        else:
            scatter = Scatter(
                column_medians(rows), np.full(d, robust_scale(rows)), np.eye(d), d
            )
        scale = self._fit_kernel(rows[:KERNEL_ROWS], scatter, seed).scale_
        return [self._fit_kernel(g[:KERNEL_ROWS], scatter, seed, scale) for g in groups]

    def _fit_kernel(
        self,
        rows: Array,
        scatter: Scatter | None,
        seed: int,
        scale: float | None = None,
    ) -> KernelDepth:
        depth = KernelDepth(
            self._kernel_delta,
            scatter="auto" if self._shrinks() else self.scatter,
            max_samples=max(len(rows), 2),
            random_state=seed,
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )
        return fit_kernel_part(depth, rows, scatter, scale)

    def _share_names(self, part: Any) -> None:
        """Let a part know the columns' names."""
        if hasattr(self, "feature_names_in_"):
            part.feature_names_in_ = self.feature_names_in_.copy()


def class_depths(
    model: Any, X: Array, workers: Workers, leave_out: bool = False
) -> Array:
    """(m, classes): each query's depth in each class of a fitted `model`."""
    X = onto_span(X, model._span)  # noqa: SLF001
    return np.column_stack(
        [fitted_depth(d).depths(X, workers, leave_out) for d in model.depths_]
    )


def class_distances(model: Any, X: Array) -> Array:
    """(m, classes): each query's distance to each class's centre, in its metric."""
    X = onto_span(X, model._span)  # noqa: SLF001
    return np.column_stack([fitted_depth(d).distances(X) for d in model.depths_])
