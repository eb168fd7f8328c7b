"""Choose the final nodes, bin their covariates, and give each edge its match pattern."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.arrays import Array
from vulnspark.arrays.labels import by_size, number_rows
from vulnspark.arrays.network import Network
from vulnspark.cluster import frames
from vulnspark.cluster.scratch import Scratch, column
from vulnspark.config.settings import Common, Ingest
from vulnspark.errors import InputError
from vulnspark.graph import bins
from vulnspark.graph.components import Shape, induced, shape_of, weak_components
from vulnspark.graph.describe import PLATFORMS
from vulnspark.graph.ledger import KEPT, Ledger
from vulnspark.graph.raw import RawGraph, RawParts, numbering
from vulnspark.rundir.kind import RunKind
from vulnspark.rundir.manifest import Spelling
from vulnspark.text.layout import find_column
from vulnspark.text.values import Reading, as_levels, interpret

MAX_NODES = 50_000_000


@dataclass(frozen=True)
class BuiltGraph:
    """The tables for Spark to write, and the driver's view: `network` is None past the driver's limit."""

    kind: RunKind
    tables: dict[str, DataFrame]
    covariates: list[str]
    values: pd.DataFrame
    bins: pd.DataFrame
    network: Network | None
    shape: Shape
    whole: Shape
    spelling: Spelling


def build_graph(
    raw: RawGraph, settings: Ingest, common: Common, scratch: Scratch, ledger: Ledger, label: str
) -> BuiltGraph:
    offered = [name for name in raw.nodes.frame.columns if name not in ("node", "name")]
    place = settings.nodes or (label if offered else f"{label}, which has no --nodes file")
    wanted = raw.covariates if settings.covariates is None else settings.covariates
    covariates = list(dict.fromkeys(find_column(name, offered, "--covariates", place) for name in wanted))
    rules = {find_column(name, covariates, "bins", "The covariates"): rule for name, rule in settings.bins.items()}
    if raw.edges.distinct == 0:
        raise InputError(
            f"{label} gives a graph with no edges ({ledger.describe_outcomes(raw.edge_table)}). Check the file and the filters."
        )

    if (size := raw.nodes.frame.count()) > MAX_NODES:
        raise InputError(
            f"{label} has {size:,} nodes, and the driver holds at most {MAX_NODES:,}. Ingest fewer platforms."
        )

    described = ["name", *(["platform"] if raw.kind.has_packages else []), *covariates]
    values = raw.nodes.arrow(["node", *dict.fromkeys(described)]).sort_by("node").to_pandas()
    if raw.kind.has_packages:
        values[PLATFORMS] = values["platform"]
    network, component, out_degree = _components(raw, size, common, scratch)
    whole = shape = shape_of(component, out_degree)
    if settings.component == "largest":
        keep = component == 0
        values, network = values[keep].reset_index(drop=True), network and induced(network, keep)
        shape = shape_of(component[keep], out_degree[keep])
        ledger.add(raw.edge_table, "filtered: outside the largest component", whole.edges - shape.edges)
    ledger.add(raw.edge_table, KEPT, shape.edges)

    spelling = raw.spelling | (Spelling(decimal=settings.decimal) if settings.decimal else Spelling())
    levels, described_bins = np.zeros((len(values), len(covariates)), np.int32), []
    for at, name in enumerate(covariates):
        reading = Reading(values[name])
        if values[name].dtype == object and rules.get(name) == "categorical":
            reading = Reading(as_levels(values[name]))
        elif values[name].dtype == object:
            reading = interpret(values[name], f"{place}, column {name}", date_order=settings.date_order, **spelling)
        values[name] = reading.values
        levels[:, at], rows = bins.cut(name, values[name], rules.get(name), reading.unit)
        described_bins.append(rows)
        if doubt := reading.doubt or (settings.covariates and bins.doubt_about(name, rows)):
            ledger.note(doubt)
    cell = number_rows(levels)
    bins.check_cells(covariates, int(cell.max()) + 1)
    bin_table = pd.concat(described_bins or [bins.cut("", pd.Series([0.0]))[1][:0]], ignore_index=True)
    tables = _tables(raw, scratch, values, covariates, levels, cell)
    return BuiltGraph(raw.kind, tables, covariates, values, bin_table, network, shape, whole, spelling)


def _components(raw: RawGraph, size: int, common: Common, scratch: Scratch) -> tuple[Network | None, Array, Array]:
    network = None
    if raw.edges.distinct <= common.driver_edges:
        ends = raw.edges.saved.arrow(["source", "target"]).drop_null()
        network = Network.of(size, ends["source"].to_numpy(), ends["target"].to_numpy())
        if common.graphframes == "auto":
            return network, weak_components(network), network.out_degree()
    component = by_size(frames.components(scratch, size, raw.edges.frame))
    degrees = scratch.save(raw.edges.frame.groupBy("source").count()).arrow()
    return network, component, np.bincount(degrees["source"].to_numpy(), degrees["count"].to_numpy(), size)


def _tables(
    raw: RawGraph, scratch: Scratch, values: pd.DataFrame, covariates: list[str], levels: Array, cell: Array
) -> dict[str, DataFrame]:
    places = range(len(covariates))
    final = scratch.upload(
        pa.table(
            {"node": values["node"], "_number": np.arange(len(values), dtype=np.int32), "_cell": cell}
            | {f"_bin{at}": levels[:, at] for at in places}
            | {f"_value{at}": _arrow(values[covariates[at]]) for at in places}
        )
    )
    shown = [
        (F.col(f"_value{covariates.index(name)}") if name in covariates else column(name)).alias(name)
        for name in raw.nodes.frame.columns[1:]
        if name.lower() not in {f"{covariate}_bin".lower() for covariate in covariates}
    ]
    binned = [F.col(f"_bin{at}").alias(f"{covariates[at]}_bin") for at in places]
    nodes = raw.nodes.frame.join(final, "node", "inner")

    def at_end(end: str) -> DataFrame:
        bin_columns = (F.col(f"_bin{at}").alias(f"{end}{at}") for at in places)
        return final.select(F.col("node").alias(end), F.col("_number").alias(f"{end}_number"), *bin_columns)

    matches = ((F.col(f"source{at}") == F.col(f"target{at}")).cast("int") * (1 << at) for at in places)
    edges = raw.edges.frame.join(at_end("source"), "source", "inner").join(at_end("target"), "target", "inner")
    tables = {
        "nodes": nodes.select(F.col("_number").alias("node"), *shown, *binned, F.col("_cell").alias("cell")),
        "edges": edges.select(
            F.col("source_number").alias("source"),
            F.col("target_number").alias("target"),
            reduce(lambda total, bit: total + bit, matches, F.lit(0)).alias("pattern"),
        ),
    }
    named, part_column = nodes.select("node", "name", "_number"), []
    packages = None if raw.packages is None else raw.packages.join(named, "node", "inner")
    if raw.parts is not None:
        parts = _numbered_parts(raw.parts, named, scratch)
        tables |= _part_tables(parts, raw.parts)
        if packages is not None and "part" in packages.columns:
            packages = packages.join(parts.select("part", "_part"), "part", "inner")
            part_column = [F.col("_part").alias("part")]
    if packages is not None:
        more = [name for name in ("source", "version") if name in packages.columns and not part_column]
        tables["packages"] = packages.select("package", "platform", "name", *part_column, *more)
    return tables | raw.tables


def _numbered_parts(raw: RawParts, nodes: DataFrame, scratch: Scratch) -> DataFrame:
    """The parts of the final nodes, numbered from 0 by node and label."""
    return scratch.save(
        raw.parts.join(nodes, "node", "inner").withColumn("_part", numbering("_number", "label", "part"))
    ).frame


def _part_tables(parts: DataFrame, raw: RawParts) -> dict[str, DataFrame]:
    edges, more = raw.edges, [name for name in raw.parts.columns if name not in ("part", "node", "label", "root")]
    for end in ("source", "target"):
        numbers = parts.select(F.col("part").alias(f"{end}_part"), F.col("_part").alias(end))
        edges = edges.join(numbers, f"{end}_part", "inner")
    return {
        "parts": parts.select(
            F.col("_part").alias("part"), "label", F.col("_number").alias("node"), "name", "root", *more
        ),
        "part_edges": edges.select("source", "target"),
    }


def _arrow(values: pd.Series) -> pa.Array:
    kind = pa.string() if values.dtype == object else pa.timestamp("us", "UTC") if values.dtype.kind == "M" else None
    return pa.array(values, kind, from_pandas=True, safe=False)
