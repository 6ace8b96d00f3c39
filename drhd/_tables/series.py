"""Take the values out of a series of pandas, polars or pyarrow, without loss.

Times come out as integers, since Python's types hold neither nanoseconds nor the year
52000. Text that repeats comes out once.
"""

from contextlib import suppress
from datetime import datetime, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import narwhals.stable.v2 as nw
import numpy as np

from .._runtime.arrays import Array
from .columns import MISSING, Column, as_object_array, codes_of_present, make_column

TEMPORAL_KINDS: dict[Any, str] = {
    nw.Datetime: "date",
    nw.Date: "date",
    nw.Duration: "duration",
    nw.Time: "time",
}
# Looking for repeated text pays only if there is enough of it: among about PROBED_ROWS
# rows, the distinct values must number less than REPEATING_SHARE of the rows.
PROBED_ROWS = 10_000
REPEATING_SHARE = 0.98


def series_column(name: Any, series: Any) -> Column:
    """The column of a narwhals series."""
    series = _plain_series(series)
    if series.dtype in (nw.Categorical, nw.Enum):
        return _categorical_column(name, series)._replace(is_categorical=True)
    if _is_python_objects(series):
        return _object_column(name, series)
    if series.dtype == nw.String:
        return _text_column(name, series)

    codes = codes_of_present(series.is_null().to_numpy().astype(bool))
    present = series.drop_nulls()
    kind = _temporal_kind(series)
    if kind is not None:
        ticks = _ticks(present, kind)
        return Column(name, kind, ticks, codes, zone=_zone(series), series=present)
    return make_column(name, _plain_values(present), codes)


def _plain_series(series: Any) -> Any:
    """The series under a harmless name, and as pyarrow's if pandas only wraps that."""
    native = series.to_native()
    if hasattr(getattr(native, "dtype", None), "pyarrow_dtype"):
        arrow = native.array.__arrow_array__()
        return _plain_series(nw.from_native(arrow, series_only=True))
    if series.implementation.is_pyarrow() and _holds_views(native.type):
        return nw.from_native(_without_views(native), series_only=True)
    if series.implementation.is_polars():  # which takes "^x$" for a pattern
        return series.alias("values")
    return series


def _holds_views(arrow_type: Any) -> bool:
    """Whether it is polars' type for text, which pyarrow hardly computes on."""
    return str(arrow_type) in ("string_view", "binary_view")


def _without_views(chunked: Any) -> Any:
    import pyarrow as pa

    plain_type = (
        pa.large_string() if chunked.type == "string_view" else pa.large_binary()
    )
    return pa.chunked_array([pa.array(chunked.to_pylist(), plain_type)])


def _is_python_objects(series: Any) -> bool:
    is_pandas = series.implementation.is_pandas_like()
    return bool(is_pandas and series.to_native().dtype == object)


def _categorical_column(name: Any, series: Any) -> Column:
    native = series.to_native()
    if series.implementation.is_pandas_like():
        return _factorized_column(name, series)
    if series.implementation.is_pyarrow():
        decoded = _decoded(native)
        return series_column(name, nw.from_native(decoded, series_only=True))
    return _text_column(name, series.cast(nw.String))


def _decoded(chunked: Any) -> Any:
    """The values of pyarrow's dictionary type."""
    import pyarrow as pa

    pieces = []
    for chunk in chunked.chunks:
        levels = pa.chunked_array([chunk.dictionary])
        if _holds_views(levels.type):
            levels = _without_views(levels)
        pieces += levels.take(chunk.indices).chunks
    return pa.chunked_array(pieces)


def _probe(series: Any) -> list[Any]:
    """The values of some evenly spaced rows."""
    stride = len(series) // PROBED_ROWS + 1
    return series.gather_every(stride).drop_nulls().to_list()


def _repeats(probe: list[str]) -> bool:
    return len(set(probe)) < REPEATING_SHARE * len(probe)


def _object_column(name: Any, series: Any) -> Column:
    """A pandas column of any Python objects."""
    probe = _probe(series)
    if set(map(type, probe)) == {str} and _repeats(probe):
        with suppress(TypeError, UnicodeError):  # for a value that pandas cannot hash
            return _factorized_column(name, series)
    return make_column(name, series.to_native().to_numpy(), np.arange(len(series)))


def _text_column(name: Any, series: Any) -> Column:
    """A column whose type is text."""
    probe = _probe(series)
    if not probe or _repeats(probe):
        return _factorized_column(name, series)

    is_missing = series.is_null().to_numpy().astype(bool)
    present = series.drop_nulls() if is_missing.any() else series
    cells = np.asarray(present.to_native(), dtype=object)
    return Column(name, "text", cells, codes_of_present(is_missing))


def _factorized_column(name: Any, series: Any) -> Column:
    """The column with each distinct value once, as its library finds them."""
    native = series.to_native()
    if series.implementation.is_pandas_like():
        codes, distinct = native.factorize()
        return make_column(name, as_object_array(distinct.tolist()), codes)

    if series.implementation.is_pyarrow():
        encoded = native.dictionary_encode().combine_chunks()
        distinct = encoded.dictionary.to_numpy(zero_copy_only=False)
        codes = encoded.indices.fill_null(MISSING).to_numpy()
    else:
        levels = native.drop_nulls().unique()
        distinct = as_object_array(levels.to_list())
        codes = native.replace_strict(levels, np.arange(len(levels)), default=MISSING)
    return make_column(name, distinct, np.asarray(codes, dtype=np.intp))


def _plain_values(present: Any) -> Array:
    dtype = present.dtype
    is_wide = dtype in (nw.Int128, nw.UInt128, nw.Decimal)  # NumPy has no such type
    if (dtype.is_numeric() or dtype == nw.Boolean) and not is_wide:
        return np.asarray(present.to_numpy())
    return as_object_array(present.to_list())


def _temporal_kind(series: Any) -> str | None:
    if series.implementation.is_pyarrow() and series.to_native().type == "date64":
        return "date"  # which narwhals does not know
    return TEMPORAL_KINDS.get(type(series.dtype))


def _ticks(present: Any, kind: str) -> Array:
    """Times as datetime64 in UTC or as timedelta64, in the unit that they have."""
    if present.implementation.is_pyarrow():
        native = present.to_native()
        ticks = native.cast(f"int{native.type.bit_width}").to_numpy()
        date_unit = "D" if native.type == "date32" else "ms"
        unit = getattr(native.type, "unit", date_unit)
    else:
        ticks = present.cast(nw.Int64).to_numpy()
        default_unit = "D" if kind == "date" else "ns"
        unit = getattr(present.dtype, "time_unit", default_unit)

    type_name = "datetime64" if kind == "date" else "timedelta64"
    return ticks.astype(np.int64).view(f"{type_name}[{unit}]")


def _zone(series: Any) -> tzinfo | None:
    """The zone of dates. It serves only to show them, so UTC may stand in."""
    if series.implementation.is_pandas_like():
        return getattr(series.to_native().dtype, "tz", None)
    name = getattr(series.dtype, "time_zone", None)
    if name is None:
        return None
    with suppress(ValueError):
        return datetime.strptime(name, "%z").tzinfo
    with suppress(KeyError, ValueError):
        return ZoneInfo(name)
    return timezone.utc
