"""Parse files inside tasks, on any engine, into one saved table of rows with an outcome."""

import pickle
import posixpath
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby, pairwise
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.cluster.scratch import Scratch, column, stacked
from vulnspark.errors import InputError, damaged
from vulnspark.graph.ledger import Ledger
from vulnspark.notes.values import GuessedEncoding
from vulnspark.parsing import parquet
from vulnspark.parsing.files import InputFile
from vulnspark.parsing.pieces import Piece, Report, blocks_of, join_seams, read_piece
from vulnspark.parsing.rows import ColumnPath, Parser, Refine, RowShape

PIECE_BYTES = 32 << 20
_BATCH_ROWS = 1 << 16
Batches = Iterable[pa.RecordBatch]
How = Parser | dict[str, ColumnPath]


@dataclass(frozen=True)
class Input:
    """A file and its parser; or for Parquet, each wanted column's place. `refine` comes before the shape's own."""

    file: InputFile
    how: How
    refine: tuple[Refine, ...] = ()

    def shaped(self, shape: RowShape) -> RowShape:
        return replace(shape, refine=self.refine + shape.refine)


def scan(ledger: Ledger, inputs: list[Input], shape: RowShape) -> DataFrame:
    """The shape's columns, with `outcome` and the origin's."""
    scratch = ledger.scratch
    numbered = {ledger.number_file(): given for given in inputs}
    direct = {
        number: replace(given, file=replace(given.file, location=place))
        for number, given in numbered.items()
        if (place := given.file.location.for_tasks())
    }
    frames = [_opened_by_tasks(scratch, direct, shape)] if direct else []
    frames += _read_by_spark(scratch, {n: given for n, given in numbered.items() if n not in direct}, shape)
    saved, seams = scratch.save(stacked(frames)), []
    reports: list[Report] = [pickle.loads(report) for report in saved.present("_report")]
    reports.sort(key=lambda report: report.piece.key)
    for report in reports:
        if report.guess:
            ledger.note(GuessedEncoding(numbered[report.piece.file].file.label, report.guess))
    for number, of_file in groupby(reports, lambda report: report.piece.file):
        given = numbered[number]
        label, parser = given.file.label, None if isinstance(given.how, dict) else given.how
        batches, first_lines = join_seams(parser, given.shaped(shape), label, list(of_file))
        seams += batches
        ledger.pieces += [(piece, label, line) for piece, line in first_lines.items()]
    frame = saved.frame.where(F.col("_report").isNull())
    return (frame.unionByName(scratch.upload(pa.Table.from_batches(seams))) if seams else frame).drop("_report")


def _opened_by_tasks(scratch: Scratch, inputs: dict[int, Input], shape: RowShape) -> DataFrame:
    sized = [found for number, given in inputs.items() for found in _cut(number, given)]
    count = scratch.engine.partitions_for(min(len(sized), 1 + sum(size for _, size in sized) // (PIECE_BYTES // 2)))
    shares: list[list[Piece]] = [[] for _ in range(count)]
    loads = np.zeros(count)
    for piece, size in sorted(sized, key=lambda found: -found[1]):
        shares[lightest := int(loads.argmin())].append(piece)
        loads[lightest] += size
    tasks = scratch.spark.range(0, count, 1, count)
    return scratch.engine.transform(tasks, partial(_open_pieces, inputs, shape, shares), shape.sql)


def _cut(number: int, given: Input) -> list[tuple[Piece, int]]:
    """A file's pieces and their sizes. Those of Parquet are its row groups."""
    if isinstance(given.how, dict):
        groups = parquet.footer(given.file)
        return [(Piece(number, at), groups.row_group(at).total_byte_size) for at in range(groups.num_row_groups)] or [
            (Piece(number, 0, 0), 0)
        ]
    size = status.size if (status := given.file.location.status()) else 0
    if not given.file.can_be_cut:
        return [(Piece(number), 4 * size)]
    return [
        (Piece(number, at, at + PIECE_BYTES), min(PIECE_BYTES, size - at)) for at in range(0, size or 1, PIECE_BYTES)
    ]


def _open_pieces(inputs: dict[int, Input], shape: RowShape, shares: list[list[Piece]], tasks: Batches) -> Batches:
    for piece in (piece for batch in tasks for task in batch.column(0).to_pylist() for piece in shares[task]):
        file, how, shaped = inputs[piece.file].file, inputs[piece.file].how, inputs[piece.file].shaped(shape)
        if file.location.status() is None:
            unseen = f"The tasks cannot see {file.location}. Put it where the driver and every executor reach it."
            yield shape.report(pickle.dumps(Report(piece, error=unseen)))
        elif isinstance(how, dict):
            yield from _parquet_piece(shaped, how, piece, file.label, row_group(file, piece, how))
        else:
            yield from read_piece(how, shaped, piece, blocks_of(file, piece), file.encoding is None)


def row_group(file: InputFile, piece: Piece, wanted: dict[str, ColumnPath]) -> Batches:
    if piece.end is None:
        with file.location.open() as raw, pq.ParquetFile(raw, coerce_int96_timestamp_unit="us") as stored:
            names = list({path[0] for path in wanted.values()} or stored.schema_arrow.names[:1])
            yield from stored.iter_batches(_BATCH_ROWS, [piece.start], names, use_threads=False)


def _parquet_piece(
    shape: RowShape, wanted: dict[str, ColumnPath], piece: Piece, label: str, batches: Batches
) -> Batches:
    try:
        for batch in batches:
            yield shape.batch(parquet.rows_of(batch, wanted), piece.key, 0)
        yield shape.report(pickle.dumps(Report(piece)))
    except InputError as error:
        yield shape.report(pickle.dumps(Report(piece, error=str(error))))
    except (pa.ArrowException, OSError) as error:
        yield shape.report(pickle.dumps(Report(piece, error=str(damaged(label, error)))))


def _read_by_spark(scratch: Scratch, inputs: dict[int, Input], shape: RowShape) -> list[DataFrame]:
    """Python cannot open a Hadoop file on an executor, so there Spark's readers cut it up and hand over its lines."""
    read, to_read = scratch.engine.read, scratch.engine.to_read
    frames: list[tuple[DataFrame, Callable]] = []
    places = {number: given.file.for_spark(scratch) for number, given in inputs.items()}
    numbers = {_path(place.uri): number for number, place in places.items()}
    hows = {
        number: (given.how, given.shaped(shape), given.file.label, given.file.encoding is None)
        for number, given in inputs.items()
    }
    origin = [F.col("_metadata.file_path"), F.col("_metadata.file_block_start")]
    tables: dict[tuple[pa.Schema, tuple[str, ...]], list[str]] = {}
    for number, given in inputs.items():
        if isinstance(given.how, dict):
            schema = parquet.footer(given.file).schema.to_arrow_schema().remove_metadata()
            if len({name.lower() for name in schema.names}) < len(schema.names):
                raise InputError(
                    f"{given.file.label} has columns that differ only in case ({', '.join(schema.names)}), which Spark "
                    "cannot read from there. Rename one, or copy the file to the local disk."
                )
            tops = tuple(dict.fromkeys(path[0] for path in given.how.values())) or tuple(schema.names[:1])
            tables.setdefault((schema, tops), []).append(to_read(places[number]))
    for (schema, names), uris in tables.items():
        frame = read.parquet(*uris).select(*origin, *(column(name).alias(f"c{at}") for at, name in enumerate(names)))
        frames.append((frame, partial(_as_written, pa.schema([schema.field(name) for name in names]))))
    if texts := [to_read(places[number]) for number, given in inputs.items() if not isinstance(given.how, dict)]:
        frames.append((read.text(texts).select(*origin, F.col("value").cast("binary")), _as_block))
    return [
        scratch.engine.transform(frame, partial(_take_pieces, numbers, hows, convert), shape.sql)
        for frame, convert in frames
    ]


def _take_pieces(
    numbers: dict[str, int],
    hows: dict[int, tuple[How, RowShape, str, bool]],
    convert: Callable,
    batches: Batches,
) -> Batches:
    for (path, start), runs in groupby(_runs(batches), lambda run: run[0]):
        piece, contents = Piece(numbers[_path(unquote(path))], start), (convert(batch) for _, batch in runs)
        how, shape, label, mend = hows[piece.file]
        if isinstance(how, dict):
            yield from _parquet_piece(shape, how, piece, label, contents)
        else:
            yield from read_piece(how, shape, piece, contents, mend)


def _runs(batches: Batches) -> Iterator[tuple[tuple[str, int], pa.RecordBatch]]:
    """Batches cut wherever the file or the split, which are the first two columns, changes."""
    for batch in filter(len, batches):
        changes = pc.or_(*(pc.not_equal(values[1:], values[:-1]) for values in batch.columns[:2]))
        edges = [0, *(np.flatnonzero(changes.to_numpy(zero_copy_only=False)) + 1), len(batch)]
        for first, last in pairwise(edges):
            yield (
                (batch[0][first].as_py(), batch[1][first].as_py()),
                batch[first:last].select(range(2, batch.num_columns)),
            )


def _as_block(batch: pa.RecordBatch) -> bytes:
    lines = pa.ListArray.from_arrays([0, len(batch)], batch[0].cast(pa.binary()))
    return bytes(pc.binary_join(lines, b"\n")[0].as_py()) + b"\n"


def _as_written(schema: pa.Schema, batch: pa.RecordBatch) -> pa.RecordBatch:
    """Spark reads times in nanoseconds as integers."""
    columns = [
        values.cast(kind) if pa.types.is_timestamp(kind) and pa.types.is_integer(values.type) else values
        for values, kind in zip(batch.columns, schema.types, strict=True)
    ]
    return pa.record_batch(columns, schema.names)


def _path(uri: str) -> str:
    return posixpath.normpath("/" + re.sub(r"^[\w+.-]+:(//[^/]*)?", "", uri).lstrip("/"))
