"""Whether `DDClassifier(delta="auto")` takes the sharp depth or the smooth one.

The sharp depth follows each class's own shape. The smooth one, in the scatter that all
classes share, gives a nearly linear rule, which small or noisy tasks want. The default
separator is fitted to each, on depths that have not seen their own rows, and the lower
log loss wins.

The Mahalanobis depth 1 / (1 + distance²) in the shared scatter is much like the smooth
depth, and needs no search. So it is tried first, and if it loses, that settles it.
"""

import copy
from typing import NamedTuple

import numpy as np

from .._calibration.joining import logarithms
from .._estimators.base import workers_of
from .._runtime.arrays import Array
from .._runtime.masses import weighted_order
from .._scatter.span import onto_span
from .checks import LabelledRows
from .class_depths import fit_within_classes
from .cross_fitting import has_few_rows
from .groups import Group
from .separator import logistic_loss, stratified_sample
from .transformer import DepthTransformer

# The choice is made on about this many rows at most. If the smooth depth wins, the
# others need no sharp depths, which cost the most.
TRIAL_ROWS = 600
# The smooth depth must lower the loss, summed over the rows, by more than chance does.
MIN_GAIN = 3.0


class Trial(NamedTuple):
    """The training rows on which the two depths are compared."""

    rows: Array  # (n, d)
    labels: Array  # (n,)
    weights: Array | None  # (n,), for the separator
    sharp: Array  # (n, k), their sharp log depths, as if they were fresh rows


class Choice(NamedTuple):
    """The depths that have won the trial."""

    transformer: DepthTransformer
    trial_features: Array  # (n, k), their log depths of the trial's rows


def trial_rows(labelled: LabelledRows, seed: int) -> Array:
    """Which rows (n,) make the choice. They do not depend on the order of the rows."""
    X, labels, masses = labelled
    order = weighted_order(X, masses, seed)
    chosen = order[stratified_sample(labels[order], TRIAL_ROWS, seed)]
    in_trial = np.zeros(len(X), dtype=bool)
    in_trial[chosen] = True
    return in_trial


def sharp_or_smooth(
    sharp: DepthTransformer, groups: list[Group], trial: Trial, seed: int
) -> Choice:
    """The `sharp` depths of the `groups`, unless the smooth ones do clearly better."""
    min_gain = MIN_GAIN
    if has_few_rows(groups):
        min_gain = 0.0  # so few rows hardly show a class's own shape
    rows, labels, weights, sharp_features = trial
    loss_to_beat = logistic_loss(sharp_features, labels, weights) - min_gain / len(rows)

    space = sharp._depth_space()
    groups = [group.in_span(space.span) for group in groups]
    shared = fit_within_classes(groups)
    copies = space.copies_in_scatter(rows, labels)
    _, squares = shared.left_out_distances(onto_span(rows, space.span), labels, copies)
    if logistic_loss(-np.log1p(squares), labels, weights) >= loss_to_beat:
        return Choice(sharp, sharp_features)

    smooth = copy.copy(sharp).set_params(scatter="shared")
    smooth._fit_depths(groups, seed, shared)
    features = logarithms(smooth._depth_space().depths(rows, workers_of(smooth)))
    if logistic_loss(features, labels, weights) >= loss_to_beat:
        return Choice(sharp, sharp_features)
    return Choice(smooth, features)
