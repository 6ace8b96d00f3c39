"""The radius that cancels the optimiser's curse."""

from collections.abc import Iterable, Iterator
from inspect import Parameter, signature
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from ._estimators import validation
from ._estimators.base_depth import halfspace_depth
from ._estimators.depth import AffineInvariant
from ._projection.directions import spread_directions
from ._projection.transport import Sample, solve
from ._runtime.arrays import CACHE, Array, slices
from ._runtime.blas import one_blas_thread
from ._runtime.limits import ROUNDING, SMALLEST
from ._search.search import Search

# So many draws from a sampler stand in for its law.
POPULATION = 200_000
DIRECTIONS = 500
# Of the root, which is far finer than the simulation's noise.
RTOL = 1e-6
RULES = ("mean", "paper")
# Above the plane each sample adds its own best directions, at 0 and at the radius that
# so many samples suggest. They in turn use this one.
PILOT_SAMPLES, PILOT_RADIUS = 20, 0.02
# The most simulated rows: a few minutes' work.
MAX_ROWS = 2 * 10**7


@one_blas_thread
def debiasing_radius(
    z: ArrayLike,
    population: Any,
    n_samples: int,
    *,
    scatter: Any = None,
    rule: str = "mean",
    n_repeats: int = 1000,
    random_state: Any = 0,
) -> float:
    """The delta at which the robust depth of z is about unbiased for its true depth.

    Tukey's depth in a sample is too low on average, because its direction adapts to
    the sample. This simulates samples from the population, and by default solves for
    the radius at which their mean robust depth is the true depth.

    The paper's rule finds the width w by which every halfspace must be widened to undo
    the bias, and returns the least cost of such a slab. It leaves more of the bias::

        delta = min_u E[Y; 0 < Y <= w],   Y = <u, z - X>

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
    rule : {"mean", "paper"}, default="mean"
        How the simulation gives the radius; see above.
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
    validation.check_choice(rule, "rule", RULES)
    n_repeats = validation.check_count(n_repeats, "n_repeats", 1, MAX_ROWS // 100)
    name = f"With n_repeats={n_repeats}, n_samples"
    n_samples = validation.check_count(n_samples, name, 1, MAX_ROWS // n_repeats)
    seed = validation.check_seed(random_state)
    rng = np.random.default_rng(seed)
    rows = _rows(population, rng)
    point = validation.check_vector(z, rows.shape[1])[None]
    tukey = AffineInvariant(0, scatter=scatter, random_state=seed).fit(rows)
    fitted = halfspace_depth(tukey).measured
    units, search = fitted.units, fitted.search
    query = units.enter(point)
    best = search.lowest(query, 0.0)[1]
    inside = search.sample.gaps(query, best[None])[0, 0] <= 0
    if not inside.any():
        return 0.0
    spread = spread_directions(DIRECTIONS, search.sample.d, seed)
    directions = np.vstack([search.frame(0.0).leave(spread), best])
    draws = rng.integers(len(rows), size=(n_repeats, n_samples))

    def radius(draws: Array, searched: float) -> float:
        samples = (
            _sorted_gaps(search, draw, query, directions, searched) for draw in draws
        )
        # Estimating the true depth from the same draws cancels most of their noise.
        truth = float(inside[draws].mean())
        if rule == "mean":
            return _matching_radius(samples, truth)
        vectors = query - search.sample.rows[:POPULATION]
        return _cheapest_slab(samples, truth, vectors, directions)

    pilot = radius(draws[:PILOT_SAMPLES], PILOT_RADIUS) if rows.shape[1] > 2 else 0.0
    return radius(draws, pilot) / units.length


def _sorted_gaps(
    search: Search, draw: Array, query: Array, directions: Array, radius: float
) -> Iterator[Array]:
    """The gaps of one simulated sample, for some directions at a time."""
    rows = search.sample.rows[draw]
    if rows.shape[1] > 2:
        own = Search(Sample(rows), search.settings)
        found = [own.lowest(query, delta)[1] for delta in (0.0, radius)]
        directions = np.vstack([directions, *found])
    for part in slices(len(directions), 16 * CACHE // len(rows)):
        yield np.sort(directions[part] @ (query - rows).T, axis=1)


def _matching_radius(samples: Iterable[Iterator[Array]], truth: float) -> float:
    """The radius at which the samples' mean depth is `truth`."""

    def dearest(parts: Iterator[Array]) -> Array:
        return np.max(
            [gaps.clip(0).cumsum(axis=1).max(axis=0) for gaps in parts], axis=0
        )

    # The budget that puts k rows into every halfspace is convex in k, so its steps act
    # as the gaps of one inner problem.
    costs = np.array([dearest(parts) for parts in samples])
    steps, most = np.diff(costs, prepend=0), 2 * float(costs.max())

    def bias(budget: float) -> float:
        return float(solve(steps, budget)[0].mean()) - truth

    if bias(0) >= -ROUNDING:
        return 0.0
    return (
        brentq(bias, 0, most, xtol=SMALLEST, rtol=RTOL, maxiter=2000) / costs.shape[1]
    )


def _cheapest_slab(
    samples: Iterable[Iterator[Array]], truth: float, vectors: Array, directions: Array
) -> float:
    """The paper's rule. `vectors` are z - x over the population."""
    # The k-th is the widening at which every halfspace holds k rows. So the mean
    # widened depth at w is the share of all these that are at most w.
    widths = [np.max([gaps.max(axis=0) for gaps in parts], axis=0) for parts in samples]
    width = np.quantile(widths, truth)
    gaps = (vectors @ u for u in directions)
    return min(float(y[(y > 0) & (y <= width)].sum()) for y in gaps) / len(vectors)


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
