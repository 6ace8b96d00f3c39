"""What scatter="mcd" means to the detector and the classifiers: a shrunk MCD.

Their data is often discrete, or has few rows for its columns, and there a plain MCD
fits noise. So each MCD is shrunk toward a target by the weight of d extra rows.
"""

import numpy as np

from .._projection.frame import column_scales, huber_weights
from .._runtime.arrays import Array, norm
from .._runtime.limits import FARTHEST_FITTED, SMALLEST_SCALE
from . import mcd
from .estimate import FEW_ROWS, OFF_SPAN, Scatter, from_matrix, standardise
from .units import column_medians, difference

# The share of the rows that the MCD fits. A class is cleaner than a detector's sample.
SAMPLE_SHARE = 0.75
CLASS_SHARE = 0.8
# Targets take their scale from this quantile of the deviations. The median would
# make a heavy-tailed or mostly constant column outweigh all the others.
BULK = 0.9
BULK_OF_NORMAL = 1.645
# Reweightings of the pooled scatter.
PASSES = 10


def toward_diagonal(rows: Array, population: Array) -> Scatter:
    """The scatter of `rows`, with column scales from their `population`."""
    centre = column_medians(population)
    scales = column_scales(difference(population, centre), BULK) / BULK_OF_NORMAL
    constant = scales == 0
    if constant.any():
        scales[constant] = OFF_SPAN * standardise(population)[2][constant]
    scales = np.maximum(scales, SMALLEST_SCALE)
    with np.errstate(over="ignore"):
        standard = (difference(rows, centre) / scales).clip(
            -FARTHEST_FITTED, FARTHEST_FITTED
        )
    location, matrix = _shrunk(standard, SAMPLE_SHARE)
    return from_matrix(centre + scales * location, matrix, scales)


def toward_pooled(groups: list[Array]) -> list[Scatter]:
    """The scatter of each class, whose target is the scatter within all classes."""
    standard, centre, scales = standardise(np.vstack(groups))
    groups = np.split(standard, np.cumsum([len(group) for group in groups[:-1]]))
    root = _pooled_root(groups)
    whitening = np.linalg.inv(root)
    scatters = []
    for group in groups:
        location, matrix = _shrunk(group @ whitening, CLASS_SHARE)
        factor = np.linalg.cholesky(matrix).T @ root
        location = centre + scales * (location @ root)
        scatters.append(Scatter(location, scales, factor, len(root)))
    return scatters


def _shrunk(points: Array, share: float) -> tuple[Array, Array]:
    n, d = points.shape
    # A wild class far from the origin must not be pulled in as if it were an outlier.
    origin = column_medians(points)
    location, matrix = mcd.regularised(points - origin, share, d / (n + d))
    return origin + location, matrix


def _pooled_root(groups: list[Array]) -> Array:
    """R such that R'R is a Huber scatter within the classes, and is never singular."""
    residuals = np.vstack([group - column_medians(group) for group in groups])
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
