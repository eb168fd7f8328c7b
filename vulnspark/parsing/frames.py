"""Prepare a DataFrame that a user passes to the Python API for saving as Parquet, to be read like any other file."""

from typing import TYPE_CHECKING

import pandas as pd
import pyarrow as pa

from vulnspark.parsing.cells import as_text, text_of

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame

_SECONDS_PER_DAY = 86400

# How the names of the SQL types begin that every engine can store in Parquet.
_STORABLE_TYPES = (
    *("string", "binary", "boolean"),
    *("tinyint", "smallint", "int", "bigint", "float", "double", "decimal"),
    *("date", "timestamp"),
    *("array", "struct", "map"),
)

# The types that some engine cannot store, whether by themselves or inside an array, a struct or a map.
_UNSTORABLE_TYPES = ("void", "interval", "variant", "struct<>")


def from_pandas(frame: pd.DataFrame) -> pa.Table:
    """Return a pandas DataFrame as an Arrow table of numbers and text.

    The index becomes a column too, unless it only numbers the rows: the first column if it has a name, and otherwise
    the last. Of columns with the same name, an exact copy is dropped, and any other gets `_` added to its name.
    """
    columns = [(_column_name(label), frame.iloc[:, position]) for position, label in enumerate(frame.columns)]
    column_names = {name for name, _ in columns}
    index_columns = [(name, values) for name, values in _index_as_columns(frame.index) if name not in column_names]
    index_has_name = any(name is not None for name in frame.index.names)
    all_columns = index_columns + columns if index_has_name else columns + index_columns

    arrays: dict[str, pa.Array] = {}
    for name, values in all_columns:
        array = _to_arrow(values)
        while name in arrays and not arrays[name].equals(array):
            name += "_"
        arrays[name] = array
    return pa.table(arrays)


def _index_as_columns(index: pd.Index) -> list[tuple[str, pd.Series]]:
    """Return the name and the values of each level of an index, or nothing for one that only numbers the rows."""
    if isinstance(index, pd.RangeIndex) and index.name is None:
        return []
    return [
        ("index" if label is None else _column_name(label), index.get_level_values(level).to_series())
        for level, label in enumerate(index.names)
    ]


def _column_name(label: object) -> str:
    """Return a column's label as text. A label of several levels, such as ("a", "b"), becomes "a.b"."""
    if isinstance(label, tuple):
        return ".".join(str(level) for level in label if str(level))
    return str(label)


def _to_arrow(values: pd.Series) -> pa.Array:
    """Return a column as an Arrow array of numbers or text."""
    # Arrow would give a period or an interval as the numbers that pandas keeps inside it.
    if not isinstance(values.dtype, pd.PeriodDtype | pd.IntervalDtype):
        try:
            return _converted_by_arrow(values)
        except (pa.ArrowException, TypeError, ValueError, OverflowError):
            pass  # as for a column of mixed types, or of integers beyond 64 bits
    is_missing = values.isna().tolist()
    texts = [None if missing else text_of(value) for value, missing in zip(values, is_missing, strict=True)]
    return pa.array(texts, pa.string())


def _converted_by_arrow(values: pd.Series) -> pa.Array:
    # `pa.array` may return a chunked array or a plain one. A table's column is always chunked.
    array = pa.table([pa.array(values, from_pandas=True)], ["values"])[0].combine_chunks()
    if pa.types.is_dictionary(array.type):
        categorical = values.astype("category").cat
        codes = categorical.codes.to_numpy()
        return _to_arrow(categorical.categories.to_series()).take(pa.array(codes, mask=codes < 0))
    if pa.types.is_floating(array.type) or pa.types.is_integer(array.type):
        return array
    return as_text(array)


def from_spark(frame: "DataFrame") -> "DataFrame":
    """Return a Spark DataFrame with column names that differ in more than case, and types that every engine stores."""
    from pyspark.sql import functions as F

    names = _distinct_names(frame.columns)
    # The user's names may repeat, or hold dots and backticks, so the columns are selected by their positions.
    placeholders = [f"c{position}" for position in range(len(names))]
    columns = [
        _as_storable(F.col(placeholder), field.dataType.simpleString()).alias(name)
        for placeholder, field, name in zip(placeholders, frame.schema, names, strict=True)
    ]
    return frame.toDF(*placeholders).select(*columns)


def _distinct_names(names: list[str]) -> list[str]:
    """Return the names, with `_` added to each that repeats an earlier one in any case."""
    distinct: list[str] = []
    for name in names:
        while name.lower() in map(str.lower, distinct):
            name += "_"
        distinct.append(name)
    return distinct


def _as_storable(column: "Column", sql_type: str) -> "Column":
    """Return the column as it is if every engine can store its type, and otherwise as text."""
    from pyspark.sql import functions as F

    is_duration = sql_type.startswith("interval") and not sql_type.endswith(("year", "month"))
    if is_duration:
        days = column.cast("interval second").cast("bigint") / _SECONDS_PER_DAY
        return F.concat(days.cast("string"), F.lit(" days"))
    if sql_type.startswith(_STORABLE_TYPES) and not any(name in sql_type for name in _UNSTORABLE_TYPES):
        return column
    return column.cast("string")
