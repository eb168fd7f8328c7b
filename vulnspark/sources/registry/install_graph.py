"""From a registry's listing to its graph today, or on the day of --as-of."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark import ecosystems
from vulnspark.arrays import Array
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach
from vulnspark.graph.ledger import KEPT, with_empty_outcome
from vulnspark.graph.raw import RawGraph, RawParts, distinct_edges
from vulnspark.notes.registries import NoRequirementRules, UnresolvedRequirements
from vulnspark.registry.catalogue import NOTHING, OPTIONAL, UNDATED, Catalogue
from vulnspark.registry.install import Installed, install
from vulnspark.rundir.kind import RunKind
from vulnspark.sources.format import Source
from vulnspark.sources.registry.listing import Listed, Listing, list_registry

SETTINGS = ("as_of", "kinds", "reference_date")
_STEPS, _REACH_WORK = 5, 2e9
_DAY = 86_400_000_000
_REASONS = ("no such package", "unreadable requirement", "no release matches")


def read_registry(listing: Listing, source: Source) -> RawGraph:
    ledger, upload, listed = source.ledger, source.ledger.scratch.upload, list_registry(listing, source)
    catalogue, installed = listed.catalogue, install(listed.catalogue)
    releases, latest = catalogue.releases, catalogue.releases.take(installed.latest)
    covariates = _covariates(catalogue, installed, source) | {name: latest[name] for name in listing.extras}
    own = {"node": np.arange(len(latest), dtype=np.int32), "name": latest["name"], "platform": latest["platform"]}
    nodes = ledger.scratch.save(upload(pa.table(own | {"version": latest["version"]} | covariates)))
    tables = _resolution_tables(listed, installed, source)
    tables["releases"] = releases.select(
        ["release", "name", "platform", "version", "published", "yanked", "prerelease"]
    )
    has_release_dates = releases["published"].null_count < len(releases)
    if has_release_dates:  # what `history` needs
        tables["releases"] = tables["releases"].append_column("features", releases["features"])
        tables |= {"release_needs": catalogue.needs, "resolutions": catalogue.resolutions}
    if source.settings.component == "all":
        tables |= _reach(installed, latest["name"])
    dependent, dependency = installed.named(catalogue)
    edges = upload(pa.table({"source": dependent, "target": dependency}).filter(dependency != NOTHING))
    pairs = distinct_edges(ledger, "edges", with_empty_outcome(edges))
    platforms = sorted(pc.unique(latest["platform"]).to_pylist())
    package = pc.replace_substring_regex(latest["name"], "^[^:]*:", "") if len(platforms) > 1 else latest["name"]
    ends = pa.table({"source_part": installed.parts.source, "target_part": installed.parts.target})
    for platform in platforms:
        if ecosystems.named(platform).versions.requirement is None:
            ledger.note(NoRequirementRules(platform))
    return RawGraph(
        RunKind.REGISTRY,
        nodes,
        pairs,
        "edges",
        list(covariates),
        upload(pa.table({"package": package, "platform": latest["platform"], "node": own["node"]})),
        RawParts(upload(_parts(catalogue, installed)), upload(ends)),
        tables={name: upload(table) for name, table in tables.items()},
        has_release_dates=has_release_dates,
    )


def _covariates(catalogue: Catalogue, installed: Installed, source: Source) -> dict[str, Array | pa.Array]:
    """`age` is in days, from the first release to --reference-date, to --as-of, or to the registry's last release."""
    package, dated = catalogue.package[installed.latest], catalogue.published != UNDATED
    counts = np.bincount(catalogue.package)
    found = {"releases": counts[package].astype(float)} if counts.max() > 1 else {}
    if not dated.any():
        return dict(found)
    first = np.minimum.reduceat(catalogue.published, np.cumsum(counts) - counts)[package]
    day = source.settings.reference_date or source.settings.as_of
    today = np.datetime64(day, "D").astype(int) if day else catalogue.published[dated].max() // _DAY
    return {"age": pa.array((today - first // _DAY).astype(float), mask=first == UNDATED), **found}


def _reach(installed: Installed, names: pa.ChunkedArray) -> dict[str, pa.Table]:
    """Every node's systemicness where that is cheap, so that `impact` can rank a package without counting them all."""
    reach = Reach(Paths.traced(installed.parts), _STEPS)
    if reach.work_per_start * len(names) > _REACH_WORK:
        return {}
    return {"install_reach": pa.table({"name": names} | {f"k{k}": row for k, row in enumerate(reach.counts(), 1)})}


def _parts(catalogue: Catalogue, installed: Installed) -> pa.Table:
    name, version = (catalogue.releases[column].take(installed.release) for column in ("name", "version"))
    feature = pa.array([feature and f"[{feature}]" for feature in installed.feature], pa.string())
    return pa.table(
        {
            "part": np.arange(len(name), dtype=np.int32),
            "node": installed.parts.owner,
            "label": pc.binary_join_element_wise(name, "@", version, feature, ""),
            "root": installed.parts.root,
            "version": version,
            "release": installed.release,
        }
    )


def _resolution_tables(listed: Listed, installed: Installed, source: Source) -> dict[str, pa.Table]:
    """What each followed requirement took, and those that took nothing. Also accounts for every need."""
    catalogue, ledger = listed.catalogue, source.ledger
    release, pair, gate = (catalogue.needs[name].to_numpy() for name in ("release", "pair", "gate"))
    active, direct, taken = np.zeros((3, len(catalogue.needs)), bool)
    active[installed.active], direct[installed.direct] = True, True
    taken[:] = np.isin(release, installed.release, kind="table")
    readable, known = listed.pairs["readable"].to_numpy(), catalogue.wanted != NOTHING
    failure = np.select([installed.resolved != NOTHING, ~known, ~readable], [NOTHING, 0, 1], 2).astype(np.int8)[pair]
    failed = (active & (failure != NOTHING)) | (failure == 1)
    for number, reason in enumerate(_REASONS):
        ledger.add("dependencies", f"unresolved: {reason}", int((failed & (failure == number)).sum()))
    idle = ~active & ~failed
    ledger.add("dependencies", "filtered: no fresh install takes its release", int((idle & ~taken).sum()))
    ledger.add("dependencies", "filtered: optional", int((idle & taken & (gate == OPTIONAL)).sum()))
    ledger.add("dependencies", "filtered: for development", int((idle & taken & (gate != OPTIONAL)).sum()))
    ledger.add("dependencies", KEPT, int((active & ~failed).sum()))
    first = np.searchsorted(catalogue.package, np.maximum(catalogue.wanted, 0))
    dependency = pc.if_else(known, catalogue.releases["name"].take(first), listed.pairs["dependency"])

    def described(rows: Array) -> dict[str, pa.ChunkedArray]:
        own = {name: catalogue.releases[name].take(release[rows]) for name in ("name", "version")}
        return own | {
            "dependency": dependency.take(pair[rows]),
            "requirement": listed.pairs["requirement"].take(pair[rows]),
        }

    unresolved = pa.table(described(failed) | {"reason": pa.array(_REASONS).take(failure[failed])})
    versions = listed.unreadable.append_column("reason", pa.repeat("unreadable version", len(listed.unreadable)))
    unresolved = pa.concat_tables([unresolved, versions], promote_options="default")
    if len(unresolved):
        ledger.note(UnresolvedRequirements(len(unresolved)))
    resolved = installed.resolved[pair[active]]
    took = catalogue.releases["version"].take(pa.array(resolved, mask=resolved == NOTHING))
    followed = pa.table({"release": release[active]} | described(active) | {"resolved": took, "direct": direct[active]})
    return {"requirements": followed, "unresolved": unresolved}
