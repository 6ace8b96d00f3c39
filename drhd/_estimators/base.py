"""What all estimators share: all-or-nothing fitting, and saving."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sklearn.base import BaseEstimator

# Raise this when the saved state changes, and migrate older states in `__setstate__`.
FORMAT = 1


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first line outside this package."""
    package, level = str(Path(__file__).parents[1]), 1
    frame: Any = sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class Estimator(BaseEstimator):
    """A saved estimator holds parameters, plain arrays and public classes only."""

    def _restore(self) -> None:
        """Rebuild the attributes in `_derived` from the fitted state."""

    _derived: tuple[str, ...] = ()

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """Put the previous model back if a fit fails or is interrupted."""
        before = dict(self.__dict__)
        try:
            yield
        except BaseException:
            self.__dict__ = before
            raise

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        kept = {
            name: value for name, value in state.items() if name not in self._derived
        }
        return {**kept, "_drhd_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        saved = state.pop("_drhd_format")
        if saved > FORMAT:
            raise ValueError(
                f"This model was saved in format {saved} by a newer drhd, and this one "
                f"reads formats up to {FORMAT}. Upgrade drhd to open it."
            )
        super().__setstate__(state)
        if "n_features_in_" in state:
            self._restore()
