"""The paper's choice of delta: the radius that cancels the optimiser's curse."""

from inspect import Parameter, signature
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._estimators import validation
from ._estimators.base_depth import halfspace_depth
from ._estimators.depth import AffineInvariant
from ._projection.directions import spread_directions
from ._projection.transport import Sample
from ._runtime.arrays import CACHE, Array, slices
from ._runtime.blas import one_blas_thread
from ._search.search import Search

# So many draws from a sampler stand in for its law.
POPULATION = 200_000
DIRECTIONS = 500
# Above the plane, each sample adds its own best directions at these radii.
SEARCHED_RADII = (0.0, 0.02)
# The most simulated rows: a few minutes' work.
MAX_ROWS = 2 * 10**7


@one_blas_thread
def debiasing_radius(
    z: ArrayLike,
    population: Any,
    n_samples: int,
    *,
    scatter: Any = None,
    n_repeats: int = 1000,
    random_state: Any = 0,
) -> float:
    """The delta at which the robust depth of z is about unbiased for its true depth.

    Tukey's depth in a sample is too low on average, because its direction adapts to
    the sample. The paper's procedure finds, by simulation, the width w by which every
    halfspace must be widened to undo that, and returns the least cost of such a slab::

        delta = min_u E[Y; 0 < Y <= w],   Y = <u, z - X>

    Unlike the paper, the minimum skips the halfspaces that hold more than half the law.
    They never attain the depth, and their cheaper slabs would correct too little.

    Parameters
    ----------
    z : array-like of shape (n_features,)
    population : array-like of shape (n_rows, n_features), or a sampler
        An array is resampled, and should have far more than `n_samples` rows. A sampler
        is a SciPy distribution, or a function ``f(n)`` or ``f(n, rng)`` that returns n
        rows, where ``rng`` is a NumPy Generator.
    n_samples : int
        The size of the samples whose depth is to be corrected.
    scatter : optional
        As in `AffineInvariant`, for a radius in Mahalanobis units. By default it is in
        the units of the data, for `RobustHalfspaceDepth`.
    n_repeats : int, default=1000
        The number of simulated samples.
    random_state : int, RandomState, Generator or None, default=0

    Returns
    -------
    delta : float
        0 if the true depth of z is 0, where there is no bias.

    Examples
    --------
    >>> from drhd import debiasing_radius
    >>> def normal(n, rng):
    ...     return rng.standard_normal((n, 2))
    >>> round(debiasing_radius([0.5, 0.5], normal, n_samples=40), 3)
    0.003
    """
    n_repeats = validation.check_count(n_repeats, "n_repeats", 1, MAX_ROWS // 100)
    name = f"With n_repeats={n_repeats}, n_samples"
    n_samples = validation.check_count(n_samples, name, 1, MAX_ROWS // n_repeats)
    seed = validation.check_seed(random_state)
    rng = np.random.default_rng(seed)
    rows = _rows(population, rng)
    point = validation.check_vector(z, rows.shape[1])[None]
    tukey = AffineInvariant(0, scatter=scatter, random_state=seed).fit(rows)
    fitted = halfspace_depth(tukey)
    units, search = fitted.units, fitted.search
    query = units.enter(point)
    best = search.lowest(query, 0.0)[1]
    inside = search.sample.gaps(query, best[None])[0, 0] <= 0
    if not inside.any():
        return 0.0
    spread = spread_directions(DIRECTIONS, search.sample.d, seed)
    directions = np.vstack([search.frame(0.0).leave(spread), best])
    draws = rng.integers(len(rows), size=(n_repeats, n_samples))
    widths = [_widths(search, draw, query, directions) for draw in draws]
    # The mean widened depth at w is the share of all these that are at most w.
    # Estimating the true depth from the same draws cancels most of their noise.
    width = float(np.quantile(widths, inside[draws].mean()))
    cost = _least_cost(query - search.sample.rows[:POPULATION], directions, width)
    return cost / units.length


def _widths(search: Search, draw: Array, query: Array, directions: Array) -> Array:
    """For k = 1 to n, the widening at which every halfspace holds k of these rows."""
    rows = search.sample.rows[draw]
    if rows.shape[1] > 2:
        own = Search(Sample(rows), search.settings)
        found = [own.lowest(query, radius)[1] for radius in SEARCHED_RADII]
        directions = np.vstack([directions, *found])
    parts = slices(len(directions), 16 * CACHE // len(rows))
    gaps = (np.sort(directions[part] @ (query - rows).T, axis=1) for part in parts)
    return np.max([gap.max(axis=0) for gap in gaps], axis=0)


def _least_cost(vectors: Array, directions: Array, width: float) -> float:
    """The cheapest slab, among the halfspaces light enough to attain the depth."""
    masses, costs = np.empty((2, len(directions)))
    for i, u in enumerate(directions):
        gaps = vectors @ u
        masses[i] = np.mean(gaps <= 0)
        costs[i] = gaps[(gaps > 0) & (gaps <= width)].sum() / len(vectors)
    return float(costs[masses <= max(masses.min(), 0.5)].min())


def _rows(population: Any, rng: np.random.Generator) -> Array:
    """The population as an array: itself, or a large draw from it."""
    if hasattr(population, "rvs"):
        rows = population.rvs(size=POPULATION, random_state=rng)
    elif hasattr(type(population), "icdf"):
        rows = population.sample(POPULATION, rng=rng)  # SciPy's newer distributions
    elif callable(population):
        rows = population(*_arguments(population, rng))
    else:
        return validation.check_rows(population)
    if np.shape(rows)[:1] != (POPULATION,):
        raise ValueError(
            f"The sampler was asked for {POPULATION} rows, but returned shape "
            f"{np.shape(rows)}. It must return an array of shape (n, n_features)."
        )
    return validation.check_rows(np.reshape(rows, (POPULATION, -1)))


def _arguments(sampler: Any, rng: np.random.Generator) -> tuple[Any, ...]:
    """(n,) or (n, rng), as the sampler takes; (rng, n) if it names the first so."""
    try:
        parameters = signature(sampler).parameters.values()
    except ValueError:  # a compiled function
        return (POPULATION,)
    by_position = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
    needed = [
        p.name for p in parameters if p.kind in by_position and p.default is p.empty
    ]
    if len(needed) < 2:
        return (POPULATION,)
    return (
        (rng, POPULATION) if needed[0] in ("rng", "random_state") else (POPULATION, rng)
    )
