"""Read from a run what the packages `exposure` and `advisories` work on.

One question about a registry of millions of rows should be answered at once, so each table and column is read only if
the question needs it.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.advisories.blockers import Registry
from vulnspark.advisories.fleet.components import NO_COMPONENT, Components
from vulnspark.advisories.fleet.statement import Statement, statements_from_text
from vulnspark.advisories.fleet.vex import SbomName
from vulnspark.arrays import IntArray, Mask, NumberArray
from vulnspark.config.settings import Impact, Measure
from vulnspark.contagion.spread import Spread
from vulnspark.ecosystems import named
from vulnspark.ecosystems.identity import Identity
from vulnspark.exposure.package_graph import PackageGraph, PartKind, reach_columns
from vulnspark.exposure.reach import Baseline, Systemicness, count_systemicness
from vulnspark.graph.fleet import APPLICATION, count_applications
from vulnspark.graph.names import NameIndex
from vulnspark.graph.parts import is_traced, parts_of
from vulnspark.graph.weights import weights_of
from vulnspark.notes.counts import SampledRisk
from vulnspark.notes.registries import OnlyResolvedVersions
from vulnspark.rundir.kind import RunKind
from vulnspark.rundir.reader import RunReader

# What the parts are in each kind of run, where counts are traced. In any other kind they are packages.
_PART_KINDS = {RunKind.REGISTRY: PartKind.RELEASE, RunKind.FLEET: PartKind.COMPONENT}


class StoredDetails:
    """The `Details` of a run's graph. Each column is read when it is first asked for.

    `names` has the name of each node. Unless the counts are `traced`, the parts are the nodes themselves.
    """

    def __init__(self, run: RunReader, names: pa.Array, traced: bool) -> None:
        self._run = run
        self._names = names
        self._traced = traced

    @cached_property
    def labels(self) -> pa.Array:
        """The name of each part."""
        return self._column("parts", "label").combine_chunks() if self._traced else self._names

    @cached_property
    def versions(self) -> pa.Array | None:
        """The version of each part, or None if the run has none."""
        if self._traced and "version" in self._run.columns("parts"):
            return self._column("parts", "version").combine_chunks()
        if self._run.kind.has_packages and "version" in self._run.columns("packages"):
            packages = self._run.arrow("packages", ["name", "version"])
            package_of_node = pc.index_in(self._names, packages["name"].combine_chunks())
            return packages["version"].take(package_of_node).combine_chunks()
        return None

    @cached_property
    def platforms(self) -> pa.ChunkedArray:
        """The platform of each node."""
        return self._column("nodes", "platform")

    @cached_property
    def has_no_path(self) -> Mask:
        """For each part of a fleet, whether its SBOM lists it without a path from the application."""
        return self._column("parts", "listed").to_numpy()

    @cached_property
    def applications(self) -> IntArray:
        """For each part of a fleet, the node of the application that has it."""
        return pc.index_in(self._column("parts", APPLICATION), self._names).to_numpy()

    def released_versions(self, name: str) -> list[str]:
        """Return every version of a registry's package, oldest first."""
        return self._run.arrow("releases", ["name", "version"], pc.field("name") == name)["version"].to_pylist()

    def _column(self, table: str, name: str) -> pa.ChunkedArray:
        return self._run.arrow(table, [name])[name]


def read_graph(run: RunReader, measure: Measure) -> PackageGraph:
    """Return a run's graph, traced or collapsed and weighted as the `measure` asks."""
    finder = NameIndex(run)
    traced = is_traced(run, measure)
    return PackageGraph(
        finder,
        Spread(parts_of(run, measure), weights_of(run, measure.weights, traced)),
        part_kind=_PART_KINDS.get(run.kind, PartKind.PACKAGE) if traced else PartKind.NODE,
        details=StoredDetails(run, finder.names, traced),
        weighted=measure.weights is not None,
        has_applications=run.kind.has_applications,
    )


def read_registry(run: RunReader, graph: PackageGraph, nodes: set[int]) -> Registry:
    """Return what a registry's run knows about the releases of some nodes, and about the requirements on them."""
    names = graph.finder.names.take(pa.array(nodes, pa.int64()))
    is_available = pc.field("name").isin(names) & ~pc.field("yanked")
    return Registry(
        releases=run.arrow("releases", ["name", "platform", "version", "yanked"], is_available),
        requirements=run.arrow("requirements", None, pc.field("dependency").isin(names)),
        release_of_part=run.arrow("parts", ["release"])["release"].to_numpy(),
        collapsed=Spread(parts_of(run, Measure(paths="collapsed")), graph.spread.weights),
        states_requirements=run.find_note(OnlyResolvedVersions, "ingest") is None,
    )


def read_components(run: RunReader, graph: PackageGraph) -> Components:
    """Return the distinct components of a fleet."""
    if "components" not in run.tables:
        return _components_of_earlier_release(run, graph)
    rows = run.arrow("components").select(Identity._fields).to_pylist()
    of_part = run.arrow("parts", ["component"])["component"].fill_null(NO_COMPONENT).to_numpy()
    return Components(graph, [Identity(**row) for row in rows], of_part)


def _components_of_earlier_release(run: RunReader, graph: PackageGraph) -> Components:
    """Make the components of a run from before the table `components`. It knows source packages only node by node."""
    packages = run.arrow("packages").to_pandas().groupby("name")
    first_spellings = packages[["platform", "package"]].min().to_dict("index")
    sources = packages["source"].agg(lambda names: " ".join(sorted(set(names.dropna())))).to_dict()

    columns = ["name", "version", "distro"]
    parts = run.arrow("parts", [*columns, "root"]).to_pandas()
    listed = parts.loc[~parts["root"], columns]
    of_part = np.full(len(parts), NO_COMPONENT)
    of_part[listed.index] = listed.groupby(columns, dropna=False, sort=False).ngroup()
    identities = []
    for name, version, distro in listed.drop_duplicates().itertuples(index=False):
        package = first_spellings[name]["package"]
        platform = named(first_spellings[name]["platform"]).platform
        identities.append(Identity(platform, package, package, version, source=sources[name] or None, distro=distro))
    return Components(graph, identities, of_part)


class StoredSboms(NamedTuple):
    """The `statements` inside a fleet's SBOMs, and the `names` by which other documents refer to each application."""

    statements: list[Statement]
    names: dict[str, SbomName]


def read_sboms(run: RunReader) -> StoredSboms:
    """Return what VEX needs to know of a fleet's SBOMs. A run of an earlier release knows none of it."""
    stored = StoredSboms([], {})
    for row in run.arrow("sboms").to_pylist() if "sboms" in run.tables else ():
        stored.names[row["name"]] = SbomName(row["serial_number"], row["root_ref"], row["root_name"])
        for statement in statements_from_text(row["statements"] or "[]"):
            stored.statements.append(statement._replace(application=row["name"]))
    return stored


def read_baseline(run: RunReader, graph: PackageGraph, settings: Impact) -> Baseline:
    """Return every node's systemicness and in-degree. Systemicness is counted afresh if the run does not have it."""
    node_count = len(graph.finder.names)
    systemicness = _stored_systemicness(run, graph, settings) or count_systemicness(graph, settings.steps)
    in_degree = np.bincount(run.arrow("edges", ["target"])["target"].to_numpy(), minlength=node_count)
    return Baseline(systemicness, in_degree, packages=node_count - count_applications(run))


def _stored_systemicness(run: RunReader, graph: PackageGraph, settings: Impact) -> Systemicness | None:
    """Return every node's counts from `risk` or from a registry's `ingest`, if either counted the same thing."""
    if _risk_counted_the_same(run, graph, settings):
        counts = _read_counts(run, "systemicness", graph, settings.steps)
        return Systemicness(counts, exact=not run.find_note(SampledRisk, "risk"))
    could_use_installs = graph.is_traced and not graph.weighted and "install_reach" in run.tables
    if could_use_installs and f"k{settings.steps}" in run.columns("install_reach"):
        return Systemicness(_read_counts(run, "install_reach", graph, settings.steps), exact=True)
    return None


def _risk_counted_the_same(run: RunReader, graph: PackageGraph, settings: Impact) -> bool:
    """Return whether `risk` followed the same paths with the same weights, for at least as many steps."""
    risk = run.stages.get("risk")
    return (
        risk is not None
        and risk.facts.get("traced", False) == graph.is_traced
        and risk.facts.get("weights") == settings.weights
        and risk.settings["transmission"] == 1
        and risk.settings["steps"] >= settings.steps
    )


def _read_counts(run: RunReader, table_name: str, graph: PackageGraph, steps: int) -> NumberArray:
    """Return a table's columns k1 to k`steps` as an array with a row for each step and a column for each node.

    A fleet's applications have no row in the table, and no dependents.
    """
    columns = reach_columns(steps)[:steps]
    table = run.arrow(table_name, ["name", *columns])
    by_node = table.take(pc.index_in(graph.finder.names, table["name"].combine_chunks()))
    return np.array([by_node[column].fill_null(0).to_numpy() for column in columns])
