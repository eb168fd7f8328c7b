"""A user's DataFrame as a Parquet file, to be read like any other."""

from contextlib import suppress
from typing import TYPE_CHECKING

import pandas as pd
import pyarrow as pa

from vulnspark.parsing.cells import as_text, text_of

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_PLAIN_SQL = ("string", "tinyint", "smallint", "int", "bigint", "float", "double", "boolean", "decimal", "binary")
_PLAIN_SQL += ("date", "timestamp", "timestamp_ntz", "array", "struct", "map")  # type: ignore[assignment]


def from_pandas(frame: pd.DataFrame) -> pa.Table:
    """An index is a column if it has a name, or holds more than the numbers of the rows."""
    columns = [(_label(label), frame.iloc[:, at]) for at, label in enumerate(frame.columns)]
    index = [
        (_label("index" if name is None else name), frame.index.get_level_values(at).to_series())
        for at, name in enumerate(frame.index.names)
        if name is not None or not isinstance(frame.index, pd.RangeIndex)
    ]
    index = [(name, values) for name, values in index if name not in dict(columns)]
    named = any(name is not None for name in frame.index.names)
    arrays: dict[str, pa.Array] = {}
    for name, values in index + columns if named else columns + index:
        array = _array(values)
        while name in arrays and not arrays[name].equals(array):
            name += "_"
        arrays[name] = array
    return pa.table(arrays)


def _label(label: object) -> str:
    return ".".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label)


def _array(values: pd.Series) -> pa.Array:
    if not isinstance(values.dtype, pd.PeriodDtype | pd.IntervalDtype):
        with suppress(pa.ArrowException, TypeError, ValueError, OverflowError):
            array = pa.table([pa.array(values, from_pandas=True)], ["values"])[0].combine_chunks()
            if pa.types.is_dictionary(array.type):
                return _array(values.astype("category").cat.categories.to_series()).take(
                    pa.array(codes := values.astype("category").cat.codes.to_numpy(), mask=codes < 0)
                )
            kind = array.type
            return array if pa.types.is_floating(kind) or pa.types.is_integer(kind) else as_text(array)
    absent = values.isna().tolist()
    return pa.array([None if gap else text_of(value) for value, gap in zip(values, absent, strict=True)], pa.string())


def from_spark(frame: "DataFrame") -> "DataFrame":
    """With names that differ in more than case, and with types that every engine stores."""
    from pyspark.sql import functions as F

    names: list[str] = []
    for name in frame.columns:
        while name.lower() in map(str.lower, names):
            name += "_"
        names.append(name)
    columns = []
    for at, field in enumerate(frame.schema):
        column, kind = F.col(f"c{at}"), field.dataType.simpleString()
        if kind.startswith("interval") and not kind.endswith(("year", "month")):
            column = F.concat((column.cast("interval second").cast("bigint") / 86400).cast("string"), F.lit(" days"))
        elif not kind.startswith(_PLAIN_SQL) or any(odd in kind for odd in ("void", "interval", "variant", "struct<>")):
            column = column.cast("string")
        columns.append(column.alias(names[at]))
    return frame.toDF(*(f"c{at}" for at in range(len(names)))).select(*columns)
