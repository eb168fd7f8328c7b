"""One task's run of whole lines from a file, parsed without knowing what came before it.

A piece may begin in the middle of a row of several lines. The parser finds the first place where a row is sure to
start. What lies before that, and what is left open at the end, goes to the driver, which joins those seams and parses
them. So every byte is read once.
"""

import codecs
import pickle
import re
from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple

import pyarrow as pa

from vulnspark.errors import InputError
from vulnspark.parsing.files import InputFile
from vulnspark.parsing.rows import TOO_LONG, Parser, RowShape
from vulnspark.text.decode import mend_lines, unpacked

BLOCK = 8 << 20
_OFFSET_BITS = 44


class Piece(NamedTuple):
    """The lines of file number `file` from the first line ending at or after byte `start`, to that for `end`."""

    file: int
    start: int = 0
    end: int | None = None

    @property
    def key(self) -> int:
        return self.file << _OFFSET_BITS | self.start


class Report(NamedTuple):
    """`head` and `tail` are the text before and after the `lines` that were parsed; with no sure row, `tail` is None.

    `fault` is about the row after those lines, and `error` about the file. `guess` is a word read as cp1252.
    """

    piece: Piece
    head: bytes = b""
    lines: int = 0
    tail: bytes | None = b""
    fault: str | None = None
    error: str | None = None
    guess: str | None = None


def blocks_of(file: InputFile, piece: Piece) -> Iterator[bytes]:
    """The piece as UTF-8. Only a plain UTF-8 file is ever in more than one."""
    with file.location.open() as raw:
        if piece.end is not None:
            start, end = _line_after(raw, piece.start) if piece.start else 0, _line_after(raw, piece.end)
            raw.seek(start)
            yield from (raw.read(min(BLOCK, end - at)) for at in range(start, end, BLOCK))
            return
        with unpacked(raw, file.label) as stream:
            yield from file.as_utf8(stream, BLOCK)


def _line_after(raw: IO[bytes], place: int) -> int:
    raw.seek(place)
    while window := raw.read(1 << 16):
        if ending := re.search(rb"\r\n?|\n", window):
            return place + ending.end() + (ending[0] == b"\r" and ending.end() == len(window) and raw.read(1) == b"\n")
        place += len(window)
    return place


def read_piece(
    parser: Parser, shape: RowShape, piece: Piece, blocks: Iterable[bytes], mend: bool = False
) -> Iterator[pa.RecordBatch]:
    """The piece's rows, and then its report. Their lines count from the first after the head.

    With `mend`, lines that are not UTF-8 are read as cp1252.
    """
    head, lines, left, skip = b"", 0, b"", 0 if piece.start else parser.skip
    guesses: list[str] = []

    def mended(data: bytes) -> bytes:
        data, word = mend_lines(data) if mend else (data, None)
        guesses.extend(filter(None, [word]))
        return data

    try:
        text = _with_newlines(blocks)
        if piece.start:
            left = mended(_at_least(text, BLOCK))
            if (first := parser.first_row(left)) is None:
                left = mended(b"".join([left, *text]))
                yield shape.report(pickle.dumps(Report(piece, left, tail=None, guess=next(iter(guesses), None))))
                return
            head, left = left[:first], left[first:]
        else:
            left = mended(_at_least(text, BLOCK).removeprefix(codecs.BOM_UTF8))
            *skipped, left = left.split(b"\n", skip)
            lines = len(skipped)
        while True:
            parsed = parser.parse(left, False)
            if parsed.rows.size:
                yield shape.batch(parsed.rows, piece.key, lines)
            lines, left = lines + parsed.lines, left[parsed.used :]
            fault = parsed.fault or (TOO_LONG if len(left) > BLOCK else None)
            if fault or not (more := _at_least(text, BLOCK // 2)):
                break
            left = mended(left + more)
        report = Report(piece, head, lines, b"" if fault else left, fault, guess=next(iter(guesses), None))
    except InputError as error:
        report = Report(piece, error=str(error))
    yield shape.report(pickle.dumps(report))


def _with_newlines(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Every line ends in \\n, the last one too."""
    last = b"\n"
    for block in blocks:
        if block:
            text, last = block[1:] if last == b"\r" and block[:1] == b"\n" else block, block[-1:]
            yield text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text
    if last not in b"\r\n":
        yield b"\n"


def _at_least(blocks: Iterator[bytes], size: int) -> bytes:
    taken: list[bytes] = []
    while size > 0 and (block := next(blocks, None)) is not None:
        taken.append(block)
        size -= len(block)
    return b"".join(taken)


def join_seams(
    parser: Parser | None, shape: RowShape, label: str, reports: list[Report]
) -> tuple[list[pa.RecordBatch], dict[int, int]]:
    """From the reports on one file: the rows between its pieces, and each piece's first line by its key.

    The first fault in the file is raised here, where its line is known.
    """
    batches, first_lines, line, seam = [], {}, 1, b""
    ordered = sorted(reports, key=lambda report: report.piece.start)
    whole = ordered[0].piece._replace(start=0).key
    for report in [*ordered, None]:
        if report and report.error:
            raise InputError(report.error)
        seam += report.head if report else b""
        if report and report.tail is None:
            continue
        if seam and parser:
            parsed = parser.parse(seam, True)
            if parsed.fault:
                raise InputError(f"{label}, line {line + parsed.lines}: {parsed.fault}")
            batches.append(shape.batch(parsed.rows, whole, line - 1))
            line += parsed.lines
        if report:
            first_lines[report.piece.key], line, seam = line, line + report.lines, report.tail or b""
            if report.fault:
                raise InputError(f"{label}, line {line}: {report.fault}")
    return batches, first_lines
