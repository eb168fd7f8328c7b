"""What only a fleet is asked: which direct dependency to upgrade first, and what could not be judged."""

import numpy as np
import pandas as pd

from vulnspark.advisories.matching import Finding
from vulnspark.arrays import Array
from vulnspark.arrays.labels import distinct
from vulnspark.exposure.package_graph import Question


class Fleet:
    """It hears of each finding, and then gives its tables."""

    def __init__(self, question: Question) -> None:
        self.question, self.leads, self.unjudged = question, list[pd.DataFrame](), list[tuple[str, str, str]]()

    def add(self, finding: Finding, exposed: Array) -> Array:
        """Returns the applications that may be `exposed` too, by a version that cannot be judged."""
        question, spread, name = self.question, self.question.spread, finding.advisory.ids[0]
        listed = question.listed[finding.origins]
        if len(exposed) and not finding.advisory.informational:
            application, dependency = spread.through(spread.trace(finding.origins[~listed]))
            alone = np.bincount(application, minlength=spread.parts.size)[application] == 1
            alone &= ~np.isin(application, spread.trace(finding.origins[listed]).nodes)
            self.leads.append(
                pd.DataFrame({"id": name, "application": application, "node": dependency, "alone": alone})
            )
        unsure = np.setdiff1d(finding.unsure, finding.origins)
        if not len(unsure):
            return unsure
        owners = question.applications[unsure]
        names, labels = question.index.names.take(owners).to_pylist(), question.labels.take(unsure).to_pylist()
        self.unjudged += [(name, *row) for row in sorted(set(zip(names, labels, strict=True)))]
        return np.setdiff1d(distinct(owners), exposed)

    def tables(self) -> dict[str, pd.DataFrame]:
        """A finding is an advisory in an application. It would go with a direct dependency that alone leads to it."""
        weights, kinds = self.question.spread.weights, {"id": object, "application": int, "node": int, "alone": bool}
        leads = pd.concat(self.leads) if self.leads else pd.DataFrame(columns=list(kinds)).astype(kinds)
        leads["weight"] = 1 if weights is None else weights[leads["application"]]
        table = (
            leads.assign(cleared=leads["weight"] * leads["alone"])
            .groupby("node")
            .agg(
                findings=("cleared", "sum"),
                leads_to=("weight", "sum"),
                applications=("application", "nunique"),
                advisories=("id", "nunique"),
            )
            .sort_values(["findings", "leads_to"], ascending=False, kind="stable")
        )
        table.insert(0, "name", pd.array(self.question.index.names.take(table.index.to_numpy()).to_pylist(), object))
        table.insert(0, "rank", range(1, len(table) + 1))
        unjudged = pd.DataFrame(self.unjudged, columns=["id", "name", "component"], dtype=object)
        return {"upgrades": table.reset_index(drop=True), "unjudged": unjudged}
