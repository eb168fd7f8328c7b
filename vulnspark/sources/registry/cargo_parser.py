"""Parses the files of Cargo's index into rows of releases and dependencies. This is the work of one task.

A line of the index is one release:

    {"name": "web", "vers": "1.0.0", "deps": [{"name": "zip", "req": "^0.1", ...}], "features": {"std": ["zip/std"]}}

Arrow parses all the lines of a bundle at once. It cannot read the tables of features, whose keys differ from line to
line, and it is slow to skip them. So they are cut out of the lines first, and kept as text.
"""

import re
from typing import NamedTuple

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from vulnspark.arrays import Mask
from vulnspark.errors import InputError
from vulnspark.parsing.bundles import Bundle
from vulnspark.text.decode import decode

_DEPENDENCY_TYPE = pa.struct(
    {
        "name": pa.string(),  # the name that the dependent uses
        "package": pa.string(),  # the crate's real name, if the dependent renames it
        "registry": pa.string(),  # the URL of the index that has the crate, if it is not this one
        "req": pa.string(),
        "kind": pa.string(),
        "features": pa.list_(pa.string()),
        "optional": pa.bool_(),
        "default_features": pa.bool_(),
    }
)
"""The fields that are read from each element of `deps`."""

_LINE_SCHEMA = pa.schema(
    {
        "name": pa.string(),
        "vers": pa.string(),
        "pubtime": pa.string(),
        "yanked": pa.bool_(),
        "v": pa.int64(),  # the version of the line's own schema
        "deps": pa.list_(_DEPENDENCY_TYPE),
    }
)
"""The fields that are read from each line."""

_ROW_SCHEMA = pa.schema(
    {
        # In every row.
        "is_release": pa.bool_(),
        "package": pa.string(),
        "version": pa.string(),
        "outcome": pa.string(),
        # In the row of a release. The last three say where a malformed line is, and what it holds.
        "published": pa.string(),
        "yanked": pa.bool_(),
        "features": pa.string(),
        "_file": pa.string(),
        "_line": pa.int64(),
        "_text": pa.string(),
        # In the row of a dependency.
        "dependency": pa.string(),
        "requirement": pa.string(),
        "kind": pa.string(),
        "optional": pa.bool_(),
        "alias": pa.string(),
        "enabled_features": pa.string(),
    }
)
"""The columns of both frames of a `Listing` in one schema, since a job has only one result."""

_SQL_TYPES = {pa.string(): "string", pa.bool_(): "boolean", pa.int64(): "bigint"}

ROW_SCHEMA_SQL = ", ".join(f"{field.name} {_SQL_TYPES[field.type]}" for field in _ROW_SCHEMA)
"""The columns that `parse_crates` returns, as Spark declares them."""

_FEATURE_TABLE = re.compile(rb'"features2?"\s*:\s*(\{[^{}]+\})')
"""Matches the field `features` or `features2` of a release, and captures its value, unless that is empty."""

_NEWEST_SCHEMA = 2
"""The highest value of `v` that stable Cargo knows. It ignores a line with a higher one, whatever else is in it."""

_SHOWN_BYTES = 1000
"""How many bytes of a malformed line are kept to show to the user."""


class _Lines(NamedTuple):
    """The lines of a bundle that are not blank, each with the path of its file and its number there, from 1."""

    texts: list[bytes]
    paths: list[str]
    numbers: list[int]


class _ParsedLines(NamedTuple):
    """A row of `_LINE_SCHEMA` for each line, and whether each line is malformed."""

    table: pa.Table
    is_malformed: Mask


def parse_crates(input_label: str, with_features: bool, bundle: Bundle) -> pa.RecordBatch:
    """Return a row per line in a bundle of crates' files, and then a row per dependency.

    Args:
        input_label: The user's name for the index, which comes before the path of a file with a malformed line.
        with_features: Whether to fill the columns `features`, `alias` and `enabled_features`.
        bundle: The path and the content of each file.
    """
    lines = _split_into_lines(bundle)
    # In each list, the rest of the line alternates with its tables of features.
    segments_by_line = [_FEATURE_TABLE.split(line) for line in lines.texts]
    table, is_malformed = _parse_json([b'"features":0'.join(segments[::2]) for segments in segments_by_line])

    features: list[bytes | None] = [None] * len(table)
    if with_features:
        features = [b"[%s]" % b",".join(segments[1::2]) if len(segments) > 1 else None for segments in segments_by_line]
        invalid_features = {text for text in set(features) if text and not _is_json(text)}
        if invalid_features:
            is_malformed |= [text in invalid_features for text in features]
            features = [None if text in invalid_features else text for text in features]

    is_ignored = _has_unknown_schema(table, lines, is_malformed)
    is_malformed &= ~is_ignored
    is_superseded = _is_superseded(table, is_ignored)
    release_outcomes = _outcomes(
        {
            "filtered: a schema that Cargo does not know": is_ignored,
            "malformed: not a release in JSON": is_malformed,
            "duplicate: same version": is_superseded,
        }
    )
    dependency_outcomes = _outcomes(
        {"filtered: its release is left out": is_ignored, "duplicate: its release is repeated": is_superseded}
    )
    releases = {
        "is_release": np.ones(len(table), bool),
        "package": table["name"],
        "version": table["vers"],
        "outcome": release_outcomes,
        "published": table["pubtime"],
        "yanked": table["yanked"].fill_null(False),
        "features": features,
        **_origin_columns(lines, is_malformed, input_label),
    }
    dependencies = _dependency_columns(table, dependency_outcomes, with_features)
    return pa.concat_batches([_to_rows(releases), _to_rows(dependencies)])


def _split_into_lines(bundle: Bundle) -> _Lines:
    """Return the lines of all the files in a bundle, leaving out the blank ones."""
    texts = []
    paths = []
    numbers = []
    for path, data in bundle:
        for number, line in enumerate(_to_utf8(data, path).splitlines(), start=1):
            if line and not line.isspace():
                texts.append(line)
                paths.append(path)
                numbers.append(number)
    return _Lines(texts, paths, numbers)


def _to_utf8(data: bytes, path: str) -> bytes:
    """Return a file's content as UTF-8. What cannot be decoded is returned as it is, and ends up as malformed lines."""
    if data.startswith(b'{"'):
        return data
    try:
        return decode(data, path).encode()
    except InputError:
        return data


def _parse_json(lines: list[bytes]) -> _ParsedLines:
    """Parse each line as a release.

    One bad line makes Arrow refuse them all. In that case each half is parsed by itself, until the bad line is alone.
    """
    table = _parse_with_arrow(lines)
    if len(table) == len(lines) and all(line.lstrip().startswith(b"{") for line in lines):
        return _ParsedLines(table.combine_chunks(), _lacks_name_or_version(table))
    if len(lines) == 1:
        row_of_nulls = pa.Table.from_pylist([{}], _LINE_SCHEMA)
        return _ParsedLines(row_of_nulls, is_malformed=np.ones(1, bool))

    middle = len(lines) // 2
    first_half = _parse_json(lines[:middle])
    second_half = _parse_json(lines[middle:])
    return _ParsedLines(
        pa.concat_tables([first_half.table, second_half.table]).combine_chunks(),
        np.append(first_half.is_malformed, second_half.is_malformed),
    )


def _parse_with_arrow(lines: list[bytes]) -> pa.Table:
    """Return the rows that Arrow makes of some lines, or no rows if it refuses any of them."""
    data = b"\n".join(lines)
    read_options = pyarrow.json.ReadOptions(use_threads=False, block_size=len(data) + 1)
    parse_options = pyarrow.json.ParseOptions(_LINE_SCHEMA, unexpected_field_behavior="ignore")
    try:
        table = pyarrow.json.read_json(pa.BufferReader(data), read_options, parse_options)
        table.validate(full=True)  # this finds text that is not UTF-8
    except pa.ArrowException:
        return _LINE_SCHEMA.empty_table()
    return table


def _lacks_name_or_version(releases: pa.Table) -> Mask:
    """Return whether each release lacks its name, its version, or the name of one of its dependencies."""
    is_incomplete = pc.or_(releases["name"].is_null(), releases["vers"].is_null()).to_numpy().copy()
    dependency_lists = releases["deps"].combine_chunks()
    dependency_lacks_name = pc.struct_field(dependency_lists.flatten(), "name").is_null()
    is_incomplete[dependency_lists.value_parent_indices().filter(dependency_lacks_name)] = True
    return is_incomplete


def _is_json(text: bytes) -> bool:
    try:
        orjson.loads(text)
    except ValueError:
        return False
    return True


def _outcomes(applies_to: dict[str, Mask]) -> pa.Array:
    """Return the first of the outcomes that applies to each row, or null if none does."""
    return pc.coalesce(*(pc.if_else(applies, outcome, None) for outcome, applies in applies_to.items()))


def _has_unknown_schema(releases: pa.Table, lines: _Lines, is_malformed: Mask) -> Mask:
    """Return whether each line has a newer schema than Cargo knows. Such a line need not have the usual fields."""
    is_unknown: Mask = releases["v"].fill_null(1).to_numpy() > _NEWEST_SCHEMA
    for row in np.flatnonzero(is_malformed).tolist():
        line = orjson.loads(lines.texts[row]) if _is_json(lines.texts[row]) else None
        if isinstance(line, dict) and isinstance(line.get("v"), int):
            is_unknown[row] = line["v"] > _NEWEST_SCHEMA
    return is_unknown


def _is_superseded(releases: pa.Table, is_ignored: Mask) -> Mask:
    """Return whether a later line has the same name and version as each release. Only the last such line counts."""
    numbered = releases.select(["name", "vers"]).append_column("row", pa.arange(0, len(releases))).filter(~is_ignored)
    last_rows = numbered.group_by(["name", "vers"], use_threads=False).aggregate([("row", "max")])["row_max"]
    is_superseded = np.ones(len(releases), bool)
    is_superseded[last_rows.to_numpy()] = False
    return is_superseded


def _origin_columns(lines: _Lines, is_malformed: Mask, input_label: str) -> dict[str, list]:
    """Return the file, the number and the text of each malformed line, with nulls for the other lines."""
    files: list[str | None] = [None] * len(is_malformed)
    numbers: list[int | None] = [None] * len(is_malformed)
    texts: list[str | None] = [None] * len(is_malformed)
    for row in np.flatnonzero(is_malformed).tolist():
        files[row] = f"{input_label}/{lines.paths[row]}"
        numbers[row] = lines.numbers[row]
        texts[row] = lines.texts[row][:_SHOWN_BYTES].decode(errors="replace")
    return {"_file": files, "_line": numbers, "_text": texts}


def _dependency_columns(releases: pa.Table, outcomes: pa.Array, with_features: bool) -> dict[str, pa.Array]:
    """Return the columns of `_ROW_SCHEMA` for the dependencies of some releases, given an outcome for each release.

    A crate of another registry gets a name such as `log (from URL)`, which no crate of this index has. It is then
    listed among the unresolved dependencies.
    """
    dependency_lists = releases["deps"].combine_chunks()
    release_row = dependency_lists.value_parent_indices()
    dependencies = dependency_lists.flatten()
    fields = {field.name: pc.struct_field(dependencies, field.name) for field in _DEPENDENCY_TYPE}
    crate = pc.coalesce(fields["package"], fields["name"])
    foreign_crate = pc.binary_join_element_wise(crate, " (from ", fields["registry"], ")", "")  # null if there is none

    columns = {
        "is_release": np.zeros(len(dependencies), bool),
        "package": releases["name"].take(release_row),
        "version": releases["vers"].take(release_row),
        "outcome": outcomes.take(release_row),
        "dependency": pc.coalesce(foreign_crate, crate),
        "requirement": fields["req"],
        "kind": fields["kind"],
        "optional": fields["optional"].fill_null(False),
    }
    if with_features:
        columns["alias"] = fields["name"]
        columns["enabled_features"] = _enabled_features(fields["default_features"], fields["features"])
    return columns


def _enabled_features(wants_default: pa.Array, feature_lists: pa.Array) -> pa.Array:
    """Return the features that each dependency enables, one on a line and `default` first, or null if it has none."""
    default = pc.if_else(wants_default.fill_null(True), "default", None)
    named = pc.binary_join(feature_lists, "\n")
    named = pc.if_else(pc.equal(named, ""), None, named)
    both = pc.binary_join_element_wise(default, named, "\n")  # null unless there are both
    return pc.coalesce(both, default, named)


def _to_rows(columns: dict[str, pa.Array]) -> pa.RecordBatch:
    """Return the columns as a batch of `_ROW_SCHEMA`, with nulls in the columns that are not given."""
    row_count = len(columns["is_release"])
    arrays = []
    for field in _ROW_SCHEMA:
        values = columns[field.name] if field.name in columns else pa.nulls(row_count, field.type)
        arrays.append(values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values)
    return pa.record_batch(arrays, schema=_ROW_SCHEMA)
