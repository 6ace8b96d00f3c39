"""Tell the user what a long call is doing: a line of named steps, or a bar of queries.

A fit runs inside `shown`, and any code below it names what it does with `step`. Like
a log message, a step needs no argument to find the display, and costs nothing if there
is none. The outermost display of a thread gets all steps, so a call that fits several
estimators has one line.
"""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.util import find_spec
from typing import Any

# The number of steps is not known beforehand, so the line has no bar.
LINE_FORMAT = "{desc} [{elapsed}]"


class _Display:
    """Shows the current step. tqdm redraws one line; without it, each step prints."""

    def __init__(self, delay: float) -> None:
        self._shown_from = time.monotonic() + delay
        self._name = ""
        self._printed_name = ""
        self._line = None
        if has_tqdm():
            # Steps are few, and one that is skipped may be the long one.
            self._line = _new_bar(
                delay=delay, bar_format=LINE_FORMAT, mininterval=0, miniters=0
            )

    def start(self, name: str) -> None:
        self._name = name
        self.update(detail="")

    def update(self, detail: str) -> None:
        if self._line is not None:
            text = f"{self._name}, {detail}" if detail else self._name
            self._line.set_description_str(f"drhd: {text}", refresh=False)
            self._line.update()
        elif self._name != self._printed_name and time.monotonic() >= self._shown_from:
            print(f"drhd: {self._name}", file=sys.stderr, flush=True)
            self._printed_name = self._name

    def close(self) -> None:
        if self._line is not None:
            self._line.close()


_display: ContextVar[_Display | None] = ContextVar("drhd_progress", default=None)


@contextmanager
def shown(delay: float | None) -> Iterator[None]:
    """Show the steps of this block once it has run for `delay` seconds; None is never.

    Inside another such block, the steps go to that one's display.
    """
    if delay is None or is_shown():
        yield
        return

    display = _Display(delay)
    token = _display.set(display)
    try:
        yield
        display.start("done")
    finally:
        _display.reset(token)
        display.close()


def is_shown() -> bool:
    """Whether this thread is inside a block whose steps are shown."""
    return _display.get() is not None


def step(name: str) -> None:
    """Say what is done from now on, such as "fitting the scatter"."""
    display = _display.get()
    if display is not None:
        display.start(name)


def advance(detail: str = "") -> None:
    """Say that the current step goes on. The line is redrawn only when it is told."""
    display = _display.get()
    if display is not None:
        display.update(detail)


@contextmanager
def counting(total: int, delay: float | None) -> Iterator[Callable[[int], object]]:
    """Yield a function that takes the number of queries finished so far, of `total`.

    The count joins the current step if steps are shown, and else has its own bar.
    """
    if is_shown() or delay is None or not has_tqdm():
        yield lambda count: advance(f"{count}/{total} rows")
        return

    with _new_bar(delay=delay, total=total) as bar:
        yield lambda count: bar.update(count - bar.n)


def has_tqdm() -> bool:
    return find_spec("tqdm") is not None


def _new_bar(**options: object) -> Any:
    from tqdm.auto import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # or tqdm starts a thread that outlives the bar

    return Bar(desc="drhd", **options)
