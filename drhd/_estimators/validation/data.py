"""Checks of samples and queries."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import check_array, get_tags
from sklearn.utils.validation import check_is_fitted

from ..._runtime.arrays import Array
from ..._runtime.limits import MAX_COLUMNS, MAX_ORDER
from ..._tables.frames import as_array, column_names
from .. import feature_names


def check_sample(estimator: BaseEstimator, X: ArrayLike) -> Array:
    """Training rows as float64, which may share memory with X. Notes the columns."""
    rows = _check_table(as_array(X), column_names(X), _allows_nan(estimator))
    # The first row nearly always spares a pass over the rest.
    if np.isnan(rows[0].astype(float)).all() and np.isnan(rows).all():
        raise ValueError("Every cell of X is NaN (missing). Pass rows with values.")
    feature_names.note_columns(estimator, X, rows.shape[1])
    return np.ascontiguousarray(rows, dtype=float)


def check_queries(estimator: BaseEstimator, Z: ArrayLike) -> Array:
    """Finite numeric rows with the columns that were fitted.

    An array keeps its type and is converted block by block, so that a memory map is
    never copied.
    """
    check_is_fitted(estimator)
    rows = as_array(Z)
    # Names come first: a column that is missing may have been filled with NaN.
    feature_names.check_names(estimator, Z)
    rows = _check_table(rows, column_names(Z), _allows_nan(estimator))
    feature_names.check_width(estimator, rows.shape[1])
    return rows


def check_rows(Z: Any, d: int | None = None, names: list[str] | None = None) -> Array:
    """Finite float64 rows, for callers that are not estimators.

    They must have `d` columns, if that is given, and any names must be `names`.
    """
    rows = np.asarray(_check_table(as_array(Z), column_names(Z)), dtype=float)
    if d is not None and rows.shape[1] != d:
        raise ValueError(f"Z has {rows.shape[1]} features, but the sample has {d}.")
    if names is not None:
        given_names = column_names(Z)
        if given_names and given_names != names:
            raise ValueError(f"Z must have the columns {names}, in that order.")
    return rows


def check_rows_with_nan(rows: Array) -> Array:
    """Float64 rows that may have missing cells, but no infinity."""
    return check_array(rows, dtype=float, ensure_all_finite="allow-nan")


def check_point(estimator: BaseEstimator, z: Any) -> Array:
    """One query, given as a vector or a single row, as (1, d) float64."""
    check_is_fitted(estimator)
    is_pandas_row = hasattr(z, "iloc") and hasattr(z, "to_frame")
    if is_pandas_row and hasattr(estimator, "feature_names_in_"):
        z = z.to_frame().T

    values = as_array(z)
    if np.ndim(values) > 1 and values.shape[0] != 1:
        raise ValueError(f"z must be one point; got {len(z)} rows. Loop over them.")
    if column_names(z) is not None:
        return check_queries(estimator, z).astype(float)
    return check_vector(z, estimator.n_features_in_)[None]


def check_vector(z: Any, d: int) -> Array:
    """A finite point with d coordinates."""
    point = np.asarray(as_array(z), dtype=float).ravel()
    if len(point) != d:
        raise ValueError(f"z has {len(point)} features, but the sample has {d}.")
    if not np.isfinite(point).all():
        raise ValueError("z contains NaN or infinity. Pass a finite point.")
    return point


def check_weights(sample_weight: Any, n: int) -> Array | None:
    """A copy (n,) of the weights, which are finite, not negative, and not all zero."""
    if sample_weight is None:
        return None
    try:
        weights = np.array(as_array(sample_weight), dtype=float)
    except (TypeError, ValueError):
        raise ValueError("sample_weight must be a number for each row.") from None

    if weights.ndim == 0:  # as in scikit-learn, one number serves for all rows
        weights = np.full(n, weights)
    if weights.shape != (n,):
        raise ValueError(
            f"sample_weight needs one weight for each of {n} rows; got shape "
            f"{weights.shape}."
        )
    faults = {
        "NaN (missing)": np.isnan(weights),
        "infinite": np.isinf(weights),
        "negative": weights < 0,
    }
    for fault, is_faulty in faults.items():
        if is_faulty.any():
            raise ValueError(
                f"sample_weight is {fault} for {is_faulty.sum()} of the rows, first at "
                f"position {is_faulty.argmax()}. Give each row a finite weight that is "
                "not negative; 0 leaves it out."
            )
    if not weights.any():
        raise ValueError(
            "sample_weight is zero for every row. Give some rows a positive weight."
        )
    return weights


def check_enough_rows(n: int, least: int, purpose: str) -> None:
    """Refuse n rows if `purpose`, which opens the message, needs more."""
    if n < least:
        raise ValueError(f"{purpose} needs at least {least} rows; got {n}.")


def check_table_size(n: int, d: int) -> None:
    """Refuse a table of n rows and d columns if it is too wide."""
    if d > MAX_COLUMNS:
        limit = f"the limit is {MAX_COLUMNS:,} columns"
    elif min(n, d) > MAX_ORDER:
        limit = f"above {MAX_ORDER:,} columns the limit is {MAX_ORDER:,} rows"
    else:
        return
    raise ValueError(
        f"The table has {n:,} rows and {d:,} columns, and {limit}. Select columns, "
        "average neighbouring ones, or reduce them with sklearn.decomposition.PCA. If "
        "rows and columns are swapped, transpose it."
    )


def _allows_nan(estimator: BaseEstimator) -> bool:
    return get_tags(estimator).input_tags.allow_nan


def _check_table(rows: Any, names: list[Any] | None, allow_nan: bool = False) -> Array:
    """A numeric matrix without infinity, and unless `allow_nan` without missing cells.

    Good input skips `check_array`, which is slow, and in threads can change the warning
    filters. Bad input gets its errors.
    """
    is_matrix = isinstance(rows, np.ndarray) and rows.ndim == 2 and rows.size > 0
    with np.errstate(all="ignore"):
        if not (is_matrix and np.can_cast(rows.dtype, float)):
            rows = check_array(rows, dtype=float, ensure_all_finite=False)
        # A finite sum shows, without a copy, that every cell is finite.
        if np.isfinite(rows.sum(dtype=float)):
            return rows

    has_infinity = np.isinf(rows).any(axis=0)
    if has_infinity.any():
        columns = feature_names.list_columns(names, has_infinity)
        raise ValueError(
            f"The columns {columns} hold infinity. Replace it, or drop those rows."
        )
    if allow_nan:
        return rows

    has_nan = np.isnan(rows).any(axis=0)
    if has_nan.any():
        columns = feature_names.list_columns(names, has_nan)
        raise ValueError(
            f"The columns {columns} hold NaN (missing values). Impute them, or drop "
            "those rows."
        )
    return rows
