"""How far the search is above the lowest known depths, and what must not change it."""

import json
import runpy
import warnings

import numpy as np
from common import ROOT, data_folder, labelled_sets, record, table, timed
from scipy.spatial.distance import cdist, pdist

from drhd import (
    AffineInvariant,
    DepthOutlierDetector,
    DepthTransformer,
    KernelDepth,
    RobustHalfspaceDepth,
)

embedded_depth = runpy.run_path(str(ROOT / "tests" / "naive.py"))["embedded_depth"]
DATA = ROOT / "tests" / "data"
CASES = {path.stem: dict(np.load(path)) for path in sorted(DATA.glob("search/*.npz"))}


def excess(case, **options):
    """Sample points at delta = 0; per cent at 0.01 and 0.1."""
    found = [
        RobustHalfspaceDepth(delta, **options).fit(case["X"]).score_samples(case["Z"])
        for delta in case["deltas"]
    ]
    points = len(case["X"]) * np.mean(found[0] - case["depth"][0])
    return [points, *(100 * np.mean(found[1:] / case["depth"][1:] - 1, axis=1))]


def excess_rows():
    results = {name: excess(case) for name, case in CASES.items()}
    results["mean"] = np.mean(list(results.values()), axis=0)
    for name, value in [("n_starts", 16), ("method", "directions")]:
        runs = [excess(case, **{name: value}) for case in CASES.values()]
        results[f"mean with `{name}={value!r}`"] = np.mean(runs, axis=0)
    for name, (points, small, large) in results.items():
        yield name, f"{large:.3f}%", f"{small:.2f}%", f"{points:.2f}"


def table_excess(folder):
    """The excess of every query, in rows at delta = 0 and as a share above; seconds."""
    rows, shares, seconds = [], [], 0
    for case in (dict(np.load(path)) for path in sorted(folder.glob("*.npz"))):
        for i, delta in enumerate(case["deltas"]):
            for name, depth in [
                ("depth", RobustHalfspaceDepth(delta)),
                ("whitened_depth", AffineInvariant(delta, scatter=case["scatter"])),
            ]:
                found, spent = timed(fit_and_score, depth, case["X"], case["Z"])
                seconds += spent
                if delta > 0:
                    shares.extend(found / case[name][i] - 1)
                else:
                    rows.extend(np.round(len(case["X"]) * (found - case[name][i])))
    return np.array(rows), np.array(shares), seconds


def fit_and_score(depth, X, Z):
    return depth.fit(X).score_samples(Z)


def tail_rows(folders):
    for name, folder in folders.items():
        rows, shares, seconds = table_excess(folder)
        robust = (
            f"{shares.mean():.2%}",
            f"{np.mean(shares > 0.02):.2%}",
            f"{shares.max():.1%}",
        )
        tukey = f"{rows.mean():.2f}", f"{np.mean(rows > 1):.2%}", f"{rows.max():.0f}"
        yield name, *robust, *tukey, f"{1e3 * seconds / (len(rows) + len(shares)):.2f}"


def raw_rows(n_samples=12, n_queries=20):
    """The excess over the proven depth, at δ = 0.01 with scales from 1 to 10,000."""
    for d in (3, 4):
        for n in (10, 30, 200):
            shares = []
            for seed in range(1000, 1000 + n_samples):
                rng = np.random.default_rng([seed, n, d])
                rows = rng.normal(size=(n + n_queries, d)) * np.geomspace(1, 1e4, d)
                depth = RobustHalfspaceDepth(0.01).fit(rows[:n])
                proven = depth.certify(rows[n:], rtol=1e-3, max_cells=10**6).low
                shares.extend(depth.score_samples(rows[n:]) / proven - 1)
            yield d, n, f"{np.mean(np.array(shares) > 0.02):.1%}", f"{max(shares):.1%}"


def composite_rows(data):
    """The excess of default depths over n_starts=16, on 40 rows of each set."""
    kinds = {
        "outliers": DepthOutlierDetector,
        "classification": DepthTransformer,
        "multiclass": DepthTransformer,
    }
    for folder, kind in kinds.items():
        means = []
        for _, X, y in labelled_sets(data / folder):
            order = np.random.default_rng(0).permutation(len(X))[:2000]
            fitted = kind().fit(X[order[40:]], y[order[40:]])
            found = []
            for depth in getattr(fitted, "depths_", [])[:3] or [fitted.depth_]:
                same = {"scatter": None, "delta": depth.delta_, "n_starts": 16}
                rows, queries = (
                    (a - depth.location_) @ depth.whitening_
                    for a in (depth.sample_, X[order[:40]])
                )
                strong = AffineInvariant(**same).fit(rows).score_samples(queries)
                found.append(depth.score_samples(X[order[:40]]) / strong - 1)
            means.append(np.mean(found))
        yield (
            f"`{kind.__name__}`, `{folder}`",
            f"{np.mean(means):.2%}",
            f"{max(means):.2%}",
        )


def kernel_rows():
    """KernelDepth's excess over an explicit embedding, and over the paper's depth."""
    rng = np.random.default_rng(0)
    samples = (
        rng.normal(size=(110, 2)),
        rng.exponential(size=(110, 10)),
        rng.standard_cauchy((110, 4)),
    )
    for delta in (0.003, 0.03, 0.3):
        embedded, squared = [], []
        for X, Z in ((sample[10:], sample[:10]) for sample in samples):
            depth = KernelDepth(delta, scatter=None).fit(X)
            unit = np.median(pdist(X))
            truth = [
                embedded_depth(cdist(X, X) / unit, to, delta)
                for to in cdist(Z, X) / unit
            ]
            embedded.extend(depth.score_samples(Z) / truth - 1)
            depth = KernelDepth(delta, metric="sqeuclidean").fit(X)
            plain = RobustHalfspaceDepth(delta * depth.scale_**0.5).fit(X)
            squared.extend(depth.score_samples(5 * Z) / plain.score_samples(5 * Z) - 1)
        yield (
            delta,
            f"{np.mean(embedded):.2%}",
            f"{max(embedded):.2%}",
            f"{np.mean(squared):.2%}",
        )


def authors_difference():
    for case in json.loads((DATA / "peer_values.json").read_text())["robust"]:
        depth = RobustHalfspaceDepth(method="directions").fit(case["X"])
        found = depth.depth_path(case["Z"], [row["delta"] for row in case["by_delta"]])
        yield np.abs(found.T - [row["depth"] for row in case["by_delta"]]).max()


def changes(X, Z):
    """Relative changes in depth: by company, by scale, by an affine map."""
    d, rng = X.shape[1], np.random.default_rng(0)
    depth = RobustHalfspaceDepth().fit(X)
    plain = depth.score_samples(Z)
    company = [
        [depth.score_samples([z])[0] for z in Z],
        depth.score_samples(Z[::-1])[::-1],
        RobustHalfspaceDepth(n_jobs=2).fit(X).score_samples(Z),
    ]
    scaled = [
        RobustHalfspaceDepth().fit(X * c).score_samples(Z * c) for c in (1e-9, 1e9)
    ]
    A = rng.standard_normal((d, d)) * np.geomspace(1e-4, 1e4, d)
    before = AffineInvariant().fit(X).score_samples(Z)
    after = AffineInvariant().fit((X + 1) @ A).score_samples((Z + 1) @ A)
    return (
        np.abs(company / plain - 1).max(),
        np.abs(scaled / plain - 1).mean(),
        np.abs(after / before - 1).mean(),
    )


if __name__ == "__main__":
    folders = {"made-up tables": DATA / "tables"}
    if (data := data_folder(__doc__, required=False)) is not None:
        folders["real tables"] = data / "tables"
    robust = ["δ > 0: mean", "over 2%", "worst"]
    tukey = ["δ = 0: mean, rows", "over 1 row", "worst, rows"]
    table(["samples", *robust, *tukey, "ms a query"], tail_rows(folders))
    table(["columns in raw units", "rows", "over 2%", "worst"], raw_rows())
    if data is not None:
        warnings.simplefilter("ignore")  # some of these sets are degenerate
        table(["estimator, sets", "mean excess", "worst set"], composite_rows(data))
    table(["δ", "embedding: mean", "worst", "`sqeuclidean`: mean"], kernel_rows())
    record(
        "continuous_accuracy",
        ["sample", "δ = 0.1", "δ = 0.01", "δ = 0, rows"],
        excess_rows(),
    )
    found = np.array([changes(case["X"], case["Z"]) for case in CASES.values()])
    table(
        ["check", "result"],
        [
            ("largest difference from RobustDepth", f"{max(authors_difference()):.0e}"),
            ("largest change by batch, order or `n_jobs`", f"{found[:, 0].max():.0e}"),
            ("mean change, rescaled by 1e-9 or 1e9", f"{found[:, 1].mean():.5%}"),
            ("the same for the worst sample", f"{found[:, 1].max():.5%}"),
            ("mean change under an affine map", f"{found[:, 2].mean():.5%}"),
            ("the same for the worst sample", f"{found[:, 2].max():.5%}"),
        ],
    )
