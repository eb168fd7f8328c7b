"""A table that is one JSON document, as pandas or a web service writes it, rewritten with one object a line."""

import json
import re
from dataclasses import replace
from typing import Any

from vulnspark.cluster.scratch import Scratch
from vulnspark.errors import InputError
from vulnspark.parsing.files import InputFile
from vulnspark.text.nested import MAX_JSON_DEPTH, parse_json, too_deep


def is_document(file: InputFile) -> bool:
    """Whether it is JSON, and not one object a line."""
    text = file.start.strip()
    if not text.startswith("{"):
        return bool(re.match(r'\[\s*(?:[{\["]|\]$)', text)) and not re.match(r".*\]\n\[", text)
    first, _, rest = text.partition("\n")
    if rest:
        return not (first.rstrip().endswith("}") or re.match(r"\s*\n*\{.*\}\s*(\n|$)", rest))
    try:
        return all(isinstance(value, list | dict | None) for value in json.loads(first).values())
    except (ValueError, RecursionError):
        return True


def as_lines(file: InputFile, scratch: Scratch, key: str, listed: str) -> InputFile:
    """Where an object's keys are names, they become the column `key`, and a list under each the column `listed`."""
    if not is_document(file):
        return file
    try:
        rows = _rows(parse_json(file.text(None), file.label), key, listed)
        lines = [json.dumps(row) + "\n" for row in rows or ()]
    except RecursionError:
        raise too_deep(file.label, MAX_JSON_DEPTH) from None
    if rows is None:
        raise InputError(f"{file.label} is JSON, but holds no table. Save an array of objects, or one object a line.")
    (copy := scratch.place(".jsonl")).write("".join(lines).encode())
    return replace(file, location=copy, encoding=None)


def _rows(document: Any, key: str, listed: str) -> list[Any] | None:
    if isinstance(document, list):
        return [dict(enumerate(row)) if isinstance(row, list) else row for row in document]
    values = list(document.values())
    if isinstance(names := document.get("columns"), list) and isinstance(data := document.get("data"), list):
        return [dict(zip(map(str, names), row, strict=False)) if isinstance(row, list) else row for row in data]
    tables = [v for v in values if isinstance(v, list) and v and all(isinstance(row, dict | list) for row in v)]
    if len(tables) == 1 and sum(isinstance(value, list) for value in values) == 1:
        return _rows(tables[0], key, listed)
    if values and all(isinstance(value, dict) for value in values):
        if all(value.keys() == values[0].keys() for value in values) and all(map(str.isdecimal, values[0] or "x")):
            return [{name: column[row] for name, column in document.items()} for row in values[0]]
        if all(value.keys() == values[0].keys() and value for value in values) or any(
            isinstance(inner, list) for value in values for inner in value.values()
        ):
            return [row if {"name", key} & row.keys() else {key: name} | row for name, row in document.items()]
    if not all(isinstance(value, list | dict | None) for value in values):
        return None
    sizes = {len(value) if isinstance(value, list) else -1 for value in values}
    if len(sizes) == 1 and min(sizes) > 0 and {"source", "src", "from", "package", "name", "id"} & document.keys():
        return [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)]
    return [{key: name, listed: value} for name, value in document.items()]
