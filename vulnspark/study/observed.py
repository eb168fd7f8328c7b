"""Load the observed graph in the form in which `risk` and `policy` count on it."""

from dataclasses import replace

import numpy as np

from vulnspark.arrays import FloatArray
from vulnspark.arrays.network import Network
from vulnspark.arrays.parts import Parts
from vulnspark.config.settings import Measure
from vulnspark.contagion.paths import Paths
from vulnspark.graph import parts
from vulnspark.graph.fleet import count_applications
from vulnspark.graph.weights import weights_of
from vulnspark.notes.counts import Untraced
from vulnspark.study import Results, Study, stored
from vulnspark.tasks.draws import COLLAPSED, OBSERVED

TABLES = [*stored.GRAPH_TABLES, *parts.TABLES]
"""The tables that `views_of` reads."""


def views_of(
    study: Study, results: Results, purpose: str, measure: Measure, weights: FloatArray | None
) -> dict[str, Paths]:
    """Return the graph that --paths asks for under the key `OBSERVED`, and the node graph under `COLLAPSED`.

    Where the two give the same counts they are the same object, so that a caller can count just once. How the counts
    are made is recorded in `results`. `purpose` names the stage in errors, and `weights` has each node's weight.
    """
    run = study.run
    node_weights = weights_of(run, None, traced=False) if weights is None else weights
    collapsed = Paths.collapsed(stored.network_of(study, purpose), node_weights)
    collapsed = replace(collapsed, applications=count_applications(run))
    observed = collapsed

    results.facts["traced"] = parts.is_traced(run, measure)
    if results.facts["traced"]:
        traced = Paths.traced(
            _with_sorted_edges(parts.parts_of(run, measure)), weights, study.settings.common.driver_edges
        )
        size = sum(stored.bytes_in_task(paths.graph.size, paths.graph.edges) for paths in (traced, collapsed))
        study.cluster.check_broadcast(purpose, size, "Pass --paths collapsed.")
        if not _is_node_graph(traced, collapsed):
            observed = replace(traced, applications=collapsed.applications)

    if measure.weights is not None and weights is not None:
        results.facts["weights"] = measure.weights
        results.facts["total_weight"] = float(weights.sum())
    untraced = run.find_note(Untraced, "ingest")
    if untraced and measure.paths == "traced":
        results.notes.append(untraced)
    return {OBSERVED: observed, COLLAPSED: collapsed}


def _with_sorted_edges(graph: Parts) -> Parts:
    """Return a graph of parts with its edges in a fixed order.

    The engine stores them in any order, and the search for a lower bound breaks ties among equal paths by their order.
    """
    edges = Network.of(len(graph.owner), graph.source, graph.target)
    return replace(graph, source=edges.source, target=edges.target)


def _is_node_graph(traced: Paths, collapsed: Paths) -> bool:
    """Return whether tracing has changed nothing, as when every node has a single part."""
    return (
        traced.owner is None
        and np.array_equal(traced.graph.source, collapsed.graph.source)
        and np.array_equal(traced.graph.target, collapsed.graph.target)
    )
