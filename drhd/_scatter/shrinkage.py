"""What scatter="mcd" means to the detector and the classifiers: a shrunk MCD.

Their data is often discrete, or has few rows for its columns, and there a plain MCD
fits noise. So each MCD is shrunk toward a target by the weight of d extra rows. Nor may
it drop a rare category, whose rows would then hide every other outlier.
"""

import numpy as np
from scipy.special import chdtri

from .._projection.frame import column_scales, huber_weights
from .._runtime.arrays import Array, capped, norm
from .._runtime.limits import FARTHEST_FITTED, HORIZON, SMALLEST, SMALLEST_SCALE
from . import mcd
from .estimate import FEW_ROWS, MAD, OFF_SPAN, Scatter, standardise
from .units import column_medians, difference

# The share of the rows that the MCD fits. A class is cleaner than a detector's sample.
SAMPLE_SHARE = 0.75
CLASS_SHARE = 0.8
# Targets take their scale from this quantile of the deviations. The median would
# make a heavy-tailed or mostly constant column outweigh all the others.
BULK = 0.9
BULK_OF_NORMAL = 1.645
# But a code such as -9999 can fill more rows than that leaves. So no target is wider
# than so many of the data's own standard deviations,
WIDEST = 8.0
# and a value that is so many away never counts toward a scatter.
WILD = 50.0
# The target keeps any one row from owning a direction.
MOST_LEVERAGE = 0.8
# Rows that give the columns' scales, and the target of a scatter.
POPULATION_ROWS = 20_000
# Reweightings of the pooled scatter.
PASSES = 10


def column_units(population: Array) -> tuple[Array, Array]:
    """Each column's centre and scale, which suit codes, dummies and heavy tails."""
    centre = column_medians(population)
    centred = difference(population, centre)
    scales = np.minimum(
        column_scales(centred, BULK) / BULK_OF_NORMAL,
        WIDEST * MAD * column_scales(centred),
    )
    if (constant := scales == 0).any():
        scales[constant] = standardise(population)[2][constant]
    return centre, np.maximum(scales, SMALLEST_SCALE)


def toward_diagonal(
    rows: Array, population: Array, share: float, has_rows: bool, n: int
) -> Scatter:
    """The scatter of a `share` of `rows`, shrunk toward `column_scatter`.

    `rows` may be a fold of n, and are shrunk as those are.
    """
    target = column_scatter(population, has_rows)
    centre, scales, root, rank = target[:4]
    standard, everyone = (scaled(part, centre, scales) for part in (rows, population))
    floors = np.where(_is_dummy(everyone), everyone.var(axis=0), 0)
    location, spanned = _shrunk(standard, root[:rank], share, floors, n)
    root = np.vstack([spanned, root[rank:]])
    return Scatter(centre + scales * location, scales, root, rank)


def column_scatter(population: Array, has_rows: bool) -> Scatter:
    """The columns' own scales, as a scatter about a central row.

    If the population `has_rows` enough, it is nowhere far wider than their covariance,
    so that a tight relation shows.
    """
    centre, scales = column_units(population)
    standard = scaled(population, centre, scales)
    spreads, axes = principal_axes(standard, has_rows)
    order = np.argsort(spreads <= OFF_SPAN, kind="stable")
    spreads = np.where(spreads > OFF_SPAN, np.minimum(WIDEST * spreads, 1), OFF_SPAN)
    rank = int(np.count_nonzero(spreads > OFF_SPAN))
    # Unlike the medians, a row lies in the span.
    origin = population[norm(standard).argmin()].copy()
    return Scatter(origin, scales, (spreads[:, None] * axes)[order], rank)


def toward_pooled(groups: list[Array]) -> list[Scatter]:
    """The scatter of each class, whose target is the scatter within all classes."""
    standard, centre, scales = standardise(np.vstack(groups))
    # A constant column must not count as a dimension.
    varies, d = standard.any(axis=0), len(scales)
    varies |= not varies.any()
    standard = standard[:, varies]
    is_dummy = _is_dummy(standard)
    groups = np.split(standard, np.cumsum([len(group) for group in groups[:-1]]))
    target, scatters = _pooled_root(groups), []
    for group in groups:
        location, root = np.zeros(d), np.eye(d)
        floors = np.where(is_dummy, np.maximum(group.var(axis=0), SMALLEST), 0)
        location[varies], root[np.ix_(varies, varies)] = _shrunk(
            group, target, CLASS_SHARE, floors, len(group)
        )
        scatters.append(Scatter(centre + scales * location, scales, root, d))
    return scatters


def leverages(distances: Array, n: Array, d: int) -> Array:
    """About the leverage of rows at these distances on the shrunk MCD of n rows."""
    squares = np.minimum(distances, HORIZON) ** 2
    is_kept = squares < chdtri(d, 1 - mcd.KEPT)
    return np.minimum(is_kept * squares / (n + d), MOST_LEVERAGE)


def scaled(rows: Array, centre: Array, scales: Array) -> Array:
    """(rows - centre) / scales, kept small enough to whiten and to square."""
    with np.errstate(over="ignore"):
        return (difference(rows, centre) / scales).clip(
            -FARTHEST_FITTED, FARTHEST_FITTED
        )


def _is_dummy(standard: Array) -> Array:
    """Which columns have two values."""
    low, high = standard.min(axis=0), standard.max(axis=0)
    return ((standard == low) | (standard == high)).all(axis=0) & (low < high)


def principal_axes(standard: Array, has_rows: bool) -> tuple[Array, Array]:
    """The spread (d,) along each of the orthonormal axes (d, d).

    With too few rows they are the columns, and a spread only tells if one varies.
    """
    if not has_rows:
        return standard.any(axis=0).astype(float), np.eye(standard.shape[1])
    # Pulled in toward a row, the far ones stay in the sample's span.
    points = capped(standard - standard[norm(standard).argmin()], WILD**2)
    triangle = np.linalg.qr(points - points.mean(axis=0), mode="r")
    _, spreads, axes = np.linalg.svd(triangle / np.sqrt(len(points)))
    return np.pad(spreads, (0, len(axes) - len(spreads))), axes


def _shrunk(
    points: Array, target: Array, share: float, floors: Array, n: int
) -> tuple[Array, Array]:
    """The location, and R such that R'R is the MCD shrunk toward target'target.

    Columns with positive `floors` keep that much variance, and do not choose the rows.
    """
    # A wild class far from the origin must not be pulled in as if it were an outlier.
    origin = points[norm(points - column_medians(points)).argmin()]
    rank, points = len(target), points - origin
    if rank == 0:
        return origin, target
    shrinkage, chooses = rank / (n + rank), floors == 0
    if (whitening := _whitening(target[:, chooses])).size:
        some = points[:, chooses]
        is_tame = (np.abs(some) <= WILD).all(axis=1)
        share = min(share, max(is_tame.mean(), 0.5))
        # Even a tight cluster, which would attract the MCD, stands out in some column.
        outlyingness = np.abs(standardise(some)[0]).max(axis=1)
        points = points[
            mcd.regularised_support(some @ whitening, outlyingness, share, shrinkage)
        ]
    whitening = np.linalg.pinv(target)
    white = capped(points @ whitening, HORIZON)
    location, matrix = mcd.shrunk_moments(white, mcd.KEPT, shrinkage)
    missing = np.maximum(floors - (target * (matrix @ target)).sum(axis=0), 0)
    matrix += whitening.T @ (missing[:, None] * whitening)
    return origin + location @ target, np.linalg.cholesky(matrix).T @ target


def _whitening(root: Array) -> Array:
    """W (d, rank) that whitens the scatter root'root within its span."""
    if root.size == 0:
        return root.T
    _, spreads, axes = np.linalg.svd(root, full_matrices=False)
    real = spreads > OFF_SPAN
    return axes[real].T / spreads[real]


def _pooled_root(groups: list[Array]) -> Array:
    """R such that R'R is a Huber scatter within the classes, and is never singular."""
    residuals = np.vstack([group - column_medians(group) for group in groups])
    residuals *= WIDEST / np.abs(residuals).max(axis=1, keepdims=True, initial=WIDEST)
    n, d = residuals.shape
    starts = np.cumsum([len(group) for group in groups[:-1]])
    shrinkage, whitening = d / (n + d), np.eye(d)
    for _ in range(PASSES):
        weights = huber_weights(norm(residuals @ whitening), BULK)
        for rows, share in zip(
            np.split(residuals, starts), np.split(weights, starts), strict=True
        ):
            rows -= share @ rows / share.sum()
        bulk = residuals * weights[:, None]
        variances, axes = np.linalg.eigh(bulk.T @ bulk / n)
        if n - len(groups) <= FEW_ROWS * d:
            variances = (1 - shrinkage) * variances.clip(0) + shrinkage
        variances[variances <= mcd.SINGULAR * max(variances[-1], 1)] = shrinkage
        whitening = axes / np.sqrt(variances)
    return (axes * np.sqrt(variances)) @ axes.T
