"""Write a date or a time of day as the other cells of its column are written.

A template is a format string, such as "{day:02}/{month:02}/{year:04}".
"""

import re
from datetime import datetime

from .date_shapes import MONTHS, WEEKDAYS

NUMBER_FIELDS = ("year", "month", "day", "hour", "minute", "second")
FIELDS = (*NUMBER_FIELDS, "fraction", "half", "ordinal", "month_name", "weekday")
ORDINAL_ENDINGS = {1: "st", 2: "nd", 3: "rd", 21: "st", 22: "nd", 23: "rd", 31: "st"}


def make_template(
    matches: list[re.Match[str]], groups: dict[str, str], cell: str
) -> str:
    """The template of the first of the `matches` on a column's shapes.

    The other matches tell whether fields are padded and names are cut short. `groups`
    maps a field to its group in the pattern, if their names differ. `cell` is any cell
    of the first shape.
    """
    model = matches[0]
    placeholders = {}
    for field in FIELDS:
        group = groups.get(field, field)
        if model.groupdict().get(group) is not None:
            spellings = [match.groupdict().get(group) for match in matches]
            widths = [len(spelling) for spelling in spellings if spelling]
            placeholders[model.span(group)] = _placeholder(field, model, group, widths)

    # Whatever is no field, such as a zone, stays as the cell has it.
    cell_digits = iter(re.findall("[0-9０-９]", cell))
    text = re.sub("0", lambda _: next(cell_digits), model.string)
    for (start, stop), placeholder in sorted(placeholders.items(), reverse=True):
        text = text[:start] + placeholder + text[stop:]
    return text


def _placeholder(
    field: str, model: re.Match[str], group: str, widths: list[int]
) -> str:
    spelling = model[group]
    if field == "year":
        return "{year:04}" if len(spelling) > 2 else "{short_year:02}"
    if field == "hour" and model.groupdict().get("half"):
        return f"{{half_hour:0{min(widths)}}}"
    if field in NUMBER_FIELDS:
        return f"{{{field}:0{min(widths)}}}"
    if field == "fraction":
        return f"{{fraction:0<{len(spelling)}.{len(spelling)}}}"
    if field == "half":
        return "{HALF}" if spelling.isupper() else "{half}"
    if field == "ordinal":
        return "{ordinal}"

    is_cut_short = max(widths) <= len("Sept")
    name = field.upper() if spelling.isupper() else field
    return f"{{{name}:.3}}" if is_cut_short else f"{{{name}}}"


def fill_template(template: str, moment: datetime) -> str:
    words = {
        "half": "am" if moment.hour < 12 else "pm",
        "month_name": MONTHS[moment.month - 1],
        "weekday": WEEKDAYS[moment.weekday()],
    }
    return template.format(
        **{field: getattr(moment, field) for field in NUMBER_FIELDS},
        **words,
        **{field.upper(): word.upper() for field, word in words.items()},
        short_year=moment.year % 100,
        half_hour=moment.hour % 12 or 12,
        fraction=f"{moment.microsecond:06}",
        ordinal=ORDINAL_ENDINGS.get(moment.day, "th"),
    )
