"""Speed on one thread, beside the paper's algorithm, data-depth and a forest."""

from functools import partial

import numpy as np
from common import baseline_seconds, normal, peer_depth, table, timed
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


def against_the_forest():
    """The least seconds in three turns each, so that both meet the same load."""
    X = normal(200_000, 10)
    models = IsolationForest(), DepthOutlierDetector()
    for name, method, rows, repeats in [
        ("`fit_predict`, 200,000 rows", "fit_predict", X, 1),
        ("`predict`, one row", "predict", X[:1], 10),
    ]:
        turns = [
            [timed(getattr(m, method), rows, repeats=repeats)[1] for m in models]
            for _ in range(3)
        ]
        forest, ours = np.min(turns, axis=0)
        yield name, f"{forest:.3g} s", f"{ours:.3g} s", f"{ours / forest:.2f}×"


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
    table(["work", "`IsolationForest`", "detector", "ratio"], against_the_forest())
