"""Parquet's typed columns, as the text that any other table would hold."""

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from vulnspark.errors import InputError
from vulnspark.parsing.files import InputFile
from vulnspark.parsing.rows import Rows, legible


def damaged(label: str, error: Exception) -> InputError:
    return InputError(f"{label} is truncated or damaged ({error}). Download or copy it again.")


def footer(file: InputFile) -> pq.FileMetaData:
    try:
        with file.location.open() as raw:
            return pq.read_metadata(raw)
    except (pa.ArrowException, OSError) as error:
        if getattr(error, "errno", None):
            raise
        raise damaged(file.label, error) from None


def rows_of(batch: pa.RecordBatch, wanted: dict[str, str]) -> Rows:
    """`wanted` has each column's name in the batch. A row's text is that of those columns."""
    columns = {name: as_text(batch.column(batch.schema.names.index(stored))) for name, stored in wanted.items()}

    def text(rows: pa.Array) -> pa.Array:
        return pc.binary_join_element_wise(*(c.take(rows) for c in columns.values()), ",", null_handling="replace")

    return Rows(columns, {}, None, text, len(batch))


def as_text(values: pa.Array) -> pa.Array:
    kind = values.type
    if pa.types.is_dictionary(kind):
        return as_text(values.dictionary_decode())
    if pa.types.is_floating(kind):  # whole numbers are an integer column with gaps, as pandas stores it
        wide = values.cast(pa.float64())
        whole = pc.and_(pc.equal(wide, pc.floor(wide)), pc.less(pc.abs(wide), 2.0**53))
        integers = pc.if_else(whole, wide, None).cast(pa.int64()).cast(pa.string())
        return pc.coalesce(integers, pc.if_else(pc.is_nan(wide), None, values.cast(pa.string())))
    if pa.types.is_timestamp(kind):
        micros = values.cast(pa.timestamp(kind.unit)).cast(pa.timestamp("us"), safe=False)
        return pc.replace_substring_regex(micros.cast(pa.string()), r"\.?0*$", "", max_replacements=1)
    if pa.types.is_binary(kind) or pa.types.is_large_binary(kind) or pa.types.is_fixed_size_binary(kind):
        return legible(values.cast(pa.binary()))[0]
    try:
        return values.cast(pa.string())
    except pa.ArrowNotImplementedError:
        return pa.array([None if value is None else str(value) for value in values.to_pylist()], pa.string())
