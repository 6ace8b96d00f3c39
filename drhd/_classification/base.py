"""What the transformer and the classifiers share."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin

from .._calibration.composite import Composite, Specs, warn_of_empty_rows
from .._calibration.specs import DepthPart, is_named
from .._estimators import validation
from .._runtime import progress
from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._runtime.warning import warn
from .._scatter.shared import SharedScatter
from .._tables.frames import as_labels
from .checks import LabelledRows
from .class_depths import (
    fit_halfspace_depths,
    fit_kernel_depths,
    fit_shared_span,
    fit_within_classes,
)
from .groups import Group, class_groups

# delta="auto" for classes, in robust standard deviations. A small radius keeps each
# class's shape, and any positive one tells the points outside every hull apart.
CLASS_DELTA = 0.02
# The same with scatter="shared". The depth is then nearly a function of the distance
# from the mean of the class.
SMOOTH_DELTA = 0.75
# With n_neighbors="auto", the kernel depth is taken among this number of nearest rows
# of a class. Its small radius needs more of them than a detector's does, to be steady.
CLASS_NEIGHBOURS = 24
# The same with depth="all". In learnt scales, twice as many classify no better.
LEARNT_NEIGHBOURS = 12


class PerClassComposite(Composite):
    """An estimator that holds a depth for each class, in `depths_`."""

    @one_blas_thread
    def _fit_groups(
        self, labelled: LabelledRows, max_rows: int | None, seed: int
    ) -> list[Group]:
        """Fit `_span`, and return at most `max_rows` rows of each class, in it."""
        progress.step("fitting the classes")
        groups = class_groups(labelled, max_rows, seed)
        _warn_of_lacking_columns(self, groups)
        self._span = fit_shared_span(groups)
        return [group.in_span(self._span) for group in groups]

    def _resolve_for_classes(self, groups: list[Group], seed: int) -> Specs:
        if isinstance(self.scatter, str):
            names = ("mcd", "shared", "empirical")
            validation.check_choice(self.scatter, "scatter", names)
        is_shared = is_named(self.scatter, "shared")
        auto_delta = SMOOTH_DELTA if is_shared else CLASS_DELTA
        auto_neighbours = LEARNT_NEIGHBOURS if self.depth == "all" else CLASS_NEIGHBOURS
        tables = [group.resample() for group in groups]
        halfspace, kernel = self._resolve(tables, seed, auto_delta, auto_neighbours)

        if kernel is not None and (is_shared or self.depth == "all"):
            # Then `scatter` is the halfspace depth's alone.
            kernel = replace(kernel, scatter="mcd")
        return Specs(halfspace, kernel)

    def _fit_parts(
        self, specs: Specs, groups: list[Group], shared: SharedScatter | None = None
    ) -> list[DepthPart]:
        """The depths that the `specs` name. Sets `_shared`, which may be at hand."""
        parts: list[DepthPart] = []
        self._shared: dict[str, Any] | None = None
        if specs.halfspace is not None:
            if is_named(self.scatter, "shared"):
                shared = shared or fit_within_classes(groups)
                self._shared = shared.to_saved()
            parts += fit_halfspace_depths(specs.halfspace, groups, shared)
        if specs.kernel is not None:
            parts += fit_kernel_depths(specs.kernel, groups)
        return parts

    def _keep_depths(self, parts: list[DepthPart]) -> None:
        self.depths_ = parts
        # With several kinds of depth, this is the radius of the halfspace depth.
        self.delta_ = parts[0].delta_
        self.n_neighbors_ = getattr(parts[-1], "n_neighbors", None)
        for depth in parts:
            self._share_names(depth)

    def _shared_scatter(self) -> SharedScatter | None:
        return None if self._shared is None else SharedScatter.from_saved(self._shared)

    def _migrate(self, saved_format: int) -> None:
        if saved_format < 2:
            self._forget_breakdown(self.depths_)
            self._span = None
        if saved_format < 5:
            self.n_neighbors_ = getattr(self.depths_[-1], "n_neighbors", None)
            self._shared = None


def _warn_of_lacking_columns(model: Composite, groups: list[Group]) -> None:
    """Such columns are ignored, which may harm the other classes too."""
    is_empty = np.array([np.isnan(group.rows).all(axis=0) for group in groups])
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
        queries = validation.check_queries(self, X)
        warn_of_empty_rows(queries, "classes and probabilities")
        return queries

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of the rows X whose predicted class is their label in y."""
        return super().score(X, as_labels(y), sample_weight)
