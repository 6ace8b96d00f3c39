"""Run a task over blocks of queries: bounded memory, joblib, progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

from .blas import one_blas_thread
from .rows import Array, slices

Task = Callable[..., tuple[Array, ...]]


def map_blocks(
    task: Task,
    shared: Any,
    queries: Array,
    *args: Any,
    size: int,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> list[Array]:
    """Stack the arrays of `task(shared, block, *args)` over blocks of `queries`."""
    m, workers = len(queries), effective_n_jobs(n_jobs)
    rounds = -(-m // (max(size, 1) * workers))
    parts = slices(m, -(-m // (rounds * workers)))

    backend = get_active_backend(prefer="threads")[0]
    if workers > 1 and hasattr(backend, "client"):
        shared = _publish(backend.client, shared)
    bar = verbose and find_spec("tqdm") is not None
    parallel = Parallel(
        n_jobs=workers,
        prefer="threads",
        return_as="generator" if backend.supports_return_generator else "list",
        verbose=10 if verbose and not bar else 0,
    )

    outputs: list[Array] = []
    with one_blas_thread(), _progress(m, bar) as advance:
        # Inside a tuple a block travels with its task, and is not scattered.
        calls = (delayed(_run)(task, shared, (queries[part], *args)) for part in parts)
        results = parallel(calls)
        for part, arrays in zip(parts, results, strict=True):
            outputs = outputs or [np.empty((m, *a.shape[1:]), a.dtype) for a in arrays]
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


def _run(task: Task, shared: Any, args: tuple[Any, ...]) -> tuple[Array, ...]:
    with one_blas_thread():
        return task(shared, *args)


@contextmanager
def _progress(total: int, shown: bool) -> Iterator[Callable[[int], Any]]:
    if shown:
        from tqdm.auto import tqdm

        with tqdm(total=total, desc="depth", unit="query") as bar:
            yield bar.update
    else:
        yield lambda count: None
