"""Checks of the parameters of estimators and the arguments of functions."""

from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.utils import check_random_state

from ..._depths.metrics import Metric, canonical
from ..._runtime.arrays import Array
from ..._search.search import Settings, exact_rows
from ..._tables.frames import as_array, column_names
from ..base import HasWorkers, SearchEstimator
from .data import check_table_size

METHODS = ("auto", "directions", "exact")

# These limits are far above real use. They turn a typing slip into an error, not a
# frozen machine. The first is of n_directions times the number of features.
MAX_DIRECTION_NUMBERS = 2 * 10**7
MAX_STARTS = 1000
MAX_CONTOURS = 200
# The limit of n_neighbors, as each query needs all distances among its neighbours.
MAX_NEIGHBOURS = 1000
# The default n_directions is allowed for any number of features.
DEFAULT_DIRECTIONS = 1000
# A seed that is drawn from a generator fits a signed 32-bit integer.
MAX_DRAWN_SEED = 2**31 - 1


def is_auto(value: Any) -> bool:
    """Whether a parameter, which may be an array, is "auto"."""
    return isinstance(value, str) and value == "auto"


def is_number(value: Any) -> bool:
    """Whether a value is a real number, and no boolean."""
    return isinstance(value, Real) and not isinstance(value, bool)


def check_count(value: Any, name: str, low: int = 1, high: float = np.inf) -> int:
    """An integer from `low` to `high`."""
    is_integer = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_integer or not low <= value <= high:
        limits = f"of at least {low}" if high == np.inf else f"from {low} to {high:,}"
        raise ValueError(f"{name} must be an integer {limits}; got {value!r}.")
    return int(value)


def check_share(value: Any, name: str, high: float = 1) -> float:
    """A number above 0, and at most `high`."""
    if not is_number(value) or not 0 < value <= high:
        raise ValueError(f"{name} must be a number in (0, {high}]; got {value!r}.")
    return float(value)


def check_choice(value: Any, name: str, choices: tuple[str, ...]) -> str:
    """One of the strings in `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {choices}; got {value!r}.")
    return value


def check_radius(delta: Any, name: str = "delta") -> float:
    """A finite radius, which may be 0."""
    if not is_number(delta) or not 0 <= delta < np.inf:
        raise ValueError(
            f"{name} must be a finite, non-negative number (0 gives Tukey's depth); "
            f"got {delta!r}."
        )
    return float(delta)


def check_positive_radius(delta: Any, name: str = "delta") -> float:
    """A finite radius above 0."""
    if check_radius(delta, name) == 0:
        raise ValueError(
            f"{name} must be positive for any but the halfspace depth, since at 0 "
            "nearly every fresh query has depth 0. Try 'auto'."
        )
    return float(delta)


def check_radii(deltas: Any, check: Callable[[Any, str], float]) -> list[float]:
    """A non-empty list of radii, each of which passes `check`."""
    if np.ndim(deltas) != 1 or np.size(deltas) == 0:
        raise ValueError(f"deltas must be a non-empty list of radii; got {deltas!r}.")
    return [check(delta, "Each of deltas") for delta in np.array(deltas)]


def check_neighbours(n_neighbors: Any) -> int | None:
    """A number of nearest rows, or None for all rows."""
    if n_neighbors is None:
        return None
    return check_count(n_neighbors, "n_neighbors", high=MAX_NEIGHBOURS)


def check_seed(random_state: Any) -> int:
    """One integer from which all of a fit's randomness follows."""
    if isinstance(random_state, Integral) and 0 <= int(random_state) < 2**32:
        return int(random_state)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(MAX_DRAWN_SEED))
    try:
        return int(check_random_state(random_state).randint(MAX_DRAWN_SEED))
    except ValueError as error:
        raise ValueError(f"random_state is not valid: {error}") from None


def check_workers(estimator: HasWorkers) -> None:
    """Refuse a bad `n_jobs` or `verbose`."""
    n_jobs = estimator.n_jobs
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or a non-zero integer; got {n_jobs!r}.")
    if not isinstance(estimator.verbose, Integral | np.bool_):
        raise ValueError(f"verbose must be True or False; got {estimator.verbose!r}.")


def check_settings(estimator: SearchEstimator, n: int, d: int) -> Settings:
    """The parameters of the search for directions, for n rows of d features."""
    method = check_choice(estimator.method, "method", METHODS)
    check_workers(estimator)
    # Under another metric only a scatter needs square matrices, and checks for itself.
    if check_metric(getattr(estimator, "metric", "euclidean")) == "euclidean":
        check_table_size(n, d)

    max_directions = max(MAX_DIRECTION_NUMBERS // d, DEFAULT_DIRECTIONS)
    n_directions = check_count(
        estimator.n_directions, "n_directions", high=max_directions
    )
    if is_auto(estimator.n_starts):
        n_starts = None
    else:
        n_starts = check_count(estimator.n_starts, "n_starts", high=MAX_STARTS)
    seed = check_seed(estimator.random_state)
    return Settings(method, n_directions, n_starts, seed)


def check_exact_size(shape: tuple[int, ...], delta: float) -> None:
    """Refuse method="exact" for a sample (n, d) whose proof would not finish."""
    n, d = shape
    max_rows = exact_rows(d, delta)
    if max_rows == 0:
        raise ValueError(
            f"method='exact' needs at most 4 features, or 5 at delta=0; got {d}. Use "
            "method='auto', and certify() for proven bounds in any dimension."
        )
    if n > max_rows:
        radius = "= 0" if delta == 0 else "> 0"
        raise ValueError(
            f"With {d} features and delta {radius}, method='exact' is limited to "
            f"{max_rows:,} rows; got {n:,}. Use method='auto' or a subsample."
        )


def check_max_samples(value: Any, n: int, auto: int, limit: float = np.inf) -> int:
    """How many of n rows to store. "auto" is `auto`, and more than `limit` an error."""
    if is_auto(value):
        value = auto
    if isinstance(value, Integral):
        wanted = check_count(value, "max_samples", low=2)
    else:
        share = check_share(value, "max_samples, if not 'auto' or an integer,")
        wanted = max(round(share * n), 2)

    size = min(wanted, n)
    if size > limit:
        raise ValueError(
            "This kernel depth keeps all distances between its rows, so max_samples "
            f"is limited to {limit:,} rows; got {size:,}. For more, set n_neighbors."
        )
    return size


def check_metric(metric: Any) -> Metric:
    """A function, or SciPy's name for a known metric."""
    if callable(metric):
        return metric
    if isinstance(metric, str):
        name = canonical(metric)
        if name and _is_known_metric(name):
            return name
    raise ValueError(
        "metric must be a name that scikit-learn or SciPy knows, such as 'euclidean', "
        f"a function of two rows, or 'precomputed'; got {metric!r}."
    )


def _is_known_metric(name: str) -> bool:
    if name in ("precomputed", "haversine", "nan_euclidean", "root_cityblock"):
        return True
    # SciPy has no public list of its metrics, so we try this one on three points.
    points = np.eye(3, 2)
    try:
        cdist(points, points, name)
    except ValueError:
        return False
    return True


def check_scatter_columns(estimator: BaseEstimator) -> None:
    """Refuse a frozen or given scatter that has the sample's columns out of order."""
    scatter = estimator.scatter
    scatter_names: list[Any] | None
    if isinstance(scatter, FrozenEstimator) and hasattr(scatter, "feature_names_in_"):
        scatter_names = list(scatter.feature_names_in_)
    else:
        scatter_names = column_names(scatter)
    sample_names = list(getattr(estimator, "feature_names_in_", []))
    if not scatter_names or not sample_names:
        return

    if set(scatter_names) == set(sample_names) and scatter_names != sample_names:
        raise ValueError(
            f"The scatter has the columns {scatter_names}, but X has {sample_names}. "
            "Put them in one order."
        )


def check_extent(extent: Any) -> Array:
    """The edges (left, right, bottom, top) of a picture."""
    box = np.array(extent, dtype=float)
    if box.shape == (4,) and np.isfinite(box).all():
        left, right, bottom, top = box
        if left < right and bottom < top:
            return box
    raise ValueError(f"extent must be (left, right, bottom, top); got {extent!r}.")


def check_levels(levels: Any) -> int | Array:
    """A number of contours, or their depths in increasing order."""
    if isinstance(levels, Integral):
        return check_count(levels, "levels, as a count,", low=0, high=MAX_CONTOURS)
    heights = np.unique(np.asarray(as_array(levels), dtype=float))
    if not ((heights >= 0) & (heights <= 1)).all():
        raise ValueError(
            f"levels must be a count, or depths from 0 to 1; got {levels!r}."
        )
    return heights
