"""The components of a fleet that an advisory may affect, but whose version could not be compared with it."""

import numpy as np
import pandas as pd

from vulnspark.advisories.matching import Match
from vulnspark.arrays import IntArray
from vulnspark.arrays.labels import distinct
from vulnspark.exposure.package_graph import PackageGraph


def unjudged_table(graph: PackageGraph, matches: list[Match]) -> pd.DataFrame:
    """Return the table `unjudged`: a row for each advisory, application and such component."""
    rows = []
    for match in matches:
        components = _unjudged_components(match)
        if not len(components):
            continue
        applications = graph.finder.names.take(graph.details.applications[components]).to_pylist()
        labels = graph.details.labels.take(components).to_pylist()
        for application, label in sorted(set(zip(applications, labels, strict=True))):
            rows.append((match.advisory.id, application, label))
    return pd.DataFrame(rows, columns=["id", "name", "component"], dtype=object)


def applications_in_doubt(graph: PackageGraph, match: Match, exposed: IntArray) -> IntArray:
    """Return the nodes of the applications that have such a component, and are not among the `exposed` nodes."""
    components = _unjudged_components(match)
    if not len(components):
        return components
    return np.setdiff1d(distinct(graph.details.applications[components]), exposed)


def _unjudged_components(match: Match) -> IntArray:
    """Return the parts whose version could not be judged, and that are not counted as flawed either."""
    if not len(match.unjudged):
        return match.unjudged
    return np.setdiff1d(match.unjudged, match.origins)
