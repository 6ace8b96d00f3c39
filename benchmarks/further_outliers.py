"""Outlier detection on 30 real tables that no default of the detector was chosen on.

They are the further tasks of the classifiers. The commoner class is the inliers, and
the first rows of the other, one for every nine inliers, are the outliers.
"""

import warnings
from functools import partial

import numpy as np
from common import comparison
from outliers import measure
from real_tables import further_tasks, task

INLIERS_PER_OUTLIER = 9
# Here the label follows from the other columns, which flatters a method with a scatter.
GIVEN_AWAY = ["causaldata/abortion:age", "mediation/jobs:treat"]


def outlier_sets():
    for text in further_tasks():
        X, y = task(text)  # whose rows are in random order
        is_inlier = y == np.bincount(y).argmax()
        is_kept = is_inlier | (
            np.cumsum(~is_inlier) <= is_inlier.sum() // INLIERS_PER_OUTLIER
        )
        yield text, X[is_kept], (~is_inlier[is_kept]).astype(int)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    figures = "ROC-AUC", "average precision"
    for setting in ("dirty", "clean"):
        by_set = partial(measure, clean=setting == "clean")
        comparison(f"further_{setting}", outlier_sets(), by_set, *figures, GIVEN_AWAY)
