"""The observed graph as `risk` and `policy` count it."""

from dataclasses import replace

import numpy as np

from vulnspark.arrays import Array
from vulnspark.config.settings import Measure
from vulnspark.contagion.paths import Paths
from vulnspark.graph import parts
from vulnspark.graph.fleet import count_applications
from vulnspark.graph.weights import weights_of
from vulnspark.notes.counts import Untraced
from vulnspark.study import Results, Study, stored
from vulnspark.tasks.draws import COLLAPSED, OBSERVED

TABLES = [*stored.GRAPH_TABLES, *parts.TABLES]


def views_of(study: Study, results: Results, purpose: str, measure: Measure, weights: Array | None) -> dict[str, Paths]:
    """`OBSERVED` has the paths that were asked for, and `COLLAPSED` the node graph's: the same object if no other."""
    run = study.run
    applications = count_applications(run)
    network = stored.network_of(study, purpose)
    collapsed = Paths.collapsed(network, weights_of(run, None, False) if weights is None else weights)
    counted = collapsed = replace(collapsed, applications=applications)
    results.facts["traced"] = parts.is_traced(run, measure)
    if results.facts["traced"]:
        traced = Paths.traced(parts.parts_of(run, measure), weights, study.settings.common.driver_edges)
        traced = replace(traced, applications=applications)
        study.cluster.check_broadcast(
            purpose, sum(8 * p.links.edges + 40 * p.links.size for p in (traced, collapsed)), "Pass --paths collapsed."
        )
        ours, theirs = ([p.links.source, p.links.target] for p in (traced, collapsed))
        counted = collapsed if traced.owner is None and np.array_equal(ours, theirs) else traced
    if measure.weights is not None and weights is not None:
        results.facts |= {"weights": measure.weights, "total_weight": float(weights.sum())}
    if measure.paths == "traced" and (untraced := run.find_note(Untraced, "ingest")):
        results.notes.append(untraced)
    return {OBSERVED: counted, COLLAPSED: collapsed}
