"""Cargo's index: a file per crate, and a line of JSON per release."""

import re
from contextlib import closing
from functools import partial

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json
from pyspark.sql import functions as F

from vulnspark.errors import InputError
from vulnspark.graph.raw import RawGraph
from vulnspark.parsing.bundles import Bundle, contents, parse_bundles
from vulnspark.sources.format import Format, Source
from vulnspark.sources.registry.install_graph import SETTINGS, read_registry
from vulnspark.sources.registry.listing import Listing
from vulnspark.text.decode import decode

_TEXT = pa.string()
_NEED = dict.fromkeys(("name", "package", "req", "kind"), _TEXT) | {"features": pa.list_(_TEXT)}
_NEED |= dict.fromkeys(("optional", "default_features"), pa.bool_())
_LINE = pa.schema(
    dict.fromkeys(("name", "vers", "pubtime"), _TEXT) | {"yanked": pa.bool_(), "deps": pa.list_(pa.struct(_NEED))}
)
_STRINGS = ("package", "version", "published", "features", "dependency", "requirement", "kind", "alias", "uses")
_ROWS = pa.schema(
    dict.fromkeys((*_STRINGS, "outcome", "_file", "_text"), _TEXT)
    | dict.fromkeys(("is_release", "yanked", "optional"), pa.bool_())
    | {"_line": pa.int64()}
)
_SQL = ", ".join(f"{c.name} {({_TEXT: 'string', pa.bool_(): 'boolean'}).get(c.type, 'bigint')}" for c in _ROWS)
_TABLES = re.compile(rb'"features2?"\s*:\s*(\{[^{}]+\})')


def _is_crate(path: str) -> bool:
    """Its name has no dot, and it is in no hidden folder. Where it lies does not matter otherwise."""
    *folders, name = path.split("/")
    stray = name.upper() == name and name.startswith(("README", "LICENSE", "NOTICE", "CODEOWNERS"))
    return (
        ("." not in name or name.endswith((".jsonl", ".ndjson")))
        and not stray
        and not any(f[:1] == "." for f in folders)
    )


def _detect(source: Source) -> bool:
    """By the first crate. An archive's other files are passed over, unless there is a table of a dump among them."""

    def is_telling(path: str) -> bool:
        return _is_crate(path) or path.endswith((".csv", ".csv.gz", ".parquet"))

    with closing(contents(source.files[:50], source.label, is_telling, 1 << 16)) as files:
        start = next((data.replace(b"\0", b"") for _, data in files if data.strip()), b"")
    return all(re.search(rb'"%s"\s*:' % key, start) for key in (b"name", b"vers"))


def read_index(source: Source) -> RawGraph:
    files = contents(source.files, source.label, _is_crate)
    parse = partial(_parse, source.label, source.settings.features == "default")
    rows = parse_bundles(source.ledger.scratch, files, parse, _SQL).withColumn("platform", F.lit("cargo"))
    shared, release = ("platform", "package", "version", "outcome"), F.col("is_release")
    releases = rows.where(release).select(*shared, "published", "yanked", "features", "_file", "_line", "_text")
    needs = rows.where(~release).select(*shared, "dependency", "requirement", "kind", "optional", "alias", "uses")
    return read_registry(Listing(releases, needs, distinct=True), source)


def _parse(root: str, with_features: bool, bundle: Bundle) -> pa.RecordBatch:
    places, lines = [], []
    for path, data in bundle:
        for number, line in enumerate(_utf8(data, path).splitlines(), 1):
            if line and not line.isspace():
                places.append((path, number))
                lines.append(line)
    pieces = [_TABLES.split(line) for line in lines]  # Arrow cannot read the tables, and is slow to skip them
    table, broken = _read([b'"features":0'.join(cut[::2]) for cut in pieces])
    features = [b"[%s]" % b",".join(cut[1::2]) if with_features and cut[1:] else None for cut in pieces]
    if faulty := {text for text in set(features) if text and not _is_json(text)}:
        broken |= [text in faulty for text in features]
        features = [None if text in faulty else text for text in features]
    # Of two lines for one version, the later stands.
    last = table.select(["name", "vers"]).append_column("at", pa.arange(0, len(table)))
    repeated = np.ones(len(table), bool)
    repeated[last.group_by(["name", "vers"], use_threads=False).aggregate([("at", "max")])["at_max"].to_numpy()] = False
    outcomes = pa.array(["malformed: not a release in JSON", "duplicate: same version"])
    origins = [
        (f"{root}/{path}", number, line[:1000].decode(errors="replace")) if bad else (None,) * 3
        for (path, number), line, bad in zip(places, lines, broken, strict=True)
    ]
    releases = {
        "package": table["name"],
        "version": table["vers"],
        "published": table["pubtime"],
        "yanked": table["yanked"].fill_null(False),
        "features": features,
        "outcome": outcomes.take(pa.array((~broken).astype(int), mask=~broken & ~repeated)),
        **{name: [origin[at] for origin in origins] for at, name in enumerate(("_file", "_line", "_text"))},
    }
    parts = [_filled(releases, len(table), True), _needs(table, repeated, with_features)]
    return pa.concat_batches(parts)


def _utf8(data: bytes, path: str) -> bytes:
    try:
        return data if data.startswith(b'{"') else decode(data, path).encode()
    except InputError:
        return data


def _read(lines: list[bytes]) -> tuple[pa.Table, np.ndarray]:
    """A row per line, and which of them are no release. Where Arrow refuses some lines, halving finds them."""
    options = pyarrow.json.ParseOptions(_LINE, unexpected_field_behavior="ignore")
    try:
        data = b"\n".join(lines)
        table = pyarrow.json.read_json(pa.BufferReader(data), pyarrow.json.ReadOptions(False, len(data) + 1), options)
        table.validate(full=True)
    except pa.ArrowException:
        table = _LINE.empty_table()
    if len(table) == len(lines) and all(line.lstrip().startswith(b"{") for line in lines):
        needs = table["deps"].combine_chunks()
        broken = pc.or_(table["name"].is_null(), table["vers"].is_null()).to_numpy().copy()
        broken[needs.value_parent_indices().filter(pc.struct_field(needs.flatten(), "name").is_null())] = True
        return table.combine_chunks(), broken
    if len(lines) == 1:
        return pa.Table.from_pylist([{}], _LINE), np.ones(1, bool)
    (upper, first), (lower, second) = _read(lines[: len(lines) // 2]), _read(lines[len(lines) // 2 :])
    return pa.concat_tables([upper, lower]).combine_chunks(), np.append(first, second)


def _is_json(text: bytes) -> bool:
    try:
        return bool(orjson.loads(text))
    except ValueError:
        return False


def _needs(releases: pa.Table, repeated: np.ndarray, with_features: bool) -> pa.RecordBatch:
    lists = releases["deps"].combine_chunks()
    owner, needs = lists.value_parent_indices(), lists.flatten()
    need = {name: pc.struct_field(needs, name) for name in _NEED}
    columns = {
        "package": releases["name"].take(owner),
        "version": releases["vers"].take(owner),
        "dependency": pc.coalesce(need["package"], need["name"]),
        "requirement": need["req"],
        "kind": need["kind"],
        "optional": need["optional"].fill_null(False),
        "outcome": pc.if_else(repeated[owner], "duplicate: its release is repeated", None),
    }
    if with_features:
        default = pc.if_else(need["default_features"].fill_null(True), "default", None)
        listed = pc.binary_join(need["features"], "\n")
        listed = pc.if_else(pc.equal(listed, ""), None, listed)
        both = pc.binary_join_element_wise(default, listed, "\n")
        columns |= {"alias": need["name"], "uses": pc.coalesce(both, default, listed)}
    return _filled(columns, len(needs), False)


def _filled(columns: dict[str, object], size: int, is_release: bool) -> pa.RecordBatch:
    columns = columns | {"is_release": np.full(size, is_release)}
    given = (columns.get(field.name, pa.nulls(size, field.type)) for field in _ROWS)
    return pa.record_batch([v.combine_chunks() if isinstance(v, pa.ChunkedArray) else v for v in given], schema=_ROWS)


FORMAT = Format("cargo", _detect, read_index, ("features", *SETTINGS))
