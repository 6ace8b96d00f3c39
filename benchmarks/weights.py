"""Weighted samples: the share that a detector flags, and the time that weights cost."""

import numpy as np
from common import normal, record, table, timed
from sklearn.base import clone, is_classifier

from drhd import (
    AffineInvariant,
    DDClassifier,
    DepthOutlierDetector,
    KernelDepth,
    MaxDepthClassifier,
    RobustHalfspaceDepth,
)

DEPTHS = ["halfspace", "kernel", "axes", "all"]
SEEDS = 10
# Each estimator, with the rows and columns that it is timed on.
TIMED = [
    (RobustHalfspaceDepth(0.1), 1000, 2),
    (RobustHalfspaceDepth(0.1), 1000, 10),
    (RobustHalfspaceDepth(0.1), 50_000, 10),
    (RobustHalfspaceDepth(0), 1000, 2),
    (RobustHalfspaceDepth(0), 1000, 5),
    (RobustHalfspaceDepth(0.1, method="directions"), 1000, 10),
    (AffineInvariant(), 1000, 10),
    (KernelDepth(), 1000, 10),
    (KernelDepth(n_neighbors=16), 5000, 10),
    (DepthOutlierDetector(), 1000, 2),
    *((DepthOutlierDetector(depth=depth), 1000, 10) for depth in DEPTHS),
    *((DepthOutlierDetector(depth=depth), 50_000, 10) for depth in DEPTHS),
    (MaxDepthClassifier(), 1000, 10),
    (DDClassifier(), 1000, 10),
    (DDClassifier(depth="all"), 1000, 10),
]
QUERIES = 2000


def strata(rng, n, share):
    """Rows of two strata, and which are in the wider one, which has this share."""
    is_wide = rng.random(n) < share
    return rng.normal(size=(n, 5)) * (1 + is_wide[:, None]) + is_wide[:, None], is_wide


def flagged_shares(depth, n, is_weighted):
    """The strata are equally large, but one is drawn nine times as often."""
    shares = []
    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        X, is_wide = strata(rng, n, share=0.1)
        weights = np.where(is_wide, 9, 1) if is_weighted else None
        detector = DepthOutlierDetector(depth=depth).fit(X, sample_weight=weights)
        population, _ = strata(rng, 4000, share=0.5)
        shares.append(np.mean(detector.predict(population) == -1))
    return f"{np.mean(shares):.1%} ({min(shares):.1%} to {max(shares):.1%})"


def time_ratios(estimator, n, d):
    """The time to fit and score with real weights and counts, over that without."""
    y = np.arange(n) % 2
    X = normal(n, d) + y[:, None]
    Z = normal(QUERIES, d, seed=1) + 0.5

    def fit_and_score(weights):
        fitted = clone(estimator).fit(X, y, sample_weight=weights)
        return fitted.predict(Z) if is_classifier(fitted) else fitted.score_samples(Z)

    rng = np.random.default_rng(0)
    all_weights = [None, rng.lognormal(size=n), rng.integers(1, 6, n)]
    seconds = np.min(
        [[timed(fit_and_score, w)[1] for w in all_weights] for _ in range(3)], axis=0
    )
    return [f"{each / seconds[0]:.1f}×" for each in seconds[1:]]


if __name__ == "__main__":
    rows = (
        [f"`{estimator}`", f"{n:,} × {d}", *time_ratios(estimator, n, d)]
        for estimator, n, d in TIMED
    )
    record("weights_time", ["estimator", "sample", "real weights", "counts"], rows)
    rows = (
        [
            depth,
            flagged_shares(depth, 1000, False),
            *(flagged_shares(depth, n, True) for n in (1000, 10_000)),
        ]
        for depth in DEPTHS
    )
    table(["depth", "1000 rows, no weights", "1000 rows", "10,000 rows"], rows)
