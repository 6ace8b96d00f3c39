"""Levels of a category that are slips for a commoner one.

A level is a slip if it differs from a commoner one only in case or spaces, or if the
encoder takes the two for one. It is one too if it is rare, and differs from a far
commoner one only in its accents, or by one typing error: a letter added, lost,
replaced, or swapped with its neighbour. Digits never count, since "A12" is no slip for
"A13". Nor does a first capital, since "Zambia" is none for "Gambia".
"""

import re
import unicodedata
from collections import defaultdict
from contextlib import suppress
from typing import Any

import numpy as np

from .._runtime.arrays import Array
from .._tables.dummies import naming

# The right level is at least this many times as common as a typing error.
COMMONER = 5
# A typing error has at most this share of the rows, or else this many rows.
RARE_SHARE = 0.01
RARE_ROWS = 2
# In shorter names, a letter more or less is another name, as "CA" and "GA" are.
FEWEST_LETTERS = 5
# A replaced letter needs a word this long around it: "plan A" is no slip for "plan B".
SHORTEST_WORD = 4
# In shorter names the case may matter, as in the genotypes "AA" and "Aa".
CASELESS_LENGTH = 3
# Longer texts are no names, and comparing them would take quadratic time.
LONGEST_NAME = 80
ROMAN_NUMERAL = re.compile(r"\b[ivx]+\b")
COMBINING_ACCENT = re.compile("[\u0300-\u036f]")


def right_spellings(levels: list[object], counts: Array) -> Array:
    """For each level, the index of the one that it is a slip for, or else its own.

    `counts` are those of the reference, where a level may have none.
    """
    names = {k: level for k, level in enumerate(levels) if isinstance(level, str)}
    # Of two levels with one count, neither is a slip, and the first is preferred.
    commonest_first = sorted(names, key=lambda k: -counts[k])
    right = np.arange(len(levels))

    name_of = naming(levels)
    by_letters: dict[str, int] = {}
    for k in commonest_first:
        commonest = by_letters.setdefault(_without_spaces(name_of(names[k])), k)
        if _is_other_case(names[k], counts[k], names[commonest], counts[commonest]):
            right[k] = commonest

    folded = {k: _in_words(names[k]) for k in commonest_first if right[k] == k}
    totals = np.bincount(right, weights=counts, minlength=len(levels))
    for slip, meant in _typing_errors(folded, totals).items():
        if not _have_other_initials(names[slip], names[meant]):
            right[right == slip] = meant
    for slip, meant in _accent_errors(folded, totals).items():
        right[right == slip] = right[meant]
    return right


def are_one_spelling(name: Any, other: Any) -> bool:
    """Whether two names differ only in how their accents are stored."""
    return unicodedata.normalize("NFC", name) == unicodedata.normalize("NFC", other)


def _have_other_initials(name: str, other: str) -> bool:
    """Whether both start with a capital, and not with the same one."""
    initials = {name.strip()[:1], other.strip()[:1]}
    # A name in capitals throughout has no first capital to go by.
    is_capitalised = not name.isupper() and all(map(str.isupper, initials))
    return is_capitalised and len(initials) == 2


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _in_words(name: str) -> str:
    """Folded, with a last capital as a word of its own, as in "FuseA" and "FuseP"."""
    return _folded(re.sub(r"(?<=[a-z])(?=[A-Z]\b)", " ", name))


def _without_spaces(name: str) -> str:
    """A space between digits stays, since "1 1/2" is not "11/2"."""
    return re.sub(r"(?<!\d) | (?!\d)", "", _folded(name))


def _is_other_case(name: str, count: int, commonest: str, its_count: int) -> bool:
    """Whether a name is a slip for one that differs only in case and spaces."""
    if are_one_spelling(name, commonest):
        return True
    if count >= its_count and name.strip() == name:
        return False
    is_short = len(name.strip()) < CASELESS_LENGTH
    if is_short and name.strip() != commonest.strip():
        return bool(COMMONER * count <= its_count)
    return True


def _is_rare(counts: Array) -> Array:
    return counts <= max(RARE_ROWS, RARE_SHARE * counts.sum())


def _accent_errors(names: dict[int, str], counts: Array) -> dict[int, int]:
    """The rare names that are a common one with other accents, and that one."""
    is_rare = _is_rare(counts)
    by_letters: dict[str, int] = {}
    meant = {}
    for k in sorted(names, key=lambda k: -counts[k]):
        common = by_letters.setdefault(_without_accents(names[k]), k)
        if is_rare[k] and counts[common] >= COMMONER * max(counts[k], 1):
            meant[k] = common
    return meant


def _without_accents(name: str) -> str:
    if name.isascii():
        return name
    return "".join(map(_base_letter, COMBINING_ACCENT.sub("", name)))


def _base_letter(character: str) -> str:
    """By its name, as in "O WITH STROKE", since Unicode does not decompose "ø"."""
    base, _, accent = unicodedata.name(character, "").partition(" WITH ")
    if character.isalpha() and accent:
        with suppress(KeyError):
            return unicodedata.lookup(base)
    return character


def _typing_errors(names: dict[int, str], counts: Array) -> dict[int, int]:
    """The rare names that are one error from a common one, and that one."""
    # Two names are at most one error apart only if they share a shortened form.
    common_by_form = defaultdict(list)
    for k, name in names.items():
        if counts[k] >= COMMONER and sum(map(str.isalpha, name)) >= FEWEST_LETTERS:
            for form in _shortened(name):
                common_by_form[form].append(k)
    if not common_by_form:
        return {}

    is_rare = _is_rare(counts)
    meant: dict[int, int] = {}
    for k, name in names.items():
        if not is_rare[k]:
            continue
        near = {c for form in _shortened(name) for c in common_by_form.get(form, ())}
        for common in sorted(near, key=lambda c: (-counts[c], c)):
            is_far_commoner = counts[common] >= COMMONER * counts[k]
            # Few people miss a first letter: "mother" is not meant for "other".
            is_likely = name[:1] == names[common][:1] or counts[k] <= RARE_ROWS
            if is_far_commoner and is_likely and _is_typing_error(name, names[common]):
                meant[k] = meant.get(common, common)
                break
    return meant


def _shortened(name: str) -> set[str]:
    """The name, and the name without each one of its letters."""
    if len(name) > LONGEST_NAME:
        return set()
    letters = [k for k, character in enumerate(name) if character.isalpha()]
    return {name} | {(name[:k] + name[k + 1 :]).strip() for k in letters}


def _is_typing_error(typed: str, meant: str) -> bool:
    """Whether two names that share a shortened form are one error apart."""
    is_numbered = ROMAN_NUMERAL.search(typed) and ROMAN_NUMERAL.search(meant)
    if is_numbered and ROMAN_NUMERAL.sub("", typed) == ROMAN_NUMERAL.sub("", meant):
        return False
    if len(typed) != len(meant):
        return True

    places = [k for k in range(len(typed)) if typed[k] != meant[k]]
    if not places:
        return False
    first = places[0]
    is_swap = typed[first : first + 2] == meant[first : first + 2][::-1]
    if len(places) > 1 and not (is_swap and len(places) == 2):
        return False
    words = re.finditer(r"[^\W\d_]+", meant)
    return any(
        word.start() <= first < word.end() and len(word[0]) >= SHORTEST_WORD
        for word in words
    )
