"""Values and findings in words."""

from datetime import datetime, time, timedelta
from typing import Any

from .report import Report

# The significant digits of a cell's value, and at least of what was expected instead.
VALUE_DIGITS = 7
EXPECTED_DIGITS = 3
# With this many, any two floats differ.
MOST_DIGITS = 17
# Below this, a number is written without an exponent.
LARGEST_PLAIN = 1e16
# A longer text is cut short.
LONGEST_TEXT = 40
# What the text of a column of each kind is read as.
KIND_NAMES = {
    "number": "a number",
    "date": "a date",
    "time": "a time of day",
    "duration": "a duration",
}


def cut_short(text: str) -> str:
    return text if len(text) <= LONGEST_TEXT else text[:LONGEST_TEXT] + "…"


def shown(value: Any, digits: int = VALUE_DIGITS) -> str:
    """A value as it stands in a sentence. Text has quotes, which show its spaces."""
    if isinstance(value, str):
        return repr(cut_short(str(value)))  # NumPy's strings have another repr
    if isinstance(value, float):
        if 10 ** (digits - 1) <= abs(value) < LARGEST_PLAIN:
            return f"{value:.0f}"
        return f"{value:.{digits}g}"
    if isinstance(value, datetime) and value.time() == time() and not value.tzinfo:
        return str(value.date())
    if isinstance(value, timedelta) and value < timedelta(0):
        return f"-{-value}"
    return str(value)


def shown_pair(value: Any, expected: Any) -> tuple[str, str]:
    """A value and the expected one, with digits enough to tell their difference."""
    if not (isinstance(value, float) and isinstance(expected, float)):
        return shown(value), shown(expected, EXPECTED_DIGITS)
    for digits in range(EXPECTED_DIGITS, MOST_DIGITS + 1):
        texts = shown(value, max(digits, VALUE_DIGITS)), shown(expected, digits)
        # Their rounding must be small beside the difference that they are to show.
        errors = abs(float(texts[0]) - value), abs(float(texts[1]) - expected)
        if not max(errors) > abs(value - expected) / 10:
            break
    return texts


def finding_text(report: Report, cell: int, where: str = "") -> str:
    """One wrong cell, such as "age is 170, where 17 was expected".

    `where` follows its value, as " in 5 rows" does.
    """
    name = report.column_label(report.columns[cell])
    value, expected = shown_pair(report.values[cell], report.expected[cell])
    has_expected = report.expected[cell] is not None
    start = f"{name} is {value}{where}"

    reason = report.reasons[cell]
    if reason == "placeholder":
        return f"{start}, which looks like a placeholder"
    if reason == "unreadable":
        return f"{start}, which {unreadable_text(report, cell)}"
    if reason == "spelling":
        return f"{start}, which looks like a misspelling of {expected}"
    if reason == "new":
        if has_expected:
            return f"{start}, but always {expected} in the reference"
        return f"{start}, which is not in the reference"
    if reason == "conflict":
        opponent = report.column_label(report.opponents[cell])
        if has_expected:
            return f"{start}, where {expected} was expected given the {opponent}"
        return f"{start}, which conflicts with the row's {opponent}"
    if has_expected:
        return f"{start}, where {expected} was expected"
    return f"{start}, which is far from the other values"


def unreadable_text(report: Report, cell: int) -> str:
    """What is wrong with an unreadable cell, given the kind of its column."""
    kind = report.kinds[report.columns[cell]]
    return f"cannot be read as {KIND_NAMES.get(kind, 'its column is')}"


def counted(count: int, noun: str) -> str:
    """Such as "1 row" and "1,200 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
