"""One JSON object a line."""

import json
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from vulnspark.arrays import Array
from vulnspark.errors import InputError
from vulnspark.parsing.rows import EMPTY, NOT_UTF8, Parsed, Rows, legible, mask, split
from vulnspark.text.words import PADDING


def keys_of(text: str, label: str) -> tuple[str, ...]:
    keys: dict[str, None] = {}
    for line in text.splitlines():
        keys |= dict.fromkeys(_object(line) or ())  # any other line is counted as malformed when the rows are read
    if not keys or text.lstrip().startswith("["):
        raise InputError(f"{label} is not JSON Lines. Write one object per line, as `jq -c '.[]'` does from an array.")
    return tuple(keys)


@dataclass(frozen=True)
class JsonLines:
    """`wanted` has each column's key."""

    wanted: dict[str, str]
    skip: int = 0

    def first_row(self, data: bytes) -> int:
        return 0

    def parse(self, data: bytes, final: bool) -> Parsed:
        raw, used, fault = split(data, b"\n")
        written, not_utf8 = legible(raw)
        lines, keys = pc.utf8_trim(written.fill_null(""), PADDING), list(dict.fromkeys(self.wanted.values()))
        values, broken = _at_once(data[:used], lines, keys) or _line_by_line(lines, keys)
        fates = {EMPTY: mask(pc.equal(lines, "")), NOT_UTF8: not_utf8, "malformed: not one JSON object": broken}
        columns = {name: values[key] for name, key in self.wanted.items()}
        return Parsed(Rows(columns, fates, np.arange(len(raw)), written.take, len(raw)), used, len(raw), fault)


def _at_once(data: bytes, lines: pa.Array, keys: list[str]) -> tuple[dict[str, pa.Array], Array] | None:
    """Arrow's reader serves where every line is an object, and the wanted values are all text or all integers."""
    if not pc.all(pc.and_(pc.starts_with(lines, "{"), pc.ends_with(lines, "}"))).as_py():
        return None
    for kind in (pa.string(), pa.int64()):
        options = pyarrow.json.ParseOptions(pa.schema(dict.fromkeys(keys, kind)), unexpected_field_behavior="ignore")
        with suppress(pa.ArrowException):
            table = pyarrow.json.read_json(
                pa.BufferReader(data), pyarrow.json.ReadOptions(False, len(data) + 1), options
            )
            table.validate(full=True)
            if len(table) == len(lines):
                return {key: table[key].combine_chunks().cast(pa.string()) for key in keys}, np.zeros(len(lines), bool)
    return None


def _line_by_line(lines: pa.Array, keys: list[str]) -> tuple[dict[str, pa.Array], Array]:
    objects = [_object(line) for line in lines.to_pylist()]
    values = {key: pa.array([_text((found or {}).get(key)) for found in objects], pa.string()) for key in keys}
    return values, np.array([found is None for found in objects], bool)


def _object(line: str) -> dict[str, object] | None:
    """Numbers stay as they were written."""
    try:
        found = json.loads(line, parse_float=str, parse_int=str, parse_constant=str)
    except (ValueError, RecursionError):
        return None
    return found if isinstance(found, dict) else None


def _text(value: object) -> str | None:
    if value is None:
        return None
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, separators=(",", ":"))
    return text.encode(errors="replace").decode()  # JSON can spell half of a surrogate pair
