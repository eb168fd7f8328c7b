"""The table of nodes that --nodes names."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.config.settings import Ingest
from vulnspark.errors import InputError
from vulnspark.graph.ledger import KEPT, Ledger, outcome_by_rules
from vulnspark.graph.raw import RawGraph
from vulnspark.notes.edge_lists import CovariatesOnOffer, UnknownNodeRows
from vulnspark.parsing.cells import as_text
from vulnspark.parsing.documents import as_lines
from vulnspark.parsing.files import InputFile
from vulnspark.parsing.rows import Refine, RowShape
from vulnspark.parsing.tables import FileSet, find_file_sets, read_table
from vulnspark.rundir.manifest import Spelling
from vulnspark.sources.format import Source
from vulnspark.sources.naming.column_naming import Naming, naming_of
from vulnspark.text.layout import Layout, column_key, find_column, find_layout, first_row

SETTINGS = ("nodes", "key_column", "delimiter")
USUAL_KEYS = ("id", "name", "package", "packagename", "node", "nodeid", "index", "label", "key")
_NEO4J_ID = re.compile(r"^\w*:ID(?:\(.*\))?$")
_RESERVED = ("node", "name", "cell")


def _keys(settings: Ingest) -> tuple[str, ...]:
    return (column_key(settings.key_column),) if settings.key_column else USUAL_KEYS


def _shares(wanted: set[str], keys: list[str]) -> bool:
    return not wanted.isdisjoint(keys)


def _layout(settings: Ingest, text: str, file: InputFile) -> Layout:
    for keys in dict.fromkeys((_keys(settings)[:2], _keys(settings))):
        if layout := find_layout(text, partial(_shares, set(keys)), settings.delimiter):
            return layout
    layout = None if settings.key_column else find_layout(text, lambda _: True, settings.delimiter)
    if layout and layout.columns[1:] and (layout.columns[0] == "" or any(map(_NEO4J_ID.match, layout.columns))):
        return layout  # row names, as R and pandas write them, or Neo4j's ids
    raise InputError(
        f"{file.label} has no column {settings.key_column or 'id or name'}; it starts with {first_row(text)}. It "
        "needs a header; name the column of node names with --key-column."
    )


def find_node_sets(source: Source) -> list[FileSet]:
    """Empty without --nodes."""
    files = [as_lines(file, source.ledger.scratch, "name", "value") for file in source.node_files or []]
    file_sets = find_file_sets(files, partial(_layout, source.settings))
    if source.node_files is not None and not file_sets:
        raise InputError(f"{source.settings.nodes} is empty. Check the path.")
    return file_sets


def spelling_of(file_sets: list[FileSet]) -> Spelling:
    layout = file_sets[0].layout if file_sets else None
    return {"delimiter": layout.delimiter} if layout else {"decimal": "point"}


def free_name(name: str, taken: Sequence[str]) -> str:
    """What to call a column of the user's in the nodes table. Empty if it has no name."""
    name = name.strip().lstrip("_")
    while name and name.lower() in (*_RESERVED, *map(str.lower, taken)):
        name += "_input"
    return name


def offer_covariates(columns: list[str], source: Source) -> None:
    """Tell the user which columns could be covariates, if none were asked for."""
    if columns and source.settings.covariates is None:
        source.ledger.note(CovariatesOnOffer(columns))


def annotated(raw: RawGraph, source: Source) -> RawGraph:
    """Add the table's columns to a graph whose input has already said which nodes there are."""
    file_sets, ledger, own = find_node_sets(source), source.ledger, raw.nodes.frame.columns
    listed, columns = read_nodes(file_sets, source.settings, ledger, raw.nodes.frame, own)
    joined = raw.nodes.frame.join(listed, "name", "left").select(*own, *listed.columns[1:]).toDF(*own, *columns)
    unknown, example = listed.join(raw.nodes.frame, "name", "anti").agg(F.count("*"), F.min("name")).collect()[0]
    if unknown:
        ledger.add("nodes", KEPT, -unknown)
        ledger.add("nodes", "unresolved: no such node", unknown)
        ledger.note(UnknownNodeRows(unknown, str(source.settings.nodes), example))
    return replace(raw, nodes=ledger.scratch.save(joined), spelling=spelling_of(file_sets))


def _naming(file_set: FileSet, at: int) -> Naming:
    column = file_set.columns[at]
    found = naming_of(f"{file_set.label}, column {column}", column, file_set.sample({"name": at})["name"])
    return replace(found, separator=None, bracketed=False)


def _key(file_set: FileSet, settings: Ingest, graph: DataFrame) -> int:
    """Of the usual columns, the first, unless another has far more of the names that the edges use."""
    columns = list(file_set.columns)
    places = [
        at
        for key in USUAL_KEYS
        for at, name in enumerate(columns)
        if key in (column_key(name), _NEO4J_ID.sub("id", name))
    ]
    places = [at for at in dict.fromkeys([*places, *([0] if columns[0] == "" else [])]) if not file_set.is_record(at)]
    if settings.key_column or not places:
        what = "node names (see --key-column)"
        return columns.index(find_column(settings.key_column or "id", columns, what, file_set.label))
    if len(places) == 1:
        return places[0]
    samples = [as_text(file_set.sample({"name": at})["name"]).drop_null().to_pylist() for at in places]
    names = [{name.strip().removesuffix(".0") for name in sample} for sample in samples]
    used = {row[0] for row in graph.select("name").where(F.col("name").isin(sorted(set().union(*names)))).collect()}
    matches = [len(sample & used) for sample in names]
    return next(at for at, count in zip(places, matches, strict=True) if 2 * count >= max(matches))


def read_nodes(
    file_sets: list[FileSet], settings: Ingest, ledger: Ledger, graph: DataFrame, taken: Sequence[str] = ()
) -> tuple[DataFrame, list[str]]:
    """A row per listed node, and the names for its columns after `name`, none of which is `taken`.

    `graph` has the names that the edges use.
    """

    keys = {id(file_set): _key(file_set, settings, graph) for file_set in file_sets}

    def key_of(file_set: FileSet) -> int:
        return keys[id(file_set)]

    def others(file_set: FileSet) -> dict[str, int]:
        found: dict[str, int] = {}
        for at, name in enumerate(file_set.columns):
            if (name := free_name(name, [*taken, *found])) and at != key_of(file_set) and not file_set.is_record(at):
                found[name] = at
        return found

    columns = list({name.lower(): name for file_set in reversed(file_sets) for name in others(file_set)}.values())

    def choose(file_set: FileSet) -> dict[str, int | None]:
        here = {name.lower(): at for name, at in others(file_set).items()}
        return {"name": key_of(file_set)} | {f"c{n}": here.get(name.lower()) for n, name in enumerate(columns)}

    aliases = list(choose(file_sets[0]))

    def plain_names(file_set: FileSet) -> Refine:
        return partial(_naming(file_set, key_of(file_set)).unfold, name="name")

    rows = read_table(
        ledger, "nodes", file_sets, RowShape(tuple(aliases), watched=("name",)), choose, refine=plain_names
    )
    listed = ledger.count_and_collapse(
        "nodes", rows.withColumn("outcome", outcome_by_rules((F.col("name").isNull(), "malformed: no name"))), aliases
    )
    if clash := listed.frame.groupBy("name").count().where(F.col("count") > 1).agg(F.min("name")).collect()[0][0]:
        raise InputError(
            f"{file_sets[0].label} lists the node {clash!r} more than once, with different values. Keep one row."
        )
    ledger.add("nodes", KEPT, listed.distinct)
    ledger.add("nodes", "duplicate: same row", listed.rows - listed.distinct)
    return listed.frame.select(*aliases), columns
