"""Find a table in delimited text: its separator, its header, and what stands above that."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice, pairwise

from vulnspark.errors import InputError, suggest
from vulnspark.text.words import (
    BLANKS,
    FURNITURE,
    PADDING,
    WIDE_BLANKS,
    Form,
    comment_markers,
    is_comment,
    words,
)

MAX_RECORD = 1 << 20
SAMPLED_ROWS = 2000
_MARKS, _GAPS = (",", ";", "|", "│"), ("\t", " ", WIDE_BLANKS, BLANKS)
_SEARCHED_ROWS = 30
_MAX_FULL_TITLE_ROWS = 5
_NULL, _NO_VALUES = "\\N", ("NA", "NULL", "null", "NaN", "nan", "None", "<NA>")


@dataclass(frozen=True)
class Layout:
    """The data start after `skip` lines, of which `title_rows` stand above the header. Unnamed columns are "".

    A `delimiter` of several characters is a regular expression. Lines that start with one of `comments` are no rows,
    and a field in `missing` has no value unless it is in quotes. With `ragged`, a row may have any number of fields.
    """

    delimiter: str
    columns: tuple[str, ...]
    skip: int
    title_rows: int
    has_header: bool = True
    comments: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    ragged: bool = False
    form: Form = "fields"


class Glimpse:
    """The first lines of a text under one delimiter. `rows` has the line number and fields of those that hold any."""

    def __init__(self, text: str, delimiter: str) -> None:
        lines = [line.rstrip("\r\n") for line in islice(io.StringIO(text, newline=""), SAMPLED_ROWS + 1)]
        self.delimiter, self.lines, self.whole = delimiter, lines[:SAMPLED_ROWS], len(lines) <= SAMPLED_ROWS
        self.comments = comment_markers(self.lines, delimiter)
        self.data = ["" if _is_aside(line, self.comments) else line for line in self.lines]
        self.rows = [(line, fields) for line, fields in records("\n".join(self.data), delimiter) if any(fields)]

    def layout(self, columns: tuple[str, ...], skip: int, title_rows: int, has_header: bool) -> Layout:
        return Layout(self.delimiter, columns, skip, title_rows, has_header, self.comments, self._missing(skip))

    def _missing(self, skip: int) -> tuple[str, ...]:
        """Where names are in quotes, or the table is in a box, a bare NA is how its writer marks a gap."""
        text = "\n".join(self.data[skip:][:200])
        unquoted, quoted = re.subn(r'"(?:[^"]|"")*"', " ", text)
        bare = set(re.findall(r"[^\s,;|]+", unquoted)) - {*_NO_VALUES, _NULL, "TRUE", "FALSE"}
        if quoted and all(re.fullmatch(r"(?!0\d\d)[-+\d.:eETZ]+|[Tt]rue|[Ff]alse|-?Inf", word) for word in bare):
            return (_NULL, *_NO_VALUES)
        return (_NULL, "NULL") if any(line.startswith(("+--", "┌─")) for line in self.lines[:3]) else (_NULL,)


def _is_aside(line: str, comments: tuple[str, ...]) -> bool:
    return is_comment(line, comments) or bool(re.match(FURNITURE, line)) or line.startswith(("sep=", '"sep='))


def column_key(name: str) -> str:
    """One spelling for `Name with Owner`, `name_with_owner` and ` NAME-WITH-OWNER? `."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def find_column(name: str, columns: list[str], what: str, place: str) -> str:
    """The column of that name, or the only one that differs from it in case and punctuation alone."""
    matches = [name] if name in columns else [c for c in columns if c and column_key(c) == column_key(name)]
    if len(matches) != 1:
        raise InputError(f"{place}: there is no column {name!r} for {what}. {suggest(name, filter(None, columns))}")
    return matches[0]


def records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record's last line number and trimmed fields."""
    if len(delimiter) > 1:
        yield from enumerate((words(line.rstrip("\r\n"), delimiter) for line in io.StringIO(text, newline="")), 1)
        return
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=delimiter != " ")
    try:
        for fields in reader:
            yield reader.line_num, [field.strip(PADDING) for field in fields]
    except csv.Error:
        return  # an unclosed quote or a huge field; whoever reads the rows reports it with its line


def find_layout(
    text: str, is_header: Callable[[list[str]], bool], delimiter: str | None = None, row_names: bool = True
) -> Layout | None:
    """The layout under which one of the first rows, given as column keys, passes `is_header`."""
    top = "".join(islice(io.StringIO(text, newline=""), 10 * _SEARCHED_ROWS))
    found: list[tuple[Layout, float]] = []
    for candidate in _candidates(text, delimiter):
        if candidate == " " and any(len(layout.columns) > 1 and layout.delimiter != "\t" for layout, _ in found):
            break  # titles have spaces, so a space separates only when nothing else does
        if (len(candidate) > 1 or candidate in top or not found) and (
            headed := _headed(Glimpse(top, candidate), is_header, row_names)
        ):
            found.append(headed)
            if len(headed[0].columns) > 1 and candidate == "\t" and headed[1] == 1:
                break
    marked = [layout for layout, _ in found if layout.delimiter in _MARKS and len(layout.columns) > 1]
    spaced = [headed for headed in found if headed[0].delimiter not in _MARKS and len(headed[0].columns) > 1]
    if spaced:
        best = max(spaced, key=lambda headed: headed[1])
        if not marked or best[0].delimiter == "\t":
            marked.append((best if best[1] > 0.9 else spaced[0])[0])
    return max(marked or [layout for layout, _ in found[:1]], key=lambda layout: len(layout.columns), default=None)


def _headed(glimpse: Glimpse, is_header: Callable[[list[str]], bool], row_names: bool) -> tuple[Layout, float] | None:
    """A header, which may be in a comment, and the share of the rows below it that have its width."""
    first = glimpse.rows[0][0] if glimpse.rows else len(glimpse.lines) + 1
    remarks = [
        (line, fields)
        for line, text in enumerate(glimpse.lines[: first - 1], 1)
        if is_comment(text, glimpse.comments)
        for _, fields in records(text.lstrip("#%/-; \t"), glimpse.delimiter)
    ]
    for at, (line, names) in enumerate([*glimpse.rows[:_SEARCHED_ROWS], *reversed(remarks)]):
        if not is_header([column_key(name) for name in names]):
            continue
        below = [fields for number, fields in glimpse.rows if number > line]
        above = [fields for number, fields in glimpse.rows if number < line]
        names = ["", *names] if row_names and _has_row_names(glimpse, line, len(names), below) else names
        fitting = sum(len(fields) == len(names) for fields in below) / len(below) if below else 1
        prose = line < first or (glimpse.delimiter in _GAPS[1:] and (at > 0 or len(names) > 3))
        if (fitting >= 0.5 or not prose) and sum(
            len(fields) == len(names) > 1 and all(fields) for fields in above
        ) <= _MAX_FULL_TITLE_ROWS:
            return glimpse.layout(tuple(names), line, line - 1, True), fitting
    return None


def _has_row_names(glimpse: Glimpse, header: int, width: int, below: list[list[str]]) -> bool:
    """R and pandas can write a first column that the header has no field for."""
    labels = [fields[0] for fields in below]
    if not below or len(set(labels)) < len(labels) or any(len(fields) != width + 1 for fields in below):
        return False
    quoted = all(line.startswith('"') for line in glimpse.data[header:] if line)
    rising = all(map(str.isdecimal, labels)) and all(int(a[-18:]) < int(b[-18:]) for a, b in pairwise(labels))
    return any(fields[-1] for fields in below) and (quoted or rising or glimpse.data[header - 1].startswith("  "))


def headless_layout(text: str, delimiter: str | None = None) -> tuple[Layout, list[list[str]]] | None:
    """The layout that gives most rows two fields or more, and the rows from the first such."""
    spaced = []
    for candidate in _candidates(text, delimiter):
        if len(candidate) == 1 and candidate not in text:
            continue
        glimpse = Glimpse(text, candidate)
        wide = [(line, fields) for line, fields in glimpse.rows if sum(map(bool, fields)) > 1]
        alone = candidate == BLANKS or {fields[0] for _, fields in glimpse.rows} >= {f[1] for _, f in wide}
        if not wide or (len(wide) < len(glimpse.rows) / 2 and not alone):
            continue
        [(width, count)] = Counter(len(fields) for _, fields in wide).most_common(1)
        even, named = (
            count == len(glimpse.rows) and len(candidate) == 1,
            {field for _, fields in wide for field in fields},
        )
        # A lone first field is a title, unless it is a name in a list that has lone names.
        starts = (line for line, row in glimpse.rows if line >= wide[0][0] or row[0] in named or candidate == BLANKS)
        skip = next(starts) - 1
        layout = glimpse.layout(tuple(f"column{at + 1}" for at in range(width)), skip, skip, False)
        found = layout, [fields for line, fields in glimpse.rows if line > skip]
        even &= all(all(fields[:2]) for _, fields in wide)
        even &= candidate != " " or not any("{" in line or " #" in line or "\t" in line for line in glimpse.data)
        if candidate in _MARKS or delimiter or even:
            return found
        spaced.append(
            (candidate == "\t" and all(all(f[:2]) for _, f in wide) and len(wide) == len(glimpse.rows), found)
        )
    if not spaced:
        return None
    layout, rows = next((found for sure, found in spaced if sure), spaced[-1][1])
    return replace(layout, ragged=len(layout.delimiter) > 1), rows


def first_row(text: str) -> str:
    """The first row that looks like part of a table, to quote in a message."""
    lines = [line.strip() for line in text[:20_000].splitlines() if line.strip()]
    return repr(next((line for line in lines if re.search(r"[,;\t|]", line)), lines[0] if lines else "")[:200])


def data_rows(text: str, layout: Layout, label: str) -> list[tuple[int, list[str]]]:
    """The rows of a small table, with their line numbers, but for empty rows and repeats of the header."""
    rows, last, lines = [], 0, io.StringIO(text, newline="").readlines()
    text = "".join("\n" if _is_aside(line.rstrip("\r\n"), layout.comments) else line for line in lines)
    for last, fields in records(text, layout.delimiter):
        if any("\n" in field or "\r" in field for field in fields) and last > layout.skip:
            raise InputError(f"{label}: a quote that opens before line {last} is not closed on its line. Close it.")
        if last > layout.skip and any(fields) and tuple(fields) != layout.columns:
            if any(fields[len(layout.columns) :]):
                raise InputError(
                    f"{label}, line {last}: {len(fields)} fields under a header of {len(layout.columns)}. "
                    f"Put quotes around a value that holds {layout.delimiter!r}."
                )
            rows.append((last, fields + [""] * (len(layout.columns) - len(fields))))
    if last < len(lines):
        raise InputError(f"{label}, line {last + 1}: a quote is not closed, or a field is too long. Mend that line.")
    return rows


def _candidates(text: str, delimiter: str | None) -> tuple[str, ...]:
    if delimiter:
        return ("\t" if delimiter == "tab" else delimiter,)
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text)  # as Excel reads it
    return (declared[1],) if declared else (*_MARKS, *_GAPS)
