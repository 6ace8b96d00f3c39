"""Slow, obvious implementations to test against. Nothing here imports drhd."""

import itertools
from fractions import Fraction

import numpy as np
from scipy.linalg import sqrtm
from scipy.optimize import linprog, minimize, minimize_scalar, nnls


def shares(X, weights):
    return np.full(len(X), 1 / len(X)) if weights is None else weights / np.sum(weights)


def value(X, z, u, delta, weights=None):
    """The most mass in {x : <u, x - z> >= 0}: move the nearest points in first."""
    if weights is None:
        weights = np.ones(len(X))
    budget, mass = delta * np.sum(weights), 0.0
    for gap, weight in sorted(
        zip((z - X) @ u / np.linalg.norm(u), weights, strict=True)
    ):
        if gap <= 0 or weight * gap <= budget:
            mass += weight
            budget -= weight * max(gap, 0)
        else:
            mass += budget / gap
            break
    return mass / np.sum(weights)


def value_by_linear_program(X, z, u, delta, weights=None):
    """The same, as transport to the sample or to any point's foot on the boundary."""
    n = len(X)
    feet = X + np.outer((z - X) @ u, u)
    targets = np.vstack([X, feet])
    inside = np.append((X - z) @ u >= 0, np.ones(n))
    cost = np.linalg.norm(X[:, None] - targets, axis=2)
    result = linprog(
        -np.tile(inside, n),
        A_ub=cost.reshape(1, -1),
        b_ub=[delta],
        A_eq=np.kron(np.eye(n), np.ones(2 * n)),
        b_eq=shares(X, weights),
    )
    return -result.fun


def values(X, z, U, delta, weights=None):
    """`value` for many unit directions and delta > 0, from the dual formula."""
    gaps = np.maximum(U @ (z - X).T, 0)[:, None, :]
    widths = np.maximum(gaps.swapaxes(1, 2), 1e-30 * delta)
    ramps = (np.maximum(widths - gaps, 0) / widths) @ shares(X, weights)
    return np.minimum((delta / widths[..., 0] + ramps).min(axis=1), 1)


def circle(angles):
    return np.column_stack([np.cos(angles), np.sin(angles)])


def planar_extreme(X, z, delta, sign=1, count=2000, weights=None):
    """The least (or greatest) value: a fine grid, then its best dips polished."""
    angles = 2 * np.pi * np.arange(count) / count
    grid = sign * values(X, z, circle(angles), delta, weights)
    dips = np.flatnonzero((grid <= np.roll(grid, 1)) & (grid <= np.roll(grid, -1)))
    best = grid.min()
    for angle in angles[dips[np.argsort(grid[dips])[:6]]]:
        result = minimize_scalar(
            lambda t, angle=angle: (
                sign * value(X, z, circle([angle + t])[0], delta, weights)
            ),
            bounds=(-angles[1], angles[1]),
            method="bounded",
            options={"xatol": 1e-13},
        )
        best = min(best, result.fun)
    return sign * best


def tukey_count(X, z, closed=True):
    """The fewest points in a halfspace through z, in exact arithmetic, for d <= 3.

    For open halfspaces the points must span their space.
    """
    vectors = [
        [Fraction(a) - Fraction(b) for a, b in zip(x, z, strict=True)]
        + [0] * (3 - len(z))
        for x in np.asarray(X, dtype=float).tolist()
    ]
    vectors = np.array(vectors, dtype=object)
    rays = vectors[(vectors != 0).any(axis=1)]
    return _fewest(rays, closed) + (len(vectors) - len(rays)) * closed


def _cross(a, b):
    return a[[1, 2, 0]] * b[[2, 0, 1]] - a[[2, 0, 1]] * b[[1, 2, 0]]


def _fewest(rays, closed):
    """Try every boundary through the rays; those on it are then a smaller problem."""
    if len(rays) == 0:
        return 0
    normals = [_cross(a, b) for a, b in itertools.combinations(rays, 2)]
    normals = [normal for normal in normals if normal.any()]
    if not normals:
        normals = [rays[0]]
    elif not (rays @ normals[0]).any():
        normals = [_cross(normals[0], ray) for ray in rays]
    counts = []
    for normal in normals:
        sides = rays @ normal
        on_boundary = _fewest(rays[sides == 0], closed) if closed else 0
        counts.append(min((sides > 0).sum(), (sides < 0).sum()) + on_boundary)
    return min(counts)


def tukey_in_plane(X, z, weights):
    """The least share in a closed half-plane, between each two critical angles."""
    x, y = (X - z).T
    edges = np.sort(np.append(np.arctan2(x, -y), np.arctan2(-x, y)))
    middles = (edges + np.append(edges[1:], edges[0] + 2 * np.pi)) / 2
    return (((circle(middles) @ (X - z).T) >= 0) @ shares(X, weights)).min()


def saturation_radius(X, z, weights=None):
    """The longest sum of z - x times its share, over all subsets."""
    subsets = np.array(list(itertools.product([0, 1], repeat=len(X))))
    return np.linalg.norm(subsets * shares(X, weights) @ (z - X), axis=1).max()


def distance_to_hull(X, z):
    """By non-negative least squares, with a heavy row so that the weights sum to 1."""
    heavy = 1e5 * np.abs(X - z).max()
    A = np.vstack([(X - z).T, np.full(len(X), heavy)])
    weights = nnls(A, np.append(np.zeros(len(z)), heavy), maxiter=100 * len(X))[0]
    return np.linalg.norm(weights / weights.sum() @ X - z)


def transport_cost(X, points, weights, sample_weights=None):
    """The Wasserstein distance from the sample to weighted points."""
    n, k = len(X), len(points)
    margins = np.vstack([np.kron(np.eye(n), np.ones(k)), np.tile(np.eye(k), n)])
    cost = np.linalg.norm(X[:, None] - points, axis=2).ravel()
    return linprog(
        cost, A_eq=margins, b_eq=np.append(shares(X, sample_weights), weights)
    ).fun


def is_in_hull(X, z):
    system = np.vstack([X.T, np.ones(len(X))])
    return linprog(np.zeros(len(X)), A_eq=system, b_eq=np.append(z, 1)).status == 0


def tukey_count_by_cells(X, z, seed=0):
    """The closed and the open count for small integer data, in 4 or 5 dimensions.

    Each corner of the arrangement is tried, with many slight tilts. X must not be flat.
    """
    vectors, d = X - z, X.shape[1]
    tilts = np.random.default_rng(seed).standard_normal((3000, d)) @ vectors.T
    closed = opened = len(X)
    for rows in itertools.combinations(vectors, d - 1):
        minors = [np.linalg.det(np.delete(rows, j, axis=1)) for j in range(d)]
        normal = np.round(minors * (-1) ** np.arange(d), 6)
        if normal.any():
            sides = np.round(vectors @ normal, 6)
            strictly = min((sides > 0).sum(), (sides < 0).sum())
            opened = min(opened, strictly)
            if strictly < closed:
                closed = min(
                    closed, strictly + (tilts[:, sides == 0] >= 0).sum(axis=1).min()
                )
    return closed, opened


def embedded_depth(among, to_rows, delta, weights=None):
    """The depth in the Hilbert space of a metric, by an explicit embedding.

    No two rows make an obtuse angle at the query, so no row is worth giving up, and the
    depth is the most mass whose summed moves are no longer than the budget.
    """
    n = len(among)
    spreads, axes = np.linalg.eigh((to_rows + to_rows[:, None] - among) / 2)
    vectors = axes * np.sqrt(spreads.clip(0)) / (delta * n)
    slack = {
        "type": "ineq",
        "fun": lambda t: 1 - (t @ vectors) @ (t @ vectors),
        "jac": lambda t: -2 * vectors @ (t @ vectors),
    }
    best = minimize(
        lambda t: -t.sum(),
        np.zeros(n),
        jac=lambda t: -np.ones(n),
        bounds=[(0, n * share) for share in shares(among, weights)],
        constraints=slack,
        method="SLSQP",
        options={"ftol": 1e-10, "maxiter": 500},
    )
    return best.x.mean()


def tukey_counts(X, z):
    """The closed and the open count of integer rows that span their space, exactly."""
    vectors = [row for row in (X - z).tolist() if any(row)]
    closed, opened = _counts(np.array(vectors))
    return closed + len(X) - len(vectors), opened


def _determinant(rows):
    if len(rows) == 0:
        return 1
    minors = (
        _determinant([r[:j] + r[j + 1 :] for r in rows[1:]]) for j in range(len(rows))
    )
    return sum(
        (-1) ** j * a * minor
        for j, (a, minor) in enumerate(zip(rows[0], minors, strict=True))
    )


def _counts(vectors):
    """Try each boundary through d - 1 vectors; those on it have a coordinate less."""
    d, normals = vectors.shape[1], set()
    for rows in itertools.combinations(np.unique(vectors, axis=0).tolist(), d - 1):
        minors = (_determinant([r[:j] + r[j + 1 :] for r in rows]) for j in range(d))
        normals.add(tuple((-1) ** j * minor for j, minor in enumerate(minors)))
    closed = opened = len(vectors)
    for normal in filter(any, sorted(normals)):
        sides = vectors @ normal
        strictly = min((sides > 0).sum(), (sides < 0).sum())
        opened = min(opened, strictly)
        if strictly < closed:
            within = np.delete(vectors[sides == 0], np.flatnonzero(normal)[0], axis=1)
            closed = min(closed, strictly + (_counts(within)[0] if d > 1 else 0))
    return closed, opened


def left_out_prediction(rows, query, i, j, penalty):
    """The mean and variance of cell j given the query's other cells, without row i."""
    others = np.delete(rows, i, axis=0)
    moments = others.T @ others + penalty * np.eye(rows.shape[1])
    known = [k for k, value in enumerate(query) if k != j and not np.isnan(value)]
    slopes = np.linalg.solve(moments[np.ix_(known, known)], moments[known, j])
    variance = (moments[j, j] - slopes @ moments[known, j]) / len(rows)
    return slopes @ query[known], variance


def level_medians(codes, values, is_reference, fewest):
    """For each row, the median of the other reference rows that have its code."""
    medians = np.full(len(codes), np.nan)
    for i, code in enumerate(codes):
        is_other = is_reference & (codes == code) & ~np.isnan(values)
        is_other[i] = False
        if code >= 0 and is_other.sum() >= fewest:
            medians[i] = np.median(values[is_other])
    return medians


def depth_along_axes(X, z, delta):
    """The geometric mean of univariate depths, on columns and decorrelated ones."""
    n, d = X.shape
    shrinkage = min(max((d / n) ** 3, 1e-4), 1)
    correlations = np.atleast_2d(np.corrcoef(X.T))
    root = np.linalg.inv(sqrtm((1 - shrinkage) * correlations + shrinkage * np.eye(d)))
    axes = np.hstack([np.eye(d), root]) / X.std(axis=0)[:, None]

    depths = []
    for axis in axes.T:
        rows = (X @ axis)[:, None]
        query = np.array([z @ axis])
        radius = delta * rows.std()
        depths.append(min(value(rows, query, np.array([u]), radius) for u in (1, -1)))
    return np.prod(depths) ** (1 / (2 * d))
