"""Turns a registry's listing into the graph of its fresh installs, today or on the day of --as-of.

Every reader of a registry ends by calling `read_registry`. A node is a package, its parts are the releases and features
that some install takes, and it has an edge to each package that an install of its latest release asks for.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark import ecosystems
from vulnspark.arrays.labels import distinct
from vulnspark.arrays.texts import decoded
from vulnspark.config.settings import Ingest
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach
from vulnspark.graph.ledger import KeptRows, Ledger, with_empty_outcome
from vulnspark.graph.raw import RawGraph, RawParts, distinct_edges
from vulnspark.notes.registries import InstalledForPython, NoRequirementRules, ReleasesWithoutMetadata
from vulnspark.registry.catalogue import NOTHING, UNDATED, Catalogue
from vulnspark.registry.install import Installs, install
from vulnspark.registry.walk import NO_FEATURE
from vulnspark.rundir.kind import RunKind
from vulnspark.sources.format import Source
from vulnspark.sources.registry.cataloguing import make_catalogue
from vulnspark.sources.registry.listing import Listing
from vulnspark.sources.registry.python_rules import target_of
from vulnspark.sources.registry.requirement_tables import account_for_dependencies
from vulnspark.sources.registry.storage import tables_to_store

REGISTRY_SETTINGS = ("as_of", "kinds", "reference_date")
"""The settings that every format of registry takes."""

_STORED_STEPS = 5
"""The table `install_reach` has each package's systemicness within 1 to this many steps."""

_MOST_REACH_WORK = 2e9
"""The most work, in the units of `Reach.work_per_start`, that is spent on the table `install_reach`."""

_MOST_REACH_EDGES = 20_000_000
"""With more edges between parts than this, even to estimate that work would take too much memory."""

_MICROSECONDS_PER_DAY = 86_400_000_000


def read_registry(listing: Listing, source: Source) -> RawGraph:
    """Resolve a fresh install of each package in a listing, and return the graph of those installs."""
    ledger = source.ledger
    scratch = ledger.scratch
    listed = make_catalogue(listing, source)
    catalogue = listed.catalogue
    scratch.progress.step("ingest: following the installs")
    installs = install(catalogue)
    latest_releases = catalogue.releases.take(installs.latest_release)
    latest = pa.table({name: decoded(latest_releases[name]) for name in ("name", "platform", "version")})

    covariates = _covariates(catalogue, installs, source.settings)
    covariates |= {name: latest_releases[name] for name in listing.covariates}
    nodes = scratch.save(scratch.upload(_nodes_table(latest, covariates)))

    has_release_dates = catalogue.releases["published"].null_count < len(catalogue.releases)
    tables = account_for_dependencies(listed, installs, ledger)
    tables |= tables_to_store(listed, scratch, for_history=has_release_dates)
    if source.settings.component == "all":
        install_reach = _install_reach_table(installs, latest["name"])
        if install_reach is not None:
            tables["install_reach"] = scratch.upload(install_reach)

    edges = _distinct_node_edges(catalogue, installs, ledger)
    part_edges = pa.table({"source_part": installs.parts.source, "target_part": installs.parts.target})

    platforms = sorted(pc.unique(latest["platform"]).to_pylist())
    for platform in platforms:
        if ecosystems.named(platform).versions.requirement is None:
            ledger.note(NoRequirementRules(platform))
    if "pypi" in platforms:
        ledger.note(InstalledForPython(target_of(source).title))
    _note_missing_metadata(catalogue, installs, ledger)

    return RawGraph(
        kind=RunKind.REGISTRY,
        nodes=nodes,
        edges=edges,
        edge_table="edges",
        covariates=list(covariates),
        packages=scratch.upload(_packages_table(latest, names_have_platform=len(platforms) > 1)),
        parts=RawParts(scratch.upload(_parts_table(catalogue, installs)), scratch.upload(part_edges)),
        tables=tables,
        has_release_dates=has_release_dates,
    )


def _note_missing_metadata(catalogue: Catalogue, installs: Installs, ledger: Ledger) -> None:
    """Warn if some installs take a release whose own dependencies are not known."""
    taken = distinct(installs.part_release)
    lacking = taken[catalogue.releases["lacks_metadata"].to_numpy()[taken]]
    if len(lacking) > 0:
        first = catalogue.releases.slice(int(lacking[0]), 1).to_pylist()[0]
        ledger.note(ReleasesWithoutMetadata(len(lacking), len(taken), f"{first['name']} {first['version']}"))


def _covariates(catalogue: Catalogue, installs: Installs, settings: Ingest) -> dict[str, pa.Array]:
    """Return the covariates of the nodes, as far as the registry has the facts for them.

    `age` is the number of days from a package's first release to the reference day. `releases` is the number of its
    releases, and is left out if every package has only one.
    """
    package_of_node = catalogue.package_of_release[installs.latest_release]
    release_counts = np.bincount(catalogue.package_of_release)
    covariates = {}

    if (catalogue.published != UNDATED).any():
        package_starts = np.cumsum(release_counts) - release_counts
        first_published = np.minimum.reduceat(catalogue.published, package_starts)[package_of_node]
        age = _reference_day(catalogue, settings) - first_published // _MICROSECONDS_PER_DAY
        covariates["age"] = pa.array(age.astype(float), mask=first_published == UNDATED)
    if release_counts.max() > 1:
        covariates["releases"] = pa.array(release_counts[package_of_node].astype(float))
    return covariates


def _reference_day(catalogue: Catalogue, settings: Ingest) -> int:
    """Return the day of --reference-date, or else of --as-of, or else of the last release, in days since 1970."""
    day = settings.reference_date or settings.as_of
    if day:
        return int(np.datetime64(day, "D").astype(int))
    last_published = catalogue.published[catalogue.published != UNDATED].max()
    return int(last_published) // _MICROSECONDS_PER_DAY


def _nodes_table(latest: pa.Table, covariates: dict[str, pa.Array]) -> pa.Table:
    """Return the table for `RawGraph.nodes`, given the latest release of each node."""
    return pa.table(
        {
            "node": np.arange(len(latest), dtype=np.int32),
            "name": latest["name"],
            "platform": latest["platform"],
            "version": latest["version"],
            **covariates,
        }
    )


def _packages_table(latest: pa.Table, names_have_platform: bool) -> pa.Table:
    """Return the table for `RawGraph.packages`, in which a name does not start with `platform:`."""
    package = latest["name"]
    if names_have_platform:
        package = pc.replace_substring_regex(package, "^[^:]*:", "")
    node = np.arange(len(latest), dtype=np.int32)
    return pa.table({"package": package, "platform": latest["platform"], "node": node})


def _parts_table(catalogue: Catalogue, installs: Installs) -> pa.Table:
    """Return the table for `RawParts.parts`. A release has a label like `log@0.4.8`, and a feature `log@0.4.8[std]`."""
    name = decoded(catalogue.releases["name"].take(installs.part_release))
    version = decoded(catalogue.releases["version"].take(installs.part_release))
    suffixes = ["" if feature == NO_FEATURE else f"[{feature}]" for feature in installs.part_feature]
    separator = ""
    return pa.table(
        {
            "part": np.arange(len(name), dtype=np.int32),
            "node": installs.parts.owner,
            "label": pc.binary_join_element_wise(name, "@", version, pa.array(suffixes, pa.string()), separator),
            "root": installs.parts.root,
            "version": version,
            "release": installs.part_release,
        }
    )


def _distinct_node_edges(catalogue: Catalogue, installs: Installs, ledger: Ledger) -> KeptRows:
    """Return the distinct edges between nodes, and count repeats and self-loops in the ledger."""
    edges = installs.node_edges(catalogue)
    table = pa.table({"source": edges.source, "target": edges.target}).filter(edges.target != NOTHING)
    return distinct_edges(ledger, "edges", with_empty_outcome(ledger.scratch.upload(table)))


def _install_reach_table(installs: Installs, names: pa.ChunkedArray) -> pa.Table | None:
    """Return every node's systemicness, or None if that is too expensive to count.

    With this table, `impact` can rank one package without counting the dependents of all the others.
    """
    if len(installs.parts.source) > _MOST_REACH_EDGES:
        return None
    reach = Reach(Paths.traced(installs.parts), _STORED_STEPS)
    if reach.work_per_start * len(names) > _MOST_REACH_WORK:
        return None
    counts = {f"k{steps}": dependents for steps, dependents in enumerate(reach.counts(), start=1)}
    return pa.table({"name": names, **counts})
