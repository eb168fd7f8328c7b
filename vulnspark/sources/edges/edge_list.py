"""Read an edge list, with an optional table of nodes. This is the format of any input that no other format detects.

The driver first settles from the start of each file how it is written:

1. A matrix (`matrix.py`) or a JSON document is rewritten as a table.
2. In text, `text_layout.py` finds the delimiter, the header and the form of the lines.
3. `columns.py` finds the two columns that hold the ends of the edges.
4. `rows.py` works out whether their cells are names, ids or lists, and whether any rows are backwards.

Tasks then parse all the rows into pairs of names, and the engine numbers the nodes and drops the duplicates.
"""

from functools import partial

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.cluster.scratch import Saved
from vulnspark.errors import InputError
from vulnspark.graph.ledger import KEPT, KeptRows, Ledger, outcome_by_rules
from vulnspark.graph.raw import RawGraph, distinct_edges, number_nodes, number_of
from vulnspark.notes.edge_lists import LineForm, LookAlikeNames, NodesMissingFromTable, NoHeader, TotalRow
from vulnspark.parsing.documents import as_json_lines
from vulnspark.parsing.files import InputFile
from vulnspark.parsing.rows import RowShape
from vulnspark.parsing.tables import ColumnPositions, FileSet, find_file_sets, read_table
from vulnspark.rundir.kind import RunKind
from vulnspark.sources import node_table
from vulnspark.sources.edges.columns import find_edge_columns
from vulnspark.sources.edges.matrix import convert_if_matrix
from vulnspark.sources.edges.rows import RowsToEdges, plan_conversion
from vulnspark.sources.edges.text_layout import find_edge_layout
from vulnspark.sources.format import Format, Source
from vulnspark.text.layout import column_key

_TOTAL_ROW_NAMES = ["total", "totals", "grand total", "sum"]
"""What a spreadsheet calls the row of sums under a table, in lower case."""

# A character and the run of `-`, `_` and `.` after it, such as `r_.` in `str_.util`. PyPI takes all such runs for the
# same, and Cargo takes `-` for `_`. The group is the character, so that a name's leading punctuation is left alone.
_PUNCTUATION_RUN = r"(.)[-_.]+"


def read_edge_list(source: Source) -> RawGraph:
    """Return the graph of an edge list. Its nodes are the names in the edges, and those in --nodes if that is given."""
    ledger = source.ledger
    edge_file_sets = _find_edge_file_sets(source)
    node_file_sets = node_table.find_node_file_sets(source)
    if node_file_sets:
        ledger.add("nodes", KEPT, 0)  # so that the table `accounts` lists the nodes before the edges

    named_edges = _read_named_edges(edge_file_sets, source)
    edge_names = named_edges.select(F.explode(F.array("from", "to")).alias("name")).dropna().distinct()
    listed = None
    node_rows = edge_names
    if node_file_sets:
        listed = node_table.read_nodes(node_file_sets, source.settings, ledger, edge_names)
        node_rows = listed.frame.join(edge_names, "name", "full").toDF("name", *listed.columns)
    nodes = number_nodes(ledger.scratch, node_rows)
    edges = _number_edges(named_edges, nodes, ledger)

    _note_missing_headers(edge_file_sets, ledger)
    added_nodes = 0
    if listed is not None:
        node_table.offer_covariates(listed.columns, source)
        added_nodes = nodes.frame.count() - ledger.counts["nodes"][KEPT]
    if added_nodes:
        ledger.note(NodesMissingFromTable(added_nodes, str(source.settings.nodes)))
    _warn_of_look_alike_names(nodes.arrow(["name"])["name"], ledger)
    if listed is not None:
        _warn_of_total_row(listed.frame, edge_names, source)

    spelling = node_table.number_spelling(node_file_sets)
    return RawGraph(RunKind.GRAPH, nodes, edges, "edges", spelling=spelling, added_nodes=added_nodes)


def _edge_files(source: Source) -> list[InputFile]:
    """Return the files of the input except for those of --nodes, which may lie in the same folder."""
    files = source.files_except(source.node_files)
    if len(files) > 1:
        for file in files:
            stem, _, _extensions = file.location.name.partition(".")
            if column_key(stem) == "nodes":
                raise InputError(f"{file.label} lies among the edge files. If it lists the nodes, pass it as --nodes.")
    return files


def _find_edge_file_sets(source: Source) -> list[FileSet]:
    """Return the files that hold edges, as tables, grouped by their format and columns."""
    settings = source.settings
    ledger = source.ledger
    files = _edge_files(source)
    if (settings.source_column is None) != (settings.target_column is None):
        raise InputError("Name both --source-column and --target-column, or neither.")

    tables = [
        as_json_lines(convert_if_matrix(file, settings, ledger), ledger.scratch, "source", "target") for file in files
    ]
    file_sets = find_file_sets(tables, partial(find_edge_layout, settings, ledger.note))
    if not file_sets:
        raise InputError(f"{source.label} is empty, so the graph has no edges. Check the path.")
    return file_sets


def _read_named_edges(file_sets: list[FileSet], source: Source) -> DataFrame:
    """Return the distinct edges by name, in the columns `from` and `to`.

    A row without a target, as a left join exports it, is kept with a null `to`. It names a node without dependencies.
    """
    ledger = source.ledger
    # A file set cannot be hashed, so this dictionary goes by its identity.
    positions = {id(file_set): find_edge_columns(file_set, source.settings) for file_set in file_sets}

    def positions_in(file_set: FileSet) -> ColumnPositions:
        return positions[id(file_set)]

    def conversion_for(file_set: FileSet) -> RowsToEdges:
        return plan_conversion(file_set, positions_in(file_set), source.settings, ledger.notes)

    shape = RowShape(("from", "to"), watched=("from",))
    rows = read_table(ledger, "edges", file_sets, shape, positions_in, refine=conversion_for)
    rows = rows.withColumn("outcome", outcome_by_rules((F.col("from").isNull(), "malformed: no source")))
    return ledger.count_and_collapse("edges", rows, ["from", "to"]).frame


def _number_edges(named_edges: DataFrame, nodes: Saved, ledger: Ledger) -> KeptRows:
    """Return the distinct edges as the numbers of their nodes, and count the rows that state no edge."""
    edges = named_edges.join(number_of(nodes, "from", "source"), "from", "inner")
    edges = edges.join(number_of(nodes, "to", "target"), "to", "left")
    edges = edges.withColumn("outcome", outcome_by_rules((F.col("to").isNull(), "filtered: no target")))
    return distinct_edges(ledger, "edges", edges)


def _note_missing_headers(file_sets: list[FileSet], ledger: Ledger) -> None:
    """Tell the user how each text without a header was read."""
    for file_set in file_sets:
        layout = file_set.layout
        if layout is None or layout.has_header:
            continue
        if layout.form == "fields":
            numbers = [number for number, name in enumerate(layout.columns, start=1) if name in ("source", "target")]
            ledger.note(NoHeader(file_set.label, numbers))
        else:
            ledger.note(LineForm(file_set.label, layout.form))


def _warn_of_look_alike_names(names: pa.ChunkedArray, ledger: Ledger) -> None:
    """Warn if some names differ only in case, punctuation or Unicode form, since they may be one package."""
    lower_names = pc.utf8_lower(pc.utf8_normalize(names, "NFKC"))
    table = pa.table({"key": pc.replace_substring_regex(lower_names, _PUNCTUATION_RUN, r"\1-"), "name": names})
    counts = table.group_by("key").aggregate([("name", "count")])
    shared_keys = counts.filter(pc.field("name_count") > 1)["key"]
    look_alikes = table.filter(pc.is_in(table["key"], shared_keys.combine_chunks()))
    if look_alikes.num_rows:
        in_order = look_alikes.sort_by([("key", "ascending"), ("name", "ascending")])
        example, its_look_alike = in_order["name"][:2].to_pylist()
        ledger.note(LookAlikeNames(look_alikes.num_rows, example, its_look_alike))


def _warn_of_total_row(listed_nodes: DataFrame, edge_names: DataFrame, source: Source) -> None:
    """Warn if the table of nodes has a row such as `Total` that no edge names."""
    without_edges = listed_nodes.join(edge_names, "name", "anti")
    total_rows = without_edges.where(F.lower("name").isin(_TOTAL_ROW_NAMES)).take(1)
    if total_rows:
        source.ledger.note(TotalRow(str(source.settings.nodes), total_rows[0]["name"]))


FORMAT = Format(
    name="edges",
    detect=lambda source: True,
    read=read_edge_list,
    takes=("source_column", "target_column", "header", *node_table.SETTINGS),
)
