"""The table `upgrades`: the direct dependencies of a fleet whose upgrade could remove the most findings.

Here an advisory counts once in each application, however many of its components it affects. Each direct dependency of
the application that leads to the flaw is a way in. Upgrading a dependency could remove the findings for which it is the
only way in.
"""

import numpy as np
import pandas as pd

from vulnspark.advisories.matching import Match
from vulnspark.exposure.package_graph import PackageGraph

# The columns of a table with a row for each finding and way in. `dependency` and `application` are nodes.
_WAYS_IN = {"id": object, "application": int, "dependency": int, "is_only_way": bool}


class Upgrades:
    """Collects a fleet's findings, and ranks the direct dependencies whose upgrade would remove the most."""

    def __init__(self, graph: PackageGraph) -> None:
        self._graph = graph
        self._ways_in: list[pd.DataFrame] = []

    def add(self, match: Match) -> None:
        """Record the ways in for each finding of one advisory. An informational advisory calls for no upgrade."""
        if match.advisory.informational:
            return
        spread = self._graph.spread
        lacks_path = self._graph.lacks_path(match.origins)
        applications, dependencies = spread.direct_dependencies_to_flaw(spread.trace(match.origins[~lacks_path]))
        has_one_way = np.bincount(applications, minlength=spread.parts.size)[applications] == 1
        # A flawed component without a path is a further way in, and nobody knows which upgrade would remove it.
        # Nor can any upgrade of a dependency remove a flaw in the application itself.
        beyond_upgrades = match.origins[lacks_path | spread.parts.root[match.origins]]
        has_unknown_way = np.isin(applications, self._graph.details.applications[beyond_upgrades])
        columns = {
            "id": match.advisory.id,
            "application": applications,
            "dependency": dependencies,
            "is_only_way": has_one_way & ~has_unknown_way,
        }
        self._ways_in.append(pd.DataFrame(columns))

    def table(self) -> pd.DataFrame:
        """Return the table `upgrades`. Each finding counts by the weight of its application."""
        ways_in = pd.concat(self._ways_in) if self._ways_in else pd.DataFrame(columns=list(_WAYS_IN)).astype(_WAYS_IN)
        weights = self._graph.spread.weights
        ways_in["weight"] = 1 if weights is None else weights[ways_in["application"]]
        ways_in["weight_removed"] = ways_in["weight"] * ways_in["is_only_way"]
        table = ways_in.groupby("dependency").agg(
            findings=("weight_removed", "sum"),
            leads_to=("weight", "sum"),
            applications=("application", "nunique"),
            advisories=("id", "nunique"),
        )
        table = table.sort_values(["findings", "leads_to"], ascending=False, kind="stable")
        names = self._graph.finder.names.take(table.index.to_numpy()).to_pylist()
        table.insert(0, "name", pd.array(names, object))
        table.insert(0, "rank", range(1, len(table) + 1))
        return table.reset_index(drop=True)
