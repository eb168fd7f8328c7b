"""Load a run's graph part by part. This compiles nothing, so a quick query can use it."""

from vulnspark.arrays.parts import Parts
from vulnspark.config.settings import Measure
from vulnspark.rundir.reader import RunReader

TABLES = ["parts", "part_edges"]
"""The tables that hold the graph of parts."""


def is_traced(run: RunReader, measure: Measure) -> bool:
    """Return whether counts follow the parts of nodes: that is asked for, and the run has parts."""
    return measure.paths == "traced" and run.has_parts


def parts_of(run: RunReader, measure: Measure) -> Parts:
    """Return the graph of parts. Where counts are not traced, each node is its own only part."""
    nodes = run.record("nodes").rows
    if not is_traced(run, measure):
        edges = run.arrow("edges", ["source", "target"])
        return Parts.one_each(nodes, edges["source"].to_numpy(), edges["target"].to_numpy())
    parts = run.arrow("parts", ["node", "root"])
    edges = run.arrow("part_edges", ["source", "target"])
    return Parts(
        nodes,
        parts["node"].to_numpy(),
        parts["root"].to_numpy(),
        edges["source"].to_numpy(),
        edges["target"].to_numpy(),
    )
