"""How a column that is read becomes the encoder's numbers, or why it does not."""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .._runtime.limits import HORIZON, LARGEST
from .._scatter.marginals import POPULATION_ROWS, fit_marginals
from .._scatter.skew import Map
from .dummies import Dummies, choose_dummies, level_counts, merge_spellings
from .identifiers import are_identifiers, kind_of_unique_text
from .reading import Reading
from .timeline import from_start, start_of_day


class Numbers(NamedTuple):
    """A column of numbers, booleans or times. It stays one column."""

    kind: str
    limits: tuple[float, float]  # what stands for infinity
    curve: tuple[float, ...] | None = None  # the fields of a `Map`
    start_of_day: float = 0.0  # for times of day

    def suffixes(self) -> list[str]:
        return [""]

    def encode(self, reading: Reading) -> Array:
        """The numbers of each row, of shape (n_rows, 1); NaN for a missing cell."""
        low, high = self.limits
        values = np.nan_to_num(reading.numbers, nan=np.nan, neginf=low, posinf=high)
        values = from_start(values, self.start_of_day)
        if self.curve is not None:
            values = Map(*self.curve).apply(values)
        return values[:, None]

    def decode(self, encoded: Array) -> Array:
        """The numbers (n_rows,), as a reading has them, behind those of `encode`."""
        if self.curve is None:
            return encoded[:, 0]
        return Map(*self.curve).invert(encoded[:, 0])


class Presence(NamedTuple):
    """A column that was empty in the fit. It is 1 where a cell has a value, else 0."""

    def suffixes(self) -> list[str]:
        return [""]

    def encode(self, reading: Reading) -> Array:
        return np.isfinite(reading.numbers)[:, None].astype(float)


Coding = Numbers | Dummies | Presence
# A saved encoder holds each coding's fields, after one of these names.
CODINGS = {"Numbers": Numbers, "Dummies": Dummies, "Presence": Presence}


def coding_state(coding: Coding) -> tuple:
    """The coding as a plain tuple, so that a saved encoder names no private class."""
    return (type(coding).__name__, *coding)


def coding_from(state: tuple) -> Coding:
    class_name, *fields = state
    return CODINGS[class_name](*fields)


def choose_coding(reading: Reading, max_dummies: int) -> Coding | str:
    """A column's coding, or the reason why it is dropped."""
    if reading.kind == "nested":
        return "lists or records"
    if reading.kind == "category":
        return _category_coding(reading, max_dummies)
    return _number_coding(reading)


def unvarying_coding(reading: Reading) -> Coding:
    """The coding of a constant or an empty column, whose numbers any change moves."""
    values = reading.numbers[np.isfinite(reading.numbers)]
    if len(values) == 0:
        return Presence()
    if reading.kind == "category":
        (level,) = merge_spellings(reading)
        return Dummies([level.value], [level.n_rows])
    scale = max(abs(values[0]), 1.0)
    return _numbers(reading, np.sort(values), scale)


def why_dropped(reading: Reading, max_categories: int = 30) -> str | None:
    """The reason why the encoder drops a column; None if it keeps it."""
    choice = choose_coding(reading, max_categories)
    return choice if isinstance(choice, str) else None


def _category_coding(reading: Reading, max_dummies: int) -> Dummies | str:
    if len(reading.levels) < 2:
        return "constant" if reading.levels else "empty"
    unique_kind = kind_of_unique_text(reading.levels, level_counts(reading))
    if unique_kind is not None:
        return unique_kind

    levels = merge_spellings(reading)
    if len(levels) == 1:
        return "constant"
    dummies = choose_dummies(levels, max_dummies)
    return "too many levels" if dummies is None else dummies


def _number_coding(reading: Reading) -> Numbers | str:
    values = np.sort(reading.numbers[np.isfinite(reading.numbers)])
    if len(values) == 0:
        return "empty"
    if reading.kind == "number" and are_identifiers(reading.name, values):
        return "identifier"

    scale = _scale(values)
    if scale is None:
        return "constant"
    return _numbers(reading, values, scale)


def _numbers(reading: Reading, values: Array, scale: float) -> Numbers:
    """The coding of a column with these sorted, finite values."""
    with np.errstate(over="ignore"):
        low = max(values[0] - HORIZON * scale, -LARGEST)
        high = min(values[-1] + HORIZON * scale, LARGEST)
    return Numbers(reading.kind, (float(low), float(high)), None, start_of_day(reading))


def _scale(values: Array) -> float | None:
    """The robust scale of sorted values; None if they differ only by rounding."""
    # The ends are included, so that one odd value keeps the column.
    n_probed = min(len(values), POPULATION_ROWS)
    probed = values[np.linspace(0, len(values) - 1, n_probed, dtype=int)]
    shuffled = np.random.default_rng(0).permutation(probed)
    marginals = fit_marginals(shuffled[:, None])
    return marginals.scales[0] if marginals.varies[0] else None
