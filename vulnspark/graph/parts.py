"""A run's graph, part by part. It needs NumPy alone."""

from vulnspark.arrays.parts import Parts
from vulnspark.config.settings import Measure
from vulnspark.rundir.reader import RunReader

TABLES = ["parts", "part_edges"]


def is_traced(run: RunReader, measure: Measure) -> bool:
    return measure.paths == "traced" and run.has_parts


def parts_of(run: RunReader, measure: Measure) -> Parts:
    """Where counts are not traced, each node is its own only part."""
    size, traced = run.record("nodes").rows, is_traced(run, measure)
    edges = run.arrow("part_edges" if traced else "edges", ["source", "target"])
    ends = edges["source"].to_numpy(), edges["target"].to_numpy()
    if not traced:
        return Parts.one_each(size, *ends)
    parts = run.arrow("parts", ["node", "root"])
    return Parts(size, parts["node"].to_numpy(), parts["root"].to_numpy(), *ends)
