"""A column of text as dates, times of day or durations, in one format."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array
from . import clock_shapes
from .date_doubts import (
    DATE_CURE,
    PATTERN_DATES,
    century_doubts,
    day_of,
    range_doubts,
    season_doubts,
    suits_year_first,
)
from .date_shapes import (
    FIELD_GROUPS,
    ISO,
    MONTHLY,
    NUMERIC,
    DateShape,
    parse_date,
    read_days,
)
from .shapes import Shapes
from .templates import make_template
from .text_numbers import OTHER_FORMAT_SHARE
from .times import DAY, Seconds

# "2011-12" may be a season, and "26:10" is no time of day. So months and times of day
# must be valid in this share of the cells that look like them.
VALID_SHARE = 0.95
# To be chosen, the order with a two-digit year first must lead by this share of its
# rows. Otherwise one mistyped day would turn all days into years.
YEAR_FIRST_LEAD = 0.1
# Times of day that all come before this second may be durations.
EARLY = DAY / 4
ORDER_NAMES = {"MDY": "month", "DMY": "day", "YMD": "year", "": "day", "YbD": "year"}


class TimeStyle(NamedTuple):
    """How a column writes its dates or times."""

    family: str = ISO  # of the patterns for dates
    order: str = ""  # a key of FIELD_GROUPS, for a numeric family
    # The next two fields serve only to write a value.
    template: str = ""
    offset: float = 0.0  # the seconds by which the template's zone is ahead of UTC
    may_be_durations: bool = False  # though they are read as times of day


class TextTimes(NamedTuple):
    """The cells of a column as times."""

    kind: str  # "date", "time" or "duration"
    seconds: Seconds
    style: TimeStyle
    ambiguities: list[str]  # each continues "The column 'x' "


class Candidate(NamedTuple):
    """One way to read the cells of one family."""

    family: str
    order: str
    days: Array  # (n_cells,) since 1970; NaN for the cells that it does not read
    n_rows: int  # that it reads


def detect_times(shapes: Shapes) -> TextTimes | None:
    """The cells as dates, times of day or durations, if most of them are."""
    families = _date_families(shapes)
    candidates = [_best_order(shapes, members) for members in families.values()]
    date_rows = 0
    for candidate in candidates:
        members = families[candidate.family]
        if candidate.family != MONTHLY or _is_mostly_valid(candidate, members):
            date_rows += candidate.n_rows
    if shapes.is_most(date_rows):
        best = max(candidates, key=lambda candidate: candidate.n_rows)
        return _read_in_new_format(shapes, families, best)

    durations = read_times(shapes, "duration", TimeStyle())
    times_of_day = read_times(shapes, "time", TimeStyle())
    duration_rows = shapes.rows_where(~np.isnan(durations.seconds.whole))
    time_rows = shapes.rows_where(~np.isnan(times_of_day.seconds.whole))
    if not shapes.is_most(max(duration_rows, time_rows)):
        return None
    return times_of_day if time_rows >= VALID_SHARE * duration_rows else durations


def read_times(shapes: Shapes, kind: str, fitted: TimeStyle) -> TextTimes:
    """The cells of a later table as times of a kind and style that were chosen before.

    Dates are read in another format if the table clearly has one.
    """
    if kind != "date":
        return _read_clocks(shapes, kind, fitted)

    families = _date_families(shapes)
    members = families.get(fitted.family, [])
    as_fitted = _candidate(shapes, members, fitted.family, fitted.order)
    if as_fitted.n_rows == shapes.n_present:  # no other format can read more
        return _read_as_fitted(shapes, families, as_fitted, [])

    candidates = [_best_order(shapes, members) for members in families.values()]
    best = max(candidates, key=lambda candidate: candidate.n_rows, default=as_fitted)

    lead = best.n_rows - as_fitted.n_rows
    has_other_format = lead > 0 and lead >= OTHER_FORMAT_SHARE * shapes.n_present
    if has_other_format and shapes.is_most(best.n_rows):
        is_clear = _rival(shapes, families[best.family], best) is None
        if is_clear:
            return _read_in_new_format(shapes, families, best)

    ambiguities = []
    if lead > 0 and best.family == fitted.family:
        ambiguities = _changed_order_ambiguities(shapes, as_fitted, best)
    return _read_as_fitted(shapes, families, as_fitted, ambiguities)


def _read_as_fitted(
    shapes: Shapes,
    families: dict[str, list[DateShape]],
    as_fitted: Candidate,
    ambiguities: list[str],
) -> TextTimes:
    """`_read_dates`, with the doubts that the fit cannot have settled."""
    members = families.get(as_fitted.family, [])
    if as_fitted.n_rows > 0:
        # The fit settles day and month. But many dates may tell of a year that moved.
        rival = _rival(shapes, members, as_fitted, only_year_first=True)
        if rival is not None and len(np.unique(as_fitted.days)) > PATTERN_DATES:
            ambiguities = [*ambiguities, _order_ambiguity(shapes, as_fitted, rival)]
        ambiguities = ambiguities + _field_ambiguities(shapes, members, as_fitted)
    return _read_dates(shapes, families, as_fitted)._replace(ambiguities=ambiguities)


def _changed_order_ambiguities(
    shapes: Shapes, as_fitted: Candidate, better: Candidate
) -> list[str]:
    """A warning if the order that reads more of a later table gives other dates."""
    differing_cells = np.flatnonzero(_differs(better, as_fitted))
    if len(differing_cells) == 0:
        return []
    cell = differing_cells[0]
    return [
        f"had the {ORDER_NAMES[as_fitted.order]} first in the fit, but more of its "
        f"cells now suit the {ORDER_NAMES[better.order]} first. {shapes.cells[cell]!r} "
        f"is still read as {day_of(as_fitted.days[cell])}. {DATE_CURE}"
    ]


def _date_families(shapes: Shapes) -> dict[str, list[DateShape]]:
    """The shapes that are dates, by family, commonest first."""
    families = defaultdict(list)
    for k, text in enumerate(shapes.texts):
        written = parse_date(text)
        if written is not None:
            families[written.family].append(DateShape(shapes.shape(k), written))
    return dict(families)


def _candidate(
    shapes: Shapes, members: list[DateShape], family: str, order: str
) -> Candidate:
    days = np.full(len(shapes.cells), np.nan)
    for shape, written in members:
        days[shape.cells] = read_days(shape, written, order)
    return Candidate(family, order, days, shapes.rows_where(~np.isnan(days)))


def _is_mostly_valid(candidate: Candidate, members: list[DateShape]) -> bool:
    return candidate.n_rows >= VALID_SHARE * sum(shape.n_rows for shape, _ in members)


def _orders(members: list[DateShape]) -> list[str]:
    """The orders that the fields of a family may have, the customary one first."""
    family, match = members[0].written
    has_short_ends = all(written.may_start_with_year for _, written in members)
    if not family.startswith(NUMERIC):
        return ["", "YbD"] if has_short_ends else [""]
    orders = ["DMY", "MDY"] if match["mark"] == "." else ["MDY", "DMY"]
    return [*orders, "YMD"] if has_short_ends else orders


def _best_order(shapes: Shapes, members: list[DateShape]) -> Candidate:
    """The way to read a family that reads the most rows."""
    family = members[0].written.family
    customary, *others = _orders(members)
    best = _candidate(shapes, members, family, customary)
    for order in others:
        candidate = _candidate(shapes, members, family, order)
        needed_lead = YEAR_FIRST_LEAD * candidate.n_rows if order[0] == "Y" else 0
        if candidate.n_rows - best.n_rows > needed_lead:
            best = candidate
    return best


def _rival(
    shapes: Shapes,
    members: list[DateShape],
    chosen: Candidate,
    only_year_first: bool = False,
) -> Candidate | None:
    """Another order that suits the cells as well, and gives other dates."""
    for order in reversed(_orders(members)):  # the year first, which moves dates most
        is_year_first = order.startswith("Y")
        if order == chosen.order or (only_year_first and not is_year_first):
            continue
        rival = _candidate(shapes, members, chosen.family, order)
        if rival.n_rows < chosen.n_rows or not _differs(rival, chosen).any():
            continue
        if not is_year_first or suits_year_first(rival.days, chosen.days):
            return rival
    return None


def _differs(rival: Candidate, chosen: Candidate) -> Array:
    """The cells that both read, but as different days."""
    return np.abs(rival.days - chosen.days) > 0


def _read_in_new_format(
    shapes: Shapes, families: dict[str, list[DateShape]], chosen: Candidate
) -> TextTimes:
    """`_read_dates`, with the doubts about a format that these cells have chosen."""
    members = families[chosen.family]
    rival = _rival(shapes, members, chosen)
    ambiguities = [] if rival is None else [_order_ambiguity(shapes, chosen, rival)]
    ambiguities += _field_ambiguities(shapes, members, chosen)
    return _read_dates(shapes, families, chosen)._replace(ambiguities=ambiguities)


def _read_dates(
    shapes: Shapes, families: dict[str, list[DateShape]], chosen: Candidate
) -> TextTimes:
    """The cells of the chosen family, and any in ISO's."""
    members = families.get(chosen.family, [])
    days = chosen.days
    readable = members
    if chosen.family != ISO and ISO in families:
        days = np.fmax(days, _candidate(shapes, families[ISO], ISO, "").days)
        readable = members + families[ISO]

    seconds = Seconds(days * DAY, np.zeros(len(days)), np.zeros(len(days), dtype=bool))
    for shape, written in readable:
        match = written.match
        if match.groupdict().get("hour") is not None:
            clock = clock_shapes.read_clock(shape, match)
            offset = clock_shapes.read_offset(shape, match)
            seconds.whole[shape.cells] += clock.whole - offset
            seconds.fraction[shape.cells] = clock.fraction
            seconds.has_zone[shape.cells] = clock_shapes.has_zone(match)

    if chosen.n_rows == 0:
        return TextTimes("date", seconds, TimeStyle(chosen.family, chosen.order), [])
    style = _date_style(shapes, members, chosen)
    return TextTimes("date", seconds, style, [])


def _date_style(
    shapes: Shapes, members: list[DateShape], chosen: Candidate
) -> TimeStyle:
    """The style of the commonest shape, in the zone of its least offset."""
    shape, written = members[0]
    offsets = clock_shapes.read_offset(shape, written.match)
    offsets = np.nan_to_num(offsets, nan=DAY - 1)  # an impossible zone comes last
    example = shapes.cells[shape.cells[offsets.argmin()]]
    matches = [member.written.match for member in members]
    template = make_template(matches, FIELD_GROUPS.get(chosen.order, {}), example)
    return TimeStyle(chosen.family, chosen.order, template, float(offsets.min()))


def _order_ambiguity(shapes: Shapes, chosen: Candidate, rival: Candidate) -> str:
    cell = np.flatnonzero(_differs(rival, chosen))[0]
    return (
        f"does not tell whether the {ORDER_NAMES[chosen.order]} or the "
        f"{ORDER_NAMES[rival.order]} comes first, so the order is ambiguous. "
        f"{shapes.cells[cell]!r} is read as {day_of(chosen.days[cell])}, but may be "
        f"{day_of(rival.days[cell])}. {DATE_CURE}"
    )


def _field_ambiguities(
    shapes: Shapes, members: list[DateShape], chosen: Candidate
) -> list[str]:
    """The doubts that remain in any order of the fields."""
    ambiguities = range_doubts(shapes, members)
    if chosen.family == MONTHLY:
        ambiguities += season_doubts(shapes, chosen.days)
    written = members[0].written
    if len(written.match[written.group_of("year", chosen.order)]) <= 2:
        ambiguities += century_doubts(shapes, chosen.days)
    return ambiguities


def _read_clocks(shapes: Shapes, kind: str, fitted: TimeStyle) -> TextTimes:
    """The cells as times of day, or as durations."""
    if kind == "time":
        parse = clock_shapes.parse_time_of_day
        read = clock_shapes.read_clock
    else:
        parse = clock_shapes.parse_duration
        read = clock_shapes.read_duration

    n_cells = len(shapes.cells)
    seconds = Seconds(
        whole=np.full(n_cells, np.nan),
        fraction=np.zeros(n_cells),
        has_zone=np.zeros(n_cells, dtype=bool),
    )
    matches: list[re.Match[str]] = []
    lacks_seconds = np.zeros(n_cells, dtype=bool)
    for k, text in enumerate(shapes.texts):
        match = parse(text)
        if match is not None:
            shape = shapes.shape(k)
            clock = read(shape, match)
            seconds.whole[shape.cells] = clock.whole
            seconds.fraction[shape.cells] = clock.fraction
            has_two_fields = match["second"] is None and not _names_hours(match)
            lacks_seconds[shape.cells] = has_two_fields
            matches.append(match)

    ambiguities = []
    if kind == "duration" or "second" in fitted.template:
        ambiguities = _duration_ambiguities(shapes, lacks_seconds & (seconds.whole > 0))
    if kind == "duration":
        return TextTimes(kind, seconds, TimeStyle(), ambiguities)
    if not matches:
        return TextTimes(kind, seconds, TimeStyle(), [])
    # Every digit of a time of day is in a field, so its shape serves as the example.
    template = make_template(matches, {}, matches[0].string)
    is_early = not np.any(seconds.whole >= EARLY)
    may_be_durations = is_early and not any(map(_names_hours, matches))
    style = TimeStyle(template=template, may_be_durations=may_be_durations)
    if fitted.may_be_durations:
        ambiguities += _evening_ambiguities(shapes, seconds.whole >= DAY / 2)
    return TextTimes(kind, seconds, style, ambiguities)


def _evening_ambiguities(shapes: Shapes, is_after_noon: Array) -> list[str]:
    """A warning if a long duration would pass for a time shortly before the others."""
    if not is_after_noon.any():
        return []
    example = shapes.cells[is_after_noon.argmax()]
    return [
        f"does not tell whether it holds times of day or durations. {example!r} is "
        "read as a time of day, which may come before those after midnight. Convert "
        "the column first, as with pandas.to_timedelta for durations."
    ]


def _names_hours(match: re.Match[str]) -> bool:
    """Whether a word, as in "1 day, 2:03" or "3:05 PM", shows that hours come first."""
    return any(match.groupdict().get(group) for group in ("days", "half"))


def _duration_ambiguities(shapes: Shapes, has_two_fields: Array) -> list[str]:
    """A warning if a duration such as "59:10" may start with hours or with minutes."""
    if not has_two_fields.any():
        return []
    example = shapes.cells[has_two_fields.argmax()]
    return [
        f"does not tell whether {example!r} starts with hours or with minutes. It is "
        "read as hours. Write every cell with three fields, as in '0:59:10'."
    ]
