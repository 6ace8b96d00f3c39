"""Classification by a rule that is learnt in depth space."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metaestimators import available_if

from .._estimators import validation
from .._estimators.base import workers_of
from .._estimators.composite import has_table_scatter, new_part
from .._runtime.arrays import Array
from .._runtime.limits import SMALLEST
from .._scatter.classes import unseen_shift
from . import separator
from .base import Classifier, DepthSpace
from .checks import check_class_weight, check_classes
from .transformer import DepthTransformer


def _separator_has(method: str) -> Callable[["DDClassifier"], bool]:
    """A test, for `available_if`, of whether a classifier's separator has `method`."""

    def has_method(classifier: "DDClassifier") -> bool:
        rule = getattr(classifier, "separator_", classifier.separator)
        # None is logistic regression, which has every method.
        return rule is None or hasattr(rule, method)

    return has_method


class DDClassifier(Classifier):
    """Learn a rule in depth space, where a row is its depth in each class.

    The separator is trained on leave-one-out depths, from a `DepthTransformer`. On more
    than 10,000 rows it is trained on a stratified sample of that size.

    Parameters
    ----------
    delta, depth, scatter
        As in `DepthTransformer`. ``depth="both"`` is usually the most accurate.
    separator : classifier, optional
        A clone of it is fitted to the depths. The default is logistic regression on
        their logarithms; there a depth of 0, which needs ``delta=0``, counts as less
        than one row's mass, and the less the farther the class's centre is.
    class_weight : dict, "balanced" or None, default=None
        The weight of each class's rows for the separator. "balanced" gives each class
        the same total. Use it in place of oversampling, whose copies of a row make it
        look deeper in its class than a fresh row is.
    method, n_directions, n_starts, random_state, n_jobs, verbose
        As in `RobustHalfspaceDepth`.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    transformer_ : DepthTransformer
    separator_ : classifier
    delta_ : float
        The radius used.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if the columns had names.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from drhd import DDClassifier
    >>> X, y = load_wine(return_X_y=True)
    >>> classifier = DDClassifier().fit(X[::2], y[::2])
    >>> bool(classifier.score(X[1::2], y[1::2]) > 0.95)
    True
    """

    _added_parameters: ClassVar = {"depth": "halfspace", "class_weight": None}

    def __init__(
        self,
        delta: float | str = "auto",
        *,
        depth: str = "halfspace",
        scatter: Any = "mcd",
        separator: Any = None,
        class_weight: dict[Any, float] | str | None = None,
        method: str = "auto",
        n_directions: int = 1000,
        n_starts: int | str = "auto",
        random_state: Any = 0,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        super().__init__(
            delta,
            depth=depth,
            scatter=scatter,
            method=method,
            n_directions=n_directions,
            n_starts=n_starts,
            random_state=random_state,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        self.separator = separator
        self.class_weight = class_weight

    def fit(self, X: ArrayLike, y: ArrayLike) -> "DDClassifier":
        """Store each class, and fit the separator to leave-one-out depths.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)

        Returns
        -------
        self
        """
        with self._all_or_nothing():
            X, self.classes_, labels = check_classes(self, X, y)
            seed = self._draw_seed()
            # Only the default separator sees the logarithms of the depths.
            self._logarithms = self.separator is None
            self.separator_ = separator.new_separator(self.separator, seed)

            self._fit_transformer(X, labels, seed)

            training = separator.stratified_sample(labels, seed)
            self._fit_separator(X[training], labels[training])
        return self

    def _fit_transformer(self, X: Array, labels: Array, seed: int) -> None:
        self.transformer_ = new_part(self, DepthTransformer, random_state=seed)
        self.transformer_.fit(X, self.classes_[labels])
        self.delta_ = self.transformer_.delta_

        self._share_names(self.transformer_)
        for depth in self.transformer_.depths_:
            self._share_names(depth)

    def _fit_separator(self, X: Array, labels: Array) -> None:
        weights = check_class_weight(self.class_weight, self.classes_, labels)
        features = self._features(X)
        y = self.classes_[labels]
        if self._logarithms:
            own_class = (np.arange(len(X)), labels)
            features[own_class] += self._unseen_shift(X, labels)
            separator.fit_logistic(self.separator_, features, y, weights)
        else:
            separator.fit_given(self.separator_, features, y, weights)

    def _unseen_shift(self, X: Array, labels: Array) -> Array:
        """The change (n,) in each row's own log depth, had its scatter not seen it."""
        n, d = X.shape
        if not has_table_scatter(self) or self.delta_ == 0 or self.depth == "kernel":
            return np.zeros(n)
        space = self._depth_space()
        own_distances = space.distances(X)[np.arange(n), labels]
        class_sizes = np.array([len(depth.sample_) for depth in space.parts])
        return unseen_shift(own_distances, class_sizes[labels], d)

    def _depth_space(self) -> DepthSpace:
        return self.transformer_._depth_space()

    def _features(self, X: Array) -> Array:
        """What the separator sees of these checked rows."""
        depths = self._depth_space().depths(X, workers_of(self))
        return self._features_of_depths(depths, X)

    def _features_of_depths(self, depths: Array, X: Array | None) -> Array:
        """What the separator sees of depths: those of the rows X, if they are known."""
        if not self._logarithms:
            return depths

        if self.delta_ == 0:  # Tukey's depth can be 0, which has no logarithm
            space = self._depth_space()
            distances = np.zeros_like(depths) if X is None else space.distances(X)
            depths = np.maximum(depths, separator.tukey_floors(space.parts, distances))
        return np.log(np.maximum(depths, SMALLEST))

    def _predict_from_depths(self, depths: Array) -> Array:
        """The labels of points in depth space."""
        return self.separator_.predict(self._features_of_depths(depths, X=None))

    def predict(self, X: ArrayLike) -> Array:
        """The separator's class for each query.

        Parameters
        ----------
        X : array-like of shape (n_queries, n_features)

        Returns
        -------
        labels : ndarray of shape (n_queries,)
        """
        features = self._features(validation.check_queries(self, X))
        return self.separator_.predict(features)

    @available_if(_separator_has("predict_proba"))
    def predict_proba(self, X: ArrayLike) -> Array:
        """The separator's probability of each class.

        Parameters
        ----------
        X : array-like of shape (n_queries, n_features)

        Returns
        -------
        probabilities : ndarray of shape (n_queries, n_classes)
        """
        features = self._features(validation.check_queries(self, X))
        return self.separator_.predict_proba(features)

    @available_if(_separator_has("decision_function"))
    def decision_function(self, X: ArrayLike) -> Array:
        """The separator's decision function.

        Parameters
        ----------
        X : array-like of shape (n_queries, n_features)

        Returns
        -------
        scores : ndarray of shape (n_queries, n_classes), or (n_queries,) for two
        """
        features = self._features(validation.check_queries(self, X))
        return self.separator_.decision_function(features)
