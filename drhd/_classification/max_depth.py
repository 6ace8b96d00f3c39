"""The paper's classifier."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._estimators import validation
from .._estimators.base import workers_of
from .._estimators.composite import Classifier, class_depths, class_distances
from .._runtime.arrays import Array
from .._runtime.limits import ROUNDING, SMALLEST

# The most that the tie-break adds to a score.
BUMP = 1e-9


class MaxDepthClassifier(Classifier):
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
        The depth of each class: with all its rows, or for the kernel at most 50,000.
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
