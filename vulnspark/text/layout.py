"""Find a table in delimited text: its separator, its header, and what stands above that."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

from vulnspark.errors import InputError, suggest

PADDING = " \t\u00a0\u202f\u3000\u200b\ufeff\x1a"
MAX_RECORD = 1 << 20
_DELIMITERS = (",", "\t", ";", "|", " ")
_SEARCHED_ROWS = 30
_SAMPLED_ROWS = 2000
_MAX_FULL_TITLE_ROWS = 5


@dataclass(frozen=True)
class Layout:
    """The data start after `skip` lines, of which `title_rows` stand above the header. Unnamed columns are ""."""

    delimiter: str
    columns: tuple[str, ...]
    skip: int
    title_rows: int
    has_header: bool = True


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
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=delimiter != " ")
    try:
        for fields in reader:
            yield reader.line_num, [field.strip(PADDING) for field in fields]
    except csv.Error:
        return  # an unclosed quote or a huge field; whoever reads the rows reports it with its line


def find_layout(text: str, is_header: Callable[[list[str]], bool], delimiter: str | None = None) -> Layout | None:
    """The layout under which one of the first rows, given as column keys, passes `is_header`."""
    found = []
    for candidate in _candidates(text, delimiter):
        rows = list(islice(records(text, candidate), _SEARCHED_ROWS))
        for at, (line, fields) in enumerate(rows):
            fields = fields[1:] if candidate == " " and fields[:1] == ["#"] else fields  # a header in a comment
            names = [fields[0].lstrip("# "), *fields[1:]] if fields else []
            if is_header([column_key(name) for name in names]):
                full = sum(len(above) == len(fields) > 1 and all(above) for _, above in rows[:at])
                if full <= _MAX_FULL_TITLE_ROWS:
                    found.append(Layout(candidate, tuple(names), line, at))
                break
        if found and candidate == "|":
            break  # titles have spaces, so a space separates only when nothing else does
    return max(found, key=lambda layout: len(layout.columns), default=None)


def headless_layout(text: str, delimiter: str | None = None) -> tuple[Layout, list[list[str]]] | None:
    """The layout that gives most rows one width of two or more, and the first such rows."""
    for candidate in _candidates(text, delimiter):
        rows = list(islice(records(text, candidate), _SAMPLED_ROWS))
        filled = [at for at, (_, row) in enumerate(rows) if any(row) and not row[0].startswith(("#", "sep="))]
        wide = [at for at in filled if sum(map(bool, rows[at][1])) > 1]
        if wide and len(wide) >= len(filled) / 2:
            first = wide[0]
            columns = tuple(f"column{number + 1}" for number in range(len(rows[first][1])))
            layout = Layout(candidate, columns, rows[first - 1][0] if first else 0, first, has_header=False)
            return layout, [rows[at][1] for at in wide]
    return None


def first_row(text: str) -> str:
    """The first row that looks like part of a table, to quote in a message."""
    lines = [line.strip() for line in text[:20_000].splitlines() if line.strip()]
    return repr(next((line for line in lines if re.search(r"[,;\t|]", line)), lines[0] if lines else "")[:200])


def data_rows(text: str, layout: Layout, label: str) -> list[tuple[int, list[str]]]:
    """The rows of a small table, with their line numbers, but for empty rows and repeats of the header."""
    rows, last = [], 0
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
    if last < len(io.StringIO(text, newline="").readlines()):
        raise InputError(f"{label}, line {last + 1}: a quote is not closed, or a field is too long. Mend that line.")
    return rows


def _candidates(text: str, delimiter: str | None) -> tuple[str, ...]:
    if delimiter:
        return ("\t" if delimiter == "tab" else delimiter,)
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text)  # as Excel reads it
    return (declared[1],) if declared else _DELIMITERS
