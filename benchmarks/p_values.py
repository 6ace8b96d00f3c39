"""The share of fresh rows with a p-value of at most 0.05, on laws that are hard."""

import warnings

import numpy as np
from common import record

from drhd import DepthOutlierDetector

DEPTHS = ["halfspace", "kernel", "axes", "all"]
SEEDS = 10
FRESH_ROWS = 200


def normal(d):
    return lambda rng, n: rng.normal(size=(n, d))


def dummies(d, share):
    return lambda rng, n: 1.0 * (rng.random((n, d)) < share)


def one_hot(rng, n):
    shares = 1 / np.arange(1, 81)
    return np.eye(80)[rng.choice(80, n, p=shares / shares.sum())]


def rare_events(rng, n):
    return np.c_[rng.normal(size=(n, 4)), rng.random((n, 40)) < 0.005]


def with_missing(rng, n):
    return np.where(rng.random((n, 20)) < 0.2, np.nan, rng.normal(size=(n, 20)))


# The number of training rows, and a function that draws rows.
LAWS = {
    "6 normal columns": (200, normal(6)),
    "6 lognormal columns": (200, lambda rng, n: rng.lognormal(size=(n, 6))),
    "600 normal columns": (60, normal(600)),
    "20 normal columns, a fifth missing": (100, with_missing),
    "8 fair dummies": (300, dummies(8, 0.5)),
    "300 dummies of 2%": (100, dummies(300, 0.02)),
    "60 sparse counts": (80, lambda rng, n: 1.0 * rng.poisson(0.03, (n, 60))),
    "80 one-hot levels": (150, one_hot),
    "4 measurements and 40 rare events": (150, rare_events),
}


def false_alarms(depth, size, law):
    shares = []
    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        detector = DepthOutlierDetector(depth=depth).fit(law(rng, size))
        shares.append(np.mean(detector.p_values(law(rng, FRESH_ROWS)) <= 0.05))
    return f"{np.mean(shares):.1%}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # of ties at the threshold, which is not used
    rows = (
        [name, size, *(false_alarms(depth, size, law) for depth in DEPTHS)]
        for name, (size, law) in LAWS.items()
    )
    record("false_alarms", ["law", "training rows", *DEPTHS], rows)
