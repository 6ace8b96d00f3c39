"""What the transformer and the classifiers share."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.base import ClassifierMixin

from .._estimators.base import fitted_depth
from .._estimators.composite import Composite, DepthPart
from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._runtime.blocks import Workers
from .._runtime.seeding import shuffled
from .._scatter.span import Span, onto_span
from .._tables.frames import as_labels
from .class_depths import fit_halfspace_depths, fit_kernel_depths, fit_shared_span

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

    def depths(self, X: Array, workers: Workers) -> Array:
        """Each query's depth in each class, (m, k)."""
        X = onto_span(X, self.span)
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

    @one_blas_thread
    def _fit_classes(self, X: Array, labels: Array, max_rows: int | None) -> None:
        """Fit `depths_` to at most `max_rows` rows of each class; None takes all."""
        seed = self._draw_seed()
        n_classes = labels.max() + 1
        groups = [shuffled(X[labels == k], seed)[:max_rows] for k in range(n_classes)]

        radii = self._choose_radii(CLASS_DELTA, groups)

        self._span = fit_shared_span(groups, seed)
        groups = [onto_span(group, self._span) for group in groups]

        self.depths_: list[DepthPart] = []
        if radii.halfspace is not None:
            self.depths_ += fit_halfspace_depths(self, groups, radii.halfspace, seed)
        if radii.kernel is not None:
            self.depths_ += fit_kernel_depths(self, groups, radii.kernel, seed)

        # With both kinds of depth, this is the radius of the halfspace depth.
        self.delta_ = self.depths_[0].delta_
        for depth in self.depths_:
            self._share_names(depth)

    def _migrate(self, saved_format: int) -> None:
        if saved_format < 2:
            self._forget_breakdown(self.depths_)
            self._span = None


class Classifier(ClassifierMixin, Composite):
    """A classifier that reads labels from any data frame library."""

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of the rows X whose predicted class is their label in y."""
        return super().score(X, as_labels(y), sample_weight)
