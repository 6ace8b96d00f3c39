"""The rule that `DDClassifier` learns in depth space."""

from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import is_classifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from .._runtime.arrays import Array
from .._runtime.seeding import seeded

# The separator learns from about this many rows at most, and from each class at least
# FEWEST, if it has them.
SEPARATOR_ROWS = 10_000
FEWEST = 20
# Log depths that differ between classes by less than this are the search's error.
LEAST_CONTRAST = 0.01
# A log depth this far below the median one is a wild row's, and must not pull the rule.
WILD_LOG = 12.0


def new_separator(separator: Any, seed: int) -> Any:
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


def fit_logistic(model: Any, features: Array, y: Array, weights: Array | None) -> None:
    """Fit in standard units, and leave the rule in those of the features.

    Log depths differ between classes by less, the more columns there are, so a penalty
    on the raw ones would underfit. Centring them also saves most of the iterations.
    """
    features = np.maximum(features, np.median(features) - WILD_LOG)
    centre = features.mean(axis=0)
    centred = features - centre
    scale = max((centred - centred.mean(axis=1, keepdims=True)).std(), LEAST_CONTRAST)
    model.fit(centred / scale, y, sample_weight=weights)
    model.coef_ /= scale
    model.intercept_ -= model.coef_ @ centre


def stratified(labels: Array, seed: int) -> Array:
    """The indices of the rows that the separator learns from."""
    if len(labels) <= SEPARATOR_ROWS:
        return np.arange(len(labels))
    rng, chosen = np.random.default_rng(seed), []
    for label, size in enumerate(np.bincount(labels)):
        quota = max(size * SEPARATOR_ROWS // len(labels), FEWEST)
        chosen.append(rng.permutation(np.flatnonzero(labels == label))[:quota])
    return np.sort(np.concatenate(chosen))


def fit_given(model: Any, features: Array, y: Array, weights: Array | None) -> None:
    """Fit the user's separator. The weights go to the last step of a pipeline."""
    last, prefix = model, ""
    while isinstance(last, Pipeline):
        prefix, last = f"{prefix}{last.steps[-1][0]}__", last[-1]
    if weights is not None and not has_fit_parameter(last, "sample_weight"):
        raise ValueError(
            f"class_weight needs a separator that takes sample_weight, which "
            f"{type(last).__name__} does not. Use another, or class_weight=None."
        )
    keywords = {} if weights is None else {f"{prefix}sample_weight": weights}
    # The weights are addressed to a step, and need no routing.
    with config_context(enable_metadata_routing=False):
        model.fit(features, y, **keywords)


def tukey_floors(depths: list[Any], distances: Array) -> Array:
    """What a depth of 0 counts as: under one row's mass, and the less the farther."""
    rows = np.array([len(depth.sample_) for depth in depths])
    scale = np.mean([getattr(depth, "scale_", 1.0) for depth in depths])
    return 1 / (2 * rows * (1 + distances / scale))
