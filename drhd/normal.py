"""Closed forms for the standard normal law, in any dimension.

They also hold for `AffineInvariant` on any normal law, with Mahalanobis distances.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ._runtime.arrays import Array

__all__ = ["breakdown_point", "depth", "max_depth"]

# The density at 0, which is also E Z^+: the radius from which the centre has depth 1.
_PEAK = 1 / np.sqrt(2 * np.pi)
# Gauss-Legendre's rule on (0, 1).
_NODES, _WEIGHTS = np.add(np.polynomial.legendre.leggauss(12), [[1], [0]]) / 2


def depth(distance: ArrayLike, delta: ArrayLike) -> Array:
    """The depth of a point at `distance` from the centre.

    It is Phi(w - distance), where the slab's width w solves
    ``integral_0^w x phi(x - distance) dx = delta``, and 1 if no width does.

    Parameters
    ----------
    distance, delta : array-like
        Non-negative; they broadcast together.

    Returns
    -------
    depth : ndarray, or a float for two numbers

    Examples
    --------
    >>> from drhd import normal
    >>> normal.depth([0, 1, 10], 0.1).round(3)
    array([0.776, 0.404, 0.013])
    """
    r, delta = np.broadcast_arrays(_check(distance, "distance"), _check(delta, "delta"))
    # Solve for the slab's outer edge w - r, which stays moderate however far r is.
    start = np.maximum(-r, -40)
    edge = _bisect(lambda t: _slab_cost(r, t) < delta, start, np.full(r.shape, 40.0))
    saturated = delta >= r * ndtr(r) + _density(r)
    return np.where(delta == 0, ndtr(-r), np.where(saturated, 1, ndtr(edge)))[()]


def max_depth(delta: ArrayLike) -> Array:
    """The depth of the centre: Phi(sqrt(-2 log(1 - delta sqrt(2 pi)))), up to 1.

    Parameters
    ----------
    delta : array-like
        Non-negative radii.

    Returns
    -------
    depth : ndarray, or a float for a number
        From 1/2 at delta = 0 to 1 at delta = 1 / sqrt(2 pi) and beyond.

    Examples
    --------
    >>> from drhd import normal
    >>> normal.max_depth([0, 0.2, 0.4]).round(3)
    array([0.5  , 0.881, 1.   ])
    """
    share = np.minimum(_check(delta, "delta"), _PEAK) / _PEAK
    with np.errstate(divide="ignore"):
        return ndtr(np.sqrt(-2 * np.log1p(-share)))


def breakdown_point(delta: ArrayLike) -> Array:
    """The paper's alpha*: the root of a / (1 - a) = max_depth(delta / (1 - a)).

    The median withstands any smaller share of contamination.

    Parameters
    ----------
    delta : array-like
        Non-negative radii.

    Returns
    -------
    share : ndarray, or a float for a number
        From 1/3 at delta = 0 to 1/2 at delta = 1 / sqrt(8 pi) and beyond.

    Examples
    --------
    >>> from drhd import normal
    >>> normal.breakdown_point([0, 0.1, 0.2]).round(3)
    array([0.333, 0.465, 0.5  ])
    """
    radius = np.minimum(_check(delta, "delta"), _PEAK)
    low, high = np.zeros(radius.shape), np.full(radius.shape, 0.5)
    return _bisect(lambda a: a / (1 - a) < max_depth(radius / (1 - a)), low, high)[()]


def _density(x: Array) -> Array:
    return _PEAK * np.exp(-(np.clip(x, -50, 50) ** 2) / 2)


def _slab_cost(r: Array, edge: Array) -> Array:
    """The integral of x phi(x - r) from 0 to r + edge."""
    closed = r * (ndtr(edge) - ndtr(-r)) + _density(r) - _density(edge)
    # In a thin slab those terms cancel, and a quadrature is exact to rounding.
    limit = 0.1
    width = np.minimum(r + edge, limit)
    x = width[..., None] * _NODES
    thin = width * ((x * _density(x - r[..., None])) @ _WEIGHTS)
    return np.where(width < limit, thin, closed)


def _bisect(is_below: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Many roots at once, to rounding. SciPy before 1.15 finds only one at a time."""
    for _ in range(64):
        middle = (low + high) / 2
        below = is_below(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return high


def _check(values: ArrayLike, name: str) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "iuf" or not ((array >= 0) & (array < np.inf)).all():
        raise ValueError(f"{name} must be finite and non-negative; got {values!r}.")
    return array.astype(float)
