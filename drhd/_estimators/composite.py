"""What the estimators that are built from depths share."""

from typing import Any

import numpy as np

from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._runtime.blocks import Workers
from .._runtime.seeding import shuffled
from .._scatter import shrinkage
from .._scatter.estimate import Scatter
from .._scatter.span import fit_span, onto_span
from .._scatter.units import SCALE_ROWS, column_medians, difference, robust_scale
from . import validation
from .base import ScatterEstimator
from .base_depth import fit_part, halfspace_depth
from .depth import AffineInvariant

# delta="auto" for classes, in robust standard deviations. A small radius keeps each
# class's shape, and any positive one tells the points outside every hull apart.
CLASS_DELTA = 0.02
# Rows in which relations among the columns are sought.
SPAN_ROWS = 20_000


class Composite(ScatterEstimator):
    """An estimator that holds `AffineInvariant` depths, with one radius `delta_`."""

    _is_brisk = True
    depths_: list[Any]
    _span: dict[str, Array] | None

    def _seed(self) -> int:
        """Check the search parameters, and draw the seed of a fit."""
        validation.check_scatter_columns(self)
        return validation.check_settings(self, self.n_features_in_).seed

    def _fit_radius(self, auto: float, groups: list[Array]) -> None:
        """Set `delta_`. The rows of each group must be in random order."""
        if not validation.is_auto(self.delta):
            self.delta_ = validation.check_radius(self.delta)
        elif self.scatter is None:
            quota = SCALE_ROWS // len(groups) + 1
            within = [difference(g[:quota], column_medians(g)) for g in groups]
            self.delta_ = auto * robust_scale(np.vstack(within))
        else:
            self.delta_ = auto

    def _shrinks(self) -> bool:
        return isinstance(self.scatter, str) and self.scatter == "mcd"

    def _migrate(self, saved: int) -> None:
        if saved < 2 and hasattr(self, "depths_"):
            self._migrate_parts(self.depths_, saved)
            self._span = None

    def _migrate_parts(self, depths: list[Any], saved: int) -> None:
        if saved < 2 and self._shrinks():
            for depth in depths:  # each took its scatter for a plain MCD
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
                [group[: SPAN_ROWS // len(groups) + 1] for group in groups]
            )
            self._span = fit_span(X, some)
        scatters: Any = [None] * len(groups)
        if self._shrinks():
            scatters = shrinkage.toward_pooled([g[:SCALE_ROWS] for g in groups])
        self.depths_ = [
            self._fit_depth(group, scatter, seed)
            for group, scatter in zip(groups, scatters, strict=True)
        ]


def class_depths(
    model: Any, X: Array, workers: Workers, leave_out: bool = False
) -> Array:
    """(m, classes): each query's depth in each class of a fitted `model`."""
    X = onto_span(X, model._span)  # noqa: SLF001
    return np.column_stack(
        [halfspace_depth(d).depths(X, workers, leave_out) for d in model.depths_]
    )


def class_distances(model: Any, X: Array) -> Array:
    """(m, classes): each query's distance to each class's centre, in its metric."""
    X = onto_span(X, model._span)  # noqa: SLF001
    return np.column_stack(
        [halfspace_depth(d).units.distances(X) for d in model.depths_]
    )
