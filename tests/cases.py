"""Reference values and seeded samples that several test files use."""

import json
from functools import partial
from pathlib import Path

import numpy as np

import drhd

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
PEERS = json.loads((DATA / "peer_values.json").read_text())
SEARCH = {path.stem: dict(np.load(path)) for path in sorted(DATA.glob("search/*.npz"))}
TUKEY_4_5 = json.loads((DATA / "tukey_4_5.json").read_text())
TABLES = {path.stem: dict(np.load(path)) for path in sorted(DATA.glob("tables/*.npz"))}
ESTIMATORS = [
    drhd.RobustHalfspaceDepth,
    drhd.AffineInvariant,
    drhd.DepthOutlierDetector,
    drhd.MaxDepthClassifier,
    drhd.DepthTransformer,
    drhd.DDClassifier,
]
# Those, and each estimator with a kernel depth. A variant is called like a class.
VARIANTS = {kind.__name__: kind for kind in [*ESTIMATORS, drhd.KernelDepth]} | {
    f"{kind.__name__}_{depth}": partial(kind, depth=depth)
    for depth, kinds in [
        ("kernel", ESTIMATORS[2:]),
        ("both", ESTIMATORS[4:]),
        ("all", ESTIMATORS[4:]),
    ]
    for kind in kinds
}
VARIANTS["AxesDepth"] = drhd.AxesDepth
VARIANTS["DepthOutlierDetector_axes"] = partial(drhd.DepthOutlierDetector, depth="axes")
VARIANTS["DepthOutlierDetector_all"] = partial(drhd.DepthOutlierDetector, depth="all")
VARIANTS["DDClassifier_shared"] = partial(drhd.DDClassifier, scatter="shared")
# Slow tests skip the variants that only combine the parts of others.
COMBINED = [
    "DDClassifier_all",
    "DDClassifier_both",
    "DDClassifier_kernel",
    "DDClassifier_shared",
    "DepthTransformer_both",
    "DepthTransformer_kernel",
    "MaxDepthClassifier_kernel",
]
DISTINCT = {name: kind for name, kind in VARIANTS.items() if name not in COMBINED}


def scores(estimator, Z):
    """The most detailed numbers that an estimator gives for Z."""
    methods = ("score_samples", "decision_function", "transform")
    return next(getattr(estimator, m) for m in methods if hasattr(estimator, m))(Z)


def name(case):
    return case["name"]


def skewed(n, d, seed=0):
    """A correlated, skewed sample, and queries inside and outside its hull."""
    rng = np.random.default_rng(seed)
    mixing = np.eye(d) + 0.4 * rng.standard_normal((d, d))
    X = rng.exponential(size=(n, d)) @ mixing
    Z = (
        X.mean(axis=0)
        + rng.standard_normal((12, d)) * np.geomspace(0.1, 4, 12)[:, None]
    )
    return X, Z


def normal(n, d, seed=0):
    return np.random.default_rng(seed).standard_normal((n, d))


def flagged(seed, d, n=300):
    """Normal columns, and a dummy that is 1 in 15% of the rows."""
    rng = np.random.default_rng(seed)
    return np.c_[rng.normal(size=(n, d)), rng.random(n) < 0.15]


def with_missing(X, share=0.15, seed=0):
    return np.where(np.random.default_rng(seed).random(X.shape) < share, np.nan, X)


def one_hot(n, rng, categories=10):
    shares = 1 / np.arange(1, categories + 1)
    return np.eye(categories)[rng.choice(categories, n, p=shares / shares.sum())]


def classes(sizes, d=3, shift=2.0, seed=0):
    """Normal classes whose centres lie `shift` apart in every feature."""
    y = np.repeat(np.arange(len(sizes)), sizes)
    return normal(len(y), d, seed) + shift * y[:, None], y


def affine_map(d, seed=0):
    """A random linear map with column scales from 1e-4 to 1e4."""
    return (normal(d, d, seed) + np.eye(d)) * np.geomspace(1e-4, 1e4, d)


def whole_weights(n, seed=0):
    return np.random.default_rng(seed).permutation(np.arange(n) % 5)


def real_weights(n, spread=1.0, seed=0):
    return np.random.default_rng(seed).lognormal(0, spread, n)
