"""Read the table of nodes that --nodes names: a row for each node, with its name and any other columns.

The table is used in two ways. An edge list calls `read_nodes`, and every listed node becomes a node of its graph. Any
other format knows its nodes already, so `add_node_columns` only adds the table's columns to them.

The *key column* is the column that holds the nodes' names.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.config.settings import Ingest
from vulnspark.errors import InputError
from vulnspark.graph.ledger import KEPT, Ledger, outcome_by_rules
from vulnspark.graph.raw import RawGraph
from vulnspark.notes.edge_lists import CovariatesOnOffer, UnknownNodeRows
from vulnspark.parsing.cells import as_text
from vulnspark.parsing.documents import as_json_lines
from vulnspark.parsing.files import InputFile
from vulnspark.parsing.rows import Refine, RowShape
from vulnspark.parsing.tables import ColumnPositions, FileSet, find_file_sets, read_table
from vulnspark.rundir.manifest import Spelling
from vulnspark.sources.format import Source
from vulnspark.sources.naming.inference import infer_naming
from vulnspark.text.layout import Layout, column_key, find_column, find_layout_by_header, quoted_first_row

SETTINGS = ("nodes", "key_column", "delimiter")
"""The settings that reading a table of nodes obeys."""

_COMMONEST_KEYS = ("id", "name")
_USUAL_KEYS = (*_COMMONEST_KEYS, "package", "packagename", "node", "nodeid", "index", "label", "key")
"""What a key column may be called, the likeliest first. Netzschleuder has `index`, and Gephi has `Id` and `Label`."""

# The key column of a node file for Neo4j's importer, such as `:ID` or `packageId:ID(Package)`.
_NEO4J_ID = re.compile(r"^\w*:ID(?:\(.*\))?$")

_RESERVED_COLUMNS = ("node", "name", "cell")
"""The columns that the run's table `nodes` has in any case, so that no column of the user's can be called so."""


class ListedNodes(NamedTuple):
    """The nodes that a table of nodes lists."""

    frame: DataFrame
    """A row for each node. The first column is `name`. The others are c0, c1, ..., which are safe to use in queries."""

    columns: list[str]
    """The real names of the columns c0, c1, ..."""


def find_node_file_sets(source: Source) -> list[FileSet]:
    """Return the files of --nodes, grouped by their format and columns. Without --nodes the list is empty."""
    if source.node_files is None:
        return []
    files = [as_json_lines(file, source.ledger.scratch, "name", "value") for file in source.node_files]
    file_sets = find_file_sets(files, partial(_find_node_layout, source.settings))
    if not file_sets:
        raise InputError(f"{source.settings.nodes} is empty. Check the path.")
    return file_sets


def read_nodes(
    file_sets: list[FileSet], settings: Ingest, ledger: Ledger, graph_names: DataFrame, taken: Sequence[str] = ()
) -> ListedNodes:
    """Return the nodes that the files list, and count the files' rows in the ledger under `nodes`.

    `graph_names` has the names that the graph uses in its column `name`; they help to find the key column. `taken` are
    the names of columns that the graph has already, which the table's columns must not get.
    """
    # A file set cannot be hashed, so these dictionaries go by its identity.
    key_positions = {id(file_set): _find_key_column(file_set, settings, graph_names) for file_set in file_sets}
    value_positions = {
        id(file_set): _value_columns(file_set, key_positions[id(file_set)], taken) for file_set in file_sets
    }
    # Names that differ only in case are one column, which is spelled as in the first file set that has it.
    spellings = {name.lower(): name for file_set in reversed(file_sets) for name in value_positions[id(file_set)]}
    aliases = {f"c{number}": lower_name for number, lower_name in enumerate(spellings)}

    def wanted_positions(file_set: FileSet) -> ColumnPositions:
        positions = {name.lower(): position for name, position in value_positions[id(file_set)].items()}
        values = {alias: positions.get(lower_name) for alias, lower_name in aliases.items()}
        return {"name": key_positions[id(file_set)], **values}

    def name_normaliser(file_set: FileSet) -> Refine:
        return _name_normaliser(file_set, key_positions[id(file_set)])

    columns = ["name", *aliases]
    shape = RowShape(tuple(columns), watched=("name",))
    rows = read_table(ledger, "nodes", file_sets, shape, wanted_positions, refine=name_normaliser)
    rows = rows.withColumn("outcome", outcome_by_rules((F.col("name").isNull(), "malformed: no name")))
    kept = ledger.count_and_collapse("nodes", rows, columns)
    _refuse_conflicting_rows(kept.frame, file_sets[0].label)
    ledger.add("nodes", KEPT, kept.distinct)
    ledger.add("nodes", "duplicate: same row", kept.rows - kept.distinct)
    return ListedNodes(kept.frame.select(*columns), list(spellings.values()))


def add_node_columns(graph: RawGraph, source: Source) -> RawGraph:
    """Return the graph with the columns of --nodes added to its nodes.

    No node is added. The rows that name no node of the graph are counted as unresolved, with a warning.
    """
    ledger = source.ledger
    nodes = graph.nodes.frame
    file_sets = find_node_file_sets(source)
    listed = read_nodes(file_sets, source.settings, ledger, nodes, taken=nodes.columns)
    joined = nodes.join(listed.frame, "name", "left").select(*nodes.columns, *listed.frame.columns[1:])
    joined = joined.toDF(*nodes.columns, *listed.columns)

    unknown_rows = listed.frame.join(nodes, "name", "anti")
    unknown_count, example = unknown_rows.agg(F.count("*"), F.min("name")).collect()[0]
    if unknown_count:
        ledger.add("nodes", KEPT, -unknown_count)
        ledger.add("nodes", "unresolved: no such node", unknown_count)
        ledger.note(UnknownNodeRows(unknown_count, str(source.settings.nodes), example))
    return replace(graph, nodes=ledger.scratch.save(joined), spelling=number_spelling(file_sets))


def number_spelling(file_sets: list[FileSet]) -> Spelling:
    """Return what the format of the files says about how their numbers are written.

    In delimited text, the delimiter is a hint: Excel writes semicolons where the decimal mark is a comma. Parquet and
    JSON always have a decimal point.
    """
    if file_sets and file_sets[0].layout:
        return {"delimiter": file_sets[0].layout.delimiter}
    return {"decimal": "point"}


def free_column_name(name: str, taken: Sequence[str]) -> str:
    """Return what to call a column of the user's in the run's table `nodes`, or "" if the column has no name.

    A name that is reserved or `taken`, in any case, gets the suffix `_input`. Leading underscores are dropped, since
    they mark our own working columns.
    """
    name = name.strip().lstrip("_")
    unavailable = {*_RESERVED_COLUMNS, *map(str.lower, taken)}
    while name and name.lower() in unavailable:
        name += "_input"
    return name


def offer_covariates(columns: list[str], source: Source) -> None:
    """Tell the user which columns could be covariates, if none were asked for."""
    if columns and source.settings.covariates is None:
        source.ledger.note(CovariatesOnOffer(columns))


def _find_node_layout(settings: Ingest, text: str, file: InputFile) -> Layout:
    """Return the layout of a table of nodes in delimited text. Its header is the row that names a key column."""
    if settings.key_column:
        layout = _layout_with_any_of((column_key(settings.key_column),), text, settings)
    else:
        # The rarer names are tried second, because words such as `package` or `key` may also be in a title.
        layout = (
            _layout_with_any_of(_COMMONEST_KEYS, text, settings)
            or _layout_with_any_of(_USUAL_KEYS, text, settings)
            or _layout_with_unnamed_key(text, settings)
        )
    if layout is None:
        raise InputError(
            f"{file.label} has no column {settings.key_column or 'id or name'}; it starts with "
            f"{quoted_first_row(text)}. It needs a header; name the column of node names with --key-column."
        )
    return layout


def _layout_with_any_of(keys: tuple[str, ...], text: str, settings: Ingest) -> Layout | None:
    """Return the layout whose header has one of these column keys, if there is one."""
    return find_layout_by_header(text, lambda header: any(key in header for key in keys), settings.delimiter)


def _layout_with_unnamed_key(text: str, settings: Ingest) -> Layout | None:
    """Return the layout of a table whose key is its row names, as R and pandas write them, or a Neo4j id."""
    layout = find_layout_by_header(text, lambda _: True, settings.delimiter)
    if layout is None or len(layout.columns) < 2:
        return None
    has_row_names = layout.columns[0] == ""
    has_neo4j_id = any(map(_NEO4J_ID.match, layout.columns))
    return layout if has_row_names or has_neo4j_id else None


def _find_key_column(file_set: FileSet, settings: Ingest, graph_names: DataFrame) -> int:
    """Return the position of the key column.

    A table often has both `id` and `name`, and the edges may use either. The likeliest candidate is taken, unless
    another has over twice as many of the graph's names in its first rows.
    """
    candidates = _key_candidates(file_set)
    if settings.key_column or not candidates:
        columns = list(file_set.columns)
        key = find_column(settings.key_column or "id", columns, "node names (see --key-column)", file_set.label)
        return columns.index(key)
    if len(candidates) == 1:
        return candidates[0]

    samples = [_sampled_names(file_set, position) for position in candidates]
    is_sampled = F.col("name").isin(sorted(set().union(*samples)))
    names_in_graph = {row["name"] for row in graph_names.select("name").where(is_sampled).collect()}
    matches = [len(sample & names_in_graph) for sample in samples]
    return next(position for position, count in zip(candidates, matches, strict=True) if 2 * count >= max(matches))


def _key_candidates(file_set: FileSet) -> list[int]:
    """Return the positions of the columns that could be the key, the likeliest first."""
    positions = [
        position
        for usual_key in _USUAL_KEYS
        for position, name in enumerate(file_set.columns)
        if column_key(name) == usual_key or (usual_key == "id" and _NEO4J_ID.match(name))
    ]
    has_row_names = file_set.columns[0] == ""
    if has_row_names:
        positions.append(0)
    return [position for position in dict.fromkeys(positions) if not file_set.is_record(position)]


def _sampled_names(file_set: FileSet, position: int) -> set[str]:
    """Return the names in the first rows of a column. An id that pandas wrote as `7.0` is `7`."""
    cells = as_text(file_set.sample({"name": position})["name"]).drop_null().to_pylist()
    return {cell.strip().removesuffix(".0") for cell in cells}


def _value_columns(file_set: FileSet, key_position: int, taken: Sequence[str]) -> dict[str, int]:
    """Return the position of each column to keep, under its name in the run's table `nodes`.

    The key and unnamed columns are left out. So is a record, whose fields are columns of their own.
    """
    positions: dict[str, int] = {}
    for position, column in enumerate(file_set.columns):
        name = free_column_name(column, [*taken, *positions])
        if name and position != key_position and not file_set.is_record(position):
            positions[name] = position
    return positions


def _name_normaliser(file_set: FileSet, key_position: int) -> Refine:
    """Return the step that spells the key column's names as an edge list's are spelled, so that `7.0` is `7`."""
    column = file_set.columns[key_position]
    sample = file_set.sample({"name": key_position})["name"]
    naming = infer_naming(f"{file_set.label}, column {column}", column, sample)
    # A key is one name, even if it has commas or brackets.
    naming = replace(naming, separator=None, bracketed=False)
    return partial(naming.unfold, column="name")


def _refuse_conflicting_rows(distinct_rows: DataFrame, label: str) -> None:
    """Raise an error if two of the distinct rows have the same name."""
    repeated_names = distinct_rows.groupBy("name").count().where(F.col("count") > 1)
    example = repeated_names.agg(F.min("name")).collect()[0][0]
    if example:
        raise InputError(f"{label} lists the node {example!r} more than once, with different values. Keep one row.")
