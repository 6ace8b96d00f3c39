"""Warnings: ours point at the user's line, and none of the user's is silenced."""

import inspect
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

_lock = threading.RLock()


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first line outside this package."""
    package, level = str(Path(__file__).parents[1]), 1
    frame: Any = inspect.currentframe()
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def ignoring(message: str, module: str) -> Iterator[None]:
    """Ignore these warnings of another library, in a block that calls scikit-learn.

    `catch_warnings` swaps the process's list of filters, so threads that overlap in it
    leave the wrong list behind. We edit the list in place instead, and take turns,
    since scikit-learn's fits use `catch_warnings` throughout.
    """
    with _lock:
        # The comment in the pattern keeps it apart from a like filter of the user's.
        warnings.filterwarnings("ignore", f"(?#drhd){message}", module=module)
        filters: Any = warnings.filters
        ours = filters[0]
        try:
            yield
        finally:
            current: Any = warnings.filters
            for each in (filters, current):
                with suppress(ValueError):
                    each.remove(ours)


def _after_fork_in_child() -> None:
    """The thread that held the lock does not exist here."""
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork_in_child)
