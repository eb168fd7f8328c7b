"""Read files that Python cannot open inside a task, such as those on HDFS, through Spark's own readers.

Spark cuts the files into splits, and hands over the lines or Parquet rows of each, along with the file's path and the
split's offset. Each split is then treated as a piece: its lines are joined back into bytes, and go to the same parser
as on any other file system. So the rows and the reports are those that `scan` gets from tasks that open the files.
"""

import posixpath
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import groupby, pairwise
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.cluster.scratch import Scratch, column
from vulnspark.errors import InputError
from vulnspark.parsing.files import InputFile
from vulnspark.parsing.inputs import Input
from vulnspark.parsing.parquet import ParquetColumns, footer
from vulnspark.parsing.pieces import Piece, read_piece
from vulnspark.parsing.rows import Parser, RowShape

# Spark's hidden columns that tell which split a row is from. They are the first two of each batch that a task gets.
_SPLIT_COLUMNS = ("_metadata.file_path", "_metadata.file_block_start")

# The start of a URI, such as `hdfs://namenode:8020` or `file:`.
_SCHEME_AND_HOST = re.compile(r"^[\w+.-]+:(//[^/]*)?")


class _FilePlan(NamedTuple):
    """What a task must know about one file. An `Input` cannot be sent, since its location is tied to the driver."""

    number: int
    label: str
    parser: Parser | ParquetColumns
    shape: RowShape
    allows_cp1252: bool


class _Split(NamedTuple):
    """The range of a file that Spark gave to a task, by the file's URI and the offset of its first byte."""

    uri: str
    start: int


def read_with_spark(scratch: Scratch, inputs: dict[int, Input], shape: RowShape) -> list[DataFrame]:
    """Return DataFrames of the rows and the reports of the inputs, which are keyed by the numbers of their files.

    There is one for each set of Parquet files with the same schema, and one for all the text files.
    """
    engine = scratch.engine
    plans_by_path = {}
    parquet_uris: dict[tuple[pa.Schema, tuple[str, ...]], list[str]] = {}  # by the schema, and the columns to read
    text_uris = []
    for number, file_input in inputs.items():
        file = file_input.file
        location = file.for_spark(scratch)
        plan = _FilePlan(number, file.label, file_input.parser, file_input.shaped(shape), file_input.allows_cp1252)
        plans_by_path[_path_of(location.uri)] = plan
        if isinstance(file_input.parser, ParquetColumns):
            schema = _parquet_schema(file)
            names = tuple(file_input.parser.names_to_read(schema))
            parquet_uris.setdefault((schema, names), []).append(engine.to_read(location))
        else:
            text_uris.append(engine.to_read(location))

    frames = []
    for (schema, names), uris in parquet_uris.items():
        columns = [column(name).alias(f"c{position}") for position, name in enumerate(names)]
        stored_rows = engine.read.parquet(*uris).select(*map(F.col, _SPLIT_COLUMNS), *columns)
        restore = partial(_as_stored, pa.schema([schema.field(name) for name in names]))
        frames.append(engine.transform(stored_rows, partial(_run_task, plans_by_path, restore), shape.sql))
    if text_uris:
        lines = engine.read.text(text_uris).select(*map(F.col, _SPLIT_COLUMNS), F.col("value").cast("binary"))
        frames.append(engine.transform(lines, partial(_run_task, plans_by_path, _joined_lines), shape.sql))
    return frames


def _parquet_schema(file: InputFile) -> pa.Schema:
    """Return the schema of a Parquet file, or raise `InputError` if Spark cannot tell its columns apart."""
    schema = footer(file).schema.to_arrow_schema().remove_metadata()
    if len({name.lower() for name in schema.names}) < len(schema.names):
        raise InputError(
            f"{file.label} has columns that differ only in case ({', '.join(schema.names)}), which Spark cannot read "
            "from that file system. Rename one, or copy the file to the local disk."
        )
    return schema


def _run_task(
    plans_by_path: dict[str, _FilePlan], restore: Callable, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """Yield the rows and the report of each split in `batches`. This runs on an executor.

    `restore` turns a batch from Spark back into what the file holds: a block of text, or Parquet's columns.
    """
    for split, group in groupby(_cut_at_splits(batches), key=lambda split_and_batch: split_and_batch[0]):
        plan = plans_by_path[_path_of(unquote(split.uri))]
        piece = Piece(plan.number, split.start)
        contents = (restore(batch) for _, batch in group)
        if isinstance(plan.parser, ParquetColumns):
            yield from plan.parser.read_piece(plan.shape, piece, plan.label, contents)
        else:
            yield from read_piece(plan.parser, plan.shape, piece, contents, plan.allows_cp1252)


def _cut_at_splits(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[_Split, pa.RecordBatch]]:
    """Cut the batches wherever a new split begins. Yield each slice with its split, and without the split's columns."""
    for batch in batches:
        if len(batch) == 0:
            continue
        uris, starts = batch.columns[: len(_SPLIT_COLUMNS)]
        data = batch.select(range(len(_SPLIT_COLUMNS), batch.num_columns))
        differs_from_next = pc.or_(pc.not_equal(uris[1:], uris[:-1]), pc.not_equal(starts[1:], starts[:-1]))
        cuts = np.flatnonzero(differs_from_next.to_numpy(zero_copy_only=False)) + 1
        for first, end in pairwise([0, *cuts, len(batch)]):
            yield _Split(uris[first].as_py(), starts[first].as_py()), data[first:end]


def _joined_lines(batch: pa.RecordBatch) -> bytes:
    """Return the lines in the batch's only column as one block of text, with a newline after each."""
    one_list = pa.ListArray.from_arrays([0, len(batch)], batch[0].cast(pa.binary()))
    return bytes(pc.binary_join(one_list, b"\n")[0].as_py()) + b"\n"


def _as_stored(schema: pa.Schema, batch: pa.RecordBatch) -> pa.RecordBatch:
    """Return the batch with the file's own column names and times. Spark reads times in nanoseconds as integers."""
    columns = []
    for values, stored_type in zip(batch.columns, schema.types, strict=True):
        if pa.types.is_timestamp(stored_type) and pa.types.is_integer(values.type):
            values = values.cast(stored_type)
        columns.append(values)
    return pa.record_batch(columns, schema.names)


def _path_of(uri: str) -> str:
    """Return the path of a URI in one spelling, since Spark may write a file's URI differently from the driver."""
    path = _SCHEME_AND_HOST.sub("", uri)
    return posixpath.normpath("/" + path.lstrip("/"))
