"""The rule that `DDClassifier` learns in depth space."""

import inspect
from typing import Any, NamedTuple

import numpy as np
from sklearn import config_context
from sklearn.base import BaseEstimator, is_classifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from .._calibration.specs import DepthPart
from .._runtime.arrays import Array
from .._runtime.limits import SMALLEST
from .._runtime.masses import resample, weighted_order
from .._runtime.seeding import seeded
from .checks import LabelledRows
from .groups import class_members, in_turn

# The separator learns from about this many rows at most.
SEPARATOR_ROWS = 10_000
# In a sample of the rows each class has at least this many, or all of its rows.
MIN_CLASS_ROWS = 20
# With depth="all" a row's depths cost more, and the default separator makes do with
# this many rows, or with EVEN_CLASS_ROWS for each class if that is more.
EVEN_ROWS = 1200
EVEN_CLASS_ROWS = 80
# Log depths that differ between classes by less than this are the search's error.
MIN_CONTRAST = 0.01
# A log depth this far below the median one is a wild row's, and must not pull the rule.
WILD_LOG_DEPTH = 12.0
# The belief that a row is deepest in its own class has the weight of this many rows.
PRIOR_ROWS = 8.0


def new_separator(separator: Any, seed: int) -> BaseEstimator:
    """A seeded clone of the user's separator, or logistic regression for None."""
    if separator is None:
        return LogisticRegression(max_iter=1000)
    is_estimator = not isinstance(separator, type) and hasattr(separator, "fit")
    if not is_estimator or not is_classifier(separator):
        raise ValueError(
            "separator must be a scikit-learn classifier, such as "
            f"KNeighborsClassifier(), or None; got {separator!r}."
        )
    return seeded(separator, seed)


def stratified_sample(labels: Array, size: int, seed: int) -> Array:
    """The positions, in order, of about `size` rows at most, with every class."""
    n = len(labels)
    if n <= size:
        return np.arange(n)

    rng = np.random.default_rng(seed)
    chosen = []
    for label, class_size in enumerate(np.bincount(labels)):
        quota = max(class_size * size // n, MIN_CLASS_ROWS)
        members = np.flatnonzero(labels == label)
        chosen.append(rng.permutation(members)[:quota])
    return np.sort(np.concatenate(chosen))


class EvenSample(NamedTuple):
    """Rows that stand for all, with about as many from each class."""

    positions: Array  # (m,), among all rows
    weights: Array  # (m,), of mean 1, which restore the shares of the classes


def even_sample(labelled: LabelledRows, seed: int) -> EvenSample:
    """The rows that the default separator learns from with depth="all".

    They are the first rows that the transformer stores, whose local depths it has.
    """
    _, labels, masses = labelled
    class_sizes = np.bincount(labels)
    size = max(EVEN_ROWS, EVEN_CLASS_ROWS * len(class_sizes))
    chosen = in_turn(class_sizes.tolist(), size)
    positions = np.concatenate(class_members(labelled, seed))[chosen]

    _, chosen_labels, chosen_masses = labelled.where(positions)
    gains = np.bincount(labels, masses) / np.bincount(chosen_labels, chosen_masses)
    weights = gains[chosen_labels]
    if chosen_masses is not None:
        weights *= chosen_masses
    return EvenSample(positions, weights / weights.mean())


def fit_logistic(
    model: LogisticRegression, log_depths: Array, y: Array, weights: Array | None
) -> None:
    """Fit in standard units, and leave the rule in those of the `log_depths` (n, p).

    Log depths differ between classes by less, the more columns there are, so a penalty
    on the raw ones would underfit. Centring them also saves most of the iterations.
    """
    log_depths = _without_wild(log_depths)
    centre = log_depths.mean(axis=0)
    centred = log_depths - centre
    to_standard = _standard_units(centred, n_classes=len(np.unique(y)))

    prior = _prior_rows(y, weights, n_columns=log_depths.shape[1])
    if weights is None:
        weights = np.ones(len(y))
    model.fit(
        np.vstack([centred @ to_standard, prior.rows]),
        np.concatenate([y, prior.y]),
        sample_weight=np.concatenate([weights, prior.weights]),
    )

    model.coef_ = model.coef_ @ to_standard
    model.intercept_ -= model.coef_ @ centre


def _standard_units(centred: Array, n_classes: int) -> Array:
    """The symmetric map (p, p) of log depths (n, p) to what the penalty weighs alike.

    A view's depths are their mean over the classes, and the contrasts about it. Each
    view is put in the scale of its own contrasts, or the noisiest would decide. The
    views' means repeat one another, so they share the weight of one.
    """
    n_views = centred.shape[1] // n_classes
    to_mean = np.full((n_classes, n_classes), 1 / n_classes)
    to_contrasts = np.eye(n_classes) - to_mean
    spreads = [(view @ to_contrasts).std() for view in np.hsplit(centred, n_views)]
    scales = np.maximum(spreads, MIN_CONTRAST)
    return np.kron(np.diag(1 / scales), to_contrasts + to_mean / n_views)


class _Prior(NamedTuple):
    rows: Array
    y: Array
    weights: Array


def _prior_rows(y: Array, weights: Array | None, n_columns: int) -> _Prior:
    """A made-up row of each class, which is deeper there than in the other classes.

    A few rows with a weak signal can suggest by chance that deeper means less likely.
    These rows outweigh such chance, and do not change the shares of the classes.
    """
    classes, labels = np.unique(y, return_inverse=True)
    totals = np.bincount(labels, weights)
    is_own_column = np.tile(np.eye(len(classes)), n_columns // len(classes))
    contrasts = is_own_column - is_own_column.mean()
    return _Prior(contrasts / contrasts.std(), classes, PRIOR_ROWS * totals / len(y))


def logistic_loss(log_depths: Array, labels: Array, weights: Array | None) -> float:
    """The mean log loss of the default separator, on the rows that it is fitted to."""
    model = new_separator(None, seed=0)
    fit_logistic(model, log_depths, labels, weights)
    probabilities = model.predict_proba(_without_wild(log_depths))
    of_own_class = probabilities[np.arange(len(labels)), labels]
    losses = -np.log(np.maximum(of_own_class, SMALLEST))
    return float(np.average(losses, weights=weights))


def _without_wild(log_depths: Array) -> Array:
    return np.maximum(log_depths, np.median(log_depths) - WILD_LOG_DEPTH)


def fit_given(
    model: BaseEstimator, depths: Array, y: Array, weights: Array | None, seed: int
) -> None:
    """Fit the user's separator to `depths` (n, k). A resample may stand for weights."""
    fit_parameters = {}
    keyword = _weight_keyword(model)
    if weights is not None and keyword is not None:
        fit_parameters[keyword] = weights
    elif weights is not None:
        order = weighted_order(depths, weights, seed)
        _, firsts = np.unique(y[order], return_index=True)
        drawn = resample(weights[order], size=len(y))
        rows = order[np.append(drawn, np.setdiff1d(firsts, drawn))]  # with every class
        depths = depths[rows]
        y = y[rows]
    # The weights are addressed to a step, and need no routing.
    with config_context(enable_metadata_routing=False):
        model.fit(depths, y, **fit_parameters)


def check_takes_weights(model: BaseEstimator) -> None:
    """Refuse a separator that cannot take `class_weight`."""
    if _weight_keyword(model) is None:
        while isinstance(model, Pipeline):
            model = model[-1]
        raise ValueError(
            "class_weight needs a separator that takes sample_weight, which "
            f"{type(model).__name__} does not. Use another, or class_weight=None."
        )


def _weight_keyword(model: BaseEstimator) -> str | None:
    """Any keyword of `model.fit` for weights. In a pipeline it names the last step."""
    if isinstance(model, Pipeline):
        name, last_step = model.steps[-1]
        keyword = _weight_keyword(last_step)
        return None if keyword is None else f"{name}__{keyword}"
    if has_fit_parameter(model, "sample_weight"):
        return "sample_weight"
    if _takes_any_keyword(model):
        # A search for parameters, say, hands its keywords on to its estimator.
        inner = getattr(model, "estimator", None)
        return "sample_weight" if inner is None else _weight_keyword(inner)
    return None


def _takes_any_keyword(model: BaseEstimator) -> bool:
    parameters = inspect.signature(model.fit).parameters.values()
    return any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)


def tukey_floors(depths: list[DepthPart], distances: Array) -> Array:
    """What a depth of 0 counts as: under one row's mass, and the less the farther.

    `distances` (m, k) are from each query to the centre of each of the k `depths`.
    """
    class_sizes = np.array([len(depth.sample_) for depth in depths])
    # Only Euclidean depths have a scale. Mahalanobis distances need none.
    scale = np.mean([getattr(depth, "scale_", 1.0) for depth in depths])
    return 1 / (2 * class_sizes * (1 + distances / scale))
