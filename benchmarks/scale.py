"""Time and memory as the sample, the queries, the features and the workers grow."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from unittest.mock import patch

import numpy as np
from common import data_folder, normal, peak_mib, record, table, timed
from sklearn.neighbors import LocalOutlierFactor
from sklearn.preprocessing import scale

from drhd import (
    AffineInvariant,
    DDClassifier,
    DepthOutlierDetector,
    DepthTransformer,
    KernelDepth,
    RobustHalfspaceDepth,
)
from drhd._search import descent, effort, slabs


def score(X, Z, delta=0.1, n_jobs=None):
    return RobustHalfspaceDepth(delta, n_jobs=n_jobs).fit(X).score_samples(Z)


def duel(first, second, turns=3):
    """The least seconds of two calls, in turn so that both meet the same load."""
    return np.min([[timed(first)[1], timed(second)[1]] for _ in range(turns)], axis=0)


def row(what, first, second):
    return what, f"{first:.3g} s", f"{second:.3g} s", f"{second / first:.2f}"


def job(kind, n, d, m):
    """Seconds to fit and score, and the process's peak MiB."""
    X, Z = normal(n, d), normal(m, d, 1)
    seconds = timed(lambda: kind().fit(X).score_samples(Z), repeats=1)[1]
    return seconds, peak_mib()


def growth():
    def alone(*args):
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
            return pool.submit(job, *args).result()

    sizes = (10**5, 10**6)
    cases = [
        (f"rows, `{kind.__name__}`", [(kind, n, 10, 200) for n in sizes])
        for kind in (
            RobustHalfspaceDepth,
            AffineInvariant,
            DepthOutlierDetector,
            KernelDepth,
        )
    ]
    local = partial(DepthOutlierDetector, depth="kernel")
    cases.append(("rows, the kernel detector", [(local, n, 10, 200) for n in sizes]))
    cases.append(("queries", [(RobustHalfspaceDepth, 1000, 2, m) for m in sizes]))
    cases.append(
        (
            "queries from 1e3 to 1e4, `KernelDepth`",
            [(KernelDepth, 1000, 10, m // 100) for m in sizes],
        )
    )
    for what, jobs in cases:
        (small, _), (large, peak) = (alone(*args) for args in jobs)
        yield *row(what, small, large), f"{peak:.0f} MiB"


def classifiers():
    def fit(kind, n):
        y = np.arange(n) % 2
        return timed(kind().fit, normal(n, 10) + y[:, None] / 2, y)[1]

    for kind in (DDClassifier, DepthTransformer):
        yield row(
            f"`{kind.__name__}.fit`, 1e4 → 1e5 rows", fit(kind, 10**4), fit(kind, 10**5)
        )


def large_sample_excess():
    rng, n = np.random.default_rng(0), 10**5
    laws = {
        "normal": lambda shape: rng.standard_normal(shape),
        "exponential": lambda shape: rng.standard_exponential(shape),
        "Cauchy": lambda shape: (
            rng.standard_normal(shape) / rng.standard_normal((shape[0], 1))
        ),
    }
    for name, draw in laws.items():
        X, Z = draw((n, 10)), draw((48, 10))
        found = score(X, Z)
        with patch.object(descent, "SUBSAMPLES", [n]):
            best = RobustHalfspaceDepth(0.1, n_starts=12).fit(X).score_samples(Z)
        yield name, f"{np.mean(found / best - 1):.3%}"


def bare_products(d, m, steps):
    """A call that does only the two products of each step, on 1000 rows."""
    run = normal(1 + d, 1000).astype(np.float32)
    lanes = normal(m, 1 + d).astype(np.float32).reshape(-1, 96, 1 + d)
    buffer = np.empty((96, 1000), dtype=np.float32)

    def products():
        for _ in range(steps):
            for tile in lanes:
                np.matmul(tile, run, out=buffer) @ run.T

    return products


def products(m=960):
    for d in (10, 50, 500):
        X, Z = normal(1000, d), normal(m, d, 1)
        bare = bare_products(d, m, effort.FIRST.steps)
        inner = slabs.Slabs(slabs.Layout(X, d**0.5), Z.astype(np.float32), np.zeros(m))
        state = [inner.tiling.pack(a) for a in (Z / d**0.5, np.ones(m), np.ones(m))]

        def loop(inner=inner, state=state):
            for _ in range(effort.FIRST.steps):
                inner.means(*state)

        yield row(f"d = {d}: bare products → inner loop", *duel(bare, loop))
        whole = duel(bare, lambda X=X, Z=Z: score(X, Z), turns=2)
        yield row(f"d = {d}: bare products → fit and score", *whole)


def workers():
    for d, m in [(2, 10**5), (10, 10**4)]:
        X, Z = normal(1000, d), normal(m, d, 1)
        np.testing.assert_array_equal(score(X, Z, n_jobs=2), score(X, Z))
        times = duel(
            lambda X=X, Z=Z: score(X, Z, n_jobs=2), lambda X=X, Z=Z: score(X, Z)
        )
        yield row(f"d = {d}: `n_jobs=2` → one thread", *times)


def paths():
    grids = {
        "0.01 to 1": np.geomspace(0.01, 1, 10),
        "0.05 to 0.5": np.linspace(0.05, 0.5, 10),
    }
    for d in (2, 10):
        for name, deltas in grids.items():
            X, Z = normal(1000, d), normal(1000, d, 1)

            def path(X=X, Z=Z, deltas=deltas):
                return RobustHalfspaceDepth().fit(X).depth_path(Z, deltas)

            def fits(X=X, Z=Z, deltas=deltas):
                return np.column_stack([score(X, Z, delta) for delta in deltas])

            what = f"d = {d}, δ from {name}: `depth_path` (excess "
            what += f"{np.mean(path() / fits() - 1):.3%}) → 10 fits"
            yield row(what, *duel(path, fits, turns=2))


def shuttle(folder):
    X = np.load(folder / "outliers" / "shuttle.npz")["X"]
    standard = scale(X)
    times = duel(
        lambda: LocalOutlierFactor(novelty=True).fit(standard).score_samples(standard),
        lambda: DepthOutlierDetector().fit(X).score_samples(X),
        turns=1,
    )
    yield row("`shuttle`: `LocalOutlierFactor` → `DepthOutlierDetector`", *times)


if __name__ == "__main__":
    folder = data_folder(__doc__)
    table(["growing from 1e5 to 1e6", "1e5", "1e6", "ratio", "peak memory"], growth())
    table(["1e5 rows, d = 10", "mean excess"], large_sample_excess())
    parts = products(), workers(), paths(), classifiers(), shuttle(folder)
    record(
        "time_ratios",
        ["comparison", "first", "second", "ratio"],
        (r for part in parts for r in part),
    )
