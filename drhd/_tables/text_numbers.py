"""A column of text as numbers, in the unit and decimal mark of most of its cells."""

import re
from collections import Counter
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .number_shapes import (
    CURRENCY,
    EXACT_DIGITS,
    INFINITY,
    WrittenNumber,
    is_inexact,
    parse_number,
    shape_values,
)
from .shapes import Shape, Shapes

# A later table has a format of its own if the fitted one fails in this share of its
# rows, where the other one does not. A stray cell or two must not turn the rest.
OTHER_FORMAT_SHARE = 0.25
# Beside these currencies a comma marks thousands.
POINT_CURRENCIES = ("$", "us$", "usd", "£", "gbp", "¥", "₹")
# These units may multiply their number, so a cell without them may be in full.
MULTIPLYING_LETTERS = ("k", "K", "M", "B")
# Numbers are written with the most decimals that this share of the rows have.
DECIMALS_SHARE = 0.1

# Numbers with at most FEW_VALUES values are levels if some other text, such as "3a" or
# "5+", repeats as a level would: in at least LEVEL_ROWS rows and LEVEL_SHARE of all.
FEW_VALUES = 25
LEVEL_ROWS = 3
LEVEL_SHARE = 0.02
# Bare digits are codes if this share of the rows are codes for certain, as "00123" is.
CODE_SHARE = 0.1
# Beyond both of these, cells such as "PC 17599" are codes, and not typing slips.
MAX_SLIPS = 5
MAX_SLIP_SHARE = 0.2


class NumberStyle(NamedTuple):
    """How a column writes its numbers."""

    unit: str = ""  # as `WrittenNumber.unit` gives it
    decimal_mark: str = ""  # "." or ","; empty if no cell has told
    group_mark: str = ""
    exceeds_one: bool = False  # whether most numbers with the unit do, in size
    # The other fields serve only to write a number.
    prefix: str = ""
    suffix: str = ""
    n_decimals: int = 0
    notation: str = "f"  # or "e"
    has_parentheses: bool = False
    is_minus_last: bool = False

    def write(self, number: float) -> str:
        digits = f"{abs(number):,.{self.n_decimals}{self.notation}}"
        marks = {ord(","): self.group_mark, ord("."): self.decimal_mark or "."}
        text = self.prefix + digits.translate(marks) + self.suffix
        is_negative = number < 0 and bool(digits.strip("0.,"))
        if not is_negative:
            return text
        if self.is_minus_last:
            return f"{text}-"
        return f"({text})" if self.has_parentheses else f"-{text}"


class TextNumbers(NamedTuple):
    """The cells of a column as numbers."""

    values: Array  # (n_cells,) with NaN where a cell is not read
    is_inexact: Array  # (n_cells,)
    style: NumberStyle
    ambiguities: list[str]  # each continues "The column 'x' "


class NumberShape(NamedTuple):
    shape: Shape
    written: WrittenNumber


def detect_numbers(shapes: Shapes) -> TextNumbers | None:
    """The cells as numbers, if most of them are numbers, and not codes."""
    parsed = _parse(shapes)
    if len(shapes.cells) <= FEW_VALUES:
        # Then "2-" is a grade, and "65-" a class of ages.
        parsed = {
            k: written
            for k, written in parsed.items()
            if not re.fullmatch("0+-", shapes.texts[k])
        }
    unit = _commonest_unit(shapes, parsed)
    in_unit = _shapes_in_unit(shapes, parsed, unit)
    numbers = _read(shapes, in_unit, unit, fitted=NumberStyle())

    is_read = ~np.isnan(numbers.values)
    if not shapes.is_most(shapes.rows_where(is_read | numbers.is_inexact)):
        return None
    if shapes.rows_where(is_read) < shapes.rows_where(numbers.is_inexact):
        return None
    if _are_levels(shapes, numbers) or _are_codes(shapes, in_unit, numbers):
        return None
    return numbers


def read_numbers(shapes: Shapes, fitted: NumberStyle) -> TextNumbers:
    """The cells of a later table as numbers, in a style that was chosen before."""
    parsed = _parse(shapes)
    unit = fitted.unit or _added_unit(shapes, parsed)
    in_unit = _shapes_in_unit(shapes, parsed, unit)
    numbers = _read(shapes, in_unit, unit, fitted)

    if unit != fitted.unit and not CURRENCY.fullmatch(unit):
        numbers.ambiguities.append(
            f"is text, but held numbers without a unit in the fit. Its unit {unit!r} "
            "is taken to be theirs. Convert it to numbers in that unit first."
        )
    return numbers


def bare_ambiguities(bare_values: Array, fitted: NumberStyle) -> list[str]:
    """The doubts about numbers without a unit, where the fit had this style."""
    doubts = fraction_ambiguities(bare_values, fitted)
    letter = fitted.suffix.strip()
    sizes = np.abs(bare_values[np.isfinite(bare_values)])
    if letter in MULTIPLYING_LETTERS and sizes.any():
        number = f"{sizes.max():g}"
        doubts.append(
            f"had numbers with {letter!r} in the fit, and now has some without. "
            f"{number} is read as {number}{letter}, but may be in full. Write all "
            "numbers in full, or all with their unit."
        )
    return doubts


def fraction_ambiguities(bare_values: Array, style: NumberStyle) -> list[str]:
    """A warning if numbers without a unit look like fractions among percentages."""
    if style.unit != "%" or not style.exceeds_one:
        return []
    sizes = np.abs(bare_values[np.isfinite(bare_values)])
    if not ((sizes > 0) & (sizes < 1)).any() or sizes.max() > 1:
        return []
    example = sizes[sizes < 1].max()
    return [
        "holds percentages, and numbers without '%' that may be fractions. "
        f"{example:g} is read as {example:g}%. Write every cell as a percentage, with "
        "its '%'."
    ]


def _parse(shapes: Shapes) -> dict[int, WrittenNumber]:
    """The shapes that are one number, by their index."""
    parsed = {k: parse_number(text) for k, text in enumerate(shapes.texts)}
    return {k: written for k, written in parsed.items() if written is not None}


def _commonest_unit(shapes: Shapes, parsed: dict[int, WrittenNumber]) -> str:
    rows_by_unit: Counter[str] = Counter()
    for k, written in parsed.items():
        rows_by_unit[written.unit] += shapes.row_counts[k]
    return max(rows_by_unit, key=rows_by_unit.__getitem__, default="")


def _added_unit(shapes: Shapes, parsed: dict[int, WrittenNumber]) -> str:
    """The unit of most cells, unless it may be a slip of the keyboard, as in "12o"."""
    unit = _commonest_unit(shapes, parsed)
    clear_rows = sum(
        shapes.row_counts[k]
        for k, written in parsed.items()
        if written.unit == unit and not _ends_in_a_letter(written)
    )
    return unit if shapes.is_most(clear_rows) else ""


def _ends_in_a_letter(written: WrittenNumber) -> bool:
    return len(written.suffix) == 1 and written.suffix.isalpha()


def _shapes_in_unit(
    shapes: Shapes, parsed: dict[int, WrittenNumber], unit: str
) -> list[NumberShape]:
    """The shapes with this unit or with none, commonest first."""
    return [
        NumberShape(shapes.shape(k), written)
        for k, written in parsed.items()
        if written.unit in (unit, "")
    ]


def _read(
    shapes: Shapes, in_unit: list[NumberShape], unit: str, fitted: NumberStyle
) -> TextNumbers:
    values_by_mark = {mark: _values(shapes, in_unit, mark) for mark in ".,"}
    mark = _choose_decimal_mark(shapes, values_by_mark, fitted.decimal_mark)
    values = values_by_mark[mark or "."]

    has_unit = np.zeros(len(values), dtype=bool)
    for shape, written in in_unit:
        has_unit[shape.cells] = bool(written.unit)
    large_rows = shapes.rows_where(has_unit & (np.abs(values) > 1))
    are_mostly_large = 2 * large_rows > shapes.rows_where(has_unit)
    exceeds_one = fitted.exceeds_one or are_mostly_large
    style = _style(in_unit, unit, mark)._replace(exceeds_one=exceeds_one)

    if has_unit.any():
        ambiguities = fraction_ambiguities(values[~has_unit], style)
    else:
        ambiguities = bare_ambiguities(values, fitted)
    ambiguities += _multiplier_ambiguities(shapes, in_unit, values, has_unit)
    ambiguities += _case_ambiguities(in_unit, fitted)
    if _is_mark_in_doubt(in_unit, style, fitted):
        ambiguities += _mark_ambiguities(shapes, values_by_mark, values)

    inexact = np.zeros(len(values), dtype=bool)
    for k, text in enumerate(shapes.texts):
        if INFINITY.fullmatch(text):
            values[shapes.shape(k).cells] = -np.inf if text[0] == "-" else np.inf
        elif is_inexact(text):
            inexact[shapes.shape(k).cells] = True
    return TextNumbers(values, inexact, style, ambiguities)


def _multiplier_ambiguities(
    shapes: Shapes, in_unit: list[NumberShape], values: Array, has_unit: Array
) -> list[str]:
    """A warning if cells such as "900" stand beside cells such as "1.2k"."""
    multiplied_cells = [
        shape.cells[0]
        for shape, written in in_unit
        if written.suffix.strip() in MULTIPLYING_LETTERS
        or (written.power and written.unit)
    ]
    bare_cells = np.flatnonzero(~has_unit & (np.abs(values) > 0))
    if not multiplied_cells or len(bare_cells) == 0:
        return []
    multiplied = multiplied_cells[0]
    bare = bare_cells[0]
    return [
        f"does not tell whether {shapes.cells[bare]!r} is on the scale of "
        f"{shapes.cells[multiplied]!r}. They are read as {values[bare]:g} and "
        f"{values[multiplied]:g}. Write all numbers in full, or all with their unit."
    ]


def _case_ambiguities(in_unit: list[NumberShape], fitted: NumberStyle) -> list[str]:
    """A warning if units such as "mW" and "MW" are read as one."""
    suffixes = [fitted.suffix, *(written.suffix for _, written in in_unit)]
    units = list(dict.fromkeys(suffix.strip() for suffix in suffixes))
    for unit, other in combinations(units, 2):
        if len(unit) < 2:
            continue
        # Milli and mega, pico and peta, bits and bytes.
        is_prefix = unit[0] in "mMpP" and other == unit[0].swapcase() + unit[1:]
        is_size = re.sub("[bB](?=$|/|ps)", lambda b: b[0].swapcase(), unit) == other
        if is_prefix or is_size:
            return [
                f"has the units {unit!r} and {other!r}, which may differ in size. They "
                "are read as one. Convert the column to numbers in one unit first."
            ]
    return []


def _mark_ambiguities(
    shapes: Shapes, values_by_mark: dict[str, Array], values: Array
) -> list[str]:
    """A warning if both decimal marks read as many rows, but as other numbers."""
    by_point = values_by_mark["."]
    by_comma = values_by_mark[","]
    if shapes.rows_where(np.isnan(by_point)) != shapes.rows_where(np.isnan(by_comma)):
        return []
    differing_cells = np.flatnonzero((by_point < by_comma) | (by_point > by_comma))
    if len(differing_cells) == 0:
        return []
    cell = differing_cells[0]
    return [
        f"does not tell whether the mark in {shapes.cells[cell]!r} sets off thousands "
        f"or decimals. It is read as {values[cell]:g}. Remove any unit, and convert "
        "the column to numbers, as pandas.read_csv does with thousands= and decimal=."
    ]


def _values(shapes: Shapes, in_unit: list[NumberShape], decimal_mark: str) -> Array:
    values = np.full(len(shapes.cells), np.nan)
    for shape, written in in_unit:
        values[shape.cells] = shape_values(shape, written, decimal_mark)
    return values


def _choose_decimal_mark(
    shapes: Shapes, values_by_mark: dict[str, Array], fitted_mark: str
) -> str:
    """The mark that reads more rows; empty if neither does."""
    point_rows = shapes.rows_where(~np.isnan(values_by_mark["."]))
    comma_rows = shapes.rows_where(~np.isnan(values_by_mark[","]))
    lead = abs(point_rows - comma_rows)
    if fitted_mark and lead < OTHER_FORMAT_SHARE * shapes.n_present:
        return fitted_mark
    if lead == 0:
        return fitted_mark
    return "." if point_rows > comma_rows else ","


def _is_mark_in_doubt(
    in_unit: list[NumberShape], style: NumberStyle, fitted: NumberStyle
) -> bool:
    """Whether a reader could doubt the decimal mark, if no cell tells it."""
    has_point_currency = style.unit in POINT_CURRENCIES
    if has_point_currency and style.group_mark == ",":
        return False
    if fitted.decimal_mark:
        # Thousands that the fit never set off may be another country's decimals.
        return style.group_mark not in ("", fitted.group_mark)

    bodies = [
        written.match["body"]
        for _, written in in_unit
        if written.body(".") and written.body(",")
    ]
    if any("," in body for body in bodies):
        return True
    if not any("." in body for body in bodies):
        return False
    # A column with three decimals throughout is common, but not for money in a
    # currency whose thousands may have a point.
    if any("." not in body for body in bodies):
        return True
    return bool(CURRENCY.fullmatch(style.unit)) and not has_point_currency


def _style(in_unit: list[NumberShape], unit: str, decimal_mark: str) -> NumberStyle:
    """The style of the commonest shapes."""
    rows_by_decimals: Counter[int] = Counter()
    group_marks = []
    for shape, written in in_unit:
        body = written.body(decimal_mark or ".")
        if body is not None:
            n_decimals = max(len(body["decimals"] or "") - written.power, 0)
            rows_by_decimals[n_decimals] += shape.n_rows
            if body["group"]:
                group_marks.append(body["group"])
    if not rows_by_decimals:
        return NumberStyle(unit, decimal_mark)

    enough_rows = DECIMALS_SHARE * max(rows_by_decimals.values())
    with_unit = (written for _, written in in_unit if written.unit == unit)
    commonest = next(with_unit, in_unit[0].written)
    return NumberStyle(
        unit=unit,
        decimal_mark=decimal_mark,
        prefix=commonest.prefix,
        suffix=commonest.suffix,
        group_mark=group_marks[0] if group_marks else "",
        n_decimals=max(n for n, rows in rows_by_decimals.items() if rows > enough_rows),
        notation="f" if commonest.match["exponent"] is None else "e",
        has_parentheses=any(written.sign == "(" for _, written in in_unit),
        is_minus_last=any(written.is_minus_last for _, written in in_unit),
    )


def _unread_counts(shapes: Shapes, is_unread: Array) -> Counter[str]:
    """The rows that hold each text that is neither read nor missing."""
    counts: Counter[str] = Counter()
    for cell in np.flatnonzero(is_unread & ~shapes.is_missing):
        counts[shapes.cells[cell]] += int(shapes.counts[cell])
    return counts


def _are_levels(shapes: Shapes, numbers: TextNumbers) -> bool:
    """Whether the numbers are a few levels among others, as in 1, 2, 3a, 3b."""
    is_read = ~np.isnan(numbers.values)
    unread = _unread_counts(shapes, ~is_read)
    enough_rows = max(LEVEL_ROWS, LEVEL_SHARE * shapes.n_present)
    if max(unread.values(), default=0) < enough_rows:
        return False
    n_values = len(np.unique(numbers.values[is_read]))
    return n_values <= min(FEW_VALUES, shapes.rows_where(is_read) / 2)


def _are_codes(
    shapes: Shapes, in_unit: list[NumberShape], numbers: TextNumbers
) -> bool:
    """Whether the numbers are bare digits that name something, as postcodes do."""
    bare = [shape for shape, written in in_unit if written.is_bare]
    bare_rows = sum(shape.n_rows for shape in bare)
    is_read = ~np.isnan(numbers.values)
    if bare_rows < (1 - CODE_SHARE) * shapes.rows_where(is_read):
        return False

    unread = _unread_counts(shapes, ~is_read & ~numbers.is_inexact)
    return _are_padded_or_long(shapes, bare) or _has_other_codes(shapes, unread)


def _are_padded_or_long(shapes: Shapes, bare: list[Shape]) -> bool:
    """Whether bare digits have leading zeros, or are more than a float holds."""
    code_rows = 0
    for shape in bare:
        if len(shape.text) > EXACT_DIGITS:
            code_rows += shape.n_rows
        elif len(shape.text) > 1:
            is_padded = shape.digits[:, 0] == ord("0")
            code_rows += shapes.rows_where(shape.cells[is_padded])

    has_one_width = len({shape.text for shape in bare}) == 1
    if has_one_width:
        return code_rows > 0
    return code_rows >= max(LEVEL_ROWS, CODE_SHARE * shapes.n_present)


def _has_other_codes(shapes: Shapes, unread: Counter[str]) -> bool:
    """Whether cells such as "207a" are too many for slips, or repeat as slips don't."""
    counts = [n for text, n in unread.items() if any(map(str.isdigit, text))]
    if sum(counts) > max(MAX_SLIPS, MAX_SLIP_SHARE * shapes.n_present):
        return True
    repeated = [n_rows for n_rows in counts if n_rows >= LEVEL_ROWS]
    enough_rows = max(LEVEL_SHARE * shapes.n_present, sum(counts) / 2)
    return len(repeated) > 1 and sum(repeated) >= enough_rows
