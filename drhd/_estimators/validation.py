"""Checks of data and parameters. Each error names the cause and the cure."""

from collections.abc import Callable
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.utils import check_array, check_random_state, check_X_y, get_tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from .._depths.metrics import Metric, canonical
from .._runtime.arrays import Array
from .._search.search import Settings, exact_rows
from .._tables.frames import as_array, as_labels, column_names
from . import feature_names

METHODS = ("auto", "directions", "exact")

# Far above real use. They turn a typing slip into an error, not a frozen machine.
MAX_DIRECTION_NUMBERS = 2 * 10**7
MAX_STARTS = 1000
# Priors may have been through float32, or been printed.
PRIORS_ATOL = 1e-6


def check_sample(estimator: BaseEstimator, X: ArrayLike) -> Array:
    """Training rows as float64, which may share memory with X. Notes the columns."""
    rows = _check_table(as_array(X), column_names(X), _takes_nan(estimator))
    if np.isnan(rows[0].astype(float)).all() and np.isnan(rows).all():
        raise ValueError("Every cell of X is NaN (missing). Pass rows with values.")
    feature_names.note_columns(estimator, X, rows.shape[1])
    return np.ascontiguousarray(rows, dtype=float)


def check_labelled(estimator: BaseEstimator, X: ArrayLike, y: Any) -> tuple[Array, ...]:
    """`check_sample`, with the sorted classes and each row's index among them."""
    rows = check_sample(estimator, X)
    rows, y = check_X_y(
        rows,
        as_labels(y),
        dtype=float,
        order="C",
        ensure_all_finite=False,
        estimator=estimator,
    )
    check_classification_targets(y)
    return rows, *np.unique(y, return_inverse=True)


def check_classes(estimator: BaseEstimator, X: ArrayLike, y: Any) -> tuple[Array, ...]:
    """`check_labelled`, for a classifier."""
    rows, classes, labels = check_labelled(estimator, X, y)
    if len(classes) < 2:
        raise ValueError(
            f"y has only one class, {classes.tolist()[0]!r}, and a classifier needs at "
            "least 2. To model one class, use DepthOutlierDetector."
        )
    return rows, classes, labels


def check_priors(priors: Any, count: int) -> Array:
    if priors is None:
        return np.full(count, 1 / count)
    array = np.array(priors)
    usable = array.dtype.kind in "iuf" and array.shape == (count,)
    if not (usable and (array >= 0).all() and abs(array.sum() - 1) < PRIORS_ATOL):
        raise ValueError(
            f"priors must be {count} non-negative numbers, one for each class, that "
            f"sum to 1; got {priors!r}."
        )
    return array.astype(float)


def check_class_weight(
    class_weight: Any, classes: Array, labels: Array
) -> Array | None:
    """The weight of each row, whose class has the index in `labels`."""
    if class_weight is None:
        return None
    if isinstance(class_weight, str) and class_weight == "balanced":
        return len(labels) / (len(classes) * np.bincount(labels)[labels])
    names = classes.tolist()
    # As in scikit-learn, it may name more classes, such as those that a fold lacks.
    named = set(class_weight) if isinstance(class_weight, dict) else None
    if named is not None and (named <= set(names) or named >= set(names)):
        weights = [class_weight.get(name, 1) for name in names]
        if all(_is_number(w) and 0 <= w < np.inf for w in weights) and any(weights):
            return np.array(weights, dtype=float)[labels]
    raise ValueError(
        "class_weight must be None, 'balanced', or a dict of non-negative weights for "
        f"some of the classes {names}; got {class_weight!r}."
    )


def check_queries(estimator: BaseEstimator, Z: ArrayLike) -> Array:
    """Finite numeric rows with the columns that were fitted.

    An array keeps its type and is converted block by block, so that a memory map is
    never copied.
    """
    check_is_fitted(estimator)
    rows = as_array(Z)
    # Names come first: a column that is missing may have been filled with NaN.
    feature_names.check_names(estimator, Z)
    rows = _check_table(rows, column_names(Z), _takes_nan(estimator))
    feature_names.check_width(estimator, rows.shape[1])
    return rows


def check_rows(Z: Any, d: int | None = None, names: list[str] | None = None) -> Array:
    """Finite float64 rows, for callers that are not estimators."""
    rows = np.asarray(_check_table(as_array(Z), column_names(Z)), dtype=float)
    if d is not None and rows.shape[1] != d:
        raise ValueError(f"Z has {rows.shape[1]} features, but the sample has {d}.")
    if names is not None and (column_names(Z) or names) != names:
        raise ValueError(f"Z must have the columns {names}, in that order.")
    return rows


def check_rows_with_nan(rows: Array) -> Array:
    return check_array(rows, dtype=float, ensure_all_finite="allow-nan")


def _takes_nan(estimator: BaseEstimator) -> bool:
    return get_tags(estimator).input_tags.allow_nan


def _check_table(rows: Any, names: list[Any] | None, takes_nan: bool = False) -> Array:
    """A numeric matrix, which is finite but for any gaps that are taken.

    Good input skips `check_array`, which is slow, and in threads can change the warning
    filters. Bad input gets its errors.
    """
    is_matrix = isinstance(rows, np.ndarray) and rows.ndim == 2 and rows.size
    with np.errstate(all="ignore"):
        if not (is_matrix and np.can_cast(rows.dtype, float)):
            rows = check_array(rows, dtype=float, ensure_all_finite=False)
        if np.isfinite(rows.sum(dtype=float)):
            return rows
    for is_bad, cause, cure in [
        (np.isinf, "infinity", "Replace it, or drop those rows."),
        (np.isnan, "NaN (missing values)", "Impute them, or drop those rows."),
    ][: 2 - takes_nan]:
        if (bad := is_bad(rows).any(axis=0)).any():
            raise ValueError(
                f"The columns {feature_names.list_columns(names, bad)} hold {cause}. "
                f"{cure}"
            )
    return rows


def check_point(estimator: BaseEstimator, z: Any) -> Array:
    """One query, given as a vector or a single row, as (1, d) float64."""
    check_is_fitted(estimator)
    is_labelled = hasattr(z, "iloc") and hasattr(z, "to_frame")  # a row from pandas
    if is_labelled and hasattr(estimator, "feature_names_in_"):
        z = z.to_frame().T
    if np.ndim(values := as_array(z)) > 1 and values.shape[0] != 1:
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


def check_scatter_columns(estimator: Any) -> None:
    """Refuse a frozen or given scatter whose columns are not the sample's."""
    scatter = estimator.scatter
    frozen = isinstance(scatter, FrozenEstimator)
    theirs = getattr(scatter, "feature_names_in_", None) if frozen else None
    theirs = column_names(scatter) if theirs is None else list(theirs)
    ours = list(getattr(estimator, "feature_names_in_", []))
    if theirs and ours and set(theirs) == set(ours) and theirs != ours:
        raise ValueError(
            f"The scatter has the columns {theirs}, but X has {ours}. Put them in one "
            "order."
        )


def check_extent(extent: Any) -> Array:
    box = np.array(extent, dtype=float)
    if box.shape != (4,) or not (np.isfinite(box).all() and all(box[::2] < box[1::2])):
        raise ValueError(f"extent must be (left, right, bottom, top); got {extent!r}.")
    return box


def check_levels(levels: Any) -> int | Array:
    """A number of contours, or their depths in increasing order."""
    if isinstance(levels, Integral):
        return check_count(levels, "levels, as a count,", 0, 200)
    heights = np.unique(np.asarray(as_array(levels), dtype=float))
    if not ((heights >= 0) & (heights <= 1)).all():
        raise ValueError(
            f"levels must be a count, or depths from 0 to 1; got {levels!r}."
        )
    return heights


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def check_radius(delta: Any, name: str = "delta") -> float:
    if not _is_number(delta) or not 0 <= delta < np.inf:
        raise ValueError(
            f"{name} must be a finite, non-negative number (0 gives Tukey's depth); "
            f"got {delta!r}."
        )
    return float(delta)


def check_kernel_radius(delta: Any, name: str = "delta") -> float:
    if check_radius(delta, name) == 0:
        raise ValueError(
            f"{name} must be positive for the kernel depth, since at 0 every fresh "
            "query has depth 0. Try 'auto', or 0.002."
        )
    return float(delta)


def check_radii(deltas: Any, check: Callable[[Any, str], float]) -> list[float]:
    if np.ndim(deltas) != 1 or np.size(deltas) == 0:
        raise ValueError(f"deltas must be a non-empty list of radii; got {deltas!r}.")
    return [check(delta, "Each of deltas") for delta in np.array(deltas)]


def check_count(value: Any, name: str, low: int = 1, high: float = np.inf) -> int:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or not low <= value <= high:
        limits = f"of at least {low}" if high == np.inf else f"from {low} to {high:,}"
        raise ValueError(f"{name} must be an integer {limits}; got {value!r}.")
    return int(value)


def check_share(value: Any, name: str, high: float = 1) -> float:
    if not _is_number(value) or not 0 < value <= high:
        raise ValueError(f"{name} must be a number in (0, {high}]; got {value!r}.")
    return float(value)


def check_enough_rows(n: int, least: int, purpose: str) -> None:
    if n < least:
        raise ValueError(f"{purpose} needs at least {least} rows; got {n}.")


def check_choice(value: Any, name: str, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {choices}; got {value!r}.")
    return value


def check_seed(random_state: Any) -> int:
    """One integer from which all of a fit's randomness follows."""
    if isinstance(random_state, Integral) and 0 <= int(random_state) < 2**32:
        return int(random_state)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31 - 1))
    try:
        return int(check_random_state(random_state).randint(2**31 - 1))
    except ValueError as error:
        raise ValueError(f"random_state is not valid: {error}") from None


def check_workers(estimator: Any) -> None:
    n_jobs = estimator.n_jobs
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or a non-zero integer; got {n_jobs!r}.")
    if not isinstance(estimator.verbose, Integral | np.bool_):
        raise ValueError(f"verbose must be True or False; got {estimator.verbose!r}.")


def check_metric(metric: Any) -> Metric:
    """A function, or SciPy's name for a known metric."""
    if callable(metric):
        return metric
    if isinstance(metric, str) and (name := canonical(metric)):
        if name in ("precomputed", "haversine", "nan_euclidean"):
            return name
        with suppress(ValueError):
            cdist(np.eye(3, 2), np.eye(3, 2), name)
            return name
    raise ValueError(
        "metric must be a name that scikit-learn or SciPy knows, such as 'euclidean', "
        f"a function of two rows, or 'precomputed'; got {metric!r}."
    )


def check_max_samples(value: Any, n: int, auto: int, most: float = np.inf) -> int:
    """How many of n rows to store."""
    value = auto if is_auto(value) else value
    if isinstance(value, Integral):
        size = min(check_count(value, "max_samples", 2), n)
    else:
        share = check_share(value, "max_samples, if not 'auto' or an integer,")
        size = min(max(round(share * n), 2), n)
    if size > most:
        raise ValueError(
            "This kernel depth keeps all distances between its rows, so max_samples "
            f"is limited to {most:,} rows; got {size:,}. For more, use KernelDepth "
            "with n_neighbors, or the detector with delta='auto'."
        )
    return size


def check_settings(estimator: Any, d: int) -> Settings:
    """The search parameters that every estimator shares."""
    method, n_starts = estimator.method, estimator.n_starts
    check_choice(method, "method", METHODS)
    check_workers(estimator)
    most = max(MAX_DIRECTION_NUMBERS // d, 1000)
    return Settings(
        method,
        check_count(estimator.n_directions, "n_directions", 1, most),
        None if is_auto(n_starts) else check_count(n_starts, "n_starts", 1, MAX_STARTS),
        check_seed(estimator.random_state),
    )


def check_exact_size(shape: tuple[int, ...], delta: float) -> None:
    """Refuse a proof that would not finish."""
    (n, d), most = shape, exact_rows(shape[1], delta)
    if most == 0:
        raise ValueError(
            f"method='exact' needs at most 4 features, or 5 at delta=0; got {d}. Use "
            "method='auto', and certify() for proven bounds in any dimension."
        )
    if n > most:
        raise ValueError(
            f"With {d} features and delta {'> 0' if delta else '= 0'}, method='exact' "
            f"is limited to {most:,} rows; got {n:,}. Use method='auto' or a subsample."
        )
