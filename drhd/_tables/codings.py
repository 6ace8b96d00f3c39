"""How one column of a table becomes numbers, and how those are read back."""

import re
from collections import Counter
from contextlib import suppress
from datetime import datetime, time, timedelta, timezone
from typing import Any, NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .._runtime.limits import HORIZON, LARGEST
from .._runtime.warning import warn
from .._scatter.marginals import POPULATION_ROWS, fit_marginals
from .._scatter.skew import Map
from .columns import NUMERIC, Column

# Whole numbers are identifiers if none repeats, where chance would repeat so many.
REPEATS = 10
NAMED_ID = re.compile(r"(^|[\W_])(id|Id|ID)$|[a-z](Id|ID)$")
# A number as people write it, such as "$1,200" or "12,5 %".
WRITTEN_NUMBER = re.compile(
    r"\s*[-+]?[$€£¥]?\s*[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?\s*[%$€£]?\s*"
)
# The name of the pooled categories.
RARE = "infrequent"
RARE_SHARE = 0.01
# Text is no category if this share of its rows are each alone with their value.
ALONE = 0.75
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?")
EPOCH = datetime(1970, 1, 1)


class Numbers(NamedTuple):
    """A column of numbers, booleans or times. It stays one column."""

    kind: str
    limits: tuple[float, float]  # what stands for infinity
    curve: tuple[float, ...] | None = None  # the fields of a `Map`

    def suffixes(self) -> list[str]:
        return [""]

    def encode(self, column: Column) -> Array:
        values = as_numbers(column, self.kind)
        values = np.nan_to_num(
            values, nan=np.nan, neginf=self.limits[0], posinf=self.limits[1]
        )
        return (Map(*self.curve).apply(values) if self.curve else values)[:, None]

    def decode(self, numbers: Array, like: Any) -> Any:
        """The value of one row's numbers, in the form of the value `like`."""
        value = float((Map(*self.curve).invert(numbers) if self.curve else numbers)[0])
        if self.kind in NUMERIC:
            return value if self.kind == "number" else value > 0.5
        with suppress(OverflowError):
            span = timedelta(seconds=round(value, 0 if abs(value) > 100 else 6))
            if self.kind != "date":
                return span if self.kind == "duration" else (EPOCH + span).time()
            if zone := getattr(like, "tzinfo", None):
                return (EPOCH + span).replace(tzinfo=timezone.utc).astimezone(zone)
            return (
                EPOCH + span
                if hasattr(like, "hour") or len(str(like)) > 10
                else (EPOCH + span).date()
            )
        return None


class Dummies(NamedTuple):
    """A column of categories. Each of the `levels` gets a column, and then the rest."""

    levels: list[Any]
    counts: list[int]  # one more than the levels, if some are pooled

    def suffixes(self) -> list[str]:
        return [f"_{_label(name)}" for name in [*self.levels, RARE][: len(self.counts)]]

    def encode(self, column: Column) -> Array:
        codes = np.eye(len(self.counts))
        # A new category joins the pooled ones, or else the rare ones. Where none is
        # rare it has no dummy, and so stands out.
        counts = np.array(self.counts)
        new = (
            1.0
            * (counts == counts.min())
            * (counts.min() <= max(RARE_SHARE * counts.sum(), 1))
        )
        new = codes[-1] if len(counts) > len(self.levels) else new / max(new.sum(), 1)
        place = {_label(level): k for k, level in enumerate(self.levels)} | {None: -1}
        values = _categories(column)
        rows = {value: place.get(_label(value), -2) for value in set(values)}
        return np.vstack([codes, new, np.full(len(new), np.nan)])[
            [rows[v] for v in values]
        ]

    def decode(self, numbers: Array, like: Any) -> Any:
        return self.levels[numbers[: len(self.levels)].argmax()]


CODINGS = {"Numbers": Numbers, "Dummies": Dummies}


def choose_coding(column: Column, most: int) -> Numbers | Dummies | str:
    """A column's coding, with at `most` so many dummies; or why it is dropped."""
    if column.kind == "nested":
        return "lists or records"
    if column.kind != "text" and not column.is_categorical:
        return _numbers(column, column.kind)
    counts = Counter(_categories(column))
    del counts[None]
    if len(counts) < 2:
        return "constant" if counts else "empty"
    if not column.is_categorical and all(ISO_DATE.fullmatch(str(v)) for v in counts):
        return _numbers(column, "date")
    written = sum(
        n for text, n in counts.items() if WRITTEN_NUMBER.fullmatch(str(text))
    )
    if not column.is_categorical and 2 * written > counts.total():
        warn(
            f"The column {column.name!r} is text, but mostly numbers. Convert it to "
            "numbers, as pandas.to_numeric(column, errors='coerce') does, or to a "
            "categorical type if they are codes."
        )
        readable = [n for text, n in counts.items() if not np.isnan(_read(text))]
        if len(counts) > min(most, counts.total() / 2) and sum(readable) >= written:
            return _numbers(column, "number")
    if sum(n == 1 for n in counts.values()) > ALONE * counts.total():
        words = sum(len(str(text).split()) for text in counts) / len(counts)
        return "free text" if words > 2.5 else "identifier"
    ranked = sorted(counts, key=lambda level: (-counts[level], _label(level)))
    levels = sorted(ranked[: most - (len(ranked) > most)], key=_label)
    sizes = [counts.pop(level) for level in levels]
    return Dummies(levels, sizes + [counts.total()] * bool(counts))


def _numbers(column: Column, kind: str) -> Numbers | str:
    values = as_numbers(column, kind)
    values = np.sort(values[np.isfinite(values)])
    if len(values) == 0:
        return "empty"
    # The ends are included, so that one odd value keeps the column.
    some = values[
        np.linspace(0, len(values) - 1, min(len(values), POPULATION_ROWS), dtype=int)
    ]
    _, (scale,), _, (varies,) = fit_marginals(
        np.random.default_rng(0).permutation(some)[:, None]
    )
    if not varies:
        return "constant"
    with np.errstate(over="ignore"):
        steps = np.diff(values)
        if kind == "number" and steps.all() and not (values % 1).any():
            cells = (
                2
                * np.ptp(np.quantile(values, [0.25, 0.75]))
                / np.gcd.reduce(steps.clip(1, 2**53).astype(int))
            )
            if len(values) ** 2 / 2 > REPEATS * cells or NAMED_ID.search(
                str(column.name)
            ):
                return "identifier"
        low, high = (values[[0, -1]] + np.array([-HORIZON, HORIZON]) * scale).clip(
            -LARGEST, LARGEST
        )
    return Numbers(kind, (float(low), float(high)))


def as_numbers(column: Column, kind: str) -> Array:
    """A column as numbers of the `kind` that was fitted. Times are in seconds."""
    if column.kind in NUMERIC and (kind in NUMERIC or np.isnan(column.values).all()):
        return column.values
    if (column.kind, kind) == ("text", "number"):
        return np.array([_read(text) for text in column.values], dtype=float)
    if (column.kind, kind) == ("text", "date"):
        return np.array([_read_date(text) for text in column.values], dtype=float)
    if column.kind != kind:
        raise ValueError(
            f"The column {column.name!r} held {kind} values when it was fitted, and "
            f"now holds {column.kind} values. Give it the same type in both tables."
        )
    return np.array([np.nan if v is None else _seconds(v) for v in column.values])


def _read(text: Any) -> float:
    try:
        return float(text)
    except (TypeError, ValueError):
        return np.nan


def _read_date(text: Any) -> float:
    try:
        return _seconds(datetime.fromisoformat(str(text).replace("Z", "+00:00")))
    except ValueError:
        return np.nan


def _seconds(value: Any) -> float:
    if hasattr(value, "to_timestamp"):  # a pandas Period
        value = value.to_timestamp()
    if isinstance(value, np.datetime64 | np.timedelta64):
        start: Any = np.datetime64(0, "s") if isinstance(value, np.datetime64) else 0
        return float((value - start) / np.timedelta64(1, "s"))
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, time):
        value = datetime.combine(EPOCH, value, tzinfo=None)
    if not isinstance(value, datetime):
        value = datetime.combine(value, time())
    return value.timestamp() if value.tzinfo else (value - EPOCH).total_seconds()


def _categories(column: Column) -> list[Any]:
    """The values, with None for a gap."""
    if column.kind == "nested":
        raise ValueError(f"The column {column.name!r} holds lists or records. Drop it.")
    return [value if value == value else None for value in column.values.tolist()]


def _label(value: Any) -> Any:
    """A category's name, which does not depend on the library that held it."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return None if value is None else str(value)
