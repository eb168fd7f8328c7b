"""Edge lists, with an optional table of nodes."""

from functools import partial

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.config.settings import Ingest
from vulnspark.errors import InputError
from vulnspark.graph.ledger import KEPT, outcome_by_rules
from vulnspark.graph.raw import RawGraph, distinct_edges, number_nodes, number_of
from vulnspark.notes.edge_lists import LineForm, LookAlikeNames, NodesMissingFromTable, NoHeader, TotalRow
from vulnspark.notes.note import Note
from vulnspark.parsing.documents import as_lines
from vulnspark.parsing.rows import RowShape
from vulnspark.parsing.tables import FileSet, find_file_sets, read_table
from vulnspark.rundir.kind import RunKind
from vulnspark.sources import node_table
from vulnspark.sources.edges import matrix
from vulnspark.sources.edges.columns import ends_of
from vulnspark.sources.edges.text_layout import edge_layout
from vulnspark.sources.edges.rows import edges_of
from vulnspark.sources.format import Format, Source
from vulnspark.text.layout import column_key

_TOTALS = ["total", "totals", "grand total", "sum"]


def read_edge_list(source: Source) -> RawGraph:
    settings, ledger, label, node_files = source.settings, source.ledger, source.label, source.node_files
    files = [file for file in source.files if file.location.uri not in {n.location.uri for n in node_files or []}]
    if len(files) > 1 and (stray := [f for f in files if column_key(f.location.name.partition(".")[0]) == "nodes"]):
        raise InputError(f"{stray[0].label} lies among the edge files. If it lists the nodes, pass it as --nodes.")
    if (settings.source_column is None) != (settings.target_column is None):
        raise InputError("Name both --source-column and --target-column, or neither.")
    files = [as_lines(matrix.as_edges(file, settings, ledger), ledger.scratch, "source", "target") for file in files]
    file_sets = find_file_sets(files, partial(edge_layout, settings, ledger.note))
    if not file_sets:
        raise InputError(f"{label} is empty, so the graph has no edges. Check the path.")
    node_sets = node_table.find_node_sets(source)
    ends = {id(file_set): ends_of(file_set, settings) for file_set in file_sets}
    if node_sets:
        ledger.add("nodes", KEPT, 0)  # its account comes first
    rows = read_table(
        ledger,
        "edges",
        file_sets,
        RowShape(("from", "to"), watched=("from",)),
        lambda file_set: ends[id(file_set)],
        refine=lambda file_set: edges_of(file_set, ends[id(file_set)], settings, ledger.notes),
    )
    rows = rows.withColumn("outcome", outcome_by_rules((F.col("from").isNull(), "malformed: no source")))
    named = ledger.count_and_collapse("edges", rows, ["from", "to"]).frame
    # A row with no target, as a left join exports it, is a node without dependencies.
    names = named.select(F.explode(F.array("from", "to")).alias("name")).dropna().distinct()
    listed, columns = node_table.read_nodes(node_sets, settings, ledger, names) if node_sets else (None, [])
    everyone = names if listed is None else listed.join(names, "name", "full")
    nodes = number_nodes(ledger.scratch, everyone.toDF("name", *columns))
    numbered = named.join(number_of(nodes, "from", "source"), "from", "inner").join(
        number_of(nodes, "to", "target"), "to", "left"
    )
    pairs = distinct_edges(
        ledger, "edges", numbered.withColumn("outcome", outcome_by_rules((F.col("to").isNull(), "filtered: no target")))
    )

    for file_set in file_sets:
        if file_set.layout and not file_set.layout.has_header:
            ledger.note(_headless(file_set))
    node_table.offer_covariates(columns, source)
    added = 0 if listed is None else nodes.frame.count() - ledger.counts["nodes"][KEPT]
    unlinked = None if listed is None else listed.join(names, "name", "anti")
    ledger.notes += _warnings(settings, nodes.arrow(["name"])["name"], added, unlinked)
    spelling = node_table.spelling_of(node_sets)
    return RawGraph(RunKind.GRAPH, nodes, pairs, "edges", spelling=spelling, added_nodes=added)


def _warnings(settings: Ingest, names: pa.ChunkedArray, added: int, unlinked: DataFrame | None) -> list[Note]:
    """Signs that some nodes are not what the user meant. `unlinked` are the listed nodes that no edge names."""
    warnings: list[Note] = []
    if added:
        warnings.append(NodesMissingFromTable(added, str(settings.nodes)))
    if twins := _look_alikes(names):
        warnings.append(LookAlikeNames(len(twins), twins[0], twins[1]))
    if unlinked is not None and (totals := unlinked.where(F.lower("name").isin(_TOTALS)).take(1)):
        warnings.append(TotalRow(str(settings.nodes), totals[0][0]))
    return warnings


def _look_alikes(names: pa.ChunkedArray) -> list[str]:
    """PyPI takes any run of - _ and . for one, and Cargo - for _."""
    key = pc.replace_substring_regex(pc.utf8_lower(pc.utf8_normalize(names, "NFKC")), r"(.)[-_.]+", r"\1-")
    table = pa.table({"key": key, "name": names})
    counts = table.group_by("key").aggregate([("name", "count")])
    shared = counts.filter(pc.field("name_count") > 1)["key"]
    twins = table.filter(pc.is_in(table["key"], shared.combine_chunks()))
    return list(twins.sort_by([("key", "ascending"), ("name", "ascending")])["name"].to_pylist())


def _headless(file_set: FileSet) -> Note:
    layout = file_set.layout
    assert layout is not None
    if layout.form != "fields":
        return LineForm(file_set.label, layout.form)
    places = [at + 1 for at, name in enumerate(layout.columns) if name in ("source", "target")]
    return NoHeader(file_set.label, places)


FORMAT = Format(
    "edges",
    lambda _: True,
    read_edge_list,
    ("source_column", "target_column", "header", *node_table.SETTINGS),
)
