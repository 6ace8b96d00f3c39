"""What the estimators that are built from depths share."""

from typing import Any, ClassVar

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags

from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._runtime.blocks import Workers
from .._runtime.seeding import shuffled
from .._scatter.span import empty_columns, fit_span, onto_span
from .._tables.frames import as_labels
from . import kinds, validation
from .base import ScatterEstimator, fitted_depth

# delta="auto" for classes, in robust standard deviations. A small radius keeps each
# class's shape, and any positive one tells the points outside every hull apart.
CLASS_DELTA = 0.02


class Composite(ScatterEstimator):
    """An estimator that holds depth estimators, with one radius `delta_`."""

    _added_parameters: ClassVar = {"depth": "halfspace"}
    _kinds: tuple[str, ...] = ("halfspace", "kernel")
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

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _seed(self) -> int:
        """Check the search parameters, and draw the seed of a fit."""
        validation.check_scatter_columns(self)
        return validation.check_settings(self, getattr(self, "n_features_in_", 1)).seed

    def _choose(self, auto: float, groups: list[Array], seed: int) -> list[kinds.Kind]:
        """The kinds of depth to fit to these groups of rows. Sets `delta_`."""
        validation.check_choice(self.depth, "depth", self._kinds)
        chosen = kinds.choose(self, auto, groups, seed)
        self.delta_ = chosen[0].delta
        return chosen

    def _migrate(self, saved: int) -> None:
        if saved < 2 and hasattr(self, "depths_"):
            self._migrate_parts(self.depths_)
            self._span = None

    def _migrate_parts(self, depths: list[Any]) -> None:
        for depth in depths if kinds.is_tabular(self) else ():
            # In format 1 each has taken its scatter for a plain MCD.
            depth.__setstate__({**depth.__getstate__(), "_breakdown": None})

    @one_blas_thread
    def _fit_classes(self, X: Array, labels: Array, most: int | None) -> None:
        """Set `depths_`: one for each class, of at `most` so many of its rows."""
        seed, count = self._seed(), labels.max() + 1
        groups = [shuffled(X[labels == k], seed)[:most] for k in range(count)]
        chosen = self._choose(CLASS_DELTA, groups, seed)
        rows = kinds.pooled(groups, seed)
        # A column that one class lacks cannot compare it with the others.
        rows[:, np.any([np.isnan(group).all(axis=0) for group in groups], 0)] = np.nan
        self._span = (
            fit_span(rows, min(map(len, groups))) if count > 1 else empty_columns(rows)
        )
        groups = [onto_span(group, self._span) for group in groups]
        self.depths_ = [depth for kind in chosen for depth in kind.fit_classes(groups)]
        for depth in self.depths_:
            self._share_names(depth)

    def _share_names(self, part: Any) -> None:
        """Let a part know the columns' names."""
        if hasattr(self, "feature_names_in_"):
            part.feature_names_in_ = self.feature_names_in_.copy()


class Classifier(ClassifierMixin, Composite):
    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of the rows X whose predicted class is their label in y."""
        return super().score(X, as_labels(y), sample_weight)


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
    depths = map(fitted_depth, model.depths_)
    return np.column_stack([depth.distances(depth.complete(X)) for depth in depths])
