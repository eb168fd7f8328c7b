"""Convert typed values, from Parquet, JSON or a DataFrame, to the text that a CSV file would hold for them.

The readers then need to understand only text, and a table gives the same graph in whichever format it is saved.
"""

import json
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

_EXACT_INTEGER_LIMIT = 2.0**53  # from here on, a float cannot hold every integer
_SECONDS_PER_DAY = 86400.0
_TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}

# The zeros that end a fraction of a second: `00000` in 03:04:05.500000, or `.000000` in 03:04:00.000000.
_TRAILING_ZEROS = r"\.?0*$"


def as_text(values: pa.Array) -> pa.Array:
    """Return a column of any Arrow type as strings. Nulls stay null, and NaN becomes null."""
    arrow_type = values.type
    if arrow_type == pa.string():
        return values
    if pa.types.is_dictionary(arrow_type):
        return as_text(values.dictionary_decode())
    if isinstance(arrow_type, pa.BaseExtensionType) or pa.types.is_decimal(arrow_type):
        return _value_by_value(values)
    if pa.types.is_floating(arrow_type):
        return _floats_as_text(values)
    if pa.types.is_duration(arrow_type):
        return _durations_as_text(values)
    if pa.types.is_timestamp(arrow_type):
        return _timestamps_as_text(values)
    try:
        return values.cast(pa.string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return _value_by_value(values)


def _floats_as_text(values: pa.Array) -> pa.Array:
    """Write 2.0 as "2", since pandas stores a column of integers as floats when some of them are missing."""
    doubles = values.cast(pa.float64())
    is_integer = pc.and_(pc.equal(doubles, pc.floor(doubles)), pc.less(pc.abs(doubles), _EXACT_INTEGER_LIMIT))
    as_integers = pc.if_else(is_integer, doubles, None).cast(pa.int64()).cast(pa.string())
    # A float32 is written in its own precision, so that 0.1 does not become 0.10000000149.
    as_fractions = (doubles if values.type == pa.float16() else values).cast(pa.string())
    return pc.coalesce(as_integers, pc.if_else(pc.is_nan(doubles), None, as_fractions))


def _durations_as_text(values: pa.Array) -> pa.Array:
    """Write each duration in days, as in "1.5 days"."""
    ticks = values.cast(pa.int64()).cast(pa.float64(), safe=False)
    days = pc.divide(ticks, _SECONDS_PER_DAY * _TICKS_PER_SECOND[values.type.unit])
    return pc.binary_join_element_wise(as_text(days), "days", " ")


def _timestamps_as_text(values: pa.Array) -> pa.Array:
    """Write each time in UTC, to the microsecond at most, as in "2020-01-02 03:04:05.5"."""
    without_zone = values.cast(pa.timestamp(values.type.unit))
    microseconds = without_zone.cast(pa.timestamp("us"), safe=False)
    return pc.replace_substring_regex(microseconds.cast(pa.string()), _TRAILING_ZEROS, "", max_replacements=1)


def _value_by_value(values: pa.Array) -> pa.Array:
    """Convert a column in Python, which is slow, for the types that Arrow cannot cast as we need."""
    return pa.array([text_of(value) for value in values.to_pylist()], pa.string())


def text_of(value: object) -> str | None:
    """Return one Python or NumPy value as text, or None if it is None or NaN. A list or a dict becomes JSON."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None:
        return None
    if isinstance(value, float):
        if value != value:  # NaN
            return None
        if value.is_integer() and abs(value) < _EXACT_INTEGER_LIMIT:
            return str(int(value))
    elif isinstance(value, bytes):
        return value.decode(errors="replace")
    elif isinstance(value, Decimal):
        digits = format(value, "f")
        return digits.rstrip("0").rstrip(".") if "." in digits else digits
    elif isinstance(value, list | tuple | set | frozenset | dict):
        ordered = sorted(value, key=str) if isinstance(value, set | frozenset) else value
        value = json.dumps(ordered, ensure_ascii=False, separators=(",", ":"), default=text_of, skipkeys=True)
    # JSON can spell half of a surrogate pair, which Arrow would refuse. Encoding replaces it with a question mark.
    return str(value).encode(errors="replace").decode()
