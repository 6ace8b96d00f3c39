"""The detector on 137 labelled tasks, and on faults that are planted in their rows.

Its constants were chosen on every second task, from the first. The others are unseen.
"""

import argparse
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from common import labelled_sets, normal, peak_mib, record, table, timed
from sklearn.covariance import LedoitWolf
from sklearn.ensemble import IsolationForest
from sklearn.metrics import average_precision_score, roc_auc_score
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import StandardScaler

from drhd import DepthOutlierDetector, outlier_report
from drhd._estimators.axes_depth import AUTO_DELTA as AXES_DELTA
from drhd._outliers.base import AUTO_DELTA

PARTS = ["tasks", "faults", "auto", "blame", "radius", "time"]
DEPTHS = ["all", "axes", "halfspace", "kernel"]
FAULTS = ["shuffled", "shifted", "cluster", "masked"]
RADIUS_MULTIPLES = [0.03, 0.3, 1, 3]
# A column with more distinct values than this is a measurement.
MEASURED_VALUES = 15


def by_estimator(estimator, X, Z):
    return -estimator.fit(X).score_samples(X if Z is None else Z)


def neighbours(X, Z):
    return NearestNeighbors(n_neighbors=5).fit(X).kneighbors(Z)[0][:, -1]


def mahalanobis(X, Z):
    return LedoitWolf().fit(X).mahalanobis(X if Z is None else Z)


def mixture(X, Z):
    count = min(4, len(X) // 20 + 1)
    return by_estimator(GaussianMixture(count, reg_covar=0.01, random_state=0), X, Z)


def standardised(rank, X, Z):
    scaler = StandardScaler().fit(X)
    return rank(scaler.transform(X), None if Z is None else scaler.transform(Z))


# Each gives high scores to the outliers among the queries Z, or for None among X.
PEERS = {
    "forest": partial(by_estimator, IsolationForest(random_state=0)),
    "5 neighbours": partial(standardised, neighbours),
    "Mahalanobis": partial(standardised, mahalanobis),
    "four Gaussians": partial(standardised, mixture),
}
RANKERS = {
    depth: partial(by_estimator, DepthOutlierDetector(depth=depth)) for depth in DEPTHS
} | PEERS


def read_tasks(folder):
    return sorted(labelled_sets(folder / "outlier_tasks"), key=lambda task: task[0])


def measured_columns(X):
    return [j for j, x in enumerate(X.T) if len(np.unique(x)) > MEASURED_VALUES]


def qualities(rank, X, y):
    """ROC-AUC and average precision with all rows fitted, and with half the inliers."""
    is_fitted = (y == 0) & (np.cumsum(y == 0) <= np.sum(y == 0) // 2)
    trials = [(y, rank(X, None)), (y[~is_fitted], rank(X[is_fitted], X[~is_fitted]))]
    measures = [roc_auc_score, average_precision_score]
    return [measure(*trial) for measure in measures for trial in trials]


def compare_on_tasks(tasks):
    results = {
        name: np.array([qualities(rank, X, y) for _, X, y in tasks])
        for name, rank in RANKERS.items()
    }
    header = [
        "ROC-AUC, dirty",
        "ROC-AUC, clean",
        "precision, dirty",
        "precision, clean",
    ]
    for title, half in [("unseen tasks", np.s_[1::2]), ("tuning tasks", np.s_[::2])]:
        means = {name: found[half].mean(axis=0) for name, found in results.items()}
        rows = [[name, *(f"{x:.3f}" for x in mean)] for name, mean in means.items()]
        table([title, *header], rows)

    unseen = {name: found[1::2, :2] for name, found in results.items()}
    leads = {name: unseen["all"] - unseen[name] for name in PEERS}
    rows = [[name, *map(with_error, lead.T)] for name, lead in leads.items()]
    table(["lead of `all` on unseen tasks over", "dirty", "clean"], rows)
    record("worst_losses", ["task", "setting", *RANKERS], worst_losses(tasks, results))

    rows = [
        [task[0], ["tuning", "unseen"][i % 2], name, *(f"{x:.4f}" for x in found[i])]
        for i, task in enumerate(tasks)
        for name, found in results.items()
    ]
    record("outlier_tasks", ["task", "half", "method", *header], rows)


def by_radius(tasks):
    """The mean ROC-AUCs on the unseen tasks, at multiples of each default radius."""
    for depth in DEPTHS:
        for multiple in RADIUS_MULTIPLES:
            rank = partial(at_multiple, depth, multiple)
            aucs = [qualities(rank, X, y)[:2] for _, X, y in tasks[1::2]]
            yield depth, multiple, *(f"{auc:.4f}" for auc in np.mean(aucs, axis=0))


def at_multiple(depth, multiple, X, Z):
    detector = DepthOutlierDetector(depth=depth)
    if depth == "kernel":  # whose default radius comes from the data
        detector.fit(X).set_params(n_neighbors=detector.n_neighbors_)
        delta = detector.delta_
    else:
        delta = AXES_DELTA if depth == "axes" else AUTO_DELTA
    return by_estimator(detector.set_params(delta=multiple * delta), X, Z)


def with_error(values):
    return f"{values.mean():.3f} ± {values.std(ddof=1) / np.sqrt(len(values)):.3f}"


def worst_losses(tasks, results):
    """The ten tasks on which "all" is farthest behind the best peer in a setting."""
    best_peer = np.max([results[name][:, :2] for name in PEERS], axis=0)
    losses = best_peer - results["all"][:, :2]
    for i in np.argsort(-losses.max(axis=1))[:10]:
        setting = losses[i].argmax()
        aucs = [f"{found[i, setting]:.2f}" for found in results.values()]
        yield tasks[i][0], ["dirty", "clean"][setting], *aucs


def planted(X, fault):
    """Rows with a fault in the first ones, and labels: -1 for a row not to score."""
    rng = np.random.default_rng(1)
    X = X.copy()
    measured = measured_columns(X)
    spread = X.std(axis=0)
    count = int(len(X) * (0.2 if fault == "cluster" else 0.04))
    y = (np.arange(len(X)) < count).astype(int)

    if fault == "shuffled":
        for j in measured:
            X[:count, j] = rng.choice(X[:, j], count)
        return X, y
    columns = measured if fault == "shifted" else rng.choice(measured, 3, replace=False)
    if fault == "cluster":
        centre = X[-1].copy()
        steps = 5 * spread[columns] * rng.choice([-1, 1], 3)
        centre[columns] = np.median(X[:, columns], axis=0) + steps
        X[:count] = centre
        noise = rng.normal(size=(count, len(measured)))
        X[:count, measured] += 0.1 * spread[measured] * noise
        return X, y

    for i in range(count):
        j = rng.choice(columns)
        X[i, j] += rng.choice([-4, 4]) * spread[j]
    if fault == "masked":
        for j in columns:
            X[count + rng.integers(5), j] = X[:, j].mean() + 1e4 * spread[j]
        y[count : count + 5] = -1
    return X, y


def compare_on_faults(tasks):
    narrow = [X[y == 0][:600] for _, X, y in tasks if X.shape[1] <= 40]
    samples = [X for X in narrow[::3] if len(measured_columns(X)) >= 3]
    for name, rank in RANKERS.items():
        means = []
        for fault in FAULTS:
            cases = (planted(X, fault) for X in samples)
            aucs = [roc_auc_score(y[y >= 0], rank(X, None)[y >= 0]) for X, y in cases]
            means.append(f"{np.mean(aucs):.3f}")
        yield name, *means


def flagged_by_auto(tasks):
    """What contamination="auto" flags of normal samples, and of the unseen tasks."""
    shapes = [(200, 2), (1000, 2), (200, 10), (1000, 5), (2000, 10)]
    samples = [normal(n, d, seed) for n, d in shapes for seed in range(3)]
    for depth in DEPTHS:
        detector = DepthOutlierDetector(depth=depth, contamination="auto")
        of_normal = [np.mean(detector.fit_predict(X) < 0) for X in samples]
        labels = [(detector.fit_predict(X) < 0, y) for _, X, y in tasks[1::2]]
        of_inliers = [is_flagged[y == 0].mean() for is_flagged, y in labels]
        of_outliers = [is_flagged[y == 1].mean() for is_flagged, y in labels]
        shares = map(np.mean, [of_normal, of_inliers, of_outliers])
        yield depth, *(f"{share:.2%}" for share in shares), f"{max(of_inliers):.0%}"


def blamed_first(tasks):
    """How often the report's first line names a cell that is off by four spreads."""
    samples = [X[y == 0][:700] for _, X, y in tasks[1::2]]
    samples = [X for X in samples if len(X) >= 150 and len(measured_columns(X)) >= 3]
    for depth in DEPTHS:
        found = []
        for X in samples:
            rng = np.random.default_rng(0)
            columns = rng.choice(measured_columns(X), 50)
            Z = X[:50].copy()
            Z[range(50), columns] += rng.choice([-4, 4], 50) * X.std(axis=0)[columns]
            detector = DepthOutlierDetector(depth=depth).fit(X[50:])
            first = outlier_report(detector, Z).drop_duplicates("row")
            found.append([len(first), np.sum(first["column"] == columns[first["row"]])])
        flagged, named = np.sum(found, axis=0)
        yield depth, f"{flagged / 50 / len(samples):.0%}", f"{named / flagged:.1%}"


def times():
    """Fit and score 100,000 normal rows of 10 columns."""
    X = normal(100_000, 10)
    _, forest = timed(PEERS["forest"], X, None, repeats=5)
    yield "forest", f"{forest:.2f} s", "1.0"
    for depth in DEPTHS:
        _, seconds = timed(RANKERS[depth], X, None, repeats=5 if depth == "axes" else 1)
        yield depth, f"{seconds:.2f} s", f"{seconds / forest:.1f}"


def peak_of_a_million_rows(depth):
    """Fit and score them in a process of its own."""
    command = [sys.executable, __file__, "--data", ".", "--million", depth]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", type=Path, required=True, help="the folder of docs/benchmarks.md"
    )
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--million", choices=DEPTHS, help=argparse.SUPPRESS)
    return parser.parse_args()


if __name__ == "__main__":
    arguments = parse_arguments()
    warnings.simplefilter("ignore")  # many tasks have copies and ties
    if arguments.million:
        RANKERS[arguments.million](normal(1_000_000, 10), None)
        print(f"{peak_mib():.0f} MiB", end="")
        sys.exit()

    tasks = read_tasks(arguments.data)
    if "tasks" in arguments.parts:
        compare_on_tasks(tasks)
    if "faults" in arguments.parts:
        table(["method", *FAULTS], compare_on_faults(tasks))
    if "auto" in arguments.parts:
        header = ["depth", "normal rows", "inliers", "outliers", "inliers, at worst"]
        table(header, flagged_by_auto(tasks))
    if "blame" in arguments.parts:
        table(["depth", "rows flagged", "column named first"], blamed_first(tasks))
    if "radius" in arguments.parts:
        record("radius", ["depth", "multiple", "dirty", "clean"], by_radius(tasks))
    if "time" in arguments.parts:
        table(["method", "time", "against the forest"], times())
        peaks = ([depth, peak_of_a_million_rows(depth)] for depth in ("axes", "all"))
        table(["a million rows", "peak memory"], peaks)
