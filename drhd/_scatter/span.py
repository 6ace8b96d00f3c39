"""The directions in which no training row varies, and which so tell no class apart."""

import numpy as np

from .._runtime.arrays import Array, norm, product, slices
from .._runtime.limits import FLAT
from .estimate import FEW_ROWS, OFF_SPAN
from .shrinkage import column_units, principal_axes, scaled
from .units import difference


def fit_span(X: Array, rows: Array) -> dict[str, Array] | None:
    """The columns that are constant, and the relations that hold among the others.

    `rows` are a sample of X. The result is plain arrays, or None if there are neither.
    """
    is_constant = X.min(axis=0) == X.max(axis=0)
    centre, scales = column_units(rows)
    standard = scaled(rows, centre, scales)[:, ~is_constant]
    across = np.zeros((0, len(scales)))
    # With few rows, a relation among the columns may be mere chance.
    if standard.size and len(rows) > FEW_ROWS * standard.shape[1]:
        spreads, axes = principal_axes(standard, True)
        across = np.zeros((np.count_nonzero(spreads < FLAT * OFF_SPAN), len(scales)))
        across[:, ~is_constant] = axes[spreads < FLAT * OFF_SPAN]
    origin = rows[norm(standard).argmin()] if standard.size else rows[0]
    if len(across) and len(rows) < len(X):  # a rare value may break a relation
        parts = slices(len(X), len(rows))
        if any(_away(X[part], origin, scales, across).any() for part in parts):
            across = across[:0]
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
