"""The radius that cancels the optimiser's curse.

Tukey's depth in a sample is a minimum over directions of noisy shares, so on average it
is below the true depth. The robust depth grows with its radius delta, so some radius
cancels that bias. It is found from simulated samples of the population.

Along a direction u, the *gaps* of the rows x_i from the query z are <u, z - x_i>.
With the gaps in increasing order, a halfspace holds k rows once it is widened by the
k-th gap, or once a budget pays for the positive ones among the first k. The greatest of
these over the directions does so for every halfspace. That gives a sample's depth at
all widths, or at all radii, from one sort along each direction.
"""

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

RULES = ("mean", "paper")
# The draws from a sampler that stand in for its law.
POPULATION_ROWS = 200_000
# The evenly spread directions that all simulated samples share.
SHARED_DIRECTIONS = 500
# The tolerance of the root, which is far finer than the simulation's noise.
ROOT_RTOL = 1e-6
# Enough steps to bisect down to a root of any size.
MAX_ROOT_STEPS = 2000
# Above the plane the shared directions are too sparse. So each sample adds its own best
# ones, at 0 and at the rough radius from a pilot run on this many samples.
PILOT_SAMPLES = 20
# The radius at which the pilot run's own samples are searched.
PILOT_RADIUS = 0.02
# The most simulated rows: a few minutes' work.
MAX_SIMULATED_ROWS = 2 * 10**7
# The most simulated samples, since even a tiny one takes its time.
MAX_REPEATS = MAX_SIMULATED_ROWS // 100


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
    n_repeats = validation.check_count(n_repeats, "n_repeats", 1, MAX_REPEATS)
    name = f"With n_repeats={n_repeats}, n_samples"
    max_samples = MAX_SIMULATED_ROWS // n_repeats
    n_samples = validation.check_count(n_samples, name, 1, max_samples)
    seed = validation.check_seed(random_state)
    rng = np.random.default_rng(seed)
    rows = _population_rows(population, rng)
    n_rows, d = rows.shape
    point = validation.check_vector(z, d)

    tukey = AffineInvariant(0, scatter=scatter, random_state=seed).fit(rows)
    fitted = halfspace_depth(tukey).measured
    simulation = _Simulation(fitted.search, fitted.units.enter(point[None]), rule, seed)
    if not simulation.is_inside.any():
        return 0.0

    draws = rng.integers(n_rows, size=(n_repeats, n_samples))
    rough_radius = 0.0
    if d > 2:
        rough_radius = simulation.radius(draws[:PILOT_SAMPLES], PILOT_RADIUS)
    return simulation.radius(draws, rough_radius) / fitted.units.length


class _Simulation:
    """Samples from a population, as one query (1, d) sees them, in standard units."""

    def __init__(self, search: Search, query: Array, rule: str, seed: int) -> None:
        self.search = search
        self.query = query
        self.rule = rule

        # The share of the population in its best halfspace is the true depth.
        best_direction = search.lowest(query, 0.0).direction
        gaps = search.sample.gaps(query, best_direction[None])[0, 0]
        self.is_inside = gaps <= 0

        spread = spread_directions(SHARED_DIRECTIONS, search.sample.d, seed)
        self.directions = np.vstack([search.frame(0.0).leave(spread), best_direction])

    def radius(self, draws: Array, rough_radius: float) -> float:
        """The rule's radius for `draws` (repeats, n), which index the population."""
        samples = (self._sorted_gaps(draw, rough_radius) for draw in draws)
        # Estimating the true depth from the same draws cancels most of their noise.
        true_depth = float(self.is_inside[draws].mean())
        if self.rule == "mean":
            return _matching_radius(samples, true_depth)
        return self._least_slab_cost(_matching_width(samples, true_depth))

    def _sorted_gaps(self, draw: Array, rough_radius: float) -> Iterator[Array]:
        """One sample's sorted gaps (k, n), for k directions at a time."""
        rows = self.search.sample.rows[draw]
        n, d = rows.shape
        directions = self.directions
        if d > 2:
            search = Search(Sample(rows), self.search.settings)
            tukey_direction = search.lowest(self.query, 0.0).direction
            robust_direction = search.lowest(self.query, rough_radius).direction
            directions = np.vstack([directions, tukey_direction, robust_direction])

        for part in slices(len(directions), 16 * CACHE // n):
            gaps = directions[part] @ (self.query - rows).T
            yield np.sort(gaps, axis=1)

    def _least_slab_cost(self, width: float) -> float:
        """The paper's min_u E[Y; 0 < Y <= width], over the population's gaps Y."""
        vectors = self.query - self.search.sample.rows[:POPULATION_ROWS]
        costs = []
        for direction in self.directions:
            gaps = vectors @ direction
            is_in_slab = (gaps > 0) & (gaps <= width)
            costs.append(float(gaps[is_in_slab].sum()))
        return min(costs) / len(vectors)


def _matching_radius(samples: Iterable[Iterator[Array]], true_depth: float) -> float:
    """The radius at which the samples' mean depth is `true_depth`."""
    budgets = np.array([_budgets_by_count(sample) for sample in samples])
    n = budgets.shape[1]
    # The budget for k rows is convex in k, so its steps act as the gaps of one inner
    # problem, whose value is the sample's depth.
    steps = np.diff(budgets, prepend=0)

    def bias(budget: float) -> float:
        return float(solve(steps, budget).value.mean()) - true_depth

    if bias(0) >= -ROUNDING:
        return 0.0
    ample_budget = 2 * float(budgets.max())
    budget = brentq(
        bias, 0, ample_budget, xtol=SMALLEST, rtol=ROOT_RTOL, maxiter=MAX_ROOT_STEPS
    )
    return budget / n


def _matching_width(samples: Iterable[Iterator[Array]], true_depth: float) -> float:
    """The widening of all halfspaces at which the mean depth is `true_depth`."""
    # The mean depth at a widening w is the share of these widths that are at most w.
    widths = [_widths_by_count(sample) for sample in samples]
    return float(np.quantile(widths, true_depth))


def _budgets_by_count(sorted_gaps: Iterator[Array]) -> Array:
    """The budgets (n,) that put 1, ..., n rows of a sample into every halfspace."""
    budgets = [gaps.clip(0).cumsum(axis=1).max(axis=0) for gaps in sorted_gaps]
    return np.max(budgets, axis=0)


def _widths_by_count(sorted_gaps: Iterator[Array]) -> Array:
    """The widenings (n,) at which every halfspace holds 1, ..., n rows of a sample."""
    widths = [gaps.max(axis=0) for gaps in sorted_gaps]
    return np.max(widths, axis=0)


def _population_rows(population: Any, rng: np.random.Generator) -> Array:
    """The population as an array: itself, or a large draw from it."""
    if hasattr(population, "rvs"):
        rows = population.rvs(size=POPULATION_ROWS, random_state=rng)
    elif hasattr(type(population), "icdf"):  # SciPy's newer distributions
        rows = population.sample(POPULATION_ROWS, rng=rng)
    elif callable(population):
        rows = _call_sampler(population, POPULATION_ROWS, rng)
    else:
        return validation.check_rows(population)

    shape = np.shape(rows)
    if len(shape) == 0 or shape[0] != POPULATION_ROWS:
        raise ValueError(
            f"The sampler was asked for {POPULATION_ROWS} rows, but returned shape "
            f"{shape}. It must return an array of shape (n, n_features)."
        )
    return validation.check_rows(np.reshape(rows, (POPULATION_ROWS, -1)))


def _call_sampler(sampler: Any, n: int, rng: np.random.Generator) -> Any:
    """Call f(n), f(n, rng) or f(rng, n), as the sampler's signature asks."""
    required = _required_arguments(sampler)
    if len(required) < 2:
        return sampler(n)
    if required[0] in ("rng", "random_state"):
        return sampler(rng, n)
    return sampler(n, rng)


def _required_arguments(function: Any) -> list[str]:
    """The names of the positional parameters that have no default."""
    try:
        parameters = signature(function).parameters.values()
    except ValueError:  # a compiled function has no signature
        return []
    positional = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
    return [
        parameter.name
        for parameter in parameters
        if parameter.kind in positional and parameter.default is Parameter.empty
    ]
