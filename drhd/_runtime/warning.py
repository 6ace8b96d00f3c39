"""Warnings: ours point at the user's line, and none of the user's is silenced."""

import inspect
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import cast

_lock = threading.RLock()


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first line outside this package."""
    package = str(Path(__file__).parents[1])
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_back and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
        level += 1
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
        filters_at_entry = _filters()
        our_filter = filters_at_entry[0]
        try:
            yield
        finally:
            # Another thread may have swapped the list for a copy meanwhile.
            for filters in (filters_at_entry, _filters()):
                with suppress(ValueError):
                    filters.remove(our_filter)


def _filters() -> list[object]:
    """The process's current list of filters, which is annotated as read-only."""
    return cast(list[object], warnings.filters)


def _after_fork_in_child() -> None:
    """The thread that held the lock does not exist here."""
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork_in_child)
