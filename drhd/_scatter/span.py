"""The directions in which no row varies: constant columns, and exact relations."""

from typing import Any

import numpy as np

from .._runtime.arrays import Array, capped, norm, product
from .._runtime.limits import FLAT
from .estimate import FEW_ROWS, OFF_SPAN
from .gaps import filled
from .marginals import CODE, fit_marginals, scaled
from .units import column_medians, difference

# What sets apart no more rows than this, and than a class over this, is no evidence.
RARE = 5


def relations(standard: Array, thickness: float = OFF_SPAN) -> tuple[Array, Array]:
    """Orthonormal normals (k, d) of the relations among the columns that vary.

    Also a point that obeys them. Complete rows tell them, and the others must agree.
    """
    is_gappy, columns = np.isnan(standard).any(axis=1), np.eye(standard.shape[1])
    whole = standard[~is_gappy]
    varies = (whole != whole[:1]).any(axis=0)
    # With few rows, a relation may be mere chance.
    if not 0 < FEW_ROWS * varies.sum() < len(whole):
        return columns[:0], np.zeros(len(columns))
    origin, points = whole[norm(whole).argmin()], _pulled_in(whole)[:, varies]
    _, spreads, axes = np.linalg.svd(np.linalg.qr(points, mode="r"))
    across = axes[spreads < thickness * np.sqrt(len(points))] @ columns[varies]
    if len(across) and _away(standard[is_gappy] - origin, across).any():
        return columns[:0], origin
    return across, origin


def fit_span(rows: Array, smallest: int) -> dict[str, Array] | None:
    """What nearly all rows obey, and so tells no class apart; None if nothing.

    The `smallest` class has so many rows. The result is plain arrays, to be saved.
    """
    centre, scales = fit_marginals(rows)[:2]
    standard = scaled(rows, centre, scales)
    # If only m rows vary along some direction, each has a leverage of 1 / m.
    leverages = _leverages(_pulled_in(np.nan_to_num(standard)))
    is_rare = (leverages - np.median(leverages)) * min(RARE, smallest / RARE) > 0.9
    rows, standard = rows[~is_rare], standard[~is_rare]
    is_constant = ~(np.fmin.reduce(rows) < np.fmax.reduce(rows))
    across, point = relations(np.where(is_constant, 0, standard), FLAT * OFF_SPAN)
    origin = np.where(is_constant, column_medians(rows), centre + scales * point)
    return _span(origin, scales, is_constant, across)


def empty_columns(rows: Array) -> dict[str, Array] | None:
    """A span that only ignores the columns of which nothing is known."""
    d = rows.shape[1]
    return _span(np.zeros(d), np.ones(d), np.isnan(rows).all(axis=0), np.zeros((0, d)))


def _span(
    origin: Array, scales: Array, is_constant: Any, across: Array
) -> dict[str, Array] | None:
    if not (len(across) or is_constant.any()):
        return None
    return {
        "origin": origin,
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
        away = _away(scaled(X, span["origin"], span["scales"]), across)
        with np.errstate(over="ignore"):
            return difference(X, product(away, across) * span["scales"])
    return X


def _away(standard: Array, across: Array) -> Array:
    """How far each row lies along the axes `across`; 0 if that is only rounding."""
    whitening = np.hstack([across.T / OFF_SPAN, np.eye(across.shape[1])])
    standard = filled(standard, np.zeros(len(whitening)), whitening)
    away = product(standard, across.T)
    return away * (norm(away) > OFF_SPAN * np.maximum(norm(standard), 1))[:, None]


def _pulled_in(standard: Array) -> Array:
    """Centred on a row, so that the far rows stay in the span as they are pulled in."""
    return capped(standard - standard[norm(standard).argmin()], CODE**2)


def _leverages(points: Array) -> Array:
    variances, axes = np.linalg.eigh(points.T @ points)
    is_real = variances > OFF_SPAN**2 * variances[-1]
    return (points @ axes[:, is_real]) ** 2 @ (1 / variances[is_real])
