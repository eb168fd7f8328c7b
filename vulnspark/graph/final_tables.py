"""Make the stored tables of a graph on the engine: nodes, edges, packages and parts, under their final numbers.

A reader's node numbers are not final, since --component may drop nodes. In the joins here, a column whose name starts
with an underscore is a working column, which no column of the user's can clash with.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.arrays import IntArray
from vulnspark.cluster.scratch import Scratch, column
from vulnspark.graph.raw import RawGraph, RawParts, numbering


class FinalNodes(NamedTuple):
    """The nodes that are kept, in the order of their final numbers.

    `values` has the reader's number of each in the column `node`, and a column for each of the `covariates`.
    `bins[node, p]` is a node's bin of covariate p, and `cell[node]` numbers its combination of bins.
    """

    values: pd.DataFrame
    covariates: list[str]
    bins: IntArray
    cell: IntArray


def final_tables(raw: RawGraph, final: FinalNodes, scratch: Scratch) -> dict[str, DataFrame]:
    """Return all the tables that the engine writes for a graph, by name."""
    lookup = scratch.upload(_lookup_table(final))
    nodes = raw.nodes.frame.join(lookup, "node", "inner")
    tables = {
        "nodes": _nodes_table(nodes, raw.nodes.frame.columns, final.covariates),
        "edges": _edges_table(raw.edges.frame, lookup, len(final.covariates)),
    }
    node_names = nodes.select("node", "name", "_number")
    parts = None
    if raw.parts is not None:
        parts = _number_parts(raw.parts, node_names, scratch)
        tables["parts"] = _parts_table(parts, raw.parts)
        tables["part_edges"] = _part_edges_table(parts, raw.parts)
    if raw.packages is not None:
        tables["packages"] = _packages_table(raw.packages.join(node_names, "node", "inner"), parts)
    return tables | raw.tables


def _lookup_table(final: FinalNodes) -> pa.Table:
    """Return a table from the reader's number of each kept node to its final number, cell, bins and values."""
    columns = {
        "node": final.values["node"],
        "_number": np.arange(len(final.values), dtype=np.int32),
        "_cell": final.cell,
    }
    for position, covariate in enumerate(final.covariates):
        columns[f"_bin{position}"] = final.bins[:, position]
        columns[f"_value{position}"] = _to_arrow(final.values[covariate])
    return pa.table(columns)


def _to_arrow(values: pd.Series) -> pa.Array:
    """Return a covariate as an Arrow array of a type that every engine reads."""
    arrow_type = None
    if values.dtype == object:
        arrow_type = pa.string()
    elif values.dtype.kind == "M":
        arrow_type = pa.timestamp("us", "UTC")
    return pa.array(values, arrow_type, from_pandas=True, safe=False)


def _nodes_table(nodes: DataFrame, input_columns: list[str], covariates: list[str]) -> DataFrame:
    """Return the table `nodes`: the input's columns, with each covariate as it was understood, and then the bins."""
    bin_columns = {f"{covariate}_bin".lower() for covariate in covariates}
    selected = [F.col("_number").alias("node")]
    for name in input_columns:
        if name == "node" or name.lower() in bin_columns:
            continue
        source = F.col(f"_value{covariates.index(name)}") if name in covariates else column(name)
        selected.append(source.alias(name))
    selected += [F.col(f"_bin{position}").alias(f"{name}_bin") for position, name in enumerate(covariates)]
    return nodes.select(*selected, F.col("_cell").alias("cell"))


def _edges_table(edges: DataFrame, lookup: DataFrame, covariates: int) -> DataFrame:
    """Return the table `edges`. Bit p of an edge's pattern is set when its ends are in the same bin of covariate p."""
    for end in ("source", "target"):
        bins = [F.col(f"_bin{position}").alias(f"{end}_bin{position}") for position in range(covariates)]
        edges = edges.join(
            lookup.select(F.col("node").alias(end), F.col("_number").alias(f"{end}_number"), *bins), end, "inner"
        )
    pattern = F.lit(0)
    for position in range(covariates):
        bins_match = F.col(f"source_bin{position}") == F.col(f"target_bin{position}")
        pattern = pattern + bins_match.cast("int") * (1 << position)
    return edges.select(
        F.col("source_number").alias("source"), F.col("target_number").alias("target"), pattern.alias("pattern")
    )


def _number_parts(raw: RawParts, node_names: DataFrame, scratch: Scratch) -> DataFrame:
    """Return the parts of the kept nodes, with their final numbers in `_part`, in the order of node and label."""
    kept = raw.parts.join(node_names, "node", "inner")
    return scratch.save(kept.withColumn("_part", numbering("_number", "label", "part"))).frame


def _parts_table(parts: DataFrame, raw: RawParts) -> DataFrame:
    other_columns = [name for name in raw.parts.columns if name not in ("part", "node", "label", "root")]
    return parts.select(
        F.col("_part").alias("part"), "label", F.col("_number").alias("node"), "name", "root", *other_columns
    )


def _part_edges_table(parts: DataFrame, raw: RawParts) -> DataFrame:
    edges = raw.edges
    for end in ("source", "target"):
        numbers = parts.select(F.col("part").alias(f"{end}_part"), F.col("_part").alias(end))
        edges = edges.join(numbers, f"{end}_part", "inner")
    return edges.select("source", "target")


def _packages_table(packages: DataFrame, parts: DataFrame | None) -> DataFrame:
    """Return the table `packages`. Where packages are parts, it gives the part, whose own row has any version."""
    if parts is not None and "part" in packages.columns:
        packages = packages.join(parts.select("part", "_part"), "part", "inner")
        return packages.select("package", "platform", "name", F.col("_part").alias("part"))
    other_columns = [name for name in ("source", "version") if name in packages.columns]
    return packages.select("package", "platform", "name", *other_columns)
