"""False alarms and classification when 15% of the cells are missing at random."""

import warnings

import numpy as np
from common import data_folder, labelled_sets, table
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline

from drhd import DDClassifier, DepthOutlierDetector

SHARE = 0.15


def with_missing(X, rng):
    return np.where(rng.random(X.shape) < SHARE, np.nan, X)


def false_alarms(repeats=5):
    """At contamination=0.05, among all fresh rows, and those with and without NaN."""
    for depth in "halfspace", "kernel":
        for n, d in (1000, 4), (500, 10):
            rng, rates = np.random.default_rng(0), []
            detector = DepthOutlierDetector(depth=depth, contamination=0.05)
            for _ in range(repeats):
                X = rng.normal(size=(n + 1000, d)) + 2 * rng.normal(size=(n + 1000, 1))
                X = with_missing(X, rng)
                flagged = detector.fit(X[:n]).predict(X[n:]) == -1
                has_gap = np.isnan(X[n:]).any(axis=1)
                rates.append(
                    [
                        each.mean()
                        for each in (flagged, flagged[has_gap], flagged[~has_gap])
                    ]
                )
            yield depth, n, d, *(f"{rate:.1%}" for rate in np.mean(rates, axis=0))


def errors(folder):
    models = {
        "`DDClassifier`": DDClassifier(),
        "after `IterativeImputer`": make_pipeline(IterativeImputer(), DDClassifier()),
    }
    for name, model in models.items():
        rng, folds = (
            np.random.default_rng(0),
            StratifiedKFold(5, shuffle=True, random_state=0),
        )
        scores = [
            cross_val_score(model, with_missing(X, rng), y, cv=folds)
            for _, X, y in labelled_sets(folder)
        ]
        yield name, f"{1 - np.mean(scores):.1%}"


if __name__ == "__main__":
    folder = data_folder(__doc__)
    warnings.simplefilter("ignore")
    table(
        ["depth", "n", "d", "all rows", "with missing cells", "without"], false_alarms()
    )
    table(["classifier", "mean error"], errors(folder / "classification"))
