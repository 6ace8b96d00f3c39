"""Run a task over blocks of queries: bounded memory, joblib, progress."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

from .arrays import Array, slices
from .blas import one_blas_thread

Task = Callable[..., tuple[Array, ...]]

# Work is shared out only if each worker gets this part of a block: some milliseconds,
# which is what joblib takes to start and to finish.
SMALLEST_PART = 1 / 16


class Workers(NamedTuple):
    """The one way to run a task: an estimator's `n_jobs` and `verbose`."""

    n_jobs: int | None = None
    verbose: bool = False
    patience: float | None = None  # seconds until a bar shows, if not verbose

    @one_blas_thread
    def map(
        self, task: Task, shared: Any, queries: Array, *args: Any, size: int
    ) -> list[Array]:
        """Stack the arrays of `task(shared, block, *args)` over blocks of `queries`."""
        m, size = len(queries), max(size, 1)
        backend = get_active_backend(prefer="threads")[0]
        n_jobs = self.n_jobs or get_active_backend()[1] or 1
        is_cluster = hasattr(backend, "client")  # which the user chose for this call
        worthwhile = m if is_cluster else min(int(m / (size * SMALLEST_PART)), m)
        workers = max(min(backend.effective_n_jobs(n_jobs), worthwhile), 1)
        rounds = -(-m // (size * workers))
        parts = slices(m, -(-m // (rounds * workers)))

        bar = (self.verbose or self.patience is not None) and find_spec(
            "tqdm"
        ) is not None
        lines = self.verbose and not bar
        results: Iterable[tuple[Array, ...]]
        if workers == 1 and not lines:
            results = (task(shared, queries[part], *args) for part in parts)
        else:
            if workers > 1 and is_cluster:
                shared = _publish(backend.client, shared)
            parallel = Parallel(
                n_jobs=workers,
                prefer="threads",
                return_as="generator" if backend.supports_return_generator else "list",
                verbose=10 if lines else 0,
            )
            # Inside a tuple a block travels with its task, and is not scattered.
            run = delayed(_run)
            results = parallel(run(task, shared, (queries[p], *args)) for p in parts)

        outputs: list[Array] = []
        with _progress(m, bar, 0 if self.verbose else self.patience) as advance:
            for part, arrays in zip(parts, results, strict=True):
                if not outputs:
                    outputs = [np.empty((m, *a.shape[1:]), a.dtype) for a in arrays]
                for output, array in zip(outputs, arrays, strict=True):
                    output[part] = array
                advance(part.stop - part.start)
        return outputs


def _publish(client: Any, shared: Any) -> Any:
    """Send `shared` to a Dask cluster once, as a task that the scheduler can rerun.

    Data that is scattered, as joblib would do, is lost with the worker that holds it.
    """
    import dask

    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
        return client.submit(_same, shared, pure=False)


def _same(shared: Any) -> Any:
    return shared


@one_blas_thread
def _run(task: Task, shared: Any, args: tuple[Any, ...]) -> tuple[Array, ...]:
    return task(shared, *args)


@contextmanager
def _progress(
    total: int, shown: bool, delay: float | None
) -> Iterator[Callable[[int], Any]]:
    """A function that advances a bar by so many queries."""
    if shown:
        from tqdm.auto import tqdm

        class Bar(tqdm):
            monitor_interval = 0  # or tqdm starts a thread that outlives the bar

        with Bar(total=total, desc="drhd", delay=delay) as bar:
            yield bar.update
    else:
        yield lambda count: None
