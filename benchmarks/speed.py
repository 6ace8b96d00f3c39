"""Speed on one thread, beside the paper's algorithm, data-depth and a forest."""

from functools import partial

import numpy as np
from common import (
    baseline_seconds,
    data_folder,
    labelled_sets,
    many_classes,
    normal,
    peer_depth,
    split_once,
    table,
    timed,
)
from sklearn.ensemble import IsolationForest, RandomForestClassifier

from drhd import DDClassifier, DepthOutlierDetector, RobustHalfspaceDepth


def fit_and_score(X, Z, delta):
    return RobustHalfspaceDepth(delta).fit(X).score_samples(Z)


def against_the_baseline():
    for d, m in [(2, 10_000), (10, 2_000)]:
        X, Z = normal(1000, d), normal(m, d, 1)
        ours = timed(fit_and_score, X, Z, 0.1, repeats=7)[1] / m
        slow = baseline_seconds(d)
        yield d, m, f"{1e3 * slow:.1f}", f"{1e3 * ours:.4f}", f"{slow / ours:.0f}×"


def against_the_peer(m=200):
    for d in (5, 10, 20):
        # Shrunk toward the centre, or most queries would have depth 0.
        X, Z = normal(1000, d), normal(m, d, 1) * (2 / d) ** 0.5
        if (peer := peer_depth(X)) is None:
            return
        search = partial(peer.halfspace, exact=False, NRandom=1000, solver="neldermead")
        theirs, slow = timed(search, Z)
        ours, fast = timed(fit_and_score, X, Z, 0, repeats=3)
        means = f"{theirs.mean():.4f}", f"{ours.mean():.4f}"
        times = f"{1e3 * slow / m:.1f}", f"{1e3 * fast / m:.2f}"
        yield d, *means, *times, f"{slow / fast:.1f}×"


def duel(name, forest, ours, turns=2):
    """The least seconds in some turns each, so that both meet the same load."""
    times = [[timed(work)[1] for work in (forest, ours)] for _ in range(turns)]
    slow, fast = np.min(times, axis=0)
    return name, f"{slow:.3g} s", f"{fast:.3g} s", f"{fast / slow:.2f}×"


def against_the_forest(folder):
    detectors = IsolationForest(), DepthOutlierDetector()

    def detect(name, samples):
        return duel(
            name, *(lambda m=m: [*map(m.fit_predict, samples)] for m in detectors)
        )

    X = np.random.default_rng(0).standard_t(5, (150_000, 12))
    yield detect("`fit_predict`, 150,000 × 12 of Student's t", [X])
    yield duel(
        "`predict`, one row", *(partial(m.predict, X[:1]) for m in detectors), 10
    )
    if folder is None:
        return
    large = [X for _, X, _ in labelled_sets(folder / "outliers") if len(X) >= 5000]
    yield detect(
        f"`fit_predict`, the {len(large)} outlier sets of 5000 rows or more", large
    )
    splits = [split_once(X, y) for _, X, y in many_classes(folder)]
    models = RandomForestClassifier(random_state=0), DDClassifier()
    works = (
        lambda m=m: [m.fit(X, y).predict(Z) for X, Z, y, _ in splits] for m in models
    )
    yield duel("`DDClassifier`, the tasks with many classes", *works)


if __name__ == "__main__":
    table(
        ["d", "queries", "baseline, ms", "drhd, ms", "speed-up"], against_the_baseline()
    )
    columns = [
        "data-depth, mean depth",
        "drhd, mean depth",
        "data-depth, ms",
        "drhd, ms",
    ]
    table(["d", *columns, "speed-up"], against_the_peer())
    folder = data_folder(__doc__, required=False)
    table(["work", "forest", "drhd", "ratio"], against_the_forest(folder))
