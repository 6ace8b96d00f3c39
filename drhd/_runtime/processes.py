"""Share a long job between the calling thread and some worker processes.

A search makes many short NumPy calls, between which threads wait for Python's lock.
Processes do not, but each takes a second to import the package. So the calling thread
works through the blocks itself and never waits: it keeps a few blocks queued for the
processes, and in the end runs any that they have not finished. A block that fails
there is run here too, so an error reaches the user as it would without processes.

The processes are joblib's kind (loky), and like joblib's they are kept for a while.
"""

from __future__ import annotations

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import lru_cache
from multiprocessing.util import Finalize
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO, NamedTuple

from .arrays import Array

try:
    from joblib.externals.loky import ProcessPoolExecutor
    from joblib.externals.loky.backend.reduction import dump
except ImportError:  # a Python without `_multiprocessing`, as in a browser
    ProcessPoolExecutor = None

# A job of this many seconds repays the start of the processes.
MIN_SECONDS_TO_START = 2.5
# Once they run, a job of this many repays sending them the model.
MIN_SECONDS_TO_SEND = 0.5
# A process ends after this many seconds without work.
IDLE_SECONDS = 60
# Each process holds a copy of the model. A larger one makes long NumPy calls, which
# threads overlap well.
MAX_MODEL_BYTES = 2**26
# The blocks that are queued for each process, so that it does not run dry while the
# calling thread is busy with one.
QUEUED_BLOCKS = 3
# At exit, the pool must end before its queues do, whose priority is 10.
EXIT_PRIORITY = 20

BlockResult = tuple[Array, ...]
# A task with all its arguments but the block.
Job = Callable[[Array], BlockResult]


class _Pool(NamedTuple):
    executor: ProcessPoolExecutor
    n_processes: int
    last_used: float


_lock = threading.Lock()
_pool: _Pool | None = None


def are_worthwhile(seconds: float, n_processes: int) -> bool:
    """Whether processes can be had, and would speed up a job that takes `seconds`."""
    if ProcessPoolExecutor is None:
        return False
    # A daemon may have no children, and a frozen program would start itself anew.
    if multiprocessing.current_process().daemon or getattr(sys, "frozen", False):
        return False

    pool = _pool
    if pool is None or pool.n_processes != n_processes:
        return seconds >= MIN_SECONDS_TO_START
    if time.monotonic() - pool.last_used > IDLE_SECONDS:
        return seconds >= MIN_SECONDS_TO_START
    return seconds >= MIN_SECONDS_TO_SEND


@contextmanager
def published(job: Job) -> Iterator[Path | None]:
    """A private temporary file that holds the job; None if it cannot be sent."""
    try:
        folder = TemporaryDirectory(prefix="drhd-", ignore_cleanup_errors=True)
    except OSError:
        yield None
        return

    with folder:
        path = Path(folder.name) / "job"
        yield path if _write(job, path) else None


def _write(job: Job, path: Path) -> bool:
    try:
        with path.open("wb") as file:
            dump(job, _LimitedFile(file), protocol=pickle.HIGHEST_PROTOCOL)
    except Exception:  # a user's metric can fail to pickle in any way
        return False
    return True


class _LimitedFile:
    """Refuses to write more than `MAX_MODEL_BYTES`."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def write(self, data: Any) -> int:
        if self._file.tell() + memoryview(data).nbytes > MAX_MODEL_BYTES:
            raise OSError("The model is too large to copy to each process.")
        return self._file.write(data)


def share(
    job: Job, path: Path, queries: Array, parts: list[slice], n_processes: int
) -> Iterator[tuple[slice, BlockResult]]:
    """Each part with the job's result for it, in any order. `path` holds the job."""
    waiting = deque(parts)
    sent: dict[Future[BlockResult], slice] = {}
    executor = _executor(n_processes)
    can_send = executor is not None
    try:
        while waiting or sent:
            finished = [future for future in sent if future.done()]
            for future in finished:
                part = sent.pop(future)
                if future.cancelled() or future.exception() is not None:
                    waiting.append(part)
                    can_send = False
                else:
                    yield part, future.result()

            while can_send and _has_room(len(sent), len(waiting), n_processes):
                future = _submit(executor, path, queries[waiting[0]])
                sent[future] = waiting.popleft()

            if waiting:
                part = waiting.popleft()
                yield part, job(queries[part])
            elif sent:
                future, part = sent.popitem()  # the last one, which is least begun
                future.cancel()
                yield part, job(queries[part])
    finally:
        for future in sent:
            future.cancel()
        _release(executor, is_sound=can_send)


def _has_room(n_sent: int, n_waiting: int, n_processes: int) -> bool:
    """Whether to send another block. The last one stays for the calling thread."""
    return n_waiting > 1 and n_sent < QUEUED_BLOCKS * n_processes


def _submit(
    executor: ProcessPoolExecutor, path: Path, block: Array
) -> Future[BlockResult]:
    """Send a block. If the pool is broken or cannot start, the future has failed."""
    try:
        return executor.submit(_run_published, path, block)
    except (OSError, RuntimeError) as error:
        failure: Future[BlockResult] = Future()
        failure.set_exception(error)
        return failure


def _executor(n_processes: int) -> ProcessPoolExecutor | None:
    """The pool of this size, which replaces any other; None if the system has none."""
    global _pool
    with _lock:
        if _pool is not None and _pool.n_processes == n_processes:
            return _pool.executor
        try:
            # A pool that is replaced ends its processes when its last user drops it.
            executor = ProcessPoolExecutor(
                n_processes, timeout=IDLE_SECONDS, initializer=_ignore_interrupts
            )
        except (OSError, NotImplementedError):
            return None
        _pool = _Pool(executor, n_processes, time.monotonic())
        # A child of multiprocessing waits for its own children before it exits.
        Finalize(None, _shut_down, exitpriority=EXIT_PRIORITY)
        return executor


def _release(executor: ProcessPoolExecutor | None, is_sound: bool) -> None:
    """Keep the pool for the next job, unless it has failed."""
    global _pool
    with _lock:
        if _pool is None or _pool.executor is not executor:
            return
        _pool = _pool._replace(last_used=time.monotonic()) if is_sound else None


def _shut_down() -> None:
    """End the processes now, and not when they have been idle for long enough."""
    global _pool
    with _lock:
        pool = _pool
        _pool = None
    if pool is not None:
        pool.executor.shutdown()


def _ignore_interrupts() -> None:
    """Ctrl-C reaches the processes too, but is for the calling thread to handle."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _run_published(path: Path, block: Array) -> BlockResult:
    return _read(path)(block)


@lru_cache(maxsize=1)
def _read(path: Path) -> Job:
    with path.open("rb") as file:
        return pickle.load(file)


def _after_fork_in_child() -> None:
    """The pool belongs to the parent."""
    global _lock, _pool
    _lock = threading.Lock()
    _pool = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork_in_child)
