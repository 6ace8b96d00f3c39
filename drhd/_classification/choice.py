"""Whether `DDClassifier(delta="auto")` takes the sharp depth or the smooth one.

The sharp depth follows each class's own shape. The smooth one, in the scatter that all
classes share, gives a nearly linear rule, which small or noisy tasks want. The default
separator is fitted to each, on depths that have not seen their own rows, and the lower
log loss wins.

The Mahalanobis depth 1 / (1 + distance²) in the shared scatter is much like the smooth
depth, and needs no search. So it is tried first, and if it loses, that settles it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._estimators.base import workers_of
from .._estimators.composite import Composite, DepthPart
from .._runtime.arrays import Array
from .._runtime.blocks import Workers
from .._runtime.seeding import shuffled_order
from .._scatter.shared import SharedScatter
from .base import DepthSpace
from .class_depths import fit_smooth_depths, fit_within_classes
from .cross_fitting import is_wide
from .separator import logarithms, logistic_loss, stratified_sample

# The choice is made on about this many rows at most. If the smooth depth wins, the
# others need no sharp depths, which cost the most.
TRIAL_ROWS = 600
# The smooth depth must lower the loss, summed over the rows, by more than chance does.
MIN_GAIN = 3.0


class Trial(NamedTuple):
    """The training rows on which the two depths are compared."""

    rows: Array  # (n, d)
    labels: Array  # (n,)
    sharp: Array  # (n, k), their sharp log depths, as if they were fresh rows


class SmoothDepths(NamedTuple):
    """The smooth depth of each class, and their scatter."""

    parts: list[DepthPart]
    shared: SharedScatter

    def training_features(self, rows: Array, labels: Array, workers: Workers) -> Array:
        """The log depths (n, k) of training rows, as if they were fresh rows."""
        space = DepthSpace(self.parts, span=None, leave_out=True)
        left_out = self.shared.left_out_distances(rows, labels)
        return logarithms(space.depths(rows, workers)) + left_out.log_depth_shifts()


class SmoothChoice(NamedTuple):
    """The smooth depths, where they have won the trial."""

    depths: SmoothDepths
    trial_features: Array  # (n, k), their `training_features` of the trial's rows


def trial_rows(X: Array, labels: Array, seed: int) -> Array:
    """Which rows (n,) make the choice. They do not depend on the order of the rows."""
    order = shuffled_order(X, seed)
    chosen = order[stratified_sample(labels[order], TRIAL_ROWS, seed)]
    in_trial = np.zeros(len(X), dtype=bool)
    in_trial[chosen] = True
    return in_trial


def smooth_if_better(
    model: Composite,
    groups: list[Array],
    trial: Trial,
    weigh: Callable[[Array], Array | None],
    seed: int,
) -> SmoothChoice | None:
    """The smooth depths of the `groups`; or None if the sharp ones do about as well.

    All rows lie in the classes' span. `weigh` gives their weights by their labels.
    """
    min_gain = MIN_GAIN
    if is_wide(groups):
        min_gain = 0.0  # so few rows hardly show a class's own shape
    rows, labels, sharp = trial
    weights = weigh(labels)
    loss_to_beat = logistic_loss(sharp, labels, weights) - min_gain / len(rows)

    shared = fit_within_classes(groups, seed)
    squares = shared.left_out_distances(rows, labels).of_both
    if logistic_loss(-np.log1p(squares), labels, weights) >= loss_to_beat:
        return None

    smooth = SmoothDepths(list(fit_smooth_depths(model, groups, shared, seed)), shared)
    features = smooth.training_features(rows, labels, workers_of(model))
    if logistic_loss(features, labels, weights) >= loss_to_beat:
        return None
    return SmoothChoice(smooth, features)
