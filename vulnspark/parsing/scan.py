"""The job that reads files: cut them into pieces, parse those in tasks, and join the results into one table.

A task can send back only rows, so the report on each piece travels as one more row. The driver saves all the rows,
takes the reports out, and parses the seams between the pieces. The package's docstring has the whole picture.

Where tasks can write to the scratch folder, they put the input's rows in files there, and send back the files' names
among the reports.
"""

import pickle
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.cluster.scratch import Scratch, stacked
from vulnspark.graph.ledger import Ledger
from vulnspark.notes.values import GuessedEncoding
from vulnspark.parsing.inputs import Input
from vulnspark.parsing.parquet import ParquetColumns, footer
from vulnspark.parsing.pieces import Piece, Report, blocks_of, join_seams, read_piece, report_row
from vulnspark.parsing.rows import REPORT_COLUMN, RowShape
from vulnspark.parsing.spark_readers import read_with_spark
from vulnspark.parsing.task_files import write_new_file
from vulnspark.rundir.location import Location

PIECE_BYTES = 32 << 20
"""The size in bytes of the pieces into which a plain text file is cut."""

_EXPANSION = 4  # how many times its size a file that cannot be cut is assumed to have once it is decompressed


class _SizedPiece(NamedTuple):
    """A piece, and about how many bytes of data it holds."""

    piece: Piece
    size: int


class _Job(NamedTuple):
    """The shape of the rows, the folder in which tasks may write them, and what a task calls after each piece."""

    shape: RowShape
    folder: Location | None
    count_piece: Callable[[], None]


def scan(ledger: Ledger, inputs: list[Input], shape: RowShape) -> DataFrame:
    """Read all the inputs in one job, and return their rows.

    The rows have the shape's columns, `outcome`, and the origin that `RowShape` describes. The ledger is told where
    each piece starts, so that it can name the file and the line of a rejected row. Raises `InputError` for a file that
    cannot be read to its end.
    """
    scratch = ledger.scratch
    inputs_by_number = {ledger.number_file(): file_input for file_input in inputs}
    folder = scratch.new_location()
    with scratch.engine.counting_pieces() as count_piece:
        job = _Job(shape, folder.for_tasks(), count_piece)
        saved = scratch.save(_rows_and_reports(scratch, inputs_by_number, job))
    scratch.progress.step("ingest: reading the input")

    messages = [pickle.loads(message) for message in saved.non_null_values(REPORT_COLUMN)]
    task_files = [folder / message for message in messages if isinstance(message, str)]
    reports = [message for message in messages if isinstance(message, Report)]
    reports.sort(key=lambda report: report.piece.key)
    for report in reports:
        if report.cp1252_example:
            ledger.note(GuessedEncoding(inputs_by_number[report.piece.file].file.label, report.cp1252_example))
    seam_batches = _join_pieces(ledger, inputs_by_number, shape, reports)

    frames = []
    if task_files:
        frames.append(scratch.read_files(task_files, shape.schema))
    if not task_files or any(file_input.file.location.for_tasks() is None for file_input in inputs):
        frames.append(saved.frame.where(F.col(REPORT_COLUMN).isNull()))
    if seam_batches:
        frames.append(scratch.upload(pa.Table.from_batches(seam_batches)))
    return stacked(frames).drop(REPORT_COLUMN)


def _rows_and_reports(scratch: Scratch, inputs: dict[int, Input], job: _Job) -> DataFrame:
    """Plan the reading of the inputs, which are keyed by the numbers of their files. Nothing runs yet."""
    for_tasks = {}
    for_spark = {}
    for number, file_input in inputs.items():
        if location := file_input.file.location.for_tasks():
            for_tasks[number] = replace(file_input, file=replace(file_input.file, location=location))
        else:
            for_spark[number] = file_input
    frames = [_read_in_tasks(scratch, for_tasks, job)] if for_tasks else []
    frames += read_with_spark(scratch, for_spark, job.shape)
    return stacked(frames)


def _join_pieces(
    ledger: Ledger, inputs: dict[int, Input], shape: RowShape, reports: list[Report]
) -> list[pa.RecordBatch]:
    """Return the rows of all seams, and record each piece's first line in the ledger. `reports` are sorted by file."""
    batches = []
    for number, reports_of_file in groupby(reports, key=lambda report: report.piece.file):
        file_input = inputs[number]
        label = file_input.file.label
        parser = None if isinstance(file_input.parser, ParquetColumns) else file_input.parser
        joined = join_seams(parser, file_input.shaped(shape), label, list(reports_of_file))
        batches += joined.batches
        ledger.pieces += [(piece_key, label, line) for piece_key, line in joined.first_lines.items()]
    return batches


def _read_in_tasks(scratch: Scratch, inputs: dict[int, Input], job: _Job) -> DataFrame:
    """Plan tasks that open the files themselves. Each task is given only its number, by which it finds its pieces."""
    pieces = [piece for number, file_input in inputs.items() for piece in _cut_into_pieces(number, file_input)]
    total_bytes = sum(size for _, size in pieces)
    first_file = next(iter(inputs.values())).file
    files = first_file.label if len(inputs) == 1 else f"{len(inputs):,} files"
    scratch.progress.step(f"ingest: reading {files}", len(pieces), total_bytes)

    worthwhile_tasks = 1 + total_bytes // (PIECE_BYTES // 2)  # so that small files share a task
    task_count = scratch.engine.partitions_for(min(len(pieces), worthwhile_tasks))
    pieces_by_task = _share_out(pieces, task_count)
    task_numbers = scratch.spark.range(0, task_count, 1, numPartitions=task_count)
    return scratch.engine.transform(task_numbers, partial(_run_task, job, inputs, pieces_by_task), job.shape.sql)


def _cut_into_pieces(number: int, file_input: Input) -> list[_SizedPiece]:
    """Return the pieces of the file with that number. Even an empty file has one."""
    file = file_input.file
    if isinstance(file_input.parser, ParquetColumns):
        metadata = footer(file)
        if metadata.num_row_groups == 0:
            return [_SizedPiece(Piece(number, start=0, end=0), 0)]
        return [
            _SizedPiece(Piece(number, row_group), metadata.row_group(row_group).total_byte_size)
            for row_group in range(metadata.num_row_groups)
        ]
    status = file.location.status()
    size = status.size if status else 0
    if not file.can_be_cut:
        return [_SizedPiece(Piece(number), _EXPANSION * size)]
    return [
        _SizedPiece(Piece(number, start, start + PIECE_BYTES), min(PIECE_BYTES, size - start))
        for start in range(0, max(size, 1), PIECE_BYTES)
    ]


def _share_out(pieces: list[_SizedPiece], task_count: int) -> list[list[Piece]]:
    """Return the pieces of each task. From the largest down, each piece goes to the task that has the fewest bytes."""
    pieces_by_task: list[list[Piece]] = [[] for _ in range(task_count)]
    bytes_by_task = np.zeros(task_count)
    for piece, size in sorted(pieces, key=lambda sized: -sized.size):
        task = int(bytes_by_task.argmin())
        pieces_by_task[task].append(piece)
        bytes_by_task[task] += size
    return pieces_by_task


def _run_task(
    job: _Job, inputs: dict[int, Input], pieces_by_task: list[list[Piece]], task_numbers: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """Yield the rows of these tasks' pieces, or the name of a file with them, and then the pieces' reports.

    This runs on an executor.
    """
    reports = []

    def rows() -> Iterator[pa.RecordBatch]:
        for task in (number for batch in task_numbers for number in batch.column(0).to_pylist()):
            for piece in pieces_by_task[task]:
                for batch in _open_and_read(inputs[piece.file], job.shape, piece):
                    if batch[REPORT_COLUMN].null_count < len(batch):
                        reports.append(batch)
                    else:
                        yield batch
                job.count_piece()

    if job.folder is None:
        yield from rows()
    else:
        yield job.shape.report(pickle.dumps(write_new_file(job.folder, job.shape.schema, rows())))
    yield from reports


def _open_and_read(file_input: Input, shape: RowShape, piece: Piece) -> Iterator[pa.RecordBatch]:
    """Yield the rows of one piece, and then its report."""
    file = file_input.file
    shape = file_input.shaped(shape)
    if file.location.status() is None:
        error = f"The tasks cannot see {file.location}. Put it where the driver and every executor reach it."
        yield report_row(shape, Report(piece, error=error))
    elif isinstance(file_input.parser, ParquetColumns):
        has_no_row_groups = piece.end == 0
        batches = () if has_no_row_groups else file_input.parser.read_row_group(file, piece.start)
        yield from file_input.parser.read_piece(shape, piece, file.label, batches)
    else:
        yield from read_piece(file_input.parser, shape, piece, blocks_of(file, piece), file_input.allows_cp1252)
