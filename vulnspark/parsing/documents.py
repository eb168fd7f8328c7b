"""Rewrite a table that is one JSON document, as pandas or a web service writes it, with one object a line.

A document can only be parsed whole, so the driver does that. The copy can then be cut into pieces like any other file.
"""

import json
import re
from dataclasses import replace
from typing import Any

from vulnspark.cluster.scratch import Scratch
from vulnspark.errors import InputError
from vulnspark.parsing.files import InputFile
from vulnspark.text.nested import MAX_JSON_DEPTH, parse_json, too_deep

# The start of an array of objects, arrays or strings, such as `[{"source": ...`, or an empty array.
_ARRAY_START = re.compile(r'\[\s*(?:[{\["]|\]$)')

# A first line that ends an array, and a second that starts another: `["a", "b"]` and then `["b", "c"]`.
_ONE_ARRAY_A_LINE = re.compile(r".*\]\n\[")

# A line that is a whole object, such as `{"source": "a"}`, after any empty lines.
_OBJECT_LINE = re.compile(r"\s*\n*\{.*\}\s*(\n|$)")

# The keys which show that an object of equally long lists is a table by columns, and not lists of dependencies by name.
_USUAL_COLUMNS = frozenset({"source", "src", "from", "package", "name", "id"})


def is_document(file: InputFile) -> bool:
    """Return whether the file is one JSON document, as opposed to JSON Lines or something other than JSON."""
    text = file.start.strip()
    if not text.startswith("{"):
        return bool(_ARRAY_START.match(text)) and not _ONE_ARRAY_A_LINE.match(text)
    first_line, _, other_lines = text.partition("\n")
    if other_lines:
        is_json_lines = first_line.rstrip().endswith("}") or _OBJECT_LINE.match(other_lines)
        return not is_json_lines
    try:
        # A single line is one row of JSON Lines if it has a plain value, such as a name.
        return _has_only_containers(json.loads(first_line))
    except (ValueError, RecursionError):
        return True  # the line is longer than `file.start`, or broken, which parsing the document will report


def as_json_lines(file: InputFile, scratch: Scratch, key_column: str, value_column: str) -> InputFile:
    """Return a copy of a JSON document as JSON Lines, under the same label. Return any other file as it is.

    If the document is an object whose keys are names, as in `{"app": ["libc"]}`, the keys become the column
    `key_column`, and the lists under them the column `value_column`.
    """
    if not is_document(file):
        return file
    try:
        rows = _rows_of(parse_json(file.text(None), file.label), key_column, value_column)
        if rows is None:
            raise InputError(
                f"{file.label} is JSON, but holds no table. Save an array of objects, or one object a line."
            )
        lines = [json.dumps(row) + "\n" for row in rows]
    except RecursionError:
        raise too_deep(file.label, MAX_JSON_DEPTH) from None
    copy = scratch.new_location(".jsonl")
    copy.write("".join(lines).encode())
    return replace(file, location=copy, encoding=None)


def _rows_of(document: Any, key_column: str, value_column: str) -> list[Any] | None:
    """Return the rows of a parsed document, or None if it has none of the shapes of a table.

    A row that is not an object is passed on as it is, and will be counted as malformed.
    """
    # [{"source": "a", "target": "b"}] or [["a", "b"]]
    if isinstance(document, list):
        return _rows_of_array(document)

    # {"columns": ["source", "target"], "data": [["a", "b"]]}
    names = document.get("columns")
    data = document.get("data")
    if isinstance(names, list) and isinstance(data, list):
        return [dict(zip(map(str, names), row, strict=False)) if isinstance(row, list) else row for row in data]

    # {"count": 1, "edges": [{"source": "a", "target": "b"}]}
    arrays = [value for value in document.values() if isinstance(value, list)]
    if len(arrays) == 1 and arrays[0] and all(isinstance(row, dict | list) for row in arrays[0]):
        return _rows_of_array(arrays[0])

    # {"source": {"0": "a"}, "target": {"0": "b"}}
    if _is_numbered_columns(document):
        row_numbers = next(iter(document.values()))
        return [{name: column[number] for name, column in document.items()} for number in row_numbers]

    # {"a": {"dependencies": ["b"]}, "b": {"dependencies": []}}
    if _is_rows_by_name(document):
        return [
            row if "name" in row or key_column in row else {key_column: name} | row for name, row in document.items()
        ]

    if not _has_only_containers(document):
        return None

    # {"source": ["a"], "target": ["b"]}
    if _is_listed_columns(document):
        return [dict(zip(document, row, strict=True)) for row in zip(*document.values(), strict=True)]

    # {"a": ["b"], "b": []}
    return [{key_column: name, value_column: value} for name, value in document.items()]


def _rows_of_array(array: list[Any]) -> list[Any]:
    """Return the array's elements as rows. Those that are arrays themselves get the columns 0, 1 and so on."""
    return [dict(enumerate(row)) if isinstance(row, list) else row for row in array]


def _has_only_containers(document: dict[str, Any]) -> bool:
    """Return whether every value is an array, an object or null."""
    return all(isinstance(value, list | dict | None) for value in document.values())


def _shared_keys(document: dict[str, Any]) -> list[str]:
    """Return the keys of the document's values, if all of those are objects with the same keys. Otherwise return []."""
    values = list(document.values())
    if values and all(isinstance(value, dict) and value.keys() == values[0].keys() for value in values):
        return list(values[0])
    return []


def _is_numbered_columns(document: dict[str, Any]) -> bool:
    """Return whether each value is a column that maps the same row numbers to values, as pandas writes by default."""
    keys = _shared_keys(document)
    return bool(keys) and all(key.isdecimal() for key in keys)


def _is_rows_by_name(document: dict[str, Any]) -> bool:
    """Return whether each value is an object that is a row: they all have the same keys, or one holds a list."""
    if not all(isinstance(row, dict) for row in document.values()):
        return False
    if _shared_keys(document):
        return True
    return any(isinstance(value, list) for row in document.values() for value in row.values())


def _is_listed_columns(document: dict[str, Any]) -> bool:
    """Return whether the values are lists of one length, and a key is a usual name for a column."""
    if not all(isinstance(value, list) and value for value in document.values()):
        return False
    lengths = {len(value) for value in document.values()}
    return len(lengths) == 1 and not _USUAL_COLUMNS.isdisjoint(document)
