"""Keep BLAS serial while we work: its threads crowd ours, and change its rounding."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class _Keeper(threading.Thread):
    """Holds the limit from the first caller's entry to the last one's exit.

    Those may be different threads, but a limit must be lifted by the one that set it.
    """

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.holding, self.released = threading.Event(), threading.Event()

    def run(self) -> None:
        try:
            with _blas().limit(limits=1):
                self.holding.set()
                self.released.wait()
        finally:
            self.holding.set()


_lock = threading.Lock()
_callers: list[_Keeper] = []  # the one keeper, once for each caller


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS in the process, and in this thread for builds that count by thread."""
    with _lock:
        keeper = _callers[0] if _callers else _Keeper()
        _callers.append(keeper)
        if len(_callers) == 1:
            keeper.start()
    try:
        keeper.holding.wait()
        with _blas().limit(limits=1):
            yield
    finally:
        with _lock:
            _callers.pop()
            if not _callers:
                keeper.released.set()
                keeper.join()
