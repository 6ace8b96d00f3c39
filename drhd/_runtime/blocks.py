"""Run a task over blocks of queries: bounded memory, joblib, progress.

A *task* is a function `task(shared, block, *args)`. It returns a tuple of arrays, each
with one row for each query of the block. `shared` is what all blocks need, such as a
fitted depth, and a cluster receives it only once.

With several jobs, the blocks go to threads, or to `processes` if the task is long. If
the user has chosen a joblib backend, they always go to that.
"""

import time
from collections.abc import Callable, Generator
from contextlib import closing
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from joblib.parallel import LokyBackend, ParallelBackendBase, get_active_backend

from . import processes, progress
from .arrays import TILE, Array, ceil_divide, slices
from .blas import one_blas_thread
from .processes import BlockResult

# Parts of the queries, each with its result, in any order.
Results = Generator[tuple[slice, BlockResult], None, None]
Task = Callable[..., BlockResult]

# Work is shared out only if each worker gets this part of a block: some milliseconds,
# which is what joblib takes to start and to finish.
SMALLEST_PART = 1 / 16
# At this verbosity joblib prints a line as the blocks finish.
JOBLIB_VERBOSITY = 10
# A task of fewer full blocks is too short for processes, and is not timed.
MIN_TIMED_BLOCKS = 2
# It is timed on this part of a block, but on at least a tile.
TIMED_PART = 1 / 16
# Blocks for processes last about this many seconds, so that all end nearly together.
PROCESS_BLOCK_SECONDS = 0.2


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
        joblib_reports = self.verbose and not progress.has_tqdm()
        joblib = _Joblib(backend, n_workers, joblib_reports)
        job = _Job(task, shared, args)

        parts = _even_parts(0, m, size, n_workers)
        may_be_long = m >= MIN_TIMED_BLOCKS * size
        results: Results
        if n_workers == 1 and not joblib_reports:
            results = ((part, job.run(queries[part])) for part in parts)
        elif may_be_long and not joblib_reports and _has_default_backend():
            results = _in_threads_or_processes(job, queries, size, joblib)
        else:
            results = joblib.run(job, queries, parts)

        with progress.counting(m, self.progress_delay) as report, closing(results):
            return _stack(results, m, report)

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


def _has_default_backend() -> bool:
    """Whether joblib would follow our preference: neither chosen nor nested."""
    for_threads, _ = get_active_backend(prefer="threads")
    otherwise, _ = get_active_backend()
    if isinstance(for_threads, LokyBackend):
        return False
    return isinstance(otherwise, LokyBackend)


def _even_parts(start: int, stop: int, size: int, n_workers: int) -> list[slice]:
    """Cut a range into like blocks of at most `size`, as many for each worker."""
    m = stop - start
    blocks_per_worker = ceil_divide(m, size * n_workers)
    parts = slices(m, ceil_divide(m, blocks_per_worker * n_workers))
    return [slice(start + part.start, start + part.stop) for part in parts]


class _Job(NamedTuple):
    """A task, with all its arguments but the block."""

    task: Task
    shared: object
    args: tuple[object, ...]

    def run(self, block: Array) -> BlockResult:
        return _run(self.task, self.shared, (block, *self.args))


class _Joblib(NamedTuple):
    """Threads, or the backend that the user chose."""

    backend: ParallelBackendBase
    n_workers: int
    verbose: bool

    def run(self, job: _Job, queries: Array, parts: list[slice]) -> Results:
        task, shared, args = job
        if self.n_workers > 1 and _is_cluster(self.backend):
            shared = _publish(self.backend, shared)
        parallel = Parallel(
            n_jobs=self.n_workers,
            prefer="threads",
            return_as="generator" if self.backend.supports_return_generator else "list",
            verbose=JOBLIB_VERBOSITY if self.verbose else 0,
        )
        # Inside a tuple a block travels with its task, and is not scattered.
        run = delayed(_run)
        results = parallel(run(task, shared, (queries[part], *args)) for part in parts)
        yield from zip(parts, results, strict=True)


def _in_threads_or_processes(
    job: _Job, queries: Array, size: int, threads: _Joblib
) -> Results:
    """Time a few queries, and share the others with processes if they will last."""
    m = len(queries)
    n_timed = min(max(int(TIMED_PART * size), TILE), ceil_divide(size, 2))
    # The first call builds structures, so only the second tells the pace.
    for part in slices(2 * n_timed, n_timed):
        start = time.perf_counter()
        result = job.run(queries[part])
        seconds_per_query = (time.perf_counter() - start) / n_timed
        yield part, result
    n_done = 2 * n_timed
    if n_done == m:
        return

    n_processes = threads.n_workers - 1  # this thread is a worker too
    if processes.are_worthwhile(seconds_per_query * (m - n_done), n_processes):
        with processes.published(job.run) as path:
            if path is not None:
                fitting_size = int(PROCESS_BLOCK_SECONDS / seconds_per_query)
                size = min(max(fitting_size, n_timed), size)
                parts = _even_parts(n_done, m, size, threads.n_workers)
                yield from processes.share(job.run, path, queries, parts, n_processes)
                return

    parts = _even_parts(n_done, m, size, threads.n_workers)
    yield from threads.run(job, queries, parts)


def _stack(results: Results, m: int, report: Callable[[int], object]) -> list[Array]:
    """Copy each block's arrays, as they arrive, into arrays for all m queries."""
    outputs: list[Array] = []
    n_finished = 0
    for part, arrays in results:
        if not outputs:
            outputs = [np.empty((m, *array.shape[1:]), array.dtype) for array in arrays]
        for output, array in zip(outputs, arrays, strict=True):
            output[part] = array
        n_finished += part.stop - part.start
        report(n_finished)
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
