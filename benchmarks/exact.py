"""The exact methods, the proofs, regions, the median and the debiasing radius."""

import json
from functools import partial

import numpy as np
from accuracy import CASES, DATA
from common import baseline_seconds, normal, peer_depth, table, timed
from scipy.optimize import minimize

from drhd import RobustHalfspaceDepth, debiasing_radius
from drhd.regions import depth_region, median, saturation_radius


def exact(X, Z, delta):
    return RobustHalfspaceDepth(delta, method="exact").fit(X).score_samples(Z)


def speeds():
    for d, m in [(2, 500), (3, 30)]:
        seconds = timed(exact, normal(1000, d), normal(m, d, 1), 0.1, repeats=3)[1] / m
        slow = baseline_seconds(d)
        yield (
            d,
            0.1,
            "Algorithm 1",
            f"{1e3 * slow:.3g}",
            f"{1e3 * seconds:.3g}",
            f"{slow / seconds:.1f}×",
        )
    for d, m in [(2, 2000), (3, 30)]:
        X, Z = normal(1000, d), normal(m, d, 1)
        if (peer := peer_depth(X)) is None:
            return
        theirs, slow = timed(partial(peer.halfspace, exact=True), Z, repeats=2)
        ours, fast = timed(exact, X, Z, 0, repeats=3)
        np.testing.assert_allclose(ours, theirs)
        yield (
            d,
            0,
            "data-depth",
            f"{1e3 * slow / m:.3g}",
            f"{1e3 * fast / m:.3g}",
            f"{slow / fast:.1f}×",
        )


def references():
    peers = json.loads((DATA / "peer_values.json").read_text())
    wrong = sum(
        np.count_nonzero(exact(c["X"], c["Z"], 0) != np.divide(c["count"], len(c["X"])))
        for c in peers["tukey"]
    )
    yield "Tukey counts that differ from ddalpha's", wrong
    lower, saturation = [], []
    for case in peers["robust"]:
        for row in case["by_delta"]:
            depth = RobustHalfspaceDepth(row["delta"], method="directions").fit(
                case["X"]
            )
            lower.append(
                np.abs(depth.lower_depth(case["Z"]) - row["lower_depth"]).max()
            )
        found = saturation_radius(depth, case["Z"])
        saturation.append(np.abs(found - case["saturation_radius"]).max())
    yield "largest difference in `lower_depth` from RobustDepth", f"{max(lower):.0e}"
    yield (
        "largest difference in `saturation_radius` from enumeration",
        f"{max(saturation):.0e}",
    )

    enclosed = []
    for case in (case for case in CASES.values() if case["X"].shape[1] <= 3):
        for delta, known in zip(case["deltas"][1:], case["depth"][1:], strict=True):
            low, high = RobustHalfspaceDepth(delta).fit(case["X"]).certify(case["Z"])
            enclosed.extend((low <= known) & (known <= high * (1 + 1e-8)))
    yield (
        "proven references that `certify` encloses",
        f"{sum(enclosed)} of {len(enclosed)}",
    )
    yield (
        "most that Nelder–Mead gains on a planar `median`",
        f"{max(map(gain, range(10))):.0e}",
    )


def gain(seed):
    """How much deeper a general optimiser gets, started from the median."""
    X = np.random.default_rng(seed).exponential(size=(100, 2))
    depth = RobustHalfspaceDepth(0.05, method="exact").fit(X)
    point, highest = median(depth)
    options = {"xatol": 1e-7, "fatol": 1e-8}
    found = minimize(
        lambda z: -depth.score_samples([z])[0],
        point,
        method="Nelder-Mead",
        options=options,
    )
    return -found.fun - highest


def geometry():
    for d in (2, 3, 10):
        for delta in (0.1, 0):
            depth = RobustHalfspaceDepth(delta).fit(normal(300, d))
            row = [d, delta, f"{timed(median, depth)[1]:.2g}", "", ""]
            if d <= 3:
                region, seconds = timed(depth_region, depth, 0.25)
                row[3:] = f"{seconds:.2g}", len(region.vertices)
            yield row


def bias(z, n, repeats=1000):
    """The debiasing radius, and the mean error of Tukey's and of the robust depth."""
    radius = debiasing_radius(z, lambda k, rng: rng.standard_normal((k, 2)), n)
    errors = []
    for seed in range(repeats):
        X = normal(n, 2, seed)
        # The share in the population's best halfspace has the true depth as its mean.
        unbiased = np.mean((X - z) @ z >= 0)
        errors.append(
            RobustHalfspaceDepth().fit(X).depth_path([z], [0, radius]) - unbiased
        )
    return radius, *np.mean(errors, axis=0)[0]


def biases():
    for z in [(1, 1), (0.5, 0.5)]:
        for n in (40, 160):
            radius, tukey, robust = bias(z, n)
            yield (
                z,
                n,
                f"{radius:.2g}",
                f"{tukey:.4f}",
                f"{robust:.4f}",
                f"{abs(tukey / robust):.1f}×",
            )


if __name__ == "__main__":
    table(["d", "δ", "peer", "peer, ms", "exact, ms", "speed-up"], speeds())
    table(["check", "result"], references())
    table(["d", "δ", "`median`, s", "`depth_region`, s", "vertices"], geometry())
    table(["z", "n", "δ", "Tukey's bias", "robust bias", "reduction"], biases())
