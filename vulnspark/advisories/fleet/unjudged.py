"""The table `unjudged`: the components of a fleet that an advisory may affect, and why that could not be settled."""

import numpy as np
import pandas as pd

from vulnspark.advisories.fleet.components import Components
from vulnspark.advisories.fleet.matching import FleetMatch
from vulnspark.arrays.labels import distinct


def unjudged_table(components: Components, matches: list[FleetMatch]) -> pd.DataFrame:
    """Return a row for each advisory, application and such component."""
    graph = components.graph
    rows = []
    for match in matches:
        component_of_part = components.of_part[match.unjudged]
        rows_of_match: set[tuple[str, str, str, str]] = set()
        for component in distinct(component_of_part).tolist():
            parts = match.unjudged[np.flatnonzero(component_of_part == component)]
            label = components.label(component)
            reason = str(match.judgements[component].doubt)
            applications = graph.finder.names.take(graph.details.applications[parts]).to_pylist()
            rows_of_match.update((match.advisory.id, application, label, reason) for application in applications)
        rows += sorted(rows_of_match)
    return pd.DataFrame(rows, columns=["id", "name", "component", "reason"], dtype=object)
