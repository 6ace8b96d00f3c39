"""A column of categories as dummies: one for each common level, and one for the rest.

A dummy that few rows have makes those rows outliers. So rare levels share one, and
where that one would hold most rows, only large levels keep their own.
"""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .categories import answer, label
from .columns import MISSING
from .missing import is_missing_word
from .reading import Reading

# The name of the dummy that the rare levels share.
POOLED_NAME = "infrequent"
# A level is common with COMMON_ROWS rows. In a small table, two rows that are
# SMALL_TABLE_SHARE of it are enough.
COMMON_ROWS = 5
SMALL_TABLE_SHARE = 0.1
# Where most rows are pooled, a level needs this share of the rows for its own dummy.
LARGE_SHARE = 0.05
# Levels, or the chance of a new one, are rare up to this share of the rows.
RARE_SHARE = 0.01
# A later table may spell its levels otherwise if this share of its rows are new.
NEW_SHARE = 0.5
# In shorter names the case may matter, as in the genotypes "AA", "Aa" and "aa".
CASELESS_LENGTH = 3


class Dummies(NamedTuple):
    """Each of the `levels` gets a column, and then the pooled rest."""

    levels: list[Any]
    counts: list[int]  # one more than the levels, if some are pooled
    folds_spellings: bool = True  # whether case and spaces are ignored
    # The pooled levels, if some are common and no new one is expected to join them.
    pooled: list[Any] | None = None
    shares_rarest: bool = False  # as an encoder of format 4 or earlier does

    def suffixes(self) -> list[str]:
        """What each dummy adds to the name of the column."""
        names = [label(level) for level in self.levels]
        if self._has_pool():
            names.append(POOLED_NAME)
        return [f"_{name}" for name in names]

    def encode(self, reading: Reading) -> Array:
        """The dummies of each row, of shape (n_rows, len(counts)); NaN if missing."""
        width = len(self.counts)
        patterns = np.vstack([np.eye(width), self._new_level(), np.full(width, np.nan)])
        level_places = self.places(reading.levels, new_place=width)
        if self.pooled is not None:
            every_level = self._replace(levels=self.levels + self.pooled)
            is_known = np.array(every_level.places(reading.levels, MISSING)) != MISSING
            in_pool = np.minimum(level_places, width - 1)
            level_places = np.where(is_known, in_pool, level_places).tolist()
        # MISSING indexes the last entry, so a missing cell gets the last pattern.
        row_places = np.array([*level_places, MISSING])[reading.codes]
        return patterns[row_places]

    def unexpected_level(self, reading: Reading) -> Any:
        """The commonest level without a dummy, if such levels have taken over; or None.

        To take over, their share of the rows must grow by NEW_SHARE since the fit.
        """
        counts = level_counts(reading)
        places = np.array(self.places(reading.levels, new_place=MISSING))
        new_counts = np.where(places == MISSING, counts, 0)
        if new_counts.sum() < COMMON_ROWS:
            return None

        pooled_share = sum(self.counts[len(self.levels) :]) / sum(self.counts)
        if new_counts.sum() / counts.sum() <= pooled_share + NEW_SHARE:
            return None
        return reading.levels[new_counts.argmax()]

    def _has_pool(self) -> bool:
        return len(self.counts) > len(self.levels)

    def places(self, levels: list[Any], new_place: int) -> list[int]:
        """The dummy of each of a table's levels."""
        if not self.folds_spellings:
            places = {label(level): k for k, level in enumerate(self.levels)}
            return [places.get(label(level), new_place) for level in levels]

        name_of = naming(self.levels)
        places = {name_of(level): k for k, level in enumerate(self.levels)}
        # "M" stands for "m" too, unless the fit had both.
        caseless = Counter(name.casefold() for name in places)
        for name, place in list(places.items()):
            if caseless[name.casefold()] == 1:
                for spelling in (name.lower(), name.upper(), name.title()):
                    places[spelling] = place

        # A CSV reader turns "00123" into 123 if the column holds nothing but digits.
        if not any(isinstance(level, str) for level in levels):
            for name, place in list(places.items()):
                if name.isdecimal():
                    places.setdefault(name.lstrip("0") or "0", place)

        # Two spellings may have a dummy each, if a rare level kept them from merging.
        own_places = {_folded(level): k for k, level in enumerate(self.levels)}
        level_places = []
        for level in levels:
            place_by_name = places.get(name_of(level), new_place)
            level_places.append(own_places.get(_folded(level), place_by_name))
        return level_places

    def _new_level(self) -> Array:
        """A new category joins the rarest levels, if those are rare.

        Otherwise it has no dummy, and so stands out.
        """
        counts = np.array(self.counts)
        no_dummy = np.zeros(len(counts))
        if self._has_pool():
            return np.eye(len(counts))[-1] if self.pooled is None else no_dummy
        if counts.min() > max(RARE_SHARE * counts.sum(), 1):
            return no_dummy
        is_rarest = counts == counts.min()
        if self.shares_rarest:
            return is_rarest / is_rarest.sum()
        # A share of several dummies would be nearer to the centre than any of them.
        return is_rarest * 1.0 if is_rarest.sum() == 1 else no_dummy


class Level(NamedTuple):
    """The spellings of one category."""

    name: str  # that they share
    value: Any  # the commonest of them
    n_rows: int


def _folded(level: Any) -> str:
    """A level's name without what varies as people type: spaces, case, a full stop."""
    words = unicodedata.normalize("NFKC", label(level)).split()
    name = " ".join(words)
    if len(name) < CASELESS_LENGTH:
        return name
    return name.casefold().removesuffix(".")


def _folded_answer(level: Any) -> str:
    """As `_folded`, but with one name for all ways to say yes, and one for no."""
    says_yes = answer(level)
    if says_yes is None:
        return _folded(level)
    return "yes" if says_yes else "no"


def naming(levels: list[Any]) -> Callable[[Any], str]:
    """The function that gives one name to the spellings of each of these levels."""
    answers = set()
    for level in levels:
        says_yes = answer(level)
        if says_yes is not None:
            answers.add(says_yes)
        elif not is_missing_word(label(level)):
            return _folded
    return _folded_answer if len(answers) == 2 else _folded


def level_counts(reading: Reading) -> Array:
    """The number of rows that hold each of a reading's levels."""
    codes = reading.codes
    return np.bincount(codes[codes != MISSING], minlength=len(reading.levels))


def merge_spellings(reading: Reading) -> list[Level]:
    """The levels of a column, commonest first."""
    counts = level_counts(reading)
    name_of = naming(reading.levels)
    spellings: dict[str, Any] = {}
    totals: dict[str, int] = defaultdict(int)
    for k in np.argsort(-counts, kind="stable").tolist():
        name = name_of(reading.levels[k])
        spellings.setdefault(name, reading.levels[k])
        totals[name] += int(counts[k])

    levels = [Level(name, spellings[name], n_rows) for name, n_rows in totals.items()]
    return sorted(levels, key=lambda level: (-level.n_rows, level.name))


def choose_dummies(levels: list[Level], max_dummies: int) -> Dummies | None:
    """The dummies for levels that come commonest first; None if no level is common."""
    n_rows = sum(level.n_rows for level in levels)
    enough_rows = min(COMMON_ROWS, max(2, SMALL_TABLE_SHARE * n_rows))
    common = [level for level in levels if level.n_rows >= enough_rows]
    if len(common) == len(levels) - 1 and common:  # one level alone is no pool
        common = levels
    if len(common) < len(levels) or len(levels) > max_dummies:
        common = common[: max_dummies - 1]

    if 2 * sum(level.n_rows for level in common) < n_rows:
        common = [level for level in common if level.n_rows >= LARGE_SHARE * n_rows]
    if not common:
        return None

    common = sorted(common, key=lambda level: (level.name.casefold(), level.name))
    counts = [level.n_rows for level in common]
    values = [level.value for level in common]
    rest = levels[len(common) :]
    if not rest:
        return Dummies(values, counts)

    # The share of the levels that occur once is the chance of a new one (Good, 1953).
    counts.append(n_rows - sum(counts))
    expects_new = sum(level.n_rows == 1 for level in rest) > RARE_SHARE * n_rows
    if expects_new or rest[0].n_rows < enough_rows:
        return Dummies(values, counts)
    return Dummies(values, counts, pooled=[level.value for level in rest])


def case_twins(reading: Reading) -> list[str]:
    """Two short levels that differ only in case and are kept apart; or none."""
    name_of = naming(reading.levels)
    names_by_letters = defaultdict(set)
    for level in reading.levels:
        name = name_of(level)
        names_by_letters[name.casefold()].add(name)

    for names in names_by_letters.values():
        if len(names) > 1:
            return sorted(names)[:2]
    return []
