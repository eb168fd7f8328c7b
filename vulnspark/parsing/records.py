"""Text files as records, read on all cores even where a quoted field holds a newline.

Spark's `multiLine` CSV reader gives each file one core. Here a first scan finds the few lines with an odd number of
quotes, the only ones that can open or close a record of several lines. The driver joins those records, and the main
scan passes over their lines. Lines are identified by `monotonically_increasing_id`, which is the same in both scans.
"""

import re
from collections import defaultdict
from dataclasses import dataclass
from urllib.parse import unquote

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.cluster.scratch import Scratch
from vulnspark.errors import InputError
from vulnspark.graph.ledger import Ledger, origin_of
from vulnspark.parsing.files import InputFile, too_long
from vulnspark.text.layout import MAX_RECORD, Layout

MAX_ODD_LINES = 2_000_000
MAX_RECORD_LINES = 1000
_INSIDE = '(?:[^"]++|"")*+'


def field_pattern(delimiter: str) -> str:
    """One field, as a regular expression that Python and Java read alike."""
    pad = "" if delimiter == " " else " *+"
    return f'(?:{pad}"{_INSIDE}"{pad}|(?!{pad}")[^{escaped(delimiter)}]*+)'


def escaped(delimiter: str) -> str:
    return delimiter if delimiter.isalnum() else "\\" + delimiter


@dataclass(frozen=True)
class _Split:
    """A run of one file's lines that one task reads: ids `first_id`... are lines `first_line`..."""

    first_id: int
    first_line: int
    lines: int


@dataclass(frozen=True)
class _File:
    label: str
    splits: dict[int, _Split]
    odd: dict[int, str]

    def ids(self, first: int, last: int) -> list[int]:
        return [
            split.first_id + line - split.first_line
            for split in self.splits.values()
            for line in range(max(first, split.first_line), min(last + 1, split.first_line + split.lines))
        ]


def read_records(ledger: Ledger, files: list[InputFile], layout: Layout | None) -> DataFrame:
    """Columns `value` and `origin`, a row per record below the header. With no layout, each line is a record."""
    scratch = ledger.scratch
    places = {file.for_spark(scratch): file.label for file in files}
    lines = scratch.spark.read.text([place.pattern for place in places]).select(
        F.monotonically_increasing_id().alias("id"),
        "value",
        F.col("_metadata.file_path").alias("path"),
        F.col("_metadata.file_block_start").alias("block"),
    )
    surveyed = _survey(lines, {place.uri: label for place, label in places.items()}, quoted=layout is not None)
    ledger.splits |= {
        f"{path} {block}": {"file": file.label, "offset": split.first_line - split.first_id}
        for path, file in surveyed.items()
        for block, split in file.splits.items()
    }
    shape = [F.col("value"), origin_of(F.col("path"), F.col("value"), F.col("id"), F.col("block"))]
    if layout is None:
        return lines.select(*shape)

    spans = [(file, *span) for file in surveyed.values() for span in _spans(file, layout)]
    passed = [number for file in surveyed.values() for number in file.ids(1, layout.skip)]
    passed += [number for file, first, last in spans for number in file.ids(first, last)]
    whole = _having(scratch, lines, passed, wanted=False).select(*shape)
    if not spans:
        return whole
    inner = [number for file, first, last in spans for number in file.ids(first + 1, last - 1)]
    fetched = _having(scratch, lines, inner, wanted=True).select("id", "value").collect() if inner else []
    middles = {row.id: row.value for row in fetched}
    joined = [
        (file.label, first, _joined(file, first, last, [middles[n] for n in file.ids(first + 1, last - 1)], layout))
        for file, first, last in spans
    ]
    rest = scratch.upload(pa.table(list(map(list, zip(*joined, strict=True))), ["file", "line", "value"]))
    return whole.unionByName(rest.select("value", origin_of(F.col("file"), F.col("value"), F.col("line"))))


def _having(scratch: Scratch, lines: DataFrame, ids: list[int], wanted: bool) -> DataFrame:
    if len(ids) <= 2000:
        among = F.expr(f"id in ({','.join(f'{number}L' for number in [-1, *ids])})")
        return lines.where(among if wanted else ~among)
    return lines.join(F.broadcast(scratch.upload(pa.table({"id": ids}))), "id", "semi" if wanted else "anti")


def _survey(lines: DataFrame, labels: dict[str, str], quoted: bool) -> dict[str, _File]:
    """Count each split's lines, and fetch the lines that have an odd number of quotes or are too long."""
    size = F.octet_length("value")
    odd = F.col("value").contains('"') & ((size - F.octet_length(F.replace("value", F.lit('"')))) % 2 == 1)
    notable = (size > MAX_RECORD) | (odd if quoted else F.lit(False))
    text = F.when(notable & (size <= MAX_RECORD), F.col("value").cast("binary"))
    groups = lines.groupBy("path", "block", F.when(notable, F.col("id")).alias("notable"), text.alias("text"))
    rows = groups.agg(F.min("id").alias("first"), F.count("*").alias("lines")).limit(MAX_ODD_LINES).collect()
    if len(rows) == MAX_ODD_LINES:
        raise InputError(
            f"{next(iter(labels.values()))} has over {MAX_ODD_LINES:,} lines with an unpaired quote. "
            "Convert it to Parquet."
        )
    by_split = defaultdict(list)
    for row in rows:
        by_split[row.path, row.block].append(row)
    files: dict[str, _File] = {}
    for (path, block), members in sorted(by_split.items()):
        if path not in files:
            files[path] = _File(_label(path, labels), {}, {})
        file = files[path]
        first_line = 1 + sum(earlier.lines for earlier in file.splits.values())
        split = file.splits[block] = _Split(min(r.first for r in members), first_line, sum(r.lines for r in members))
        for row in sorted((row for row in members if row.notable is not None), key=lambda row: row.notable):
            line = first_line + row.notable - split.first_id
            if row.text is None:
                raise too_long(file.label, line)
            file.odd[line] = bytes(row.text).decode(errors="replace")
    return files


def _label(path: str, labels: dict[str, str]) -> str:
    tail = unquote(path).split("/")[-2:]
    return next((label for uri, label in labels.items() if uri.split("/")[-2:] == tail), unquote(path))


def _spans(file: _File, layout: Layout) -> list[tuple[int, int]]:
    """The first and last line of each record that has several. A quote inside a bare field opens nothing."""
    separator = escaped(layout.delimiter)
    opens = re.compile(f'(?:{field_pattern(layout.delimiter)}{separator})*+ *"{_INSIDE}')
    closes = re.compile(f'{_INSIDE}" *(?:{separator}|$)')
    spans, opened = [], None
    for line, text in file.odd.items():
        if opened is not None:
            if not closes.match(text) or line - opened >= MAX_RECORD_LINES:
                break
            spans.append((opened, line))
            opened = None
        elif line > layout.skip and opens.fullmatch(text.lstrip("\ufeff")):
            opened = line
    if opened is not None:
        raise _unclosed(file.label, opened)
    return spans


def _joined(file: _File, first: int, last: int, middle: list[str], layout: Layout) -> str:
    record = "\n".join([file.odd[first], *middle, file.odd[last]])
    if len(record) > MAX_RECORD:
        raise too_long(file.label, first)
    field = field_pattern(layout.delimiter)
    if not re.fullmatch(f"(?:{field}{escaped(layout.delimiter)})*+{field}", record):
        raise _unclosed(file.label, first)
    return record


def _unclosed(label: str, line: int) -> InputError:
    return InputError(
        f'{label}, line {line}: a quote opens here and is not closed. Close it; inside quotes, write a quote as "".'
    )
