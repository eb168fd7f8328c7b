"""Say what a count is of, wherever one is shown."""

from vulnspark.graph.fleet import is_fleet
from vulnspark.rundir.reader import RunReader

TRACED = "Counts are traced: they follow only the chains of packages that can be installed."
COLLAPSED = "Counts are collapsed: each node is taken as one thing, so they may follow chains that nobody can install."
COMPARE = (
    "The models describe the collapsed graph, in which each node is one thing. Compare their figures with the "
    "collapsed ones, and decide on the traced ones."
)


def how_counted(run: RunReader, traced: bool, weights: str | None) -> str:
    """Empty for plain counts on a graph that has no parts."""
    paths = (
        (TRACED if traced else COLLAPSED) if "parts" in run.tables else run.require("ingest").facts.get("upper_bound")
    )
    return " ".join(filter(None, [paths, weights and f"Each dependent counts by its {weights}."]))


def how_stage_counted(run: RunReader, stage: str) -> str:
    return how_counted(run, is_traced(run, stage), run.require(stage).facts.get("weights"))


def is_traced(run: RunReader, stage: str) -> bool:
    return run.require(stage).facts.get("traced", False)


def node_graph(run: RunReader) -> str:
    """The name of what the models are fitted to and checked against."""
    return "collapsed" if "parts" in run.tables else "observed"


def network_label(run: RunReader, network: str) -> str:
    """The name of one of the `policy` table's networks."""
    if network == "observed":
        return "traced" if is_traced(run, "policy") else node_graph(run)
    return network


def dependents(run: RunReader) -> str:
    return "applications" if is_fleet(run) else "dependents"
