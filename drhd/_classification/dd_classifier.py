"""Classification by a rule that is learnt in depth space."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metaestimators import available_if

from .._estimators import kinds, validation
from .._estimators.base import workers_of
from .._estimators.composite import Classifier, class_depths, class_distances
from .._runtime.arrays import Array
from .._runtime.limits import SMALLEST
from .._scatter.classes import unseen_shift
from . import separator
from .max_depth import MaxDepthClassifier
from .transformer import DepthTransformer


def _separator_has(method: str) -> Callable[[Any], bool]:
    def check(self: Any) -> bool:
        separator = getattr(self, "separator_", self.separator)
        return separator is None or hasattr(separator, method)

    return check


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

    _added_parameters: ClassVar = Classifier._added_parameters | {"class_weight": None}  # noqa: SLF001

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
            X, self.classes_, labels = validation.check_classes(self, X, y)
            seed = self._seed()
            self._logarithms = self.separator is None
            self.separator_ = separator.new_separator(self.separator, seed)
            self.transformer_ = kinds.part_of(self, DepthTransformer, random_state=seed)
            self.transformer_.fit(X, self.classes_[labels])
            self.delta_ = self.transformer_.delta_
            for part in (self.transformer_, *self.transformer_.depths_):
                self._share_names(part)
            rows = separator.stratified(labels, seed)
            X, labels = X[rows], labels[rows]
            weights = validation.check_class_weight(
                self.class_weight, self.classes_, labels
            )
            features, fit = self._features(X), separator.fit_given
            if self._logarithms:
                fit = separator.fit_logistic
                features[np.arange(len(X)), labels] += self._unseen_shift(X, labels)
            fit(self.separator_, features, self.classes_[labels], weights)
        return self

    def _unseen_shift(self, X: Array, labels: Array) -> Array | float:
        """The change in each row's own log depth, had its scatter not seen it."""
        if not kinds.is_tabular(self) or self.delta_ == 0 or self.depth == "kernel":
            return 0.0
        distances = class_distances(self.transformer_, X)[np.arange(len(X)), labels]
        sizes = np.array([len(depth.sample_) for depth in self.transformer_.depths_])
        return unseen_shift(distances, sizes[labels], X.shape[1])

    def _depths(self, X: Array) -> Array:
        return class_depths(self.transformer_, X, workers_of(self), leave_out=True)

    def _features(self, X: Array) -> Array:
        """What the separator sees of these rows."""
        return self._separated(self._depths(X), X)

    def _separated(self, depths: Array, X: Array | None = None) -> Array:
        """What it sees of depths: those of the rows X, if they are known."""
        if self._logarithms and self.delta_ == 0:
            distances = (
                0 * depths if X is None else class_distances(self.transformer_, X)
            )
            floors = separator.tukey_floors(self.transformer_.depths_, distances)
            depths = np.maximum(depths, floors)
        return np.log(np.maximum(depths, SMALLEST)) if self._logarithms else depths

    def _predict_depths(self, depths: Array) -> Array:
        """The rule in depth space."""
        return self.separator_.predict(self._separated(depths))

    def _ask(self, method: str, X: ArrayLike) -> Array:
        features = self._features(validation.check_queries(self, X))
        return getattr(self.separator_, method)(features)

    def predict(self, X: ArrayLike) -> Array:
        """The separator's class for each query.

        Parameters
        ----------
        X : array-like of shape (n_queries, n_features)

        Returns
        -------
        labels : ndarray of shape (n_queries,)
        """
        return self._ask("predict", X)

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
        return self._ask("predict_proba", X)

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
        return self._ask("decision_function", X)


def depth_space(
    classifier: MaxDepthClassifier | DDClassifier,
) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
    """A classifier's two halves: from checked rows to depths, and on to labels."""
    return classifier._depths, classifier._predict_depths  # noqa: SLF001
