"""What all estimators share: the search parameters, safe fitting, and saving."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sklearn.base import BaseEstimator, clone

from .._kernel.blocks import Task, map_blocks
from .._kernel.rows import Array

# Raise this when the saved state changes, and migrate older states in `__setstate__`.
FORMAT = 1


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first line outside this package."""
    package, level = str(Path(__file__).parents[1]), 1
    frame: Any = sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def seeded(estimator: Any, seed: int) -> Any:
    """A clone in which every unset random_state is `seed`, so that two fits agree."""
    estimator = clone(estimator)
    unset = [
        name
        for name, value in estimator.get_params().items()
        if name.endswith("random_state") and value is None
    ]
    return estimator.set_params(**dict.fromkeys(unset, seed))


class Estimator(BaseEstimator):
    """A saved estimator holds parameters, plain arrays and public classes only."""

    _derived: tuple[str, ...] = ()

    def __init__(
        self,
        delta: float | str = "auto",
        *,
        method: str = "auto",
        n_directions: int = 1000,
        n_starts: int | str = "auto",
        random_state: Any = 0,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.delta = delta
        self.method = method
        self.n_directions = n_directions
        self.n_starts = n_starts
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _restore(self) -> None:
        """Rebuild the attributes in `_derived` from the fitted state."""

    def _run(
        self, task: Task, shared: Any, queries: Array, *args: Any, size: int
    ) -> list[Array]:
        """Run a task over blocks of queries, with this estimator's workers."""
        options: Any = {"size": size, "n_jobs": self.n_jobs, "verbose": self.verbose}
        return map_blocks(task, shared, queries, *args, **options)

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


class ScatterEstimator(Estimator):
    """An estimator that also has a `scatter` parameter."""

    def __init__(
        self,
        delta: float | str = "auto",
        *,
        scatter: Any = "mcd",
        method: str = "auto",
        n_directions: int = 1000,
        n_starts: int | str = "auto",
        random_state: Any = 0,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        super().__init__(
            delta,
            method=method,
            n_directions=n_directions,
            n_starts=n_starts,
            random_state=random_state,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        self.scatter = scatter
