"""How typical a query is of each class: its p-value among the class's held-out rows.

The depths that the separator learnt from serve as those of held-out rows. But the
scales of the columns keep a trace of each row. It is alike in all classes, and does not
harm the separator. In a wide table it adds up, so that rows look deeper than fresh
ones. There the whole transformer is fitted again without each fold.
"""

from typing import Any

import numpy as np
from sklearn.base import clone

from .._calibration import joining
from .._calibration.calibrated import p_values
from .._calibration.folds import by_fold
from .._estimators.base import workers_of
from .._runtime.arrays import Array
from .._runtime.masses import masses_at, mean_one
from .._runtime.warning import ignoring
from .checks import LabelledRows
from .groups import Group, places_in_class, stacked
from .transformer import DepthTransformer

# Fewer folds would leave so few rows that all p-values came out too large.
N_FOLDS = 5
# The fit to all rows has given these.
REPEATED_WARNINGS = (
    "(The sample is degenerate|Most rows of a class|delta=.* is so large)"
)

# Saved models hold one for each class, so it is a plain dict, and its keys must stay:
#   "scales"  for each view, a `joining.Scale` as a dict; none for a single view
#   "scores"  (n,), of the class's held-out rows
#   "masses"  (n,) or None
Reference = dict[str, Any]


def fit_references(depths: Array, training: LabelledRows) -> list[Reference]:
    """The reference of each class, from the held-out `depths` (n, p) of its rows."""
    n_classes = training.labels.max() + 1
    references = []
    for label in range(n_classes):
        is_member = training.labels == label
        views = depths[is_member, label::n_classes]
        masses = mean_one(masses_at(training.masses, is_member))
        scales = []
        if views.shape[1] > 1:
            scales = [joining.fit_scale(view, masses)._asdict() for view in views.T]
        scores = joining.view_scores(scales, views).min(axis=1)
        references.append({"scales": scales, "scores": scores, "masses": masses})
    return references


def refitted_depths(transformer: DepthTransformer, groups: list[Group]) -> Array:
    """The depths (n, p) of the stacked groups, each by a fit without its fold."""
    labelled = stacked(groups)
    class_sizes = [group.size for group in groups]
    folds = places_in_class(class_sizes) % N_FOLDS
    is_alone = np.array(class_sizes)[labelled.labels] == 1  # and must stay its class

    def score_fold(fold: int) -> Array:
        unseeing = clone(transformer)
        with ignoring(REPEATED_WARNINGS, module=""):
            seen = labelled.where((folds != fold) | is_alone)
            unseeing._fit_labelled(seen, transformer.classes_, transformer._is_rough)
        rows = labelled.rows[folds == fold]
        return unseeing._depth_space().depths(rows, workers_of(transformer))

    return by_fold(score_fold, folds)


def class_p_values(references: list[Reference], depths: Array) -> Array:
    """The p-values (m, k) of queries with these `depths` (m, p)."""
    columns = []
    for label, reference in enumerate(references):
        views = depths[:, label :: len(references)]
        scores = joining.view_scores(reference["scales"], views).min(axis=1)
        columns.append(p_values(scores, reference["scores"], reference["masses"]))
    return np.column_stack(columns)
