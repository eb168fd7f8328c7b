"""The tables `findings` and `suppressed`: which component of which application has a flaw, and what fixes it."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from vulnspark.advisories.exposed import direct_dependencies
from vulnspark.advisories.fleet.components import Components
from vulnspark.advisories.fleet.matching import FleetMatch
from vulnspark.advisories.severity import gravity
from vulnspark.arrays import IntArray
from vulnspark.arrays.labels import distinct
from vulnspark.exposure.package_graph import PackageGraph


class _Flaw(NamedTuple):
    """The columns that the findings of one advisory in one version of a package share."""

    id: str
    package: str
    version: str | None
    fixed_in: str | None
    severity: str | None
    score: float | None
    informational: str | None


_FLAWS = pa.schema(dict.fromkeys(_Flaw._fields, pa.string()) | {"score": pa.float64()})
_APPLICATIONS = pa.schema({"name": pa.string(), "through": pa.string()})
_COLUMNS = ["id", "name", "package", "version", "fixed_in", "severity", "through", "score", "informational"]


def findings_table(components: Components, matches: list[FleetMatch]) -> pd.DataFrame:
    """Return the table `findings` without its column `new`, the gravest first and otherwise in the matches' order."""
    parts_of_flaw: dict[_Flaw, IntArray] = {}
    for match in matches:
        parts_of_flaw |= _parts_by_flaw(components, match)
    flaws = sorted(parts_of_flaw, key=lambda flaw: (flaw.informational is not None, -gravity(flaw.severity)))

    applications_by_parts: dict[bytes, pa.Table] = {}  # One version of a package often has many advisories.
    tables = []
    for flaw in flaws:
        key = parts_of_flaw[flaw].tobytes()
        if key not in applications_by_parts:
            applications_by_parts[key] = _applications_with(components.graph, parts_of_flaw[flaw])
        tables.append(applications_by_parts[key])

    flaw_of_row = np.repeat(np.arange(len(flaws)), [len(table) for table in tables])
    table = pa.Table.from_pylist([flaw._asdict() for flaw in flaws], _FLAWS).take(flaw_of_row)
    applications = pa.concat_tables([_APPLICATIONS.empty_table(), *tables]).combine_chunks()
    for name in _APPLICATIONS.names:
        table = table.append_column(name, applications[name])
    findings: pd.DataFrame = table.select(_COLUMNS).to_pandas()
    return findings


def _parts_by_flaw(components: Components, match: FleetMatch) -> dict[_Flaw, IntArray]:
    """Return an advisory's affected parts, grouped by what their rows say. Components may differ in no such way."""
    component_of_origin = components.of_part[match.origins]
    components_of: dict[_Flaw, list[int]] = {}
    for component in distinct(component_of_origin).tolist():
        judgement = match.judgements[component]
        flaw = _Flaw(
            match.advisory.id,
            components.package_name(component),
            components.identities[component].version,
            judgement.fixed_in,
            judgement.rating.severity,
            judgement.rating.score,
            match.advisory.informational,
        )
        components_of.setdefault(flaw, []).append(component)
    in_order = sorted(components_of, key=lambda flaw: (flaw.package, flaw.version or ""))
    return {flaw: match.origins[np.isin(component_of_origin, components_of[flaw])] for flaw in in_order}


def _applications_with(graph: PackageGraph, parts: IntArray) -> pa.Table:
    """Return the applications that have some parts, by name, each with its direct dependencies that lead to them."""
    applications = distinct(graph.details.applications[parts])
    is_dependency = ~graph.lacks_path(parts) & ~graph.spread.parts.root[parts]
    through = direct_dependencies(graph, graph.spread.trace(parts[is_dependency]), applications)
    return pa.table([graph.finder.names.take(applications), through], schema=_APPLICATIONS)


def suppressed_table(components: Components, matches: list[FleetMatch]) -> pd.DataFrame:
    """Return the table `suppressed`: a row for each advisory, application and component that a statement clears."""
    graph = components.graph
    rows = []
    for match in matches:
        for part, statement in match.suppressed.items():
            component = components.of_part[part]
            application = graph.finder.name(graph.details.applications[part])
            package = components.package_name(component)
            version = components.identities[component].version
            rows.append((match.advisory.id, application, package, statement.status, statement.justification, version))
    table = pd.DataFrame(rows, columns=["id", "name", "package", "status", "justification", "version"], dtype=object)
    return table.drop_duplicates().sort_values(["id", "name", "package", "version"], ignore_index=True)
