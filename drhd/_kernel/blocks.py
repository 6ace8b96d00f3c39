"""Run a task over blocks of queries: bounded memory, joblib, progress."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import ThreadpoolController

from .rows import Array, slices

Task = Callable[..., tuple[Array, ...]]

_blas_lock = threading.Lock()
_blas_users = 0
_blas_limit: Any = None


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS serial: its threads would crowd ours, and change its rounding.

    The limit is process-wide, so the first thread in sets it and the last lifts it.
    """
    global _blas_users, _blas_limit
    with _blas_lock:
        if _blas_users == 0:
            _blas_limit = _controller().limit(limits=1, user_api="blas")
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if _blas_users == 0:
                _blas_limit.restore_original_limits()


def _run(task: Task, shared: Any, block: Array, *args: Any) -> tuple[Array, ...]:
    with one_blas_thread():
        return task(shared, block, *args)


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
    workers = effective_n_jobs(n_jobs)
    rounds = -(-len(queries) // (max(size, 1) * workers))
    parts = slices(len(queries), -(-len(queries) // (rounds * workers)))
    # `shared` is a direct argument, which a cluster's backend sends only once.
    calls = (delayed(_run)(task, shared, queries[part], *args) for part in parts)
    results = Parallel(n_jobs=workers, prefer="threads", return_as="generator")(calls)
    outputs: list[Array] = []
    for part, arrays in zip(parts, results, strict=True):
        if not outputs:
            outputs = [np.empty((len(queries), *a.shape[1:]), a.dtype) for a in arrays]
        for output, array in zip(outputs, arrays, strict=True):
            output[part] = array
    return outputs
