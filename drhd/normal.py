"""Closed forms for the standard normal law, in any dimension.

They also hold for `AffineInvariant` on any normal law, with Mahalanobis distances.

For a point at distance r from the centre, the best halfspace faces away from the
centre, and the distance of a draw from that halfspace is r + Z, for a standard normal
Z. The radius delta moves in a slab of width w, so the depth is Phi(w - r). Here Phi is
the normal distribution function, and phi its density. This is the paper's standard
normal example.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ._runtime.arrays import Array

__all__ = ["breakdown_point", "depth", "max_depth"]

# The density at 0, which is also E Z^+: the radius from which the centre has depth 1.
_PEAK = 1 / np.sqrt(2 * np.pi)
# Beyond this many standard deviations, Phi is 0 or 1 in floating point.
_TAIL_END = 40.0
# The density is 0 well before this, and a far larger number could not be squared.
_DENSITY_END = 50
# In a slab thinner than this, the terms of the closed form for its cost cancel.
_THIN_SLAB = 0.1
# Gauss-Legendre's rule on (-1, 1). In a thin slab it is exact to rounding.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
# Enough halvings to narrow any bracket here down to rounding.
_BISECTIONS = 64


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
    distance = _check_non_negative(distance, "distance")
    delta = _check_non_negative(delta, "delta")
    r, delta = np.broadcast_arrays(distance, delta)

    def is_affordable(edge: Array) -> Array:
        return _slab_cost(r, edge) < delta

    # Solve for the slab's outer edge w - r, which stays moderate however far r is.
    low = np.maximum(-r, -_TAIL_END)
    high = np.full(r.shape, _TAIL_END)
    edge = _bisect(is_affordable, low, high)

    saturation_radius = r * ndtr(r) + _density(r)  # E max(r + Z, 0)
    depths = np.where(delta >= saturation_radius, 1, ndtr(edge))
    depths = np.where(delta == 0, ndtr(-r), depths)
    return depths[()]  # a float, if the array has no axes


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
    delta = _check_non_negative(delta, "delta")
    share_of_peak = np.minimum(delta, _PEAK) / _PEAK
    with np.errstate(divide="ignore"):  # from the peak on, the slab is infinite
        width = np.sqrt(-2 * np.log1p(-share_of_peak))
    return ndtr(width)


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
    radius = np.minimum(_check_non_negative(delta, "delta"), _PEAK)

    def is_withstood(share: Array) -> Array:
        return share / (1 - share) < max_depth(radius / (1 - share))

    low = np.zeros(radius.shape)
    high = np.full(radius.shape, 0.5)
    shares = _bisect(is_withstood, low, high)
    return shares[()]  # a float, if the array has no axes


def _density(x: Array) -> Array:
    x = np.clip(x, -_DENSITY_END, _DENSITY_END)
    return _PEAK * np.exp(-(x**2) / 2)


def _slab_cost(r: Array, edge: Array) -> Array:
    """The integral of x phi(x - r) from 0 to the slab's width, r + edge."""
    closed_form = r * (ndtr(edge) - ndtr(-r)) + _density(r) - _density(edge)

    width = np.minimum(r + edge, _THIN_SLAB)
    x = width[..., None] * ((_NODES + 1) / 2)
    integrand = x * _density(x - r[..., None])
    quadrature = width * (integrand @ (_WEIGHTS / 2))
    return np.where(width < _THIN_SLAB, quadrature, closed_form)


def _bisect(is_below_root: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Many roots at once, to rounding. SciPy before 1.15 finds only one at a time."""
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_below = is_below_root(middle)
        low = np.where(is_below, middle, low)
        high = np.where(is_below, high, middle)
    return high


def _check_non_negative(values: ArrayLike, name: str) -> Array:
    array = np.asarray(values)
    is_numeric = array.dtype.kind in "iuf"
    if not is_numeric or not np.all((array >= 0) & (array < np.inf)):
        raise ValueError(f"{name} must be finite and non-negative; got {values!r}.")
    return array.astype(float)
