"""How far the search is above the lowest known depths, and what must not change it."""

import json

import numpy as np
from common import ROOT, table

from drhd import AffineInvariant, RobustHalfspaceDepth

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
    results["**mean**"] = np.mean(list(results.values()), axis=0)
    for name, value in [("n_starts", 16), ("method", "directions")]:
        runs = [excess(case, **{name: value}) for case in CASES.values()]
        results[f"mean with `{name}={value!r}`"] = np.mean(runs, axis=0)
    for name, (points, small, large) in results.items():
        yield name, f"{large:.3f}%", f"{small:.2f}%", f"{points:.2f}"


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
    table(["sample", "δ = 0.1", "δ = 0.01", "δ = 0 (points)"], excess_rows())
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
