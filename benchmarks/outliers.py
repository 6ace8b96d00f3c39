"""Outlier detection beside scikit-learn's detectors: quality, time and false alarms."""

import warnings
from functools import partial

import numpy as np
from common import (
    comparison,
    data_folder,
    labelled_sets,
    record,
    split_once,
    table,
    timed,
)
from scipy.signal import lfilter
from sklearn.base import BaseEstimator
from sklearn.ensemble import IsolationForest
from sklearn.metrics import average_precision_score, roc_auc_score
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.neighbors import LocalOutlierFactor, NearestNeighbors
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import OneClassSVM

from drhd import DepthOutlierDetector, outlier_auc
from drhd._runtime.seeding import shuffled
from drhd._scatter.bulk import SUPPORT, Bulk
from drhd._scatter.marginals import POPULATION_ROWS

SPLITS = 3
MOST_ROWS, TUNED_ROWS = 10_000, 2000
DEPTHS = ["halfspace", "kernel"]
# The radii to tune among, as multiples of the default one.
RADIUS_FACTORS = np.array([0.1, 1, 2.5])
# The columns used, and the known outliers by 1-based row.
CLASSIC = {
    "hbk": (3, range(1, 15)),
    "starsCYG": (2, [11, 20, 30, 34]),
    "bushfire": (5, [*range(7, 12), *range(32, 39)]),
}


class Neighbours(BaseEstimator):
    """Minus the mean distance to the 5 nearest rows."""

    def fit(self, X, y=None):
        self.search_ = NearestNeighbors(n_neighbors=5).fit(X)
        return self

    def score_samples(self, X):
        return -self.search_.kneighbors(X)[0].mean(axis=1)


class Mahalanobis(BaseEstimator):
    """Minus the distance in the detector's own scatter."""

    def fit(self, X, y=None):
        rows = shuffled(np.asarray(X, dtype=float), 0)[:POPULATION_ROWS]
        self.units_ = Bulk(rows, min(len(rows), 1000), SUPPORT).scatter().units()
        return self

    def score_samples(self, X):
        return -self.units_.distances(X)


def skewed_cloud(repeats=10):
    """ROC-AUC for exponential columns, against rows just past their short side."""
    models = {f"depth, δ = {r}": DepthOutlierDetector(r) for r in (0.75, 0.1, 0.01)}
    for name, model in (models | {"Mahalanobis": Mahalanobis()}).items():
        rng, aucs = np.random.default_rng(0), []
        for _ in range(repeats):
            X, y = rng.exponential(size=(1400, 3)), np.arange(400) < 200
            X[1000:1200, 0] = -0.5
            aucs.append(outlier_auc(model.fit(X[:1000]), X[1000:], y))
        yield name, f"{np.mean(aucs):.3f}"


def detectors(seed):
    peers = {
        "forest": IsolationForest(random_state=seed),
        "LOF": LocalOutlierFactor(novelty=True),
        "SVM": OneClassSVM(),
        "5 neighbours": Neighbours(),
    }
    return {
        **{depth: DepthOutlierDetector(depth=depth) for depth in [*DEPTHS, "all"]},
        "Mahalanobis": Mahalanobis(),
        **{name: make_pipeline(StandardScaler(), peer) for name, peer in peers.items()},
    }


def splits(X, y, count=SPLITS, most=MOST_ROWS):
    return ((seed, split_once(X, y, most, seed)) for seed in range(count))


def trial(detector, X, X_test, y_test):
    scores = -detector.fit(X).score_samples(X_test)
    return roc_auc_score(y_test, scores), average_precision_score(y_test, scores)


def measure(X, y, clean):
    """{detector: (ROC-AUC, seconds, average precision)} over 70/30 splits."""
    runs = {}
    for seed, (rows, queries, labels, truth) in splits(X, y):
        rows = rows[labels == 0] if clean else rows
        for name, detector in detectors(seed).items():
            (auc, precision), seconds = timed(trial, detector, rows, queries, truth)
            runs.setdefault(name, []).append((auc, seconds, precision))
    return {name: np.mean(run, axis=0) for name, run in runs.items()}


def tuned(sets):
    """Mean ROC-AUC on one split, with delta chosen on a third of the training rows."""
    aucs = {depth: [] for depth in DEPTHS}
    for _, X, y in sets:
        ((_, (rows, queries, labels, truth)),) = splits(X, y, 1, TUNED_ROWS)
        fold = [
            next(StratifiedKFold(3, shuffle=True, random_state=0).split(rows, labels))
        ]
        for depth in DEPTHS:
            detector = DepthOutlierDetector(depth=depth).fit(rows)
            grid = {
                "delta": RADIUS_FACTORS * detector.delta_,
                "n_neighbors": [detector.n_neighbors_],
            }
            search = GridSearchCV(detector, grid, scoring=outlier_auc, cv=fold)
            models = detector, search.fit(rows, labels)
            aucs[depth].append([outlier_auc(model, queries, truth) for model in models])
    for depth, found in aucs.items():
        yield depth, *(f"{auc:.3f}" for auc in np.mean(found, axis=0))


def classic(folder):
    for name, (columns, rows) in CLASSIC.items():
        X = np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1)[:, :columns]
        y = np.isin(np.arange(1, len(X) + 1), rows)
        flagged = DepthOutlierDetector(contamination="auto").fit_predict(X) == -1
        auc = outlier_auc(DepthOutlierDetector().fit(X), X, y)
        yield name, f"{auc:.3f}", f"{flagged[y].sum()} of {y.sum()}", flagged[~y].sum()


def small_samples(repeats=40):
    """What contamination="auto" flags among 25 to 70 rows of 2 to 5 columns."""

    def graded(rng, shape, spacing):
        """15% to 33% of the rows lie from the bulk's edge to 12, 20 or 40 beyond."""
        n, d = shape
        X = rng.normal(size=shape)
        count = int(rng.uniform(0.15, 0.33) * n)
        distances = spacing(d**0.5 + 1.5, d**0.5 + rng.choice([12, 20, 40]), count)
        X[:count] *= (distances / np.linalg.norm(X[:count], axis=1))[:, None]
        is_far = np.linalg.norm(X, axis=1) > d**0.5 + 6
        return X, is_far, np.arange(n) >= count

    def clean(X):
        return X, np.zeros(len(X), dtype=bool), np.ones(len(X), dtype=bool)

    laws = {
        "normal": lambda rng, shape: clean(rng.normal(size=shape)),
        "Student's t, 3 degrees": lambda rng, shape: clean(rng.standard_t(3, shape)),
        "lognormal": lambda rng, shape: clean(rng.lognormal(size=shape)),
        "far rows at even steps": partial(graded, spacing=np.linspace),
        "far rows at even ratios": partial(graded, spacing=np.geomspace),
    }
    for name, draw in laws.items():
        rng = np.random.default_rng(1)
        far, ordinary = [], []
        for _ in range(repeats):
            shape = rng.integers(25, 71), rng.integers(2, 6)
            X, is_far, is_ordinary = draw(rng, shape)
            flagged = DepthOutlierDetector(contamination="auto").fit_predict(X) == -1
            far.extend(flagged[is_far])
            ordinary.extend(flagged[is_ordinary])
        yield name, f"{np.mean(far):.0%}" if far else "", f"{np.mean(ordinary):.1%}"


def false_alarms(repeats=20):
    """The share of fresh rows flagged at contamination=0.05."""
    variants = [{}, {"scatter": "empirical"}, {"depth": "kernel"}]
    for n, d, factor in [(1000, 3, 0), (100, 10, 0), (100, 25, 2), (40, 60, 0)]:
        rng, rates = np.random.default_rng(0), []
        for options in variants:
            detector, flags = DepthOutlierDetector(contamination=0.05, **options), []
            for _ in range(repeats):
                X = rng.normal(size=(n + 200, d)) + factor * rng.normal(
                    size=(n + 200, 1)
                )
                flags.append(detector.fit(X[:n]).predict(X[n:]))
            rates.append(f"{np.mean(np.equal(flags, -1)):.1%}")
        yield n, d, factor, *rates


def repeated_rows(repeats=10):
    """The same, where training rows are alike or are not numbers."""

    def series(rng, n):
        return lfilter([1], [1, -0.9], rng.normal(size=(n + 100, 5)), axis=0)[100:]

    def replicates(rng, copies, noise):
        X = np.tile(rng.normal(size=(300, 5)), (copies, 1))
        X += noise * rng.normal(size=X.shape)
        return X, np.arange(len(X)) % 300, rng.normal(size=(500, 5))

    cases = {
        "each row twice": lambda rng: replicates(rng, 2, 0),
        "noisy triplicates": lambda rng: replicates(rng, 3, 0.05),
        "AR(1) series, φ = 0.9": lambda rng: (
            series(rng, 1000),
            np.arange(1000) // 100,
            series(rng, 1000),
        ),
    }
    for name, case in cases.items():
        rng, rates = np.random.default_rng(0), []
        for X, groups, Z in (case(rng) for _ in range(repeats)):
            detectors = (
                DepthOutlierDetector(depth=depth, contamination=0.05)
                for depth in DEPTHS
            )
            rates.append(
                [
                    np.mean(each.fit(X, groups=g).predict(Z) < 0)
                    for each in detectors
                    for g in (None, groups)
                ]
            )
        yield name, *(f"{rate:.1%}" for rate in np.mean(rates, axis=0))
    bits = np.random.default_rng(0).random((repeats, 1000, 256)) < 0.1
    detector = DepthOutlierDetector(
        depth="kernel", metric="jaccard", contamination=0.05
    )
    rate = np.mean([detector.fit(X[:500]).predict(X[500:]) < 0 for X in bits])
    yield "fingerprints, by Jaccard's distance", "", "", f"{rate:.1%}", ""


if __name__ == "__main__":
    folder = data_folder(__doc__)
    # Some samples are degenerate, and the grid's largest radius saturates.
    warnings.simplefilter("ignore")
    for setting in ("dirty", "clean"):
        sets = labelled_sets(folder / "outliers")
        by_set = partial(measure, clean=setting == "clean")
        comparison(f"adbench_{setting}", sets, by_set, "ROC-AUC", "average precision")
    header = ["n", "d", "shared factor", "default", "empirical", "kernel"]
    record("threshold", header, false_alarms())
    header = ["rows", "halfspace", "with groups", "kernel", "with groups"]
    table(header, repeated_rows())
    table(["score", "ROC-AUC"], skewed_cloud())
    header = ["set", "ROC-AUC", "known outliers flagged", "others flagged"]
    record("classic_outliers", header, classic(folder / "classic"))
    record(
        "small_samples",
        ["sample", "far rows flagged", "others flagged"],
        small_samples(),
    )
    table(["depth", "default δ", "tuned δ"], tuned(labelled_sets(folder / "outliers")))
