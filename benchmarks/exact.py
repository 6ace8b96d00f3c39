"""The exact methods, the proofs, regions, the median and the debiasing radius."""

import json
from functools import partial

import numpy as np
from accuracy import CASES, DATA
from common import baseline_seconds, normal, peer_depth, record, timed
from scipy.optimize import minimize
from sklearn.datasets import load_iris

from drhd import RobustHalfspaceDepth, debiasing_radius
from drhd.regions import depth_region, median, saturation_radius


def exact(X, Z, delta):
    return RobustHalfspaceDepth(delta, method="exact").fit(X).score_samples(Z)


def speeds():
    for d, m in [(2, 500), (3, 30), (4, 10)]:
        seconds = timed(exact, normal(1000, d), normal(m, d, 1), 0.1, repeats=3)[1] / m
        slow = baseline_seconds(d)
        yield (
            1000,
            d,
            0.1,
            "Algorithm 1",
            f"{1e3 * slow:.3g}",
            f"{1e3 * seconds:.3g}",
            f"{slow / seconds:.1f}×",
        )
    for n, d, m in [(1000, 2, 2000), (1000, 3, 30), (200, 4, 20), (60, 5, 20)]:
        # Shrunk toward the centre, or most queries would have depth 0.
        X, Z = normal(n, d), normal(m, d, 1) * (2 / d) ** 0.5
        if (peer := peer_depth(X)) is None:
            return
        theirs, slow = timed(partial(peer.halfspace, exact=True), Z)
        ours, fast = timed(exact, X, Z, 0, repeats=3)
        np.testing.assert_allclose(ours, theirs)
        yield (
            n,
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
        for c in peers["tukey"] + json.loads((DATA / "tukey_4_5.json").read_text())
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

    iris = load_iris().data
    (low, high), seconds = timed(RobustHalfspaceDepth().fit(iris).certify, iris)
    still_open = np.count_nonzero(low < high * (1 - 1e-6))
    yield (
        "brackets that `certify` leaves open on iris",
        f"{still_open}, in {seconds:.0f} s",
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


GRID = np.indices((5, 5)).reshape(2, -1).T
# Each law's sampler, and for some points the normal of a good halfspace.
LAWS = {
    "normal": (
        lambda n, rng: rng.normal(size=(n, 2)),
        {(1, 1): (1, 1), (0.5, 0.5): (1, 1)},
    ),
    "normal, scales 1 and 10": (
        lambda n, rng: rng.normal(size=(n, 2)) * [1, 10],
        {(1, 0): (1, 0)},
    ),
    "exponential": (lambda n, rng: rng.exponential(size=(n, 2)), {(1.2, 1.2): (1, 0)}),
    "5 × 5 grid": (lambda n, rng: rng.choice(GRID, n), {(2, 2): (1, 0.1)}),
}


def biases(n=40, repeats=1000):
    """The mean error of Tukey's depth, and of the robust depth under each rule."""
    for name, (law, points) in LAWS.items():
        for z, u in points.items():
            radii = [debiasing_radius(z, law, n, rule=r) for r in ("mean", "paper")]
            rng, errors = np.random.default_rng(1), []
            truth = RobustHalfspaceDepth(0).fit(law(10**6, rng)).score_samples([z])
            population = np.mean((law(10**6, rng) - z) @ u >= 0)
            for X in (law(n, rng) for _ in range(repeats)):
                # A fixed halfspace's share has a known mean, and cancels most noise.
                noise = np.mean((X - z) @ u >= 0) - population
                found = RobustHalfspaceDepth().fit(X).depth_path([z], [0, *radii])[0]
                errors.append(found - noise - truth)
            means = (f"{error:+.4f}" for error in np.mean(errors, axis=0))
            yield name, z, f"{truth[0]:.3f}", *means


if __name__ == "__main__":
    record(
        "exact_times",
        ["n", "d", "δ", "peer", "peer, ms", "exact, ms", "speed-up"],
        speeds(),
    )
    record("exact_checks", ["check", "result"], references())
    record(
        "region_times",
        ["d", "δ", "`median`, s", "`depth_region`, s", "vertices"],
        geometry(),
    )
    record(
        "debiasing",
        ["law", "z", "true depth", "Tukey's bias", "default rule", "paper's rule"],
        biases(),
    )
