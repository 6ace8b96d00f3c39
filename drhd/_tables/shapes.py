"""Text grouped by its shape, so that a million cells take a few regular expressions.

A cell's *shape* is its text with 0 for every digit: "21/05/2022" has the shape
"00/00/0000". A column of numbers or dates has few shapes, and all cells of one shape
have their fields in the same places. So a pattern is matched once for each shape, and
NumPy reads a field from the digits of all its cells at once.
"""

import re
from collections import defaultdict
from itertools import count
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._runtime.arrays import Array
from .missing import is_missing_word

DIGITS = b"0123456789"
DIGITS_TO_ZERO = bytes.maketrans(DIGITS, b"0" * len(DIGITS))
NOT_DIGITS = bytes(byte for byte in range(256) if byte not in DIGITS)
# The cells are joined into one buffer, with this between them.
SEPARATOR = "\0"
# Longer text is no number or date: the largest float, written out, has 412 characters.
MAX_LENGTH = 500
# Typographers' minus sign and apostrophe, a byte-order mark and a space of no width.
PLAIN_CHARACTERS = str.maketrans({"−": "-", "’": "'", "\ufeff": None, "\u200b": None})
# East Asian keyboards have a wide twin of each ASCII character.
WIDE_CHARACTERS = re.compile("[！-～]+")


class Shape(NamedTuple):
    """The cells of one shape."""

    text: str  # trimmed, and with single plain spaces
    n_rows: int  # of the table that have this shape
    cells: Array  # (m,) the positions of its cells
    digits: Array  # (m, n_digits) the digits of each cell, as ASCII codes

    def field_digits(self, match: re.Match[str], group: str) -> Array:
        """The digits of each cell under a group of a match on the shape's text."""
        start = self.text.count("0", 0, match.start(group))
        return self.digits[:, start : start + match[group].count("0")]

    def field(self, match: re.Match[str], group: str) -> Array:
        """The whole number of each cell under a group; 0 if the group is absent."""
        if match.groupdict().get(group) is None:
            return np.zeros(len(self.cells), dtype=np.int64)
        return whole_numbers(self.field_digits(match, group))


class Shapes:
    """The shapes of `cells`, each of which stands for `counts` rows of a table.

    Attributes
    ----------
    texts : list of str
        The shapes that are neither a word for "missing" nor overlong, commonest first.
    row_counts : list of int
        The rows of the table that have each of those shapes.
    is_missing : ndarray of shape (n_cells,)
    n_present : int
        The rows of the table that are not missing.
    """

    def __init__(self, cells: list[str], counts: Array) -> None:
        self.cells = cells
        self.counts = counts

        buffer = _joined(cells)
        raw_shapes, codes = _number_shapes(buffer.translate(DIGITS_TO_ZERO), len(cells))
        texts = [_tidy(shape) for shape in raw_shapes]
        row_counts = np.bincount(codes, counts, len(texts)).astype(int).tolist()

        is_missing = np.array([is_missing_word(text) for text in texts], dtype=bool)
        self.is_missing = is_missing[codes]
        self.n_present = int(counts[~self.is_missing].sum())

        usable = np.flatnonzero(~is_missing).tolist()
        usable = [k for k in usable if len(texts[k]) <= MAX_LENGTH]
        # Ties go by the text, so that no choice depends on the order of the rows.
        usable.sort(key=lambda k: (-row_counts[k], texts[k]))
        self.texts = [texts[k] for k in usable]
        self.row_counts = [row_counts[k] for k in usable]
        self._usable = usable

        # The cells of the shape k are _by_shape[_bounds[k] : _bounds[k + 1]].
        small_codes = codes.astype(np.min_scalar_type(len(texts)))  # sorts by radix
        self._by_shape = np.argsort(small_codes, kind="stable")
        self._bounds = np.append(0, np.cumsum(np.bincount(codes)))

        self._digits = np.frombuffer(buffer.translate(None, NOT_DIGITS), np.uint8)
        n_digits = np.array([shape.count(b"0") for shape in raw_shapes])[codes]
        self._first_digit = np.cumsum(n_digits) - n_digits

    def shape(self, index: int) -> Shape:
        """The cells that have the shape `texts[index]`."""
        text = self.texts[index]
        k = self._usable[index]
        cells = self._by_shape[self._bounds[k] : self._bounds[k + 1]]
        if "0" in text:
            windows = sliding_window_view(self._digits, text.count("0"))
            digits = windows[self._first_digit[cells]]
        else:
            digits = np.empty((len(cells), 0), dtype=np.uint8)
        return Shape(text, self.row_counts[index], cells, digits)

    def rows_where(self, is_counted: Array) -> int:
        """The rows of the table that hold the cells where `is_counted`."""
        return int(self.counts[is_counted].sum())

    def is_most(self, n_rows: int) -> bool:
        """Whether `n_rows` are most of the rows that are not missing."""
        return 2 * n_rows > self.n_present

    def mostly_have_digits(self) -> bool:
        pairs = zip(self.texts, self.row_counts, strict=True)
        return self.is_most(sum(n_rows for text, n_rows in pairs if "0" in text))


def whole_numbers(digits: Array) -> Array:
    """The number in each row of at most 18 ASCII digits."""
    largest = 10 ** digits.shape[1] - 1
    numbers = np.zeros(len(digits), np.min_scalar_type(largest))  # small types are fast
    for place in digits.T:
        numbers *= 10
        numbers += place - np.uint8(ord("0"))
    return numbers.astype(np.int64)


def _joined(cells: list[str]) -> bytes:
    text = SEPARATOR.join(cells)
    if text.count(SEPARATOR) >= len(cells):  # a cell holds the separator itself
        text = SEPARATOR.join(cell.replace(SEPARATOR, "\ufffd") for cell in cells)
    if not text.isascii():
        text = WIDE_CHARACTERS.sub(lambda run: normalize("NFKC", run[0]), text)
    return text.encode("utf-8", "replace")


def _number_shapes(buffer: bytes, n_cells: int) -> tuple[list[bytes], Array]:
    """The distinct shapes in a buffer, and the number of each cell's shape."""
    separator = SEPARATOR.encode()
    first = buffer[: MAX_LENGTH + 1].partition(separator)[0]
    # Machines write one shape, and that needs no pass over the cells.
    period = len(first) + 1
    is_periodic = buffer.startswith(memoryview(buffer)[period:])
    if is_periodic and len(buffer) + 1 == period * n_cells:
        return [first], np.zeros(n_cells, dtype=np.intp)

    # Each new shape takes the next number, with no Python loop over the cells.
    numbers: dict[bytes, int] = defaultdict(count().__next__)
    shapes = buffer.split(separator)
    codes = np.fromiter(map(numbers.__getitem__, shapes), np.intp, n_cells)
    return list(numbers), codes


def _tidy(shape: bytes) -> str:
    text = shape.decode()
    if not text.isascii():
        text = text.translate(PLAIN_CHARACTERS)
    return " ".join(text.split())
