"""Keep BLAS serial while we work: its threads crowd ours, and change its rounding.

Most BLAS builds have one limit for the whole process. It is set when the first of our
callers enters, and put back when the last one leaves, in whichever threads they run.
"""

import os
import threading
from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec, TypeVar

from threadpoolctl import LibController, ThreadpoolController

P = ParamSpec("P")
T = TypeVar("T")

# The number of threads that each library had, before we limited it.
Limits = dict[LibController, int]

_lock = threading.RLock()
# Those of the libraries that have one limit for the whole process.
_process_limits: Limits = {}
# Those of the other libraries, with an entry for every thread that is at work.
_thread_limits: dict[int, Limits] = {}


def one_blas_thread(function: Callable[P, T]) -> Callable[P, T]:
    """Decorate a function, so that it runs with serial BLAS.

    It is no context manager, because Ctrl-C can strike before one's exit begins.
    """

    @wraps(function)
    def limited(*args: P.args, **kwargs: P.kwargs) -> T:
        thread = threading.get_ident()
        if thread in _thread_limits:  # an outer call has set the limit
            return function(*args, **kwargs)
        try:
            _enter(thread)
            return function(*args, **kwargs)
        finally:
            try:
                _leave(thread)
            except BaseException:  # Ctrl-C cut it short
                _leave(thread)
                raise

    return limited


@cache
def _libraries() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _has_limit_per_thread(library: LibController) -> bool:
    layer = getattr(library, "threading_layer", None)
    return library.internal_api == "mkl" or layer == "openmp"


def _enter(thread: int) -> None:
    """Note each library's limit, and then set it to one thread."""
    with _lock:
        _thread_limits[thread] = {}
        for library in _libraries():
            limit = library.get_num_threads() or 1
            if limit <= 1:
                continue
            if _has_limit_per_thread(library):
                _thread_limits[thread][library] = limit
            else:
                _process_limits[library] = limit
            _set_limit(library, 1)


def _leave(thread: int) -> None:
    """Put back this thread's limits, and the process's if no other thread is at work.

    It is safe to repeat, from wherever it or `_enter` was interrupted.
    """
    with _lock:
        _put_back(_thread_limits.get(thread, {}))
        _thread_limits.pop(thread, None)
        if not _thread_limits:
            _put_back(_process_limits)


def _put_back(limits: Limits) -> None:
    for library, limit in limits.items():
        if library.get_num_threads() == 1:  # or else the user has set another meanwhile
            _set_limit(library, limit)
    limits.clear()


def _set_limit(library: LibController, limit: int) -> None:
    # From threadpoolctl 3.8, OpenBLAS obeys only the first thread that set a limit.
    # Clearing that claim lets us act, and clearing ours lets the user act again.
    clear = getattr(library, "clear_controlling_thread", lambda force=False: None)
    clear(force=True)
    library.set_num_threads(limit)
    clear()


def _after_fork_in_child() -> None:
    """The other threads do not exist here, and so will never leave."""
    _lock.release()
    for thread in set(_thread_limits) - {threading.get_ident()}:
        _thread_limits[thread].clear()
        _leave(thread)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire,
        after_in_parent=_lock.release,
        after_in_child=_after_fork_in_child,
    )
