"""Sets of directions that cover the sphere."""

import numpy as np

from .._runtime.arrays import Array, norm


def spread_directions(count: int, d: int, seed: int) -> Array:
    """The paper's directions: even in the plane, uniformly random above it."""
    if d == 1:
        return np.array([[1.0], [-1.0]])
    if d == 2:
        angles = 2 * np.pi * np.arange(count) / count
        return np.column_stack([np.cos(angles), np.sin(angles)])
    draws = np.random.default_rng(seed).standard_normal((count, d))
    return draws / norm(draws)[:, None]


def half_sphere(count: int) -> Array:
    """Evenly spread directions in space, no two opposite: a Fibonacci lattice."""
    height = (np.arange(count) + 0.5) / count
    turn = np.arange(count) * np.pi * (3 - 5**0.5)
    ring = np.sqrt(1 - height**2)
    return np.column_stack([ring * np.cos(turn), ring * np.sin(turn), height])
