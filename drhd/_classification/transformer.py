"""Depth space: one coordinate for each class."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._estimators import validation
from .._estimators.base import workers_of
from .._estimators.copies import mostly_copies
from .._estimators.feature_names import check_input_features
from .._runtime import progress
from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._runtime.warning import warn
from .base import DepthSpace, PerClassComposite
from .checks import check_labelled
from .class_depths import fit_halfspace_depths
from .views import Views, fit_views

# The most rows of a class that are stored, so that transforming takes linear time.
CLASS_ROWS = 4096


class DepthTransformer(TransformerMixin, PerClassComposite):
    """Replace each row by its robust depth in each class.

    A query that is a stored row is scored with one copy of itself left out, so that
    the next step of a pipeline is trained on depths like those of fresh rows. A class
    of more than 4096 rows is represented by 4096 of them, drawn at random.

    The scatter of its class has still seen that row. With few rows for each column,
    that gives its label away, so use ``depth="all"``, which allows for it. Depths are
    often tiny, so take their logarithms before a linear model.

    Three things say nothing about a query's class, and are ignored: a column that is
    constant in nearly all rows, a departure from a relation that nearly all rows obey,
    and a column that is empty in one class. NaN marks a missing cell, and a row is
    judged by the cells that it has.

    Parameters
    ----------
    delta : float or "auto", default="auto"
        The radius: in Mahalanobis units, or in the data's if `scatter` is None. "auto"
        is 0.02 robust standard deviations within the classes. With ``depth="kernel"``
        the radius has no unit, and "auto" is 0.002. With "both" or "all", `delta` is
        the radius of the halfspace depth, and the kernel depth takes a tenth of it,
        counted in robust standard deviations.
    depth : {"halfspace", "kernel", "both", "all"}, default="halfspace"
        The paper's depth, `KernelDepth` with the Euclidean distance, or a column of
        each for each class. With delta="auto" the kernel depth is that among the 24
        nearest rows of a class. With a number it is among at most 1000 random ones.

        "all" gives three columns for each class: the paper's depth; the kernel depth
        among the 12 nearest rows, in column scales that are learnt from the labels;
        and the smooth depth 1 / (1 + distance²), in a scatter that all classes share.
        A training row is left out of those scales and scatters when it is scored.
    scatter : {"mcd", "empirical"}, estimator, array-like or None, default="mcd"
        "mcd" is the scatter of the bulk of each class, shrunk toward that within all
        classes by the weight of ``n_features`` rows. The others are as in
        `AffineInvariant`, class by class. The kernel depth has one scatter for all
        classes, which by default divides each column by its robust scale. With
        ``depth="all"`` only the paper's depth has this scatter.
    method, n_directions, n_starts, random_state, n_jobs, verbose
        As in `RobustHalfspaceDepth`.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,), or None
        The class of each output column; None if fitted without y. With several depths,
        the kernel's columns come second and the smooth ones last, in the same order.
    depths_ : list of AffineInvariant or KernelDepth
        The depth behind each output column, but for the smooth ones.
    delta_ : float
        The radius used.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if the columns had names.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from drhd import DepthTransformer
    >>> iris = load_iris()
    >>> transformer = DepthTransformer().fit(iris.data, iris.target_names[iris.target])
    >>> transformer.get_feature_names_out().tolist()
    ['depth_setosa', 'depth_versicolor', 'depth_virginica']
    >>> transformer.transform(iris.data[[0, 70, 140]]).shape
    (3, 3)
    """

    _depth_choices = ("halfspace", "kernel", "both", "all")

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> "DepthTransformer":
        """Store each class.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : array-like of shape (n_samples,), optional
            Class labels. Without them all rows are one class.

        Returns
        -------
        self
        """
        with self._all_or_nothing(), self._showing_progress():
            self.classes_: Array | None = None
            if y is None:
                X = validation.check_sample(self, X)
                labels = np.zeros(len(X), dtype=int)
            else:
                X, self.classes_, labels = check_labelled(self, X, y)
            # The state of the `Views`, which only depth="all" has.
            self._views: dict[str, Any] | None = None
            if self.depth == "all":
                self._fit_views(X, labels)
            else:
                self._fit_classes(X, labels, CLASS_ROWS)
            _warn_if_oversampled(X, labels)
        return self

    @one_blas_thread
    def _fit_views(self, X: Array, labels: Array) -> None:
        """Fit `depths_` and `_views`, for depth="all"."""
        seed = self._draw_seed()
        groups, radii = self._fit_groups(X, labels, CLASS_ROWS, seed)
        assert radii.halfspace is not None
        assert radii.kernel is not None

        sharp_parts = fit_halfspace_depths(self, groups, radii.halfspace, seed)
        progress.step("learning the scales of the columns")
        fitted = fit_views(self, groups, radii.halfspace, radii.kernel, seed)
        self._keep_depths([*sharp_parts, *fitted.local_parts])
        self._views = fitted.views.to_state()

    def _migrate(self, saved_format: int) -> None:
        super()._migrate(saved_format)
        if saved_format < 4:
            self._views = None

    def _depth_space(self) -> DepthSpace:
        views = None if self._views is None else Views.from_state(self._views)
        return DepthSpace(self.depths_, self._span, leave_out=True, views=views)

    def transform(self, X: ArrayLike) -> Array:
        """The depth of each query in each class.

        Parameters
        ----------
        X : array-like of shape (n_queries, n_features)

        Returns
        -------
        depths : ndarray of shape (n_queries, n_classes), or 2 or 3 times the columns
        """
        X = validation.check_queries(self, X)
        return self._depth_space().depths(X, workers_of(self))

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names of the output columns: "depth_<class>", or "depth" without y.

        With "both" or "all", the further columns are "kernel_depth_<class>" and
        "smooth_depth_<class>".

        Parameters
        ----------
        input_features : array-like of str, optional
            Only checked against the columns that were fitted.

        Returns
        -------
        names : ndarray of str objects
        """
        check_is_fitted(self)
        if input_features is not None:
            check_input_features(self, list(input_features))

        if self.classes_ is None:
            names = ["depth"]
        else:
            names = [f"depth_{label}" for label in self.classes_]

        prefixes = [""]
        if len(self.depths_) > len(names):
            prefixes.append("kernel_")
        if self._views is not None:
            prefixes.append("smooth_")
        columns = [prefix + name for prefix in prefixes for name in names]
        return np.array(columns, dtype=object)


def _warn_if_oversampled(X: Array, labels: Array) -> None:
    """Warn if most rows of any class have a copy."""
    n_classes = labels.max() + 1
    if any(mostly_copies(X[labels == k]) for k in range(n_classes)):
        warn(
            "Most rows of a class have a copy, as after oversampling. Their depth is "
            "above a fresh row's, so fresh rows of that class are missed. Drop the "
            "copies, and use DDClassifier's class_weight."
        )
