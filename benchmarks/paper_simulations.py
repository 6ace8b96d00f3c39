"""The paper's simulations. Each function is one seeded repeat."""

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import StratifiedKFold

from drhd import AffineInvariant, MaxDepthClassifier, RobustHalfspaceDepth

COVARIANCE = np.array([[1.0, 1.0], [1.0, 4.0]])
ROOT = np.linalg.cholesky(COVARIANCE).T
RADII = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.4])


def standard(n, rng):
    return rng.standard_normal((n, 2))


def correlated(n, rng):
    return standard(n, rng) @ ROOT + 1


def with_correlation(n, correlation, rng):
    return standard(n, rng) @ np.linalg.cholesky([[1, correlation], [correlation, 1]]).T


def skew_normal(n, rng):
    """Azzalini's law: reflect a normal point unless noise falls below its slant."""
    X = standard(n, rng) @ ROOT
    kept = rng.standard_normal(n) < X / np.sqrt(np.diag(COVARIANCE)) @ [5, 1.25]
    return np.where(kept[:, None], X, -X) + 1


def exponential(n, rng):
    return rng.standard_exponential((n, 2))


def depths(seed, law, z, n, deltas):
    X = law(n, np.random.default_rng([seed, n]))
    return RobustHalfspaceDepth().fit(X).depth_path([z], deltas)[0]


def outlier_example(seed):
    """The three depths (3, 110) of the sample, whose last ten rows are outliers."""
    rng = np.random.default_rng(seed)
    white = standard(105, rng)
    white[100:] *= 5 / np.linalg.norm(white[100:], axis=1, keepdims=True)
    bulk = white @ np.linalg.cholesky([[4, 5], [5, 16]]).T + [15, 55]
    X = np.vstack([bulk, rng.normal([21, 35], 0.5, (5, 2))])
    kinds = RobustHalfspaceDepth(0), RobustHalfspaceDepth(0.1), AffineInvariant(0.1)
    return np.array([depth.fit(X).score_samples(X) for depth in kinds])


def ordering(seed, n, d):
    """Whether (a), (b) and (c) order their pair rightly, and a share of tied pairs."""
    rng = np.random.default_rng([seed, n, d])
    root = np.linalg.cholesky(0.5 ** np.abs(np.subtract.outer(range(d), range(d)))).T

    def cauchy(count):
        white = rng.standard_normal((count, d)) / rng.standard_normal((count, 1))
        return white @ root, np.linalg.norm(white, axis=1)

    X = cauchy(n)[0]
    tukey, pairs, shares = RobustHalfspaceDepth(0).fit(X), {}, []
    while len(pairs) < 2:
        Z, distances = cauchy(16 if d > 2 else 200)
        scores = tukey.score_samples(Z).reshape(-1, 2)
        shares.append(np.mean(scores[:, 0] == scores[:, 1]))
        for pair in zip(
            Z.reshape(-1, 2, d), distances.reshape(-1, 2), scores, strict=True
        ):
            pairs.setdefault("tied" if pair[2][0] == pair[2][1] else "apart", pair)

    (Z, distances, scores), (tied, tied_distances, _) = pairs["apart"], pairs["tied"]
    robust = RobustHalfspaceDepth(0.1).fit(X).score_samples(np.vstack([Z, tied]))
    trials = [
        (robust[:2], distances),
        (scores, distances),
        (robust[2:], tied_distances),
    ]
    return [*(depth.argmax() == far.argmin() for depth, far in trials), shares[0]]


def stable_subsets(seed, correlation):
    """How many subsets are exactly the rows that point along the subset's sum."""
    X = with_correlation(100, correlation, np.random.default_rng(seed))
    edges = np.arctan2(X[:, 0], -X[:, 1])
    edges = np.sort(np.append(edges, edges + np.pi) % (2 * np.pi))
    between = (edges + np.append(edges[1:], edges[0] + 2 * np.pi)) / 2
    members = np.c_[np.cos(between), np.sin(between)] @ X.T > 0
    return (members == (members @ X @ X.T > 0)).all(axis=1).sum()


def two_classes(n, rng):
    y = np.repeat([0, 1], n)
    return correlated(2 * n, rng) + 2 * y[:, None], y


def lead(X, y, Z, deltas):
    """(queries, radii): the depth in class 1 less that in class 0."""
    first, second = (RobustHalfspaceDepth().fit(X[y == k]) for k in (0, 1))
    return second.depth_path(Z, deltas) - first.depth_path(Z, deltas)


def cross_validated_errors(X, y, radii):
    """The max-depth rule's error at each radius. A tie counts as half an error."""
    agreement = [
        np.sign(lead(X[rest], y[rest], X[fold], radii)) * (2 * y[fold, None] - 1)
        for rest, fold in StratifiedKFold(10).split(X, y)
    ]
    return (1 - np.vstack(agreement).mean(axis=0)) / 2


def max_depth(seed, n):
    """Test errors of the robust rule, Tukey's twice and LDA; then the chosen radius."""
    rng = np.random.default_rng([seed, n])
    (X, y), (Z, truth) = two_classes(n, rng), two_classes(500, rng)
    delta = RADII[np.argmin(cross_validated_errors(X, y, RADII))]
    robust = MaxDepthClassifier(delta, scatter=None).fit(X, y)
    tukey = lead(X, y, Z, [0])[:, 0]
    wrong, tied = (tukey > 0) != truth, tukey == 0
    return [
        1 - robust.score(Z, truth),
        np.where(tied, rng.random(len(Z)) < 0.5, wrong).mean(),
        wrong[~tied].mean(),
        1 - LinearDiscriminantAnalysis().fit(X, y).score(Z, truth),
        delta,
    ]
