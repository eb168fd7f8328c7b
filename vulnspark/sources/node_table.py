"""The table of nodes that --nodes names."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.config.settings import Ingest
from vulnspark.errors import InputError
from vulnspark.graph.ledger import KEPT, Ledger, decide
from vulnspark.graph.raw import RawGraph
from vulnspark.parsing.rows import Shape
from vulnspark.parsing.tables import FileSet, find_file_sets, read_table
from vulnspark.rundir.manifest import Spelling
from vulnspark.sources.format import Source
from vulnspark.text.layout import Layout, column_key, find_column, find_layout, first_row

SETTINGS = ("nodes", "key_column", "delimiter")
USUAL_KEYS = ("id", "name")
_RESERVED = ("node", "name", "cell")


def _keys(settings: Ingest) -> tuple[str, ...]:
    return (column_key(settings.key_column),) if settings.key_column else USUAL_KEYS


def _layout(settings: Ingest, text: str, label: str) -> Layout:
    if layout := find_layout(text, lambda keys: bool(set(keys) & set(_keys(settings))), settings.delimiter):
        return layout
    raise InputError(
        f"{label} has no column {settings.key_column or 'id or name'}; it starts with {first_row(text)}. It needs a "
        "header; name the column of node names with --key-column."
    )


def find_node_sets(source: Source) -> list[FileSet]:
    """Empty without --nodes."""
    file_sets = find_file_sets(source.node_files or [], partial(_layout, source.settings))
    if source.node_files is not None and not file_sets:
        raise InputError(f"{source.settings.nodes} is empty. Check the path.")
    return file_sets


def spelling_of(file_sets: list[FileSet]) -> Spelling:
    layout = file_sets[0].layout if file_sets else None
    return {"delimiter": layout.delimiter} if layout else {"decimal": "point"}


def annotated(raw: RawGraph, source: Source) -> RawGraph:
    """Add the table's columns to a graph whose input has already said which nodes there are."""
    file_sets, ledger, own = find_node_sets(source), source.ledger, raw.nodes.frame.columns
    listed, columns = read_nodes(file_sets, source.settings, ledger, own)
    joined = raw.nodes.frame.join(listed, "name", "left").select(*own, *listed.columns[1:]).toDF(*own, *columns)
    warnings = dict(raw.warnings)
    unknown, example = listed.join(raw.nodes.frame, "name", "anti").agg(F.count("*"), F.min("name")).collect()[0]
    if unknown:
        ledger.add("nodes", KEPT, -unknown)
        ledger.add("nodes", "unresolved: no such node", unknown)
        warnings["unknown nodes"] = (
            f"{unknown:,} rows of {source.settings.nodes} name no node of the graph, such as {example!r}, and were "
            "left out."
        )
    return replace(raw, nodes=ledger.scratch.save(joined), spelling=spelling_of(file_sets), warnings=warnings)


def read_nodes(
    file_sets: list[FileSet], settings: Ingest, ledger: Ledger, taken: Sequence[str] = ()
) -> tuple[DataFrame, list[str]]:
    """A row per listed node, and the names for its columns after `name`, none of which is `taken`."""

    def key_of(file_set: FileSet) -> int:
        usual = (name for key in _keys(settings) for name in file_set.columns if column_key(name) == key)
        name = next(usual, settings.key_column or "id")
        return file_set.columns.index(
            find_column(name, list(file_set.columns), "node names (see --key-column)", file_set.label)
        )

    def others(file_set: FileSet) -> dict[str, int]:
        found: dict[str, int] = {}
        for at, name in enumerate(file_set.columns):
            name = name.strip().lstrip("_")
            if name and at != key_of(file_set):
                while name.lower() in (*_RESERVED, *taken, *map(str.lower, found)):
                    name += "_input"
                found[name] = at
        return found

    columns = list({name.lower(): name for file_set in reversed(file_sets) for name in others(file_set)}.values())

    def choose(file_set: FileSet) -> dict[str, int | None]:
        here = {name.lower(): at for name, at in others(file_set).items()}
        return {"name": key_of(file_set)} | {f"c{n}": here.get(name.lower()) for n, name in enumerate(columns)}

    aliases = list(choose(file_sets[0]))
    rows = read_table(ledger, "nodes", file_sets, Shape(tuple(aliases), watched=("name",)), choose)
    listed = ledger.sift(
        "nodes", rows.withColumn("fate", decide((F.col("name").isNull(), "malformed: no name"))), aliases
    )
    if clash := listed.frame.groupBy("name").count().where(F.col("count") > 1).agg(F.min("name")).collect()[0][0]:
        raise InputError(
            f"{file_sets[0].label} lists the node {clash!r} more than once, with different values. Keep one row."
        )
    ledger.add("nodes", KEPT, listed.distinct)
    ledger.add("nodes", "duplicate: same row", listed.rows - listed.distinct)
    return listed.frame.select(*aliases), columns
