"""Classification by a rule that is learnt in depth space."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metaestimators import available_if

from .._calibration.joining import logarithms
from .._calibration.specs import is_named
from .._estimators import validation
from .._estimators.base import workers_of
from .._runtime import progress
from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._runtime.masses import mean_one
from .._runtime.seeding import shuffled
from .._scatter.units import difference
from . import choice, membership, separator
from .base import Classifier
from .checks import LabelledRows, check_class_weight, check_classes
from .cross_fitting import has_few_rows
from .groups import Group, class_groups, stacked, stored_groups
from .space import DepthSpace, centre_distances
from .transformer import CLASS_ROWS, DepthTransformer

# The rows of the largest class whose differences stand for those within a class of one.
STEP_ROWS = 10
# Up to this many rows times classes, a longer search costs only a moment.
MAX_FULL_DEPTHS = 3000


def _separator_has(method: str) -> Callable[["DDClassifier"], bool]:
    """A test, for `available_if`, of whether a classifier's separator has `method`."""

    def has_method(classifier: "DDClassifier") -> bool:
        rule = getattr(classifier, "separator_", classifier.separator)
        # None is logistic regression, which has every method.
        return rule is None or hasattr(rule, method)

    return has_method


class DDClassifier(Classifier):
    """Learn a rule in depth space, where a row is its depth in each class.

    The separator is trained on held-out depths, from a `DepthTransformer`. On more
    than 10,000 rows it is trained on a stratified sample of that size. With
    ``depth="all"`` the default separator learns from 1200 rows, or from 80 for each
    class if that is more.

    If rows times classes exceed 3000, the default separator gets depths from a shorter
    search. They are a few per cent too high, which it learns past. A number for
    `n_starts` asks for a full search.

    Parameters
    ----------
    delta : float or "auto", default="auto"
        As in `DepthTransformer`. But if `depth`, `scatter` and `separator` have their
        defaults, "auto" chooses between two halfspace depths by their cross-fitted log
        loss. The sharp one is ``DDClassifier(0.02)``. The smooth one is
        ``DDClassifier(0.75, scatter="shared")``, and gives a nearly linear rule.
    depth, scatter, n_neighbors
        As in `DepthTransformer`. ``depth="all"`` is usually the most accurate.
    separator : classifier, optional
        A clone of it is fitted to the depths. The default is logistic regression on
        their logarithms. At ``delta=0`` a depth can be 0, which has no logarithm. It is
        then replaced by a small number that falls with the distance from the class.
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
        Its `scatter` is "shared" if "auto" chose the smooth depth.
    separator_ : classifier
    delta_ : float
        The radius used. It is 0.75 if "auto" chose the smooth depth.
    n_neighbors_ : int or None
        The number of neighbours used.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if the columns had names.

    Notes
    -----
    The choice between the sharp and the smooth depth is made on about 600 rows at most.
    The smooth one must lower the summed log loss by more than 3, or by any amount if
    there are fewer than two rows for each column.

    The default separator puts each kind of depth in the scale of its own differences
    between classes, so that a noisy one does not drown the others. It also sees a
    made-up row for each class, which is deepest in that class. These weigh as much as 8
    rows in all. Without them it often learns from a small, noisy sample that deeper
    means less likely. The only row of a class is seen at the depth that a fresh row
    would have.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from drhd import DDClassifier
    >>> X, y = load_wine(return_X_y=True)
    >>> classifier = DDClassifier().fit(X[::2], y[::2])
    >>> bool(classifier.score(X[1::2], y[1::2]) > 0.95)
    True
    """

    _added_parameters: ClassVar = {"class_weight": None}

    def __init__(
        self,
        delta: float | str = "auto",
        *,
        depth: str = "halfspace",
        scatter: Any = "mcd",
        n_neighbors: int | str | None = "auto",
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
            n_neighbors=n_neighbors,
            method=method,
            n_directions=n_directions,
            n_starts=n_starts,
            random_state=random_state,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        self.separator = separator
        self.class_weight = class_weight

    def fit(
        self, X: ArrayLike, y: ArrayLike, *, sample_weight: ArrayLike | None = None
    ) -> "DDClassifier":
        """Store each class, and fit the separator to held-out depths.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
        sample_weight : array-like of shape (n_samples,), optional
            The weights of the rows, which count only in proportion to one another. A
            row of weight 0 is absent, and any other is left out whole, so expand a
            table of counts. The separator learns with the weights, times
            `class_weight`. One that takes none learns from a resample.

        Returns
        -------
        self
        """
        with self._all_or_nothing(), self._showing_progress():
            labelled, self.classes_ = check_classes(
                self, X, y, sample_weight, holds_out=True
            )
            seed = self._draw_seed(len(labelled.rows))
            # Only the default separator sees the logarithms of the depths.
            self._logarithms = self.separator is None
            self.separator_ = separator.new_separator(self.separator, seed)
            if self.class_weight is not None:
                separator.check_takes_weights(self.separator_)

            self.transformer_ = self._new_transformer(seed)
            n_depths = len(labelled.rows) * len(self.classes_)
            is_rough = self.separator is None and n_depths > MAX_FULL_DEPTHS
            self.transformer_._fit_labelled(labelled, self.classes_, is_rough)

            progress.step("scoring the training rows")
            training, weights = self._training_rows(labelled, seed)
            if self._chooses_depth():
                features = self._choose_depth(labelled, training, seed)
            else:
                features = self._features(training.rows)
            if self._logarithms:
                self._move_lone_rows(features, training.rows, training.labels, seed)
            progress.step("fitting the separator")
            self._fit_separator(features, training.labels, weights, seed)

            # None until `p_values` needs them, where they cost more than this fit.
            self._references: list[membership.Reference] | None = None
            if not has_few_rows(self._stored_groups()):
                depths = self._as_depths(features)
                self._references = membership.fit_references(depths, training)

            self.delta_ = self.transformer_.delta_
            self.n_neighbors_ = self.transformer_.n_neighbors_
            self._share_names(self.transformer_)
            for depth in self.transformer_.depths_:
                self._share_names(depth)
        return self

    def _new_transformer(self, seed: int) -> DepthTransformer:
        names = DepthTransformer().get_params()
        parameters = {name: getattr(self, name) for name in names}
        return DepthTransformer(**parameters).set_params(random_state=seed)

    def _migrate(self, saved_format: int) -> None:
        if saved_format < 5:
            self.n_neighbors_ = self.transformer_.n_neighbors_
            self._references = None

    def _training_rows(
        self, labelled: LabelledRows, seed: int
    ) -> tuple[LabelledRows, Array | None]:
        """The rows that the separator learns from, and any weights."""
        if self.depth == "all" and self.separator is None:
            positions, weights = separator.even_sample(labelled, seed)
            class_weights = self._class_weights(labelled)
            if class_weights is not None:
                weights = weights * class_weights[positions]
            return labelled.where(positions), weights

        size = separator.SEPARATOR_ROWS
        training = labelled.where(
            separator.stratified_sample(labelled.labels, size, seed)
        )
        return training, self._row_weights(training)

    def _class_weights(self, rows: LabelledRows) -> Array | None:
        """The weights (n,) that `class_weight` gives to these rows."""
        return check_class_weight(
            self.class_weight, self.classes_, rows.labels, rows.masses
        )

    def _row_weights(self, rows: LabelledRows) -> Array | None:
        """Those, times the rows' own."""
        masses = mean_one(rows.masses)
        class_weights = self._class_weights(rows)
        if masses is None:
            return class_weights
        if class_weights is None:
            return masses
        return masses * class_weights

    def _chooses_depth(self) -> bool:
        """Whether all that bears on the choice of sharp or smooth is left to us."""
        is_default_depth = self.depth == "halfspace" and is_named(self.scatter, "mcd")
        is_auto = validation.is_auto(self.delta)
        return is_auto and is_default_depth and self.separator is None

    @one_blas_thread
    def _choose_depth(
        self, labelled: LabelledRows, training: LabelledRows, seed: int
    ) -> Array:
        """Keep the sharp depths, or take smooth ones if those classify better.

        Returns the features of the `training` rows, which are some of the `labelled`.
        """
        groups = class_groups(labelled, CLASS_ROWS, seed)
        in_trial = choice.trial_rows(training, seed)
        tried = training.where(in_trial)
        weights = self._row_weights(tried)
        trial = choice.Trial(
            tried.rows, tried.labels, weights, self._features(tried.rows)
        )

        progress.step("choosing the sharp or the smooth depth")
        features = np.empty((len(in_trial), len(groups)))
        self.transformer_, features[in_trial] = choice.sharp_or_smooth(
            self.transformer_, groups, trial, seed
        )
        if not in_trial.all():
            features[~in_trial] = self._features(training.rows[~in_trial])
        return features

    def _move_lone_rows(
        self, features: Array, X: Array, labels: Array, seed: int
    ) -> None:
        """Give the only row of a class a fresh row's `features` there, in place.

        It cannot be left out, and so has depth 1, which no fresh row comes near. A
        fresh row is about as far from it as two rows of the largest class are apart.
        """
        class_sizes = np.bincount(labels)
        lone_rows = np.flatnonzero(class_sizes[labels] == 1)
        if len(lone_rows) == 0 or class_sizes.max() == 1:
            return

        largest = shuffled(X[labels == class_sizes.argmax()], seed)[:STEP_ROWS]
        steps = difference(largest[1:], largest[:-1])
        for row in lone_rows:
            fresh = self._features(difference(X[row], steps))
            own_columns = slice(labels[row], None, len(class_sizes))
            features[row, own_columns] = np.median(fresh[:, own_columns], axis=0)

    def _fit_separator(
        self, features: Array, labels: Array, weights: Array | None, seed: int
    ) -> None:
        y = self.classes_[labels]
        if self._logarithms:
            separator.fit_logistic(self.separator_, features, y, weights)
        else:
            separator.fit_given(self.separator_, features, y, weights, seed)

    def _stored_groups(self) -> list[Group]:
        return stored_groups(self.transformer_.depths_[: len(self.classes_)])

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

        if self.transformer_.delta_ == 0:
            # Tukey's depth can be 0, which has no logarithm.
            space = self._depth_space()
            distances = np.zeros_like(depths)
            if X is not None:
                distances = centre_distances(space.parts, space.span, X)
            depths = np.maximum(depths, separator.tukey_floors(space.parts, distances))
        return logarithms(depths)

    def _as_depths(self, features: Array) -> Array:
        return np.exp(features) if self._logarithms else features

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
        features = self._features(self._check_queries(X))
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
        features = self._features(self._check_queries(X))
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
        features = self._features(self._check_queries(X))
        return self.separator_.decision_function(features)

    def p_values(self, X: ArrayLike) -> Array:
        """For each class, the share of its held-out rows that are no deeper than X.

        Probabilities only compare the classes. A query with no large p-value belongs to
        none of them. A fresh row of a class has a p-value of at most a there with a
        probability of about a, since the query counts as one of the rows.

        With several depths for each class, rows are ranked by the least of their
        p-values in those. With `sample_weight`, shares are of the class's weight. With
        fewer than two rows for each column, the first call takes as long as five fits.

        Parameters
        ----------
        X : array-like of shape (n_queries, n_features)

        Returns
        -------
        p : ndarray of shape (n_queries, n_classes)
            At least 1 / (n + 1), if the separator has learnt from n rows of the class.
            With weights, n is their effective number.

        Examples
        --------
        >>> from sklearn.datasets import load_iris
        >>> from drhd import DDClassifier
        >>> classifier = DDClassifier().fit(*load_iris(return_X_y=True))
        >>> classifier.p_values([[5, 3.4, 1.5, 0.2], [9, 2, 9, 4]]) > 0.05
        array([[ True, False, False],
               [False, False, False]])
        """
        X = self._check_queries(X)
        if self._references is None:
            groups = self._stored_groups()
            stored = stacked(groups)
            held_out = membership.refitted_depths(self.transformer_, groups)
            held_out = self._as_depths(self._features_of_depths(held_out, stored.rows))
            self._references = membership.fit_references(held_out, stored)
        depths = self._as_depths(self._features(X))
        return membership.class_p_values(self._references, depths)
