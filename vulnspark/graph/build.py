"""Build the final graph from what a reader found: choose its nodes, and put their covariates into bins."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame

from vulnspark.arrays import IntArray, NumberArray
from vulnspark.arrays.labels import number_rows, renumber_by_size
from vulnspark.arrays.network import Network
from vulnspark.cluster import frames
from vulnspark.cluster.scratch import Scratch
from vulnspark.config.settings import Bins, Common, Ingest
from vulnspark.errors import InputError
from vulnspark.graph import bins
from vulnspark.graph.components import Shape, induced, shape_of, weak_components
from vulnspark.graph.describe import PLATFORMS
from vulnspark.graph.final_tables import FinalNodes, final_tables
from vulnspark.graph.ledger import KEPT, Ledger
from vulnspark.graph.raw import RawGraph
from vulnspark.rundir.kind import RunKind
from vulnspark.rundir.manifest import Spelling
from vulnspark.text.layout import find_column
from vulnspark.text.values import InterpretedColumn, as_categories, interpret

MAX_NODES = 50_000_000
"""The driver holds a name and a few numbers for each node, so this is the most that it takes."""

_BINS_COLUMNS = ["covariate", "bin", "nodes", "lowest", "highest", "unit"]


@dataclass(frozen=True)
class BuiltGraph:
    """The final graph: the `tables` for the engine to write, and what the driver knows of it.

    `node_values` has a row for each node, with its name and its covariates. `bins` is the table of that name.
    `network` is None if there are more edges than the driver may hold. `whole_shape` differs from `shape` when only
    the largest component was kept.
    """

    kind: RunKind
    tables: dict[str, DataFrame]
    covariates: list[str]
    node_values: pd.DataFrame
    bins: pd.DataFrame
    network: Network | None
    shape: Shape
    whole_shape: Shape
    spelling: Spelling


class _Structure(NamedTuple):
    """The graph if the driver may hold it, and each node's weak component and out-degree."""

    network: Network | None
    component: IntArray
    out_degree: NumberArray


def build_graph(
    raw: RawGraph, settings: Ingest, common: Common, scratch: Scratch, ledger: Ledger, label: str
) -> BuiltGraph:
    """Return the final graph of an input, and complete the ledger's account of its edges. `label` names the input."""
    input_columns = [name for name in raw.nodes.frame.columns if name not in ("node", "name")]
    nodes_label = settings.nodes or (label if input_columns else f"{label}, which has no --nodes file")
    wanted = raw.covariates if settings.covariates is None else settings.covariates
    covariates = list(dict.fromkeys(find_column(name, input_columns, "--covariates", nodes_label) for name in wanted))
    rules = {find_column(name, covariates, "bins", "The covariates"): rule for name, rule in settings.bins.items()}
    size = _count_nodes(raw, ledger, label)

    values = _node_values(raw, covariates)
    network, component, out_degree = _structure(raw, size, common, scratch)
    whole_shape = shape = shape_of(component, out_degree)
    if settings.component == "largest":
        is_kept = component == 0
        values = values[is_kept].reset_index(drop=True)
        network = None if network is None else induced(network, is_kept)
        shape = shape_of(component[is_kept], out_degree[is_kept])
        ledger.add(raw.edge_table, "filtered: outside the largest component", whole_shape.edges - shape.edges)
    ledger.add(raw.edge_table, KEPT, shape.edges)

    spelling = raw.spelling.copy()
    if settings.decimal:
        spelling["decimal"] = settings.decimal
    node_bins = np.zeros((len(values), len(covariates)), np.int32)
    descriptions = []
    for position, name in enumerate(covariates):
        reading = _read_covariate(values[name], rules.get(name), f"{nodes_label}, column {name}", settings, spelling)
        values[name] = reading.values
        binned = bins.cut(name, reading.values, rules.get(name), reading.unit)
        node_bins[:, position] = binned.bins
        descriptions.append(binned.description)
        if reading.warning:
            ledger.note(reading.warning)
        elif settings.covariates and (warning := bins.warning_about(name, binned.description)):
            ledger.note(warning)
    cell = number_rows(node_bins)
    bins.check_cells(covariates, int(cell.max()) + 1)

    bin_table = pd.concat(descriptions, ignore_index=True) if descriptions else pd.DataFrame(columns=_BINS_COLUMNS)
    tables = final_tables(raw, FinalNodes(values, covariates, node_bins, cell), scratch)
    return BuiltGraph(raw.kind, tables, covariates, values, bin_table, network, shape, whole_shape, spelling)


def _count_nodes(raw: RawGraph, ledger: Ledger, label: str) -> int:
    """Return the number of nodes, or raise an InputError if the graph has no edges or too many nodes."""
    if raw.edges.distinct == 0:
        outcomes = ledger.describe_outcomes(raw.edge_table)
        raise InputError(f"{label} gives a graph with no edges ({outcomes}). Check the file and the filters.")
    size: int = raw.nodes.frame.count()
    if size > MAX_NODES:
        raise InputError(
            f"{label} has {size:,} nodes, and the driver holds at most {MAX_NODES:,}. Ingest fewer platforms."
        )
    return size


def _node_values(raw: RawGraph, covariates: list[str]) -> pd.DataFrame:
    """Return each node's number, name and covariates, and its `PLATFORMS` if the input has packages."""
    columns = ["node", "name", "platform", *covariates] if raw.kind.has_packages else ["node", "name", *covariates]
    values = raw.nodes.arrow(list(dict.fromkeys(columns))).sort_by("node").to_pandas()
    if raw.kind.has_packages:
        values[PLATFORMS] = values["platform"]  # The original may be a covariate, whose values are rewritten.
    return values


def _structure(raw: RawGraph, size: int, common: Common, scratch: Scratch) -> _Structure:
    """Find the components and degrees on the driver if the graph fits there, and otherwise with GraphFrames."""
    network = None
    if raw.edges.distinct <= common.driver_edges:
        ends = raw.edges.saved.arrow(["source", "target"]).drop_null()  # Dropped rows have no ends.
        network = Network.of(size, ends["source"].to_numpy(), ends["target"].to_numpy())
        if common.graphframes == "auto":
            return _Structure(network, weak_components(network), network.out_degree())
    component = renumber_by_size(frames.components(scratch, size, raw.edges.frame))
    degrees = scratch.save(raw.edges.frame.groupBy("source").count()).arrow()
    out_degree = np.bincount(degrees["source"].to_numpy(), degrees["count"].to_numpy(), size)
    return _Structure(network, component, out_degree)


def _read_covariate(
    column: pd.Series, rule: Bins | None, label: str, settings: Ingest, spelling: Spelling
) -> InterpretedColumn:
    """Return a covariate's values, with text turned into the numbers or dates that it spells, if it does."""
    if column.dtype != object:
        return InterpretedColumn(column)
    if rule == "categorical":
        return InterpretedColumn(as_categories(column))
    return interpret(column, label, date_order=settings.date_order, **spelling)
