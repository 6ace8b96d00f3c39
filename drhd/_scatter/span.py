"""The directions in which no row varies: constant columns, and exact relations.

A *relation* is a unit vector a with a · (x - origin) = 0 for every standardised row x,
as when dummies sum to one. The relations are the singular vectors of the rows whose
singular values vanish. The *span* is the flat set in which all of them hold, and in
which the constant columns have their values.

A scatter is flat across the span, so a query that leaves it is far from every class.
That tells no class apart, and `onto_span` therefore moves such a query back.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array, capped, norm, product
from .._runtime.limits import FLAT
from .factors import FEW_ROWS_PER_COLUMN, OFF_SPAN
from .marginals import PLACEHOLDER_SCALES, fit_marginals, scaled
from .missing import filled, has_missing
from .units import central_row, column_medians, difference

# A direction in which no more rows than this vary is no evidence of a class.
MAX_RARE_ROWS = 5
# Nor may they be more than one in this many rows of the smallest class.
CLASS_ROWS_PER_RARE_ROW = 5
# Each of m such rows has a leverage of about 1 / m. This share of that is enough.
LEVERAGE_MARGIN = 0.9
# Far rows are pulled in to this many scales, so that their rounding hides no relation.
MAX_ROW_LENGTH = PLACEHOLDER_SCALES**2
# Fewer values than this tell no scale: the next ones would mostly look far. Their
# column counts as empty, unless they are this share of a tiny sample.
MIN_VALUES = 5
MIN_VALUE_SHARE = 0.25
# Rounding moves an eigenvalue of X' X by far less than this share of their sum.
PRODUCTS_RTOL = 1e-10

# Saved models hold a span, so it is a plain dict, and its keys must stay:
#   "origin"       (d,), a point of the span, in the user's units
#   "scales"       (d,), the scales of the columns
#   "is_constant"  (d,), the columns that are held at the origin's value
#   "across"       (k, d), the orthonormal relations among the scaled columns
Span = dict[str, Array]


class Relations(NamedTuple):
    """The k equations across @ (x - origin) = 0."""

    across: Array  # (k, d), orthonormal
    origin: Array  # (d,)


def find_relations(standard: Array, thickness: float = OFF_SPAN) -> Relations:
    """The relations among the columns that vary, to within the spread `thickness`.

    The complete rows tell them, and the rows with missing cells must agree.
    """
    d = standard.shape[1]
    no_axes = np.zeros((0, d))
    is_incomplete = np.isnan(standard).any(axis=1)
    complete = standard[~is_incomplete]
    varies = (complete != complete[:1]).any(axis=0)

    # With few rows, a relation may be mere chance.
    has_few_rows = len(complete) <= FEW_ROWS_PER_COLUMN * varies.sum()
    if has_few_rows or not varies.any():
        return Relations(no_axes, np.zeros(d))

    origin = central_row(complete)
    points = _pulled_in(complete)[:, varies]
    if _is_clearly_thick(points, thickness):
        return Relations(no_axes, origin)
    _, singular_values, axes = np.linalg.svd(np.linalg.qr(points, mode="r"))
    is_flat = singular_values < thickness * np.sqrt(len(points))
    across = np.zeros((np.count_nonzero(is_flat), d))
    across[:, varies] = axes[is_flat]

    if len(across) > 0 and _violations(standard[is_incomplete] - origin, across).any():
        return Relations(no_axes, origin)
    return Relations(across, origin)


def _is_clearly_thick(points: Array, thickness: float) -> bool:
    """Whether a Cholesky factor, at a tenth of an SVD's cost, rules out relations."""
    n, d = points.shape
    products = points.T @ points
    least = n * thickness**2 + PRODUCTS_RTOL * np.trace(products)
    try:
        np.linalg.cholesky(products - least * np.eye(d))
    except np.linalg.LinAlgError:
        return False
    return True


def fit_span(rows: Array, smallest: int) -> Span | None:
    """What nearly all rows obey, and so tells no class apart; None if nothing.

    `smallest` is the number of rows in the smallest class.
    """
    marginals = fit_marginals(rows)
    standard = scaled(rows, marginals.centre, marginals.scales)

    is_rare = _varies_rarely(standard, smallest)
    rows = rows[~is_rare]
    standard = standard[~is_rare]

    # These reductions skip missing cells. An empty column gives NaN, and counts as
    # constant.
    lowest = np.fmin.reduce(rows)
    highest = np.fmax.reduce(rows)
    is_constant = ~(lowest < highest)
    relations = find_relations(np.where(is_constant, 0, standard), FLAT * OFF_SPAN)

    origin = marginals.centre + marginals.scales * relations.origin
    origin = np.where(is_constant, column_medians(rows), origin)
    return _make_span(origin, marginals.scales, is_constant, relations.across)


def empty_columns(rows: Array) -> Span | None:
    """A span that only ignores the columns of which next to nothing is known."""
    n, d = rows.shape
    n_values = np.count_nonzero(~np.isnan(rows), axis=0)
    is_empty = (n_values < MIN_VALUES) & (n_values < MIN_VALUE_SHARE * n)
    return _make_span(np.zeros(d), np.ones(d), is_empty, across=np.zeros((0, d)))


def onto_span(X: Array, span: Span | None) -> Array:
    """The rows of X, moved into the span if they have left it."""
    if span is None:
        return X
    X = np.where(span["is_constant"], span["origin"], X)
    across = span["across"]
    if len(across) == 0:
        return X

    violations = _violations(scaled(X, span["origin"], span["scales"]), across)
    with np.errstate(over="ignore"):
        return difference(X, product(violations, across) * span["scales"])


def _make_span(
    origin: Array, scales: Array, is_constant: Array, across: Array
) -> Span | None:
    """The span, or None if it is the whole space."""
    if len(across) == 0 and not is_constant.any():
        return None
    return {
        "origin": origin,
        "scales": scales,
        "is_constant": is_constant,
        "across": across,
    }


def _violations(standard: Array, across: Array) -> Array:
    """How far (n, k) each row lies along the axes `across`; 0 if only by rounding."""
    if has_missing(standard):
        # Under this whitening, filled cells obey the relations if they can.
        is_related = across.any(axis=0)
        v = int(is_related.sum())
        whitening = np.hstack([across.T[is_related] / OFF_SPAN, np.eye(v)])
        related = filled(standard[:, is_related], np.zeros(v), whitening)
        standard = np.nan_to_num(standard)
        standard[:, is_related] = related

    violations = product(standard, across.T)
    is_rounding = norm(violations) <= OFF_SPAN * np.maximum(norm(standard), 1)
    violations[is_rounding] = 0
    return violations


def _varies_rarely(standard: Array, smallest: int) -> Array:
    """Mark the rows (n,) that vary in a direction in which hardly any others do."""
    leverages = _leverages(_pulled_in(np.nan_to_num(standard)))
    excess = leverages - np.median(leverages)
    max_rare_rows = min(MAX_RARE_ROWS, smallest / CLASS_ROWS_PER_RARE_ROW)
    return excess * max_rare_rows > LEVERAGE_MARGIN


def _pulled_in(standard: Array) -> Array:
    """Centred on a row, so that the far rows stay in the span as they are pulled in."""
    return capped(standard - central_row(standard), MAX_ROW_LENGTH)


def _leverages(points: Array) -> Array:
    """The diagonal (n,) of the hat matrix X pinv(X' X) X' of the points X."""
    n, d = points.shape
    if n < d:  # the same rows in n coordinates have the same leverages
        _, triangle = np.linalg.qr(points.T)
        points = triangle.T
    variances, axes = np.linalg.eigh(points.T @ points)
    is_real = variances > OFF_SPAN**2 * variances.max()
    projections = points @ axes[:, is_real]
    return projections**2 @ (1 / variances[is_real])
