"""Run a task over blocks of queries: bounded memory, joblib, progress.

A *task* is a function `task(shared, block, *args)`. It returns a tuple of arrays, each
with one row for each query of the block. `shared` is what all blocks need, such as a
fitted depth, and a cluster receives it only once.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from joblib.parallel import ParallelBackendBase, get_active_backend

from . import progress
from .arrays import Array, ceil_divide, slices
from .blas import one_blas_thread

BlockResult = tuple[Array, ...]
Task = Callable[..., BlockResult]

# Work is shared out only if each worker gets this part of a block: some milliseconds,
# which is what joblib takes to start and to finish.
SMALLEST_PART = 1 / 16
# At this verbosity joblib prints a line as the blocks finish.
JOBLIB_VERBOSITY = 10


class Workers(NamedTuple):
    """The one way to run a task: an estimator's `n_jobs` and `verbose`."""

    n_jobs: int | None = None
    verbose: bool = False
    bar_delay: float | None = None  # seconds until a bar shows, if not verbose

    @property
    def progress_delay(self) -> float | None:
        """The seconds until progress is shown; None for never."""
        return 0 if self.verbose else self.bar_delay

    @one_blas_thread
    def map(
        self, task: Task, shared: object, queries: Array, *args: object, size: int
    ) -> list[Array]:
        """Stack the arrays of `task(shared, block, *args)` over blocks of `queries`.

        A block has at most `size` queries.
        """
        m = len(queries)
        size = max(size, 1)
        backend, _ = get_active_backend(prefer="threads")
        n_workers = self._n_workers(backend, m, size)
        parts = _even_parts(m, size, n_workers)

        joblib_reports = self.verbose and not progress.has_tqdm()

        calls = ((queries[part], *args) for part in parts)
        results: Iterable[BlockResult]
        if n_workers == 1 and not joblib_reports:
            results = (task(shared, *call) for call in calls)
        else:
            results = _in_joblib(
                task, shared, calls, backend, n_workers, joblib_reports
            )

        with progress.counting(m, self.progress_delay) as report:
            return _stack(results, parts, m, report)

    def _n_workers(self, backend: ParallelBackendBase, m: int, size: int) -> int:
        """The workers that were asked for, as far as m queries keep them busy."""
        _, configured_jobs = get_active_backend()
        available = backend.effective_n_jobs(self.n_jobs or configured_jobs or 1)
        if _is_cluster(backend):  # the user chose it for this call
            worthwhile = m
        else:
            worthwhile = min(int(m / (size * SMALLEST_PART)), m)
        return max(min(available, worthwhile), 1)


def _is_cluster(backend: ParallelBackendBase) -> bool:
    return hasattr(backend, "client")


def _even_parts(m: int, size: int, n_workers: int) -> list[slice]:
    """Cut m queries into like blocks of at most `size`, as many for each worker."""
    blocks_per_worker = ceil_divide(m, size * n_workers)
    return slices(m, ceil_divide(m, blocks_per_worker * n_workers))


def _in_joblib(
    task: Task,
    shared: object,
    calls: Iterable[tuple[object, ...]],
    backend: ParallelBackendBase,
    n_workers: int,
    verbose: bool,
) -> Iterable[BlockResult]:
    """The result of `task(shared, *call)` for each call, in order."""
    if n_workers > 1 and _is_cluster(backend):
        shared = _publish(backend, shared)
    parallel = Parallel(
        n_jobs=n_workers,
        prefer="threads",
        return_as="generator" if backend.supports_return_generator else "list",
        verbose=JOBLIB_VERBOSITY if verbose else 0,
    )
    # Inside a tuple a block travels with its task, and is not scattered.
    run = delayed(_run)
    return parallel(run(task, shared, call) for call in calls)


def _stack(
    results: Iterable[BlockResult],
    parts: list[slice],
    m: int,
    report: Callable[[int], object],
) -> list[Array]:
    """Copy each block's arrays, as they arrive, into arrays for all m queries."""
    outputs: list[Array] = []
    for part, arrays in zip(parts, results, strict=True):
        if not outputs:
            outputs = [np.empty((m, *array.shape[1:]), array.dtype) for array in arrays]
        for output, array in zip(outputs, arrays, strict=True):
            output[part] = array
        report(part.stop)
    return outputs


def _publish(backend: ParallelBackendBase, shared: object) -> object:
    """Send `shared` to a Dask cluster once, as a task that the scheduler can rerun.

    Data that is scattered, as joblib would do, is lost with the worker that holds it.
    """
    import dask

    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
        return backend.client.submit(_identity, shared, pure=False)


def _identity(shared: object) -> object:
    return shared


@one_blas_thread
def _run(task: Task, shared: object, call: tuple[object, ...]) -> BlockResult:
    """Run one block in a worker, whose BLAS may have a limit of its own."""
    return task(shared, *call)
