"""The paper's classifier: the class in which a query is deepest."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._estimators.base import workers_of
from .._runtime import progress
from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._runtime.limits import ROUNDING, SMALLEST
from .._runtime.masses import resample, whole_counts
from .._runtime.warning import warn
from .base import Classifier, PerClassComposite
from .checks import LabelledRows, check_classes, check_priors
from .cross_fitting import hold_out
from .groups import stored_groups
from .space import DepthSpace, centre_distances, plain_depths

# The most that the tie-break adds to a score, as a share of that score.
TIE_BREAK = 1e-9
# Repeating rows by their counts costs little up to this many, or twice those given.
MAX_REPEATED_ROWS = 1000
# The rows of a class on which its prior is checked.
CHECKED_ROWS = 100
# A class is shut out if its prior leaves it at most this share of the rows that it
# would get by depth alone.
SHUT_OUT_SHARE = 0.1


class MaxDepthClassifier(Classifier, PerClassComposite):
    """Assign each query to the class in which it is deepest.

    A tie, such as outside every hull at ``delta=0`` or between depths of 1, goes to
    the class whose centre is nearest, in that class's own metric. As in the paper, a
    training row counts in its own class, so its accuracy on those rows says nothing.

    Parameters
    ----------
    delta, scatter, n_neighbors
        As in `DepthTransformer`.
    depth : {"halfspace", "kernel"}, default="halfspace"
        As in `DepthTransformer`.
    priors : array-like of shape (n_classes,), optional
        Probabilities, in the order of `classes_`, that multiply the depths. A pandas
        series with the classes as its index is read by label. By default they are
        equal, as in the paper. Depths differ less than densities do, so a small prior
        can shut out its class, which gets a warning.
    method, n_directions, n_starts, random_state, n_jobs, verbose
        As in `RobustHalfspaceDepth`.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    depths_ : list of AffineInvariant or KernelDepth
        The depth of each class. It stores all the class's rows, but a kernel depth
        stores at most 50,000.
    priors_ : ndarray of shape (n_classes,)
    delta_ : float
        The radius used.
    n_neighbors_ : int or None
        The number of neighbours used.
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
        n_neighbors: int | str | None = "auto",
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
            n_neighbors=n_neighbors,
            method=method,
            n_directions=n_directions,
            n_starts=n_starts,
            random_state=random_state,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        self.priors = priors

    def fit(
        self, X: ArrayLike, y: ArrayLike, *, sample_weight: ArrayLike | None = None
    ) -> "MaxDepthClassifier":
        """Store each class.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
        sample_weight : array-like of shape (n_samples,), optional
            The weights of the rows, which count only in proportion to the others of
            their class. So they do not act as `priors`. A row of weight 0 is absent.

        Returns
        -------
        self
        """
        with self._all_or_nothing(), self._showing_progress():
            labelled, self.classes_ = check_classes(
                self, X, y, sample_weight, holds_out=False
            )
            self.priors_ = check_priors(self.priors, self.classes_)
            self._fit_classes(_repeated_if_few(labelled))
            self._warn_if_priors_shut_out()
        return self

    @one_blas_thread
    def _fit_classes(self, labelled: LabelledRows) -> None:
        seed = self._draw_seed(len(labelled.rows))
        groups = self._fit_groups(labelled, max_rows=None, seed=seed)
        specs = self._resolve_for_classes(groups, seed)
        self._keep_depths(self._fit_parts(specs, groups))

    def _warn_if_priors_shut_out(self) -> None:
        """Depths can differ so little that the priors outweigh them in every row."""
        weights = self.priors_ / self.priors_.max()
        at_risk = np.flatnonzero((weights > 0) & (weights < 1))
        if len(at_risk) == 0:
            return

        progress.step("checking the priors")
        space = self._depth_space()
        groups = stored_groups(self.depths_)
        shut_out = []
        for label in at_risk.tolist():
            rows = groups[label].resample()[:CHECKED_ROWS]
            depths = space.depths(rows, workers_of(self))
            n_deepest = _count_wins(depths, label)
            n_predicted = _count_wins(depths * weights, label)
            if n_predicted <= SHUT_OUT_SHARE * n_deepest:
                shut_out.append(self.classes_.tolist()[label])
        if shut_out:
            warn(
                f"The priors shut out the classes {shut_out}, which will hardly ever "
                "be predicted: depths differ less than these priors do. Use "
                "DDClassifier, which learns how to weigh the classes, or leave the "
                "priors equal."
            )

    @one_blas_thread
    def _depth_space(self) -> DepthSpace:
        """Held-out depths, for pictures. The rule learns nothing, and needs none."""
        groups = stored_groups(self.depths_)
        specs = self._resolve_for_classes(groups, groups[0].seed)
        held_out = hold_out(specs.halfspace, groups)
        return DepthSpace(self.depths_, self._span, held_out, self._shared_scatter())

    def _class_scores(self, X: ArrayLike) -> Array:
        """The depths (m, n_classes), weighted by the priors, with ties broken."""
        X = self._check_queries(X)
        weights = self.priors_ / self.priors_.max()
        scores = plain_depths(self.depths_, self._span, X, workers_of(self)) * weights

        best_score = scores.max(axis=1, keepdims=True)
        is_best = (scores >= best_score * (1 - ROUNDING)) & (self.priors_ > 0)
        has_tie = is_best.sum(axis=1) > 1
        if has_tie.any():
            distances = centre_distances(self.depths_, self._span, X[has_tie])
            bonus = _tie_break(best_score[has_tie], is_best[has_tie], distances)
            scores[has_tie] += bonus
        return scores

    def decision_function(self, X: ArrayLike) -> Array:
        """Each class's depth times its prior over the largest prior.

        Ties are broken by adding up to 1e-9, and the nearest class gets the most.

        Parameters
        ----------
        X : array-like of shape (n_queries, n_features)

        Returns
        -------
        scores : ndarray of shape (n_queries, n_classes), or (n_queries,)
            For two classes, the second one's score less the first one's.
        """
        scores = self._class_scores(X)
        if len(self.classes_) == 2:
            return scores[:, 1] - scores[:, 0]
        return scores

    def predict(self, X: ArrayLike) -> Array:
        """The class with the highest score.

        Parameters
        ----------
        X : array-like of shape (n_queries, n_features)

        Returns
        -------
        labels : ndarray of shape (n_queries,)
        """
        best_class = self._class_scores(X).argmax(axis=1)
        return self.classes_[best_class]

    def _predict_from_depths(self, depths: Array) -> Array:
        """The labels of points (m, n_classes) in depth space, without the tie-break."""
        best_class = (depths * self.priors_).argmax(axis=1)
        return self.classes_[best_class]


def _repeated_if_few(labelled: LabelledRows) -> LabelledRows:
    """Rows with small counts as the repeated rows, so that the two fits are one."""
    counts = whole_counts(labelled.masses)
    if counts is None or counts.sum() > max(MAX_REPEATED_ROWS, 2 * len(counts)):
        return labelled
    rows, labels, _ = labelled.where(resample(counts))
    return LabelledRows(rows, labels, masses=None)


def _count_wins(scores: Array, label: int) -> int:
    """In how many rows of `scores` (m, k) this class is above all others."""
    rivals = np.delete(scores, label, axis=1).max(axis=1)
    return int(np.count_nonzero(scores[:, label] > rivals))


def _tie_break(best_score: Array, is_best: Array, distances: Array) -> Array:
    """What to add to the scores (m, k), so that the nearest of the tied classes wins.

    `is_best` (m, k) marks the classes that tie at the `best_score` (m, 1).
    """
    distances = np.maximum(distances, SMALLEST)
    distances[~is_best] = np.inf
    nearness = distances.min(axis=1, keepdims=True) / distances
    # A share of a score of 0 would break no tie.
    scale = np.where(best_score > 0, best_score, 1)
    return TIE_BREAK * scale * nearness
