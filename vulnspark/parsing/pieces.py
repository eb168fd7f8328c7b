"""Parse one piece of a text file in a task, and join the pieces on the driver.

A piece is a range of whole lines. Its task knows nothing of what comes before it, so it may begin in the middle of a
row that spans lines. `read_piece` therefore parses only from the first place where a row is sure to start, to the end
of the last whole row. The text before that is the piece's head, and the text after it is its tail. Both go to the
driver in a `Report`.

There `join_seams` puts each tail in front of the next piece's head. Such a seam consists of whole rows, and is parsed
like any other text. So every byte is read from the file once, and no task waits for another.
"""

import codecs
import pickle
import re
from collections.abc import Generator, Iterable, Iterator
from typing import IO, NamedTuple

import pyarrow as pa

from vulnspark.errors import InputError
from vulnspark.parsing.files import InputFile
from vulnspark.parsing.rows import TOO_LONG, Parser, RowShape
from vulnspark.text.decode import decompressed, recode_cp1252_lines

BLOCK_BYTES = 8 << 20
"""About how many bytes of a piece are read and parsed at a time."""

_OFFSET_BITS = 44  # the bits of a piece's key that hold its offset, which is enough for a file of 16 TB
_SEARCH_BYTES = 64 << 10  # how much is read at a time in search of a line ending
_LINE_ENDING = re.compile(rb"\r\n?|\n")  # as Windows, the old Mac OS or Unix writes it


class Piece(NamedTuple):
    """The share of a file that one task reads. `file` is the number that the ledger gave to the file.

    In text, `start` and `end` are offsets in bytes. Each of them, except a start of 0, is moved to just past the next
    line ending. Without an `end` the piece is the whole file, unless Spark's reader has done the cutting.

    In Parquet that a task opens itself, `start` is the number of a row group.
    """

    file: int
    start: int = 0
    end: int | None = None

    @property
    def key(self) -> int:
        """One integer that identifies the piece, and sorts by file and then by start. Rows carry it as `_piece`."""
        return self.file << _OFFSET_BITS | self.start


class Report(NamedTuple):
    """What a task tells the driver about one piece, besides its rows."""

    piece: Piece

    head: bytes = b""
    """The text before the first row that the task parsed."""

    lines: int = 0
    """The number of lines between the head and the tail."""

    tail: bytes | None = b""
    """The text after the last whole row. It is None if no row was sure to start, and then the head is all the text."""

    fault: str | None = None
    """Why the row after those lines cannot be parsed, if it cannot. The driver adds the number of its line."""

    error: str | None = None
    """The whole message of an error in reading the file, if there was one."""

    cp1252_example: str | None = None
    """The first word that was read as cp1252, if any was."""


def report_row(shape: RowShape, report: Report) -> pa.RecordBatch:
    """Return a batch of one row that carries the report to the driver, among a task's other rows."""
    return shape.report(pickle.dumps(report))


def blocks_of(file: InputFile, piece: Piece) -> Iterator[bytes]:
    """Yield the text of a piece as blocks of UTF-8, which may end anywhere in a line."""
    with file.location.open() as raw:
        if piece.end is None:
            with decompressed(raw, file.label) as stream:
                yield from file.as_utf8(stream, BLOCK_BYTES)
            return
        # Only a plain UTF-8 file is cut into several pieces, so these bytes need no conversion.
        start = _start_of_next_line(raw, piece.start) if piece.start else 0
        end = _start_of_next_line(raw, piece.end)
        raw.seek(start)
        for offset in range(start, end, BLOCK_BYTES):
            yield raw.read(min(BLOCK_BYTES, end - offset))


def _start_of_next_line(raw: IO[bytes], offset: int) -> int:
    """Return the offset just past the first line ending at or after `offset`, or one at or past the file's end."""
    raw.seek(offset)
    while window := raw.read(_SEARCH_BYTES):
        if ending := _LINE_ENDING.search(window):
            may_be_half_of_crlf = ending[0] == b"\r" and ending.end() == len(window)
            if may_be_half_of_crlf and raw.read(1) == b"\n":
                return offset + ending.end() + 1
            return offset + ending.end()
        offset += len(window)
    return offset


class _PieceText:
    r"""Hands out the text of a piece in the form that parsers take: with \n at the end of every line."""

    def __init__(self, blocks: Iterable[bytes], allow_cp1252: bool) -> None:
        self._blocks = _with_unix_newlines(blocks)
        self._allow_cp1252 = allow_cp1252
        self.cp1252_example: str | None = None

    def read(self, size: int) -> bytes:
        """Return the next blocks, enough of them to make `size` bytes if that many are left."""
        blocks = []
        for block in self._blocks:
            blocks.append(block)
            size -= len(block)
            if size <= 0:
                break
        return b"".join(blocks)

    def read_rest(self) -> bytes:
        """Return all the text that is left."""
        return b"".join(self._blocks)

    def recode(self, data: bytes) -> bytes:
        """Return `data`, which starts at a line, with any lines in cp1252 converted to UTF-8, if that is allowed."""
        if not self._allow_cp1252:
            return data
        data, example = recode_cp1252_lines(data)
        self.cp1252_example = self.cp1252_example or example
        return data


def _with_unix_newlines(blocks: Iterable[bytes]) -> Iterator[bytes]:
    r"""Yield the blocks with \n for every line ending, and add one if the last line has none."""
    last_byte = b"\n"
    for block in blocks:
        if not block:
            continue
        completes_crlf = last_byte == b"\r" and block.startswith(b"\n")
        last_byte = block[-1:]
        if completes_crlf:
            block = block[1:]  # the \r at the end of the block before has become a newline already
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield block
    if last_byte not in (b"\r", b"\n"):
        yield b"\n"


def read_piece(
    parser: Parser, shape: RowShape, piece: Piece, blocks: Iterable[bytes], allow_cp1252: bool = False
) -> Iterator[pa.RecordBatch]:
    """Yield the rows of a piece whose text is `blocks`, in batches of the given shape, and then its report.

    The rows' lines are counted from 0, at the first line after the head. With `allow_cp1252`, lines that are not UTF-8
    are read as cp1252. Bad input raises nothing here: it goes into the report, and the driver raises it.
    """
    try:
        report = yield from _parse_piece(parser, shape, piece, _PieceText(blocks, allow_cp1252))
    except InputError as error:
        report = Report(piece, error=str(error))
    yield report_row(shape, report)


def _parse_piece(
    parser: Parser, shape: RowShape, piece: Piece, text: _PieceText
) -> Generator[pa.RecordBatch, None, Report]:
    """Yield the batches of a piece's rows, and return its report."""
    head = b""
    line_count = 0
    if piece.start == 0:
        unparsed = text.recode(text.read(BLOCK_BYTES).removeprefix(codecs.BOM_UTF8))
        *skipped_lines, unparsed = unparsed.split(b"\n", parser.skip)
        line_count = len(skipped_lines)
    else:
        unparsed = text.recode(text.read(BLOCK_BYTES))
        first_row = parser.first_row(unparsed)
        if first_row is None:
            whole_piece = text.recode(unparsed + text.read_rest())
            return Report(piece, head=whole_piece, tail=None, cp1252_example=text.cp1252_example)
        head, unparsed = unparsed[:first_row], unparsed[first_row:]

    while True:
        parsed = parser.parse(unparsed, final=False)
        if parsed.rows.size:
            yield shape.batch(parsed.rows, piece.key, line_count)
        line_count += parsed.lines
        unparsed = unparsed[parsed.bytes_used :]
        if parsed.fault or len(unparsed) > BLOCK_BYTES:
            return Report(piece, head, line_count, fault=parsed.fault or TOO_LONG, cp1252_example=text.cp1252_example)
        more = text.read(BLOCK_BYTES // 2)
        if not more:
            return Report(piece, head, line_count, tail=unparsed, cp1252_example=text.cp1252_example)
        unparsed = text.recode(unparsed + more)


class JoinedFile(NamedTuple):
    """What the driver adds to the rows that the tasks parsed from one file."""

    batches: list[pa.RecordBatch]
    """The rows of the seams."""

    first_lines: dict[int, int]
    """For each piece's key, the line of the file, counted from 1, from which the lines of its rows are counted."""


def join_seams(parser: Parser | None, shape: RowShape, label: str, reports: list[Report]) -> JoinedFile:
    """Parse the text between the pieces of the file `label`, and find the line at which each piece starts.

    `reports` are those of all the file's pieces, and `parser` is None for Parquet, which has no seams. The first error
    or fault in the file is raised here, because only here is its line known.
    """
    reports = sorted(reports, key=lambda report: report.piece.start)
    first_piece = Piece(reports[0].piece.file)
    joined = JoinedFile([], {})

    def parse_seam(seam: bytes, line: int) -> int:
        """Add the rows of a seam that starts on that line of the file, and return the line after it."""
        if not seam or parser is None:
            return line
        parsed = parser.parse(seam, final=True)
        if parsed.fault:
            raise InputError(f"{label}, line {line + parsed.lines}: {parsed.fault}")
        # The rows are filed under the first piece, whose line 0 is line 1 of the file.
        joined.batches.append(shape.batch(parsed.rows, first_piece.key, line - 1))
        return line + parsed.lines

    line = 1
    seam = b""
    for report in reports:
        if report.error:
            raise InputError(report.error)
        seam += report.head
        if report.tail is None:
            continue  # the whole piece lies within the seam, which goes on
        line = parse_seam(seam, line)
        joined.first_lines[report.piece.key] = line
        line += report.lines
        if report.fault:
            raise InputError(f"{label}, line {line}: {report.fault}")
        seam = report.tail
    parse_seam(seam, line)
    return joined
