"""Outlier detection beside scikit-learn's detectors: quality, time and false alarms."""

import warnings

import numpy as np
from common import comparison, data_folder, labelled_sets, table, timed
from sklearn.covariance import EllipticEnvelope
from sklearn.ensemble import IsolationForest
from sklearn.model_selection import GridSearchCV, StratifiedKFold, train_test_split
from sklearn.neighbors import LocalOutlierFactor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import OneClassSVM

from drhd import DepthOutlierDetector, outlier_auc

SPLITS = 3
MOST_ROWS = 10_000
RADII = [0.01, 0.05, 0.2, 0.75, 2.0]
# The columns used, and the known outliers by 1-based row.
CLASSIC = {
    "hbk": (3, range(1, 15)),
    "starsCYG": (2, [11, 20, 30, 34]),
    "bushfire": (5, [*range(7, 12), *range(32, 39)]),
}


def detectors(seed):
    peers = {
        "forest": IsolationForest(random_state=seed),
        "LOF": LocalOutlierFactor(novelty=True),
        "SVM": OneClassSVM(),
        "envelope": EllipticEnvelope(random_state=seed),
    }
    folds = StratifiedKFold(3, shuffle=True, random_state=seed)
    grid = {"delta": RADII}
    return {
        "drhd": DepthOutlierDetector(),
        "drhd, tuned": GridSearchCV(
            DepthOutlierDetector(), grid, scoring=outlier_auc, cv=folds
        ),
        **{name: make_pipeline(StandardScaler(), peer) for name, peer in peers.items()},
    }


def trial(detector, X, X_test, y, y_test):
    """Only the tuned detector uses the training labels."""
    return outlier_auc(detector.fit(X, y), X_test, y_test)


def measure(X, y):
    """{detector: (mean ROC-AUC, mean seconds)} over stratified 70/30 splits."""
    runs, size = {}, min(len(X), MOST_ROWS)
    test = int(0.3 * size)
    for seed in range(SPLITS):
        split = train_test_split(
            X, y, train_size=size - test, test_size=test, stratify=y, random_state=seed
        )
        for name, detector in detectors(seed).items():
            runs.setdefault(name, []).append(timed(trial, detector, *split))
    return {name: np.mean(run, axis=0) for name, run in runs.items()}


def classic(folder):
    for name, (columns, rows) in CLASSIC.items():
        X = np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1)[:, :columns]
        y = np.isin(np.arange(1, len(X) + 1), rows)
        yield name, f"{outlier_auc(DepthOutlierDetector().fit(X), X, y):.3f}"


def false_alarms(repeats=30):
    """The share of fresh rows flagged at contamination=0.05."""
    settings = [(100, 10, 0.01), (300, 30, 0.1), (100, 10, 0.3), (40, 60, 0.1)]
    settings += [(n, d, "auto") for n, d in [(100, 10), (300, 30), (40, 60), (1000, 3)]]
    for n, d, delta in settings:
        rng, rates = np.random.default_rng(0), []
        for draw in (rng.standard_normal, rng.standard_exponential):
            for scatter in ("mcd", None):
                detector = DepthOutlierDetector(
                    delta, contamination=0.05, scatter=scatter
                )
                flags = [
                    detector.fit(draw((n, d))).predict(draw((300, d)))
                    for _ in range(repeats)
                ]
                rates.append(f"{np.mean(np.equal(flags, -1)):.1%}")
        yield n, d, delta, *rates


if __name__ == "__main__":
    folder = data_folder(__doc__)
    laws = ["normal", "normal, Euclidean", "exponential", "exponential, Euclidean"]
    table(["n", "d", "δ", *laws], false_alarms())
    table(["set", "ROC-AUC"], classic(folder / "classic"))
    # EllipticEnvelope warns of singular data, and the grid's largest radius saturates.
    warnings.simplefilter("ignore")
    comparison(labelled_sets(folder / "outliers"), measure, "{:.3f}")
