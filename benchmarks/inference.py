"""The two-sample test's level and power, and how many normal rows a bag flags."""

import numpy as np
from common import table, timed
from scipy.signal import lfilter
from scipy.spatial.distance import cdist
from scipy.stats import f

from drhd import AffineInvariant, regions, stats

LAWS = {
    "normal": lambda rng, n: rng.normal(size=(n, 5)),
    "Cauchy": lambda rng, n: rng.normal(size=(n, 5)) / rng.normal(size=(n, 1)),
    "ratings": lambda rng, n: rng.integers(1, 4, size=(n, 5)),
}
ALTERNATIVES = [
    ("normal", 0.3, 1),
    ("normal", 0, 1.25),
    ("Cauchy", 0.6, 1),
    ("Cauchy", 0, 1.8),
]


def energy(X, Y, rng, resamples):
    """The p-value of Székely and Rizzo's energy test."""
    among = cdist(*[np.vstack([X, Y])] * 2)
    signs = np.repeat([1 / len(X), -1 / len(Y)], [len(X), len(Y)])
    splits = np.array([signs, *(rng.permutation(signs) for _ in range(resamples))])
    found = -((splits @ among) * splits).sum(axis=1)
    return np.mean(found >= found[0])


def hotelling(X, Y):
    (n, d), m, gap = X.shape, len(Y), X.mean(axis=0) - Y.mean(axis=0)
    within = (n - 1) * np.cov(X.T) + (m - 1) * np.cov(Y.T)
    ratio = n * m / (n + m) * gap @ np.linalg.solve(within, gap)
    return f.sf(ratio * (n + m - d - 1) / d, d, n + m - d - 1)


def levels(repeats=200):
    for name, law in LAWS.items():
        rng, rates = np.random.default_rng(0), []
        for sizes in [(25, 25), (10, 40)]:
            tests = (
                stats.two_sample_test(
                    *(law(rng, n) for n in sizes), n_resamples=19, random_state=k
                )
                for k in range(repeats)
            )
            rates.append(f"{np.mean([test.pvalue <= 0.05 for test in tests]):.1%}")
        yield name, *rates


def powers(repeats=100, resamples=79):
    for name, shift, scale in ALTERNATIVES:
        rng, found = np.random.default_rng(0), []
        for k in range(repeats):
            X, Y = LAWS[name](rng, 50), shift + scale * LAWS[name](rng, 50)
            ours = stats.two_sample_test(X, Y, n_resamples=resamples, random_state=k)
            found.append([ours.pvalue, energy(X, Y, rng, resamples), hotelling(X, Y)])
        change = f"shift {shift}" if shift else f"scale {scale}"
        yield (
            f"{name}, {change}",
            *(f"{p:.2f}" for p in np.mean(np.array(found) <= 0.05, 0)),
        )


def far_rows(repeats=50, resamples=79):
    """The power against 10 of 100 rows that have moved by 8 standard deviations."""
    rng, found = np.random.default_rng(0), []
    for k in range(repeats):
        X, Y = rng.normal(size=(2, 100, 5))
        Y[:10, 0] += 8
        ours = stats.two_sample_test(X, Y, n_resamples=resamples, random_state=k)
        found.append([ours.pvalue, energy(X, Y, rng, resamples), hotelling(X, Y)])
    powers = np.mean(np.array(found) <= 0.05, 0)
    yield "normal, 10 of 100 rows moved by 8", *(f"{p:.2f}" for p in powers)


def series_levels(repeats=200):
    """Two adjacent windows of 200 steps of an AR(1) series with φ = 0.9."""
    noise = np.random.default_rng(0).normal(size=(repeats, 500, 2))
    series = lfilter([1], [1, -0.9], noise, axis=1)[:, 100:]
    for size in None, 20, 40:
        tests = (
            stats.two_sample_test(
                x[:200], x[200:], n_resamples=19, block_size=size, random_state=k
            )
            for k, x in enumerate(series)
        )
        yield size, f"{np.mean([test.pvalue <= 0.05 for test in tests]):.1%}"


def bags():
    rng = np.random.default_rng(0)
    for n, repeats in [(10, 60), (20, 40), (50, 30), (200, 10), (1000, 4)]:
        samples = rng.normal(size=(repeats, n, 2))
        flagged = [len(regions.bag(AffineInvariant().fit(X)).outliers) for X in samples]
        yield n, repeats, f"{np.mean(flagged) / n:.1%}"


if __name__ == "__main__":
    X, Y = (LAWS["normal"](np.random.default_rng(seed), 50) for seed in (0, 1))
    print(
        f"One test with defaults takes {timed(stats.two_sample_test, X, Y)[1]:.1f} s."
    )
    table(["alternative", "depth", "energy", "Hotelling"], [*powers(), *far_rows()])
    table(["block_size", "rejected"], series_levels())
    table(["law", "25 and 25 rows", "10 and 40 rows"], levels())
    table(["rows", "samples", "called outliers"], bags())
