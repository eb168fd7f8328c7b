"""Fits the layered model in one task, and turns the result into tables and notes."""

import pandas as pd

from vulnspark.arrays import NameArray
from vulnspark.arrays.network import Network
from vulnspark.errors import InputError
from vulnspark.notes.fitting import LayeredGrouping, LayeredModelCopiesGraph
from vulnspark.study import Results, Study, stored
from vulnspark.tasks.grouping import MOST_REPEATED, GraphWithCommunities, fit_groupings

_COPIED_SHARE = MOST_REPEATED + 0.05
"""The share of the observed edges that a draw must repeat for the model to get a warning."""


def fit_layered_model(study: Study, results: Results, network: Network, names: NameArray) -> None:
    """Add the layered model's tables and notes to `results`. `names` has the name of each node."""
    if "node_communities" not in study.run.tables:
        raise InputError("The layered model needs communities. Run vulnspark ingest again with this --driver-edges.")
    graph = GraphWithCommunities(network, stored.communities_of(study.run))
    result_bytes = 40.0 * network.size + 16.0 * network.edges  # there is at most one pair of groups for each edge
    [fit] = study.cluster.map("fit: layered model", fit_groupings, graph, [study.seed], result_bytes)

    results.tables |= stored.layered_tables(fit.model, names, fit.layer)
    results.tables["layered_fit"] = pd.DataFrame(fit.tried)
    chosen = next(grouping for grouping in fit.tried if grouping.chosen)
    results.notes.append(LayeredGrouping(chosen.grouping, chosen.groups, chosen.repeated))
    if chosen.repeated > _COPIED_SHARE:
        results.notes.append(LayeredModelCopiesGraph(chosen.repeated))
