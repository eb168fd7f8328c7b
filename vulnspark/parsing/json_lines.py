"""One JSON object a line."""

import json
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from vulnspark.arrays import Array
from vulnspark.errors import InputError
from vulnspark.parsing.cells import text_of
from vulnspark.parsing.rows import COMMENT, EMPTY, NOT_UTF8, ColumnPath, Parsed, Rows, legible, mask, split
from vulnspark.text.words import PADDING

REMARK = r"^\s*(?:#|//|--|%|```)"
_RECORD_DEPTH = 3


def paths_of(text: str, label: str) -> list[ColumnPath]:
    """The keys of the objects. Any other line is counted as malformed when the rows are read."""
    objects = [found for line in text.splitlines() if (found := _object(line))]
    if not objects:
        raise InputError(f"{label} is not JSON Lines. Write one object per line, as `jq -c '.[]'` does from an array.")
    return _paths(objects, 0)


def _paths(objects: list[dict[str, Any]], depth: int) -> list[ColumnPath]:
    """An object inside a row is a record if most have the same keys, and otherwise a map of names."""
    counts, paths = Counter(key for found in objects for key in found), []
    for key in (key for key, count in counts.items() if depth == 0 or 2 * count > len(objects)):
        inner = [value for found in objects if isinstance(value := found.get(key), dict) and value]
        paths += [(key, *rest) for rest in [(), *(_paths(inner, depth + 1) if depth < _RECORD_DEPTH else ())]]
    return paths


@dataclass(frozen=True)
class JsonLines:
    """`wanted` has each column's keys, from the outside in."""

    wanted: dict[str, ColumnPath]
    skip: int = 0

    def first_row(self, data: bytes) -> int:
        return 0

    def parse(self, data: bytes, final: bool) -> Parsed:
        raw, used, fault = split(data, b"\n")
        written, not_utf8 = legible(raw)
        lines, keys = pc.utf8_trim(written.fill_null(""), PADDING), list(dict.fromkeys(self.wanted.values()))
        values, broken = _at_once(data[:used], lines, keys) or _line_by_line(lines, keys)
        remarks = mask(pc.match_substring_regex(lines, REMARK)) if broken.any() else broken
        outcomes = {EMPTY: mask(pc.equal(lines, "")), COMMENT: remarks, NOT_UTF8: not_utf8}
        outcomes["malformed: not one JSON object"] = broken
        columns = {name: values[key] for name, key in self.wanted.items()}
        return Parsed(Rows(columns, outcomes, np.arange(len(raw)), written.take, len(raw)), used, len(raw), fault)


def _at_once(data: bytes, lines: pa.Array, keys: list[ColumnPath]) -> tuple[dict[ColumnPath, pa.Array], Array] | None:
    """Arrow's reader serves where every line is an object, and the wanted values are all text or all integers."""
    if (
        any(path[1:] for path in keys)
        or not pc.all(pc.and_(pc.starts_with(lines, "{"), pc.ends_with(lines, "}"))).as_py()
    ):
        return None
    for kind in (pa.string(), pa.int64()):
        options = pyarrow.json.ParseOptions(
            pa.schema({key: kind for [key] in keys}), unexpected_field_behavior="ignore"
        )
        with suppress(pa.ArrowException):
            table = pyarrow.json.read_json(
                pa.BufferReader(data), pyarrow.json.ReadOptions(False, len(data) + 1), options
            )
            table.validate(full=True)
            if len(table) == len(lines):
                return {key: table[key[0]].combine_chunks().cast(pa.string()) for key in keys}, np.zeros(
                    len(lines), bool
                )
    return None


def _line_by_line(lines: pa.Array, keys: list[ColumnPath]) -> tuple[dict[ColumnPath, pa.Array], Array]:
    objects = [_object(line) for line in lines.to_pylist()]
    values = {key: pa.array([text_of(_at(found, key)) for found in objects], pa.string()) for key in keys}
    return values, np.array([found is None for found in objects], bool)


def _object(line: str) -> dict[str, Any] | None:
    """Numbers stay as they were written."""
    try:
        found = json.loads(line, parse_float=str, parse_int=str, parse_constant=str)
    except (ValueError, RecursionError):
        return None
    return found if isinstance(found, dict) else None


def _at(value: object, path: ColumnPath) -> object:
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    return str(value).lower() if isinstance(value, bool) else value
