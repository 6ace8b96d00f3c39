"""The directions in which no row varies: constant columns, and exact relations."""

import numpy as np

from .._runtime.arrays import Array, capped, norm, product
from .._runtime.limits import FLAT
from .estimate import FEW_ROWS, OFF_SPAN
from .marginals import CODE, fit_marginals, scaled
from .units import difference

# What sets apart no more rows than this, and than a class over this, is no evidence.
RARE = 5


def relations(standard: Array, thickness: float = OFF_SPAN) -> Array:
    """Orthonormal normals (k, d) of the relations among the columns that vary."""
    varies = np.ptp(standard, axis=0) > 0
    # With few rows, a relation may be mere chance.
    if not 0 < FEW_ROWS * varies.sum() < len(standard):
        return np.zeros((0, len(varies)))
    points = _pulled_in(standard)[:, varies]
    _, spreads, axes = np.linalg.svd(np.linalg.qr(points, mode="r"))
    return (
        axes[spreads < thickness * np.sqrt(len(points))] @ np.eye(len(varies))[varies]
    )


def fit_span(rows: Array, smallest: int) -> dict[str, Array] | None:
    """What nearly all rows obey, and so tells no class apart; None if nothing.

    The `smallest` class has so many rows. The result is plain arrays, to be saved.
    """
    centre, scales = fit_marginals(rows)[:2]
    standard = scaled(rows, centre, scales)
    # If only m rows vary along some direction, each has a leverage of 1 / m.
    leverages = _leverages(_pulled_in(standard))
    is_rare = (leverages - np.median(leverages)) * min(RARE, smallest / RARE) > 0.9
    rows, standard = rows[~is_rare], standard[~is_rare]
    is_constant = rows.min(axis=0) == rows.max(axis=0)
    across, origin = relations(standard, FLAT * OFF_SPAN), rows[norm(standard).argmin()]
    if not (len(across) or is_constant.any()):
        return None
    return {
        "origin": origin.copy(),
        "scales": scales,
        "is_constant": is_constant,
        "across": across,
    }


def onto_span(X: Array, span: dict[str, Array] | None) -> Array:
    """The rows of X, moved into the span if they have left it."""
    if span is None:
        return X
    X, across = np.where(span["is_constant"], span["origin"], X), span["across"]
    if len(across):
        away = _away(X, span["origin"], span["scales"], across)
        with np.errstate(over="ignore"):
            return difference(X, product(away, across) * span["scales"])
    return X


def _away(X: Array, origin: Array, scales: Array, across: Array) -> Array:
    """How far each row lies along the axes `across`; 0 if that is only rounding."""
    standard = scaled(X, origin, scales)
    away = product(standard, across.T)
    return away * (norm(away) > OFF_SPAN * np.maximum(norm(standard), 1))[:, None]


def _pulled_in(standard: Array) -> Array:
    """Centred on a row, so that the far rows stay in the span as they are pulled in."""
    return capped(standard - standard[norm(standard).argmin()], CODE**2)


def _leverages(points: Array) -> Array:
    variances, axes = np.linalg.eigh(points.T @ points)
    is_real = variances > OFF_SPAN**2 * variances[-1]
    return (points @ axes[:, is_real]) ** 2 @ (1 / variances[is_real])
