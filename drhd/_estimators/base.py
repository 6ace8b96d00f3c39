"""What all estimators share: parameters, safe fitting, and saving."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from operator import methodcaller
from typing import Any, ClassVar, Protocol, SupportsIndex

from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._depths.fitted import FittedDepth
from .._runtime.blocks import Workers

# Raise this when the saved state changes, and migrate older states in `_migrate`.
FORMAT = 5


class HasWorkers(Protocol):
    """Anything with the parameters for scoring in parallel and showing progress."""

    @property
    def n_jobs(self) -> int | None: ...

    @property
    def verbose(self) -> bool: ...


def workers_of(estimator: HasWorkers) -> Workers:
    """The workers that an estimator's `n_jobs` and `verbose` ask for.

    Call it for each query, since those two take effect without a refit.
    """
    return Workers(estimator.n_jobs, estimator.verbose)


def fitted_depth(depth: Any) -> FittedDepth:
    """Check that `depth` is a fitted depth estimator, and get its `FittedDepth`."""
    is_depth_estimator = isinstance(depth, Estimator) and hasattr(depth, "depth_path")
    if not is_depth_estimator:
        raise TypeError(
            "depth must be a fitted RobustHalfspaceDepth, AffineInvariant, KernelDepth "
            f"or AxesDepth; got {type(depth).__name__}. A detector has one as depth_."
        )
    check_is_fitted(depth)
    return depth._fitted  # noqa: SLF001


def check_format(saved_format: int) -> None:
    """Refuse what a newer release has saved."""
    if saved_format > FORMAT:
        raise ValueError(
            f"This model was saved in format {saved_format} by a newer drhd, and "
            f"this one reads formats up to {FORMAT}. Upgrade drhd to open it."
        )


class _Package:
    """Stands for the module `drhd` in a pickle, which cannot hold a module."""

    def __reduce__(self) -> tuple[Any, ...]:
        return import_module, ("drhd",)

    def __getattr__(self, name: str) -> Any:
        return getattr(import_module("drhd"), name)


class Estimator(BaseEstimator):
    """The base of every estimator.

    A saved estimator holds parameters, plain arrays and public classes only. Whatever
    else it needs is listed in `_derived`, and rebuilt by `_restore` when it is loaded.
    """

    # The attributes that are not saved.
    _derived: tuple[str, ...] = ()
    # The values that an older model has for parameters that have come since. Each class
    # lists its own.
    _added_parameters: ClassVar[dict[str, Any]] = {}

    def _restore(self) -> None:
        """Rebuild the attributes in `_derived` from the fitted state."""

    def _migrate(self, saved_format: int) -> None:
        """Bring a fitted state up to date from `saved_format`."""

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """Put the previous model back if a fit fails or is interrupted."""
        previous_state = dict(self.__dict__)
        try:
            yield
        except BaseException:
            self.__dict__ = previous_state
            raise

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Save the class as `drhd.<name>`, so that private modules are free to move."""
        name = type(self).__name__
        package = _Package()
        if getattr(package, name, None) is not type(self):  # a user's subclass
            return super().__reduce_ex__(protocol)
        # Loading calls `drhd.<name>()`, and then gives the result its state.
        return methodcaller(name), (package,), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        for name in self._derived:
            state.pop(name, None)
        state["_drhd_format"] = FORMAT
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        saved_format = state.pop("_drhd_format")
        check_format(saved_format)
        if saved_format < FORMAT:
            for base in type(self).__mro__:
                state = vars(base).get("_added_parameters", {}) | state
        super().__setstate__(state)

        is_fitted = any(name.endswith("_") for name in state)
        if is_fitted:
            self._migrate(saved_format)
            self._restore()


class SearchEstimator(Estimator):
    """An estimator with the parameters of the search for directions."""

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


class ScatterEstimator(SearchEstimator):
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
