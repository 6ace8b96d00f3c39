"""Classification by depth: the paper's rule, and a learnt one in depth space."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn import config_context
from sklearn.base import ClassifierMixin, is_classifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import has_fit_parameter

from .._runtime.arrays import Array
from .._runtime.limits import ROUNDING, SMALLEST
from .._runtime.seeding import seeded
from .._scatter import shrinkage
from . import validation
from .base import workers_of
from .composite import Composite, class_depths, class_distances
from .transformer import DepthTransformer

# The most that the tie-break adds to a score.
BUMP = 1e-9
# The separator learns from about this many rows at most, and from each class at least
# FEWEST, if it has them.
SEPARATOR_ROWS = 10_000
FEWEST = 20
# Log depths that differ between classes by less than this are the search's error.
LEAST_CONTRAST = 0.01
# A log depth this far below the median one is a wild row's, and must not pull the rule.
WILD_LOG = 12.0


class MaxDepthClassifier(ClassifierMixin, Composite):
    """Assign each query to the class in which it is deepest.

    A tie, such as outside every hull at ``delta=0`` or between depths of 1, goes to
    the class whose centre is nearest, in that class's own metric.

    Parameters
    ----------
    delta, scatter
        As in `DepthTransformer`.
    depth : {"halfspace", "kernel"}, default="halfspace"
        As in `DepthTransformer`.
    priors : array-like of shape (n_classes,), optional
        Probabilities, in the order of `classes_`, that multiply the depths. By default
        they are equal, as in the paper.
    method, n_directions, n_starts, random_state, n_jobs, verbose
        As in `RobustHalfspaceDepth`.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    depths_ : list of AffineInvariant or KernelDepth
        The depth of each class: with all its rows, or at most 1000 for the kernel.
    priors_ : ndarray of shape (n_classes,)
    delta_ : float
        The radius used.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if the columns had names.

    Examples
    --------
    >>> from drhd import MaxDepthClassifier
    >>> X, y = [[0], [1], [2], [7], [8], [9]], ["low"] * 3 + ["high"] * 3
    >>> MaxDepthClassifier().fit(X, y).predict([[-5], [3], [6]]).tolist()
    ['low', 'low', 'high']
    """

    def __init__(
        self,
        delta: float | str = "auto",
        *,
        depth: str = "halfspace",
        scatter: Any = "mcd",
        priors: ArrayLike | None = None,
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
        self.priors = priors

    def fit(self, X: ArrayLike, y: ArrayLike) -> "MaxDepthClassifier":
        """Store each class.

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
            self.priors_ = validation.check_priors(self.priors, len(self.classes_))
            self._fit_classes(X, labels, None)
        return self

    def _depths(self, X: Array) -> Array:
        return class_depths(self, X, workers_of(self))

    def _weighted_depths(self, X: ArrayLike) -> Array:
        X = validation.check_queries(self, X)
        scores = self._depths(X) * (self.priors_ / self.priors_.max())
        best = scores.max(axis=1, keepdims=True)
        tied = (scores >= best * (1 - ROUNDING)) & (self.priors_ > 0)
        if (rows := tied.sum(axis=1) > 1).any():
            distances = np.maximum(class_distances(self, X[rows]), SMALLEST)
            distances[~tied[rows]] = np.inf
            nearness = distances.min(axis=1, keepdims=True) / distances
            scores[rows] += BUMP * np.where(best > 0, best, 1)[rows] * nearness
        return scores

    def decision_function(self, X: ArrayLike) -> Array:
        """Each class's depth times its prior over the largest prior.

        Tied classes get up to 1e-9 more, the nearest the most.

        Parameters
        ----------
        X : array-like of shape (n_queries, n_features)

        Returns
        -------
        scores : ndarray of shape (n_queries, n_classes), or (n_queries,)
            For two classes, the second one's score less the first one's.
        """
        scores = self._weighted_depths(X)
        return scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else scores

    def predict(self, X: ArrayLike) -> Array:
        """The class with the highest score.

        Parameters
        ----------
        X : array-like of shape (n_queries, n_features)

        Returns
        -------
        labels : ndarray of shape (n_queries,)
        """
        best = self._weighted_depths(X).argmax(axis=1)
        return self.classes_[best]

    def _predict_depths(self, depths: Array) -> Array:
        """The rule in depth space, without the tie-break."""
        return self.classes_[(depths * self.priors_).argmax(axis=1)]


def _separator_has(method: str) -> Callable[[Any], bool]:
    def check(self: Any) -> bool:
        separator = getattr(self, "separator_", self.separator)
        return separator is None or hasattr(separator, method)

    return check


class DDClassifier(ClassifierMixin, Composite):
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

    _added_parameters: ClassVar = {"class_weight": None, "depth": "halfspace"}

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
            self.separator_ = _new_separator(self.separator, seed)
            params = self._params_for(DepthTransformer, random_state=seed)
            self.transformer_ = DepthTransformer(**params).fit(X, self.classes_[labels])
            self.delta_, self._kind = self.transformer_.delta_, self.depth
            for part in (self.transformer_, *self.transformer_.depths_):
                self._share_names(part)
            rows = _stratified(labels, seed)
            weights = self._row_weights(labels[rows])
            X, labels = X[rows], labels[rows]
            features, y = self._features(X), self.classes_[labels]
            if self._logarithms:
                features[np.arange(len(X)), labels] += self._unseen_shift(X, labels)
                _fit_logistic(self.separator_, features, y, weights)
            else:
                # The weights are addressed to a step, and need no routing.
                with config_context(enable_metadata_routing=False):
                    self.separator_.fit(features, y, **weights)
        return self

    def _unseen_shift(self, X: Array, labels: Array) -> Array:
        """The change in each row's own log depth, had its scatter not seen it.

        A row of leverage h would be 1 / sqrt(1 - h) times as far away. That matters
        with few rows for the columns, where depth falls as 1 / distance.
        """
        if not self._shrinks() or self.delta_ == 0 or self._kind == "kernel":
            return np.zeros(len(X))
        distances = class_distances(self.transformer_, X)[np.arange(len(X)), labels]
        sizes = np.array([len(depth.sample_) for depth in self.transformer_.depths_])
        return np.log1p(-shrinkage.leverages(distances, sizes[labels], X.shape[1])) / 2

    def _row_weights(self, labels: Array) -> dict[str, Array]:
        """The separator's `sample_weight`, as a keyword, if classes have weights."""
        if self.class_weight is None:
            return {}
        weights = validation.check_class_weight(
            self.class_weight, self.classes_, labels
        )
        last, prefix = self.separator_, ""
        while isinstance(last, Pipeline):
            prefix, last = f"{prefix}{last.steps[-1][0]}__", last[-1]
        if not has_fit_parameter(last, "sample_weight"):
            raise ValueError(
                f"class_weight needs a separator that takes sample_weight, which "
                f"{type(last).__name__} does not. Use another, or class_weight=None."
            )
        return {f"{prefix}sample_weight": weights[labels]}

    def _depths(self, X: Array) -> Array:
        return class_depths(self.transformer_, X, workers_of(self), leave_out=True)

    def _features(self, X: Array) -> Array:
        depths = self._depths(X)
        if self._logarithms and self.delta_ == 0:
            distances = class_distances(self.transformer_, X)
            return self._separated(depths, distances)
        return self._separated(depths, 0.0)

    def _separated(self, depths: Array, distances: Array | float) -> Array:
        """What the separator sees of these depths."""
        if not self._logarithms:
            return depths
        if self.delta_ > 0:
            return np.log(np.maximum(depths, SMALLEST))
        fitted = self.transformer_.depths_
        rows = np.array([len(depth.sample_) for depth in fitted])
        scale = np.mean([getattr(depth, "scale_", 1.0) for depth in fitted])
        floor = 1 / (2 * rows * (1 + distances / scale))
        return np.log(np.maximum(depths, np.maximum(floor, SMALLEST)))

    def _predict_depths(self, depths: Array) -> Array:
        """The rule in depth space."""
        return self.separator_.predict(self._separated(depths, 0.0))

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


def _new_separator(separator: Any, seed: int) -> Any:
    if separator is None:
        return LogisticRegression(max_iter=1000)
    if (
        isinstance(separator, type)
        or not hasattr(separator, "fit")
        or not is_classifier(separator)
    ):
        raise ValueError(
            "separator must be a scikit-learn classifier, such as "
            f"KNeighborsClassifier(), or None; got {separator!r}."
        )
    return seeded(separator, seed)


def _fit_logistic(
    model: Any, features: Array, y: Array, weights: dict[str, Array]
) -> None:
    """Fit in standard units, and leave the rule in those of the features.

    Log depths differ between classes by less, the more columns there are, so a penalty
    on the raw ones would underfit. Centring them also saves most of the iterations.
    """
    features = np.maximum(features, np.median(features) - WILD_LOG)
    centre = features.mean(axis=0)
    centred = features - centre
    scale = max((centred - centred.mean(axis=1, keepdims=True)).std(), LEAST_CONTRAST)
    model.fit(centred / scale, y, **weights)
    model.coef_ /= scale
    model.intercept_ -= model.coef_ @ centre


def _stratified(labels: Array, seed: int) -> Array:
    """The indices of the rows that the separator learns from."""
    if len(labels) <= SEPARATOR_ROWS:
        return np.arange(len(labels))
    rng, chosen = np.random.default_rng(seed), []
    for label, size in enumerate(np.bincount(labels)):
        quota = max(size * SEPARATOR_ROWS // len(labels), FEWEST)
        chosen.append(rng.permutation(np.flatnonzero(labels == label))[:quota])
    return np.sort(np.concatenate(chosen))
