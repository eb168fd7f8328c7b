"""Parquet files."""

from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from vulnspark.errors import damaged
from vulnspark.parsing.cells import as_text
from vulnspark.parsing.files import InputFile
from vulnspark.parsing.rows import ColumnPath, Rows


def footer(file: InputFile) -> pq.FileMetaData:
    try:
        with file.location.open() as raw:
            return pq.read_metadata(raw)
    except (pa.ArrowException, OSError) as error:
        if getattr(error, "errno", None):
            raise
        raise damaged(file.label, error) from None


def paths_of(fields: Iterable[pa.Field]) -> list[ColumnPath]:
    """Each column, and after a record its fields."""
    return [
        (field.name, *rest)
        for field in fields
        for rest in [(), *(paths_of(field.type) if pa.types.is_struct(field.type) else ())]
    ]


def rows_of(batch: pa.RecordBatch, wanted: dict[str, ColumnPath]) -> Rows:
    """The columns keep their types. A row's text is that of the wanted ones."""
    columns = {name: batch.column(batch.schema.names.index(path[0])) for name, path in wanted.items()}
    columns |= {name: pc.struct_field(columns[name], path[1:]) for name, path in wanted.items() if path[1:]}

    def text(rows: pa.Array) -> pa.Array:
        texts = [as_text(values.take(rows)) for values in columns.values()] or [pa.nulls(len(rows), pa.string())]
        return pc.binary_join_element_wise(*texts, ",", null_handling="replace")

    return Rows(columns, {}, None, text, len(batch))
