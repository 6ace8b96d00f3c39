"""The ways in which people write one number, such as "$4,000.00", "(300)" or "12 oz".

Everything here takes the text of a shape, with 0 for every digit (see `shapes`).
"""

import re
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .shapes import Shape, whole_numbers

# The digits with their marks, and whatever stands before and after them. The point in
# "Rs.00" belongs to the word.
NUMBER = re.compile(
    r"""
    (?P<head>[^0]*?)
    (?P<body>(?:(?<![A-Za-z])[.,])?0(?:[0.,' ]*0)?\.?)
    (?:[eE](?P<exponent>[-+]?0{1,3}))?
    (?P<tail>[^0]*)
    """,
    re.VERBOSE,
)
# The digits with a given decimal mark. Thousands come in threes, or as in India.
BODY = r"""
    (?P<whole>0*|0{{1,3}}(?P<group>[{groups}])(?:00(?P=group))*000(?:(?P=group)000)*)
    (?:[{decimal}](?P<decimals>0*))?
"""
BODY_BY_DECIMAL_MARK = {
    ".": re.compile(BODY.format(decimal=".", groups=",' "), re.VERBOSE),
    ",": re.compile(BODY.format(decimal=",", groups=".' "), re.VERBOSE),
}
CURRENCY_SIGNS = "$¢£¤¥฿₠-₿"
# Only a currency may stand before the digits. Other letters make a code, as in "A12".
CURRENCY = re.compile(
    rf"[A-Z]{{0,3}}[{CURRENCY_SIGNS}]|(?:Rs|Rp|kr|Fr|zł|Kč)\.?|USD|EUR|GBP|JPY|CNY|RMB"
    r"|CHF|CAD|AUD|NZD|HKD|SGD|INR|KRW|SEK|NOK|DKK|PLN|CZK|HUF|RUB|TRY|BRL|MXN|ZAR",
    re.IGNORECASE,
)
# One or two short words, such as "%", "km/h", "°C" or "fl. oz".
UNIT_LETTER = rf"(?:[^\W\d_]|[%‰°/{CURRENCY_SIGNS}])"
UNIT = re.compile(rf"{UNIT_LETTER}{{1,12}}\.?(?: {UNIT_LETTER}{{1,12}}\.?)?|['\"]")
# The power of ten that a word after the digits stands for. A single letter does so
# only in an amount of money: elsewhere it may mean kelvins, metres or bytes.
POWERS = {
    **{"k": 3, "thousand": 3},
    **{"m": 6, "mio": 6, "million": 6},
    **{"b": 9, "bn": 9, "mrd": 9, "billion": 9},
}
MULTIPLIER = re.compile(
    rf" ?(?P<word>{'|'.join(POWERS)})\.?(?P<unit>[{CURRENCY_SIGNS}]| .+)?",
    re.IGNORECASE | re.ASCII,
)
# What shops write for "and no cents": "12,-", "12.–" or "12/-".
NO_CENTS = re.compile(r"(?<=0)[.,/][-–—]{1,2}(?=[^0]*$)")
TRAILING_MINUS = re.compile(r"^ ?-(?=$| )| ?-$")
ORDINAL_ENDINGS = ("st", "nd", "rd", "th")
INFINITY = re.compile(r"[-+]?(?:inf|infinity|∞)", re.IGNORECASE)
# What makes a number a bound or a guess, and what joins two numbers into a range.
QUALIFIER = re.compile(
    r"^(?:[<>]=?|[≤≥~≈]|ca?\.|about|approx\.?|under|over|(?:less|more) than) ?"
    r"|(?<=0) ?(?:\+|or (?:more|less))",
    re.IGNORECASE,
)
RANGE_DASH = re.compile(r"(?<=[0%]) ?(?:-|–|to) ?", re.IGNORECASE)
# A whole number of this many digits is exact as a float.
EXACT_DIGITS = 15


class WrittenNumber(NamedTuple):
    """The parts of a shape that is one number."""

    match: re.Match[str]  # of NUMBER
    sign: str  # "", "+", "-", or "(" for an accountant's minus
    prefix: str  # the currency, with its space
    suffix: str  # the unit, with its space
    power: int = 0  # of ten, as 6 in "$1.2M"
    is_minus_last: bool = False

    @property
    def unit(self) -> str:
        """The unit on either side, whatever its case, and in the singular."""
        unit = (self.prefix + self.suffix).casefold().replace(" ", "").replace(".", "")
        is_plural = len(unit) > 2 and unit.endswith("s") and unit[-2].isalpha()
        return unit[:-1] if is_plural else unit

    @property
    def is_bare(self) -> bool:
        """Whether it is digits and nothing else, as a code may be."""
        return not self.match.string.strip("0")

    def body(self, decimal_mark: str) -> re.Match[str] | None:
        """Its whole part and decimals, if it can be read with this decimal mark."""
        return BODY_BY_DECIMAL_MARK[decimal_mark].fullmatch(self.match["body"])


def parse_number(text: str) -> WrittenNumber | None:
    """The parts of a shape; None if it is not one number."""
    match = NUMBER.fullmatch(NO_CENTS.sub("", text))
    if match is None:
        return None
    head = match["head"].replace("–", "-")
    tail = match["tail"]

    # A ledger writes its minus after the digits.
    is_minus_last = TRAILING_MINUS.search(tail) is not None
    if is_minus_last:
        head = "-" + head
        tail = TRAILING_MINUS.sub("", tail, count=1)

    signs = [character for character in head if character in "+-("]
    if len(signs) > 1 or head.count("(") != tail.count(")"):
        return None
    sign = "".join(signs)
    prefix = head.replace(sign, "").lstrip()
    suffix = tail.replace(")", "").rstrip()

    if prefix and not CURRENCY.fullmatch(prefix.rstrip()):
        return None
    if suffix and not UNIT.fullmatch(suffix.lstrip()):
        return None
    if suffix.casefold() in ORDINAL_ENDINGS:
        return None
    return _with_power(WrittenNumber(match, sign, prefix, suffix, 0, is_minus_last))


def _with_power(written: WrittenNumber) -> WrittenNumber:
    """Take a word such as "million" out of the unit, and into the number."""
    multiplier = MULTIPLIER.fullmatch(written.suffix)
    if multiplier is None or written.match["exponent"] is not None:
        return written

    word = multiplier["word"].lower()
    unit = multiplier["unit"] or ""
    is_money = bool(written.prefix or CURRENCY.fullmatch(unit.lstrip()))
    if len(word) == 1 and not is_money:
        return written
    return written._replace(suffix=unit, power=POWERS[word])


def is_inexact(text: str) -> bool:
    """Whether a shape is a bound or a range, such as "<5", "100+" or "10-20"."""
    unqualified, n_qualifiers = QUALIFIER.subn("", text)
    ends = RANGE_DASH.split(unqualified)
    is_bound = n_qualifiers == 1 and len(ends) == 1
    is_range = n_qualifiers == 0 and len(ends) == 2
    if not (is_bound or is_range):
        return False
    return all(parse_number(end) is not None for end in ends)


def shape_values(shape: Shape, written: WrittenNumber, decimal_mark: str) -> Array:
    """The value of each cell of a shape; NaN where the decimal mark does not fit."""
    body = written.body(decimal_mark)
    if body is None:
        return np.full(len(shape.cells), np.nan)

    digits = shape.field_digits(written.match, "body")
    n_decimals = len(body["decimals"] or "")
    n_digits = digits.shape[1] + written.power
    if written.match["exponent"] is None and n_digits <= EXACT_DIGITS:
        # Both sides are exact, so the quotient is rounded as float() would round.
        values = whole_numbers(digits) * 10.0**written.power / 10.0**n_decimals
    else:
        values = _rounded_values(shape, written, n_decimals)

    if body["group"]:  # "0,125" has no thousands
        values[digits[:, 0] == ord("0")] = np.nan
    return -values if written.sign in ("-", "(") else values


def _rounded_values(shape: Shape, written: WrittenNumber, n_decimals: int) -> Array:
    """Long numbers, spelt again as "123.45e-6" for Python to round correctly."""

    def repeated(text: str) -> Array:
        return np.tile(np.frombuffer(text.encode(), np.uint8), (len(shape.cells), 1))

    match = written.match
    digits = shape.field_digits(match, "body")
    n_whole = digits.shape[1] - n_decimals
    parts = [digits[:, :n_whole], repeated("."), digits[:, n_whole:]]
    if match["exponent"] is not None:
        parts.append(repeated("e" + match["exponent"].rstrip("0")))
        parts.append(shape.field_digits(match, "exponent"))
    elif written.power:
        parts.append(repeated(f"e{written.power}"))

    characters = np.ascontiguousarray(np.hstack(parts))
    spellings = characters.view(f"S{characters.shape[1]}")[:, 0].tolist()
    return np.fromiter(map(float, spellings), float, len(spellings))
