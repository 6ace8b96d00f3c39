"""Speed on one thread, beside the paper's algorithm, data-depth and a forest."""

from functools import partial

import numpy as np
from common import (
    baseline_seconds,
    normal,
    peer_depth,
    table,
    timed,
)
from sklearn.ensemble import IsolationForest

from drhd import DepthOutlierDetector, RobustHalfspaceDepth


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


def against_the_forest():
    detectors = IsolationForest(), DepthOutlierDetector()
    X = np.random.default_rng(0).standard_t(5, (150_000, 12))
    fits = [partial(detector.fit_predict, X) for detector in detectors]
    yield duel("`fit_predict`, 150,000 × 12 of Student's t", *fits)
    predictions = [partial(detector.predict, X[:1]) for detector in detectors]
    yield duel("`predict`, one row", *predictions, turns=10)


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
    table(["work", "forest", "drhd", "ratio"], against_the_forest())
