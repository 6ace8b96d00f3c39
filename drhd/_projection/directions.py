"""Sets of directions that cover the sphere."""

import numpy as np

from .._runtime.arrays import Array, norm


def spread_directions(count: int, d: int, seed: int) -> Array:
    """The paper's unit directions (count, d): even in the plane, and random above it.

    A line has just two, whatever the `count`.
    """
    if d == 1:
        return np.array([[1.0], [-1.0]])
    if d == 2:
        angles = 2 * np.pi * np.arange(count) / count
        return np.column_stack([np.cos(angles), np.sin(angles)])
    draws = np.random.default_rng(seed).standard_normal((count, d))
    return draws / norm(draws)[:, None]
