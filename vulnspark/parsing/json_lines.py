"""The parser of JSON Lines: one JSON object a line.

Every value is returned as text, as it was written, so that the version 1.10 does not become 1.1. Arrow's reader takes
a block of plain rows at once. A block with anything else in it is parsed line by line in Python.
"""

import json
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from vulnspark.arrays import Mask
from vulnspark.errors import InputError
from vulnspark.parsing.cells import text_of
from vulnspark.parsing.rows import COMMENT, EMPTY, NOT_UTF8, ColumnPath, Parsed, Rows, decode_utf8, split_lines, to_mask
from vulnspark.text.words import PADDING

_NOT_AN_OBJECT = "malformed: not one JSON object"
_MAX_NESTING = 3  # how many levels of objects inside a row are offered as columns

# The start of a comment such as `# exported in May`, or of Markdown's code fence. Arrow runs this pattern too.
_COMMENT_START = r"^\s*(?:#|//|--|%|```)"

# Any number of such comments, and then the brace that opens an object.
_FIRST_OBJECT = re.compile(rf"(?:{_COMMENT_START}.*\n)*\s*\{{", re.MULTILINE)


def starts_with_object(text: str) -> bool:
    """Return whether the first line of the text that is not a comment opens a JSON object."""
    return bool(_FIRST_OBJECT.match(text))


def column_paths(text: str, label: str) -> list[ColumnPath]:
    """Return the columns of the objects in `text`, which is the start of the file `label`, in order of appearance.

    A line that is not an object is passed over. It is counted as malformed when the rows are read.
    """
    objects = [row for row in map(_parse_object, text.splitlines()) if row]
    if not objects:
        raise InputError(f"{label} is not JSON Lines. Write one object per line, as `jq -c '.[]'` does from an array.")
    return _paths_in(objects, depth=0)


def _paths_in(objects: list[dict[str, Any]], depth: int) -> list[ColumnPath]:
    """Return the path of each key of the objects, followed by those of the keys nested under it.

    Inside a row, a key counts only if most of the objects have it. So `{"package": {"name": "a"}}` gives the column
    package.name, but `{"dependencies": {"libc": "^1"}}`, whose keys are data, gives no column for libc.
    """
    paths: list[ColumnPath] = []
    key_counts = Counter(key for json_object in objects for key in json_object)
    for key, count in key_counts.items():
        if depth > 0 and count <= len(objects) / 2:
            continue
        paths.append((key,))
        if depth < _MAX_NESTING:
            values = [json_object.get(key) for json_object in objects]
            nested_objects = [value for value in values if isinstance(value, dict) and value]
            paths += [(key, *path) for path in _paths_in(nested_objects, depth + 1)]
    return paths


@dataclass(frozen=True)
class JsonLines:
    """A `Parser` for JSON Lines. `wanted` has, for each column to return, the keys that lead to its value."""

    wanted: dict[str, ColumnPath]
    skip: int = 0

    def first_row(self, data: bytes) -> int:
        """Return 0, since a row starts at every line."""
        return 0

    def parse(self, data: bytes, final: bool) -> Parsed:
        """Return a row for each whole line of `data`. See `Parser.parse`."""
        raw_lines, bytes_used, fault = split_lines(data)
        written, is_not_utf8 = decode_utf8(raw_lines)
        lines = pc.utf8_trim(written.fill_null(""), PADDING)
        paths = list(dict.fromkeys(self.wanted.values()))
        values = _read_with_arrow(data[:bytes_used], lines, paths) or _read_with_python(lines, paths)

        is_comment = np.zeros(len(lines), bool)
        if values.is_not_object.any():
            is_comment = to_mask(pc.match_substring_regex(lines, _COMMENT_START))
        outcomes = {
            EMPTY: to_mask(pc.equal(lines, "")),
            COMMENT: is_comment,
            NOT_UTF8: is_not_utf8,
            _NOT_AN_OBJECT: values.is_not_object,
        }
        columns = {name: values.by_path[path] for name, path in self.wanted.items()}
        rows = Rows(columns, outcomes, np.arange(len(lines)), written.take, len(lines))
        return Parsed(rows, bytes_used, len(lines), fault)


class _Values(NamedTuple):
    """For each line, the text of its value at each wanted path, and whether the line is not a JSON object."""

    by_path: dict[ColumnPath, pa.Array]
    is_not_object: Mask


def _read_with_arrow(data: bytes, lines: pa.Array, paths: list[ColumnPath]) -> _Values | None:
    """Read the values at once, or return None if Arrow's reader cannot be trusted with these lines.

    It can if every line is an object, no path is nested, and the wanted values are either all text or all integers.
    """
    if any(len(path) > 1 for path in paths):
        return None
    if not pc.all(pc.and_(pc.starts_with(lines, "{"), pc.ends_with(lines, "}"))).as_py():
        return None
    read_options = pyarrow.json.ReadOptions(use_threads=False, block_size=len(data) + 1)
    for value_type in (pa.string(), pa.int64()):
        schema = pa.schema({path[0]: value_type for path in paths})
        parse_options = pyarrow.json.ParseOptions(schema, unexpected_field_behavior="ignore")
        try:
            table = pyarrow.json.read_json(pa.BufferReader(data), read_options, parse_options)
            table.validate(full=True)  # the reader itself does not check that text is UTF-8
        except pa.ArrowException:
            continue
        if len(table) == len(lines):  # if not, some line holds several objects
            by_path = {path: table[path[0]].combine_chunks().cast(pa.string()) for path in paths}
            return _Values(by_path, np.zeros(len(lines), bool))
    return None


def _read_with_python(lines: pa.Array, paths: list[ColumnPath]) -> _Values:
    """Read the values line by line, which is slow but takes anything."""
    rows = [_parse_object(line) for line in lines.to_pylist()]
    by_path = {path: pa.array([text_of(_value_at(row, path)) for row in rows], pa.string()) for path in paths}
    return _Values(by_path, np.array([row is None for row in rows], bool))


def _parse_object(line: str) -> dict[str, Any] | None:
    """Return the object on a line, with its numbers as text, or None if the line is not one JSON object."""
    try:
        value = json.loads(line, parse_float=str, parse_int=str, parse_constant=str)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def _value_at(row: dict[str, Any] | None, path: ColumnPath) -> object:
    """Return the value that the keys in `path` lead to, or None. A boolean becomes "true" or "false", as in JSON."""
    value: object = row
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    return str(value).lower() if isinstance(value, bool) else value
