"""Read Parquet files. Their rows need no parsing, cannot be malformed, and never cross the border of a piece."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from vulnspark.arrays import IntArray
from vulnspark.errors import InputError, damaged
from vulnspark.parsing.cells import as_text
from vulnspark.parsing.files import InputFile
from vulnspark.parsing.pieces import Piece, Report, report_row
from vulnspark.parsing.rows import ColumnPath, Rows, RowShape

_BATCH_ROWS = 1 << 16  # how many rows are read at a time


def footer(file: InputFile) -> pq.FileMetaData:
    """Return the metadata at the end of a Parquet file, which has its schema and its row groups."""
    try:
        with file.location.open() as raw:
            return pq.read_metadata(raw)
    except (pa.ArrowException, OSError) as error:
        if getattr(error, "errno", None):
            raise  # the disk is at fault, not the file
        raise damaged(file.label, error) from None


def column_paths(fields: Iterable[pa.Field]) -> list[ColumnPath]:
    """Return the path of each column of a schema. A struct is followed by the paths of its own fields."""
    paths: list[ColumnPath] = []
    for field in fields:
        paths.append((field.name,))
        if pa.types.is_struct(field.type):
            paths += [(field.name, *path) for path in column_paths(field.type)]
    return paths


@dataclass(frozen=True)
class ParquetColumns:
    """What stands in place of a `Parser` for Parquet. `wanted` has, for each column to return, its path in the file."""

    wanted: dict[str, ColumnPath]

    def names_to_read(self, schema: pa.Schema) -> list[str]:
        """Return the top-level columns to read. If none is wanted, the first is read so that rows are still counted."""
        names = list(dict.fromkeys(path[0] for path in self.wanted.values()))
        return names or schema.names[:1]

    def read_row_group(self, file: InputFile, row_group: int) -> Iterator[pa.RecordBatch]:
        """Yield the needed columns of one row group of a file, in batches."""
        with file.location.open() as raw, pq.ParquetFile(raw, coerce_int96_timestamp_unit="us") as stored:
            names = self.names_to_read(stored.schema_arrow)
            yield from stored.iter_batches(_BATCH_ROWS, [row_group], names, use_threads=False)

    def rows_of(self, batch: pa.RecordBatch) -> Rows:
        """Return the wanted columns of a batch, with their stored types.

        The text of a row, which is shown if a reader rejects it, is its wanted values with commas between them.
        """
        columns = {}
        for name, (top_level_name, *nested_names) in self.wanted.items():
            values = batch.column(batch.schema.names.index(top_level_name))
            columns[name] = pc.struct_field(values, nested_names) if nested_names else values

        def text_of_rows(indices: IntArray) -> pa.Array:
            texts = [as_text(values.take(indices)) for values in columns.values()]
            if not texts:
                texts = [pa.nulls(len(indices), pa.string())]
            return pc.binary_join_element_wise(*texts, ",", null_handling="replace")

        return Rows(columns, outcomes={}, lines=None, text=text_of_rows, size=len(batch))

    def read_piece(
        self, shape: RowShape, piece: Piece, label: str, batches: Iterable[pa.RecordBatch]
    ) -> Iterator[pa.RecordBatch]:
        """Yield the rows of a piece of the file `label` in the given shape, and then its report.

        This is what `pieces.read_piece` is for text. An error in reading `batches` goes into the report.
        """
        try:
            for batch in batches:
                yield shape.batch(self.rows_of(batch), piece.key, first_line=0)
            report = Report(piece)
        except InputError as error:
            report = Report(piece, error=str(error))
        except (pa.ArrowException, OSError) as error:
            if isinstance(error, pa.ArrowCapacityError) or "overflow" in str(error):
                cause = f"{label} has too much text in {_BATCH_ROWS:,} consecutive rows ({error})."
                report = Report(piece, error=f"{cause} Save it with smaller row groups.")
            else:
                report = Report(piece, error=str(damaged(label, error)))
        yield report_row(shape, report)
