"""Typed columns, as the text that any other table would hold."""

import json
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc


def as_text(values: pa.Array) -> pa.Array:
    kind = values.type
    if kind == pa.string():
        return values
    if pa.types.is_dictionary(kind):
        return as_text(values.dictionary_decode())
    if isinstance(kind, pa.BaseExtensionType):
        return pa.array([text_of(value) for value in values.to_pylist()], pa.string())
    if pa.types.is_floating(kind):  # whole numbers are an integer column with gaps, as pandas stores it
        wide = values.cast(pa.float64())
        whole = pc.and_(pc.equal(wide, pc.floor(wide)), pc.less(pc.abs(wide), 2.0**53))
        integers = pc.if_else(whole, wide, None).cast(pa.int64()).cast(pa.string())
        written = (wide if kind == pa.float16() else values).cast(pa.string())
        return pc.coalesce(integers, pc.if_else(pc.is_nan(wide), None, written))
    if pa.types.is_decimal(kind):
        return pa.array([text_of(value) for value in values.to_pylist()], pa.string())
    if pa.types.is_duration(kind):
        seconds = values.cast(pa.int64()).cast(pa.float64(), safe=False)
        days = pc.divide(seconds, 86400.0 * 1000 ** ["s", "ms", "us", "ns"].index(kind.unit))
        return pc.binary_join_element_wise(as_text(days), "days", " ")
    if pa.types.is_timestamp(kind):
        micros = values.cast(pa.timestamp(kind.unit)).cast(pa.timestamp("us"), safe=False)
        return pc.replace_substring_regex(micros.cast(pa.string()), r"\.?0*$", "", max_replacements=1)
    try:
        return values.cast(pa.string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return pa.array([text_of(value) for value in values.to_pylist()], pa.string())


def text_of(value: object) -> str | None:
    """One value of any type. A list or a record is JSON."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if value is None or (isinstance(value, float) and value != value):
        return None
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, Decimal):
        return format(value, "f").rstrip("0").rstrip(".") if "." in format(value, "f") else format(value, "f")
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    if isinstance(value, list | tuple | set | frozenset | dict):
        nested = sorted(value, key=str) if isinstance(value, set | frozenset) else value
        value = json.dumps(nested, ensure_ascii=False, separators=(",", ":"), default=text_of, skipkeys=True)
    return str(value).encode(errors="replace").decode()  # JSON can spell half of a surrogate pair
