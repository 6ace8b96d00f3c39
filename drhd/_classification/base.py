"""What the transformer and the classifiers share."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import ClassifierMixin

from .._estimators import validation
from .._estimators.base import fitted_depth
from .._estimators.composite import Composite, DepthPart, Radii
from .._runtime import progress
from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._runtime.blocks import Workers
from .._runtime.warning import warn
from .._scatter.span import Span, onto_span
from .._tables.frames import as_labels
from .class_depths import (
    class_groups,
    fit_halfspace_depths,
    fit_kernel_depths,
    fit_shared_span,
)
from .views import Views

# delta="auto" for classes, in robust standard deviations. A small radius keeps each
# class's shape, and any positive one tells the points outside every hull apart.
CLASS_DELTA = 0.02


class DepthSpace(NamedTuple):
    """The map from checked queries (m, d) to one coordinate for each of k depths."""

    parts: list[DepthPart]
    # Queries are first moved into this span, outside which no class differs.
    span: Span | None
    # Whether a query that is a stored row is scored without that row.
    leave_out: bool
    # With depth="all", these make the coordinates: the parts', and the smooth depths.
    views: Views | None = None

    @one_blas_thread
    def depths(self, X: Array, workers: Workers) -> Array:
        """Each query's depth in each class, (m, k)."""
        X = onto_span(X, self.span)
        if self.views is not None:
            return self.views.depths(self.parts, X, workers)

        columns = []
        for part in self.parts:
            columns.append(fitted_depth(part).depths(X, workers, self.leave_out))
        return np.column_stack(columns)

    def distances(self, X: Array) -> Array:
        """Each query's distance to each class's centre, in its own metric, (m, k)."""
        X = onto_span(X, self.span)
        columns = []
        for part in self.parts:
            fitted = fitted_depth(part)
            columns.append(fitted.distances(fitted.complete(X)))
        return np.column_stack(columns)


class PerClassComposite(Composite):
    """An estimator that holds a depth for each class, in `depths_`."""

    def _fit_groups(
        self, X: Array, labels: Array, max_rows: int | None, seed: int
    ) -> tuple[list[Array], Radii]:
        """Fit `_span`. Return the rows to store of each class, and the radii."""
        progress.step("fitting the classes")
        groups = class_groups(X, labels, max_rows, seed)
        _warn_of_lacking_columns(self, groups)
        radii = self._choose_radii(CLASS_DELTA, groups)
        self._span = fit_shared_span(groups, seed)
        return [onto_span(group, self._span) for group in groups], radii

    @one_blas_thread
    def _fit_classes(self, X: Array, labels: Array, max_rows: int | None) -> None:
        """Fit `depths_` to at most `max_rows` rows of each class; None takes all."""
        seed = self._draw_seed()
        groups, radii = self._fit_groups(X, labels, max_rows, seed)

        parts: list[DepthPart] = []
        if radii.halfspace is not None:
            parts += fit_halfspace_depths(self, groups, radii.halfspace, seed)
        if radii.kernel is not None:
            parts += fit_kernel_depths(self, groups, radii.kernel, seed)
        self._keep_depths(parts)

    def _keep_depths(self, parts: Sequence[DepthPart]) -> None:
        self.depths_ = list(parts)
        # With several kinds of depth, this is the radius of the halfspace depth.
        self.delta_ = self.depths_[0].delta_
        for depth in self.depths_:
            self._share_names(depth)

    def _migrate(self, saved_format: int) -> None:
        if saved_format < 2:
            self._forget_breakdown(self.depths_)
            self._span = None


def _warn_of_lacking_columns(model: Composite, groups: list[Array]) -> None:
    """Such columns are ignored, which may harm the other classes too."""
    is_empty = np.array([np.isnan(group).all(axis=0) for group in groups])
    is_lacking = is_empty & ~is_empty.all(axis=0)
    if not is_lacking.any():
        return

    label = is_lacking.any(axis=1).argmax()
    all_names = getattr(model, "feature_names_in_", np.arange(is_empty.shape[1]))
    names = all_names[is_lacking[label]].tolist()
    class_name = model.classes_.tolist()[label]
    warn(
        f"Class {class_name!r} has no value in the columns {names}, so they are "
        "ignored for every class. Fill them in, or drop that class."
    )


class Classifier(ClassifierMixin, Composite):
    """A classifier that reads labels from any data frame library."""

    def _check_queries(self, X: Any) -> Array:
        """The rows to classify. An empty one stands at the centre of every class."""
        queries = validation.check_queries(self, X)
        n_empty = np.count_nonzero(np.isnan(queries).all(axis=1))
        if n_empty > 0:
            warn(
                f"{n_empty} of the rows have no value at all, so their classes and "
                "probabilities mean nothing. Drop those rows."
            )
        return queries

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of the rows X whose predicted class is their label in y."""
        return super().score(X, as_labels(y), sample_weight)
