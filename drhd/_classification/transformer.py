"""Depth space: one coordinate for each class."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._calibration.composite import Specs
from .._estimators import validation
from .._estimators.base import workers_of
from .._estimators.copies import mostly_copies
from .._estimators.feature_names import check_input_features
from .._runtime import progress
from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._runtime.warning import warn
from .._scatter.shared import SharedScatter
from .base import PerClassComposite
from .checks import LabelledRows, check_labelled, check_unlabelled
from .class_depths import fit_within_classes
from .cross_fitting import HeldOut, hold_out
from .groups import Group
from .space import DepthSpace
from .views import fit_local_view, side_by_side

# The most rows of a class that are stored, so that transforming takes linear time.
CLASS_ROWS = 4096


class DepthTransformer(TransformerMixin, PerClassComposite):
    """Replace each row by its robust depth in each class.

    A query that is a stored row is scored as if it were fresh, so that the next step of
    a pipeline is trained on depths like those that it will meet. One copy of it is left
    out of its class, and it is left out of the default and the shared scatter. A class
    of more than 4096 rows is represented by 4096 of them, drawn at random. Depths are
    often tiny, so take their logarithms before a linear model.

    Three things say nothing about a query's class, and are ignored: a column that is
    constant in nearly all rows, a departure from a relation that nearly all rows obey,
    and a column that is empty in one class. NaN marks a missing cell, and a row is
    judged by the cells that it has.

    Parameters
    ----------
    delta : float or "auto", default="auto"
        The radius: in Mahalanobis units, or in the data's if `scatter` is None. "auto"
        is 0.02 robust standard deviations within the classes, or 0.75 with
        ``scatter="shared"``. With ``depth="kernel"`` the radius has no unit, and "auto"
        is 0.002. With "both" or "all", `delta` is the radius of the halfspace depth,
        and that of the kernel depth is the same multiple of its own "auto".
    depth : {"halfspace", "kernel", "both", "all"}, default="halfspace"
        The paper's depth, `KernelDepth` with the Euclidean distance, or a column of
        each for each class.

        "all" gives three columns for each class: the paper's depth; the kernel depth
        in column scales that are learnt from the labels; and the smooth depth
        1 / (1 + distance²), in a scatter that all classes share.
    scatter : {"mcd", "shared", "empirical"}, estimator, array or None, default="mcd"
        "mcd" is the scatter of the bulk of each class, shrunk toward that within all
        classes by the weight of ``n_features`` rows. "shared" is one scatter for all
        classes, as in linear discriminant analysis. The others are as in
        `AffineInvariant`, class by class. The kernel depth has one scatter for all
        classes, which with "mcd" or "shared" divides each column by its robust scale.
        With ``depth="all"`` only the paper's depth has this scatter.
    n_neighbors : int, None or "auto", default="auto"
        The kernel depth is taken among this number of nearest rows of a class, or for
        None among at most 1000 random ones. "auto" is 12 with ``depth="all"``.
        Otherwise it is 24 if `delta` is "auto", and else None.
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
    n_neighbors_ : int or None
        The number of neighbours used.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if the columns had names.

    Notes
    -----
    The shared scatter is the covariance within the classes, of columns that are clipped
    at 6 robust scales. It is shrunk toward its diagonal by the weight of one row for
    each column.

    The learnt scales of ``depth="all"`` come from kernel ridge regression on the labels
    of at most 600 rows. Each column is weighted by the root mean square slope of that
    fit along it. Those rows are scored in scales that were learnt without their third.

    A formula leaves a training row out of its class's scatter. With fewer than two rows
    for each column, the scatters are instead fitted again
    without each third of the rows.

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

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike | None = None,
        *,
        sample_weight: ArrayLike | None = None,
    ) -> "DepthTransformer":
        """Store each class.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : array-like of shape (n_samples,), optional
            Class labels. Without them all rows are one class.
        sample_weight : array-like of shape (n_samples,), optional
            The weights of the rows, which count only in proportion to the others of
            their class. A row of weight 0 is absent, and any other is left out whole.

        Returns
        -------
        self
        """
        with self._all_or_nothing(), self._showing_progress():
            if y is None:
                self._fit_labelled(check_unlabelled(self, X, sample_weight), None)
            else:
                checked = check_labelled(self, X, y, sample_weight, holds_out=True)
                self._fit_labelled(*checked)
        return self

    def _fit_labelled(
        self, labelled: LabelledRows, classes: Array | None, is_rough: bool = False
    ) -> None:
        """`fit`, for checked rows. `is_rough` is as in `HalfspaceSpec`."""
        self.classes_ = classes
        self._is_rough = is_rough
        self.n_features_in_ = labelled.rows.shape[1]
        seed = self._draw_seed(len(labelled.rows))
        self._fit_depths(self._fit_groups(labelled, CLASS_ROWS, seed), seed)
        _warn_if_oversampled(labelled.rows, labelled.labels)

    @one_blas_thread
    def _fit_depths(
        self, groups: list[Group], seed: int, shared: SharedScatter | None = None
    ) -> None:
        """Fit to groups of rows in the span, whose `shared` scatter may be at hand."""
        specs = self._resolve_for_classes(groups, seed)
        if specs.halfspace is not None:
            halfspace = replace(specs.halfspace, is_rough=self._is_rough)
            specs = Specs(halfspace, specs.kernel)
        self._has_smooth = self.depth == "all"
        if self._has_smooth:
            parts = self._fit_parts(Specs(specs.halfspace, None), groups)
        else:
            parts = self._fit_parts(specs, groups, shared)
        tables, shortcut = hold_out(specs.halfspace, groups)

        if self._has_smooth:
            assert specs.kernel is not None
            progress.step("learning the scales of the columns")
            shared = self._shared_scatter() or fit_within_classes(groups)
            self._shared = shared.to_saved()
            local = fit_local_view(specs.kernel, groups, shared)
            parts += local.parts
            tables = list(map(side_by_side, tables, local.cross_fitted))
        elif self.depth == "both":
            tables = [side_by_side(table, table[:0]) for table in tables]
        self._keep_depths(parts)
        self._held_out = HeldOut(tables, shortcut)._asdict()

    def _migrate(self, saved_format: int) -> None:
        super()._migrate(saved_format)
        if saved_format >= 5:
            return
        self._is_rough = False
        views = self.__dict__.pop("_views", None)
        self._has_smooth = views is not None
        if views is None:
            self._held_out = HeldOut([], shortcut=None)._asdict()
            return
        self._shared = views["shared"]
        tables = map(side_by_side, views["held_out_sharp"], views["held_out_local"])
        shortcut = "own" if views["shifts_sharp"] else None
        self._held_out = HeldOut(list(tables), shortcut)._asdict()

    def _depth_space(self) -> DepthSpace:
        held_out = HeldOut(**self._held_out)
        shared = self._shared_scatter()
        return DepthSpace(self.depths_, self._span, held_out, shared, self._has_smooth)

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
        if self._has_smooth:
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
