"""Distributionally robust halfspace depth for scikit-learn."""

from ._estimators.depth import AffineInvariant, RobustHalfspaceDepth

__version__ = "0.1.0"

__all__ = ["AffineInvariant", "RobustHalfspaceDepth"]

# Saved models name their classes by this public path, so private modules can move.
for _name in __all__:
    globals()[_name].__module__ = __name__
