"""Small graphs and advisories that exist only in memory."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pyarrow as pa

from vulnspark.advisories.advisory import Advisory
from vulnspark.advisories.affected import Affected
from vulnspark.advisories.blockers import Registry
from vulnspark.advisories.fleet.components import NO_COMPONENT, Components
from vulnspark.advisories.fleet.matching import match_fleet
from vulnspark.advisories.fleet.vex import Vex
from vulnspark.advisories.matching import choose_ecosystems, match_advisories
from vulnspark.advisories.ranges import VersionRange
from vulnspark.advisories.ranking import rank_matches
from vulnspark.arrays.parts import Parts
from vulnspark.contagion.spread import Spread
from vulnspark.ecosystems.identity import Component, identify
from vulnspark.exposure.names import NameFinder
from vulnspark.exposure.package_graph import PackageGraph, PartKind


def advisory(advisory_id, package, fixed=None, ecosystem="npm", **fields):
    """Return an advisory on all versions of a package before `fixed`, or on every version."""
    ranges = (VersionRange("ECOSYSTEM", (("introduced", "0"), ("fixed", fixed)) if fixed else (("introduced", "0"),)),)
    return Advisory([advisory_id], affected=[Affected(ecosystem, package, ranges=ranges)], **fields)


def match(graph, advisories, ecosystem=None, statements=()):
    """Match advisories to a graph, as the stage does."""
    present = {affected.ecosystem for advisory in advisories for affected in advisory.affected}
    wanted = choose_ecosystems(present, ecosystem).spellings
    if not graph.is_fleet:
        return match_advisories(graph, advisories, wanted)
    components = components_of(graph)
    return match_fleet(components, advisories, wanted, Vex(components, list(statements), {}))


def rank(graph, advisories, registry=None, steps=2):
    """Match and rank advisories, as the stage does."""
    return rank_matches(graph, match(graph, advisories), steps, registry)


def components_of(graph):
    """Return the components of a graph that `fleet` made."""
    labels = graph.details.labels.to_pylist()
    distinct = sorted({label for label in labels if ":" in label})
    identities = [identify(Component(None, None, "pkg:" + label.replace(":", "/"))) for label in distinct]
    of_part = [distinct.index(label) if label in distinct else NO_COMPONENT for label in labels]
    return Components(graph, identities, np.array(of_part))


def rows(table, *columns):
    """Return some columns of a table as lists, with None for a missing value."""
    chosen = table[list(columns)].astype(object)
    return chosen.where(chosen.notna(), None).to_numpy().tolist()


def plain_graph(*edges):
    """Return a graph without versions. An edge is "dependent dependency"."""
    pairs = [edge.split() for edge in edges]
    names = sorted({name for pair in pairs for name in pair})
    details = SimpleNamespace(labels=pa.array(names), versions=None)
    return PackageGraph(NameFinder(pa.array(names)), _node_spread(names, pairs), PartKind.NODE, details)


def fleet(applications, platform="npm", weights=None):
    """Return the graph of a fleet, given each application's chains of components.

    A chain such as "web@1.0.0 > zip@1.0.0" starts at a direct dependency. One such as "? zip@1.0.0" is a component
    that the SBOM lists without a path. `weights` are by application.
    """
    edges = set()
    listed = set()
    for application, chains in applications.items():
        for chain in chains:
            labels = [f"{platform}:{link}" for link in chain.removeprefix("? ").split(" > ")]
            links = [(label, application) for label in [application, *labels]]
            edges.update(pairwise(links))
            if chain.startswith("? "):
                listed.add(links[-1])
    parts = sorted({part for edge in edges for part in edge}, key=lambda part: (_name(part[0]), part))
    names = sorted({_name(label) for label, _ in parts})
    packages = [name for name in names if name not in applications]
    package_table = pa.table(
        {
            "package": [name.partition(":")[2] for name in packages],
            "platform": [platform] * len(packages),
            "name": packages,
        }
    )
    details = SimpleNamespace(
        labels=pa.array([label for label, _ in parts]),
        versions=pa.array([_version(label) for label, _ in parts], pa.string()),
        platforms=pa.array([platform] * len(names)),
        has_no_path=np.array([part in listed for part in parts]),
        applications=np.array([names.index(application) for _, application in parts]),
    )
    owner = _numbers([_name(label) for label, _ in parts], names)
    is_root = np.array([label == application for label, application in parts])
    node_weights = np.array([weights.get(name, 0.0) for name in names]) if weights else None
    spread = Spread(Parts(len(names), owner, is_root, *_ends(sorted(edges), parts)), node_weights)
    finder = NameFinder(pa.array(names), lambda: package_table, is_fleet=True)
    return PackageGraph(finder, spread, PartKind.COMPONENT, details, weighted=bool(weights), has_applications=True)


def cargo_registry(releases, requirements):
    """Return the graph and the `Registry` of some crates, in which each release is one part.

    `releases` are "name@version", in the order of names and versions. A requirement is a release, the crate that it
    requires, the versions that it accepts, and the version that it takes, or None.
    """
    names = sorted({_name(release) for release in releases})
    latest = set({_name(release): release for release in releases}.values())
    edges = [(release, f"{crate}@{taken}") for release, crate, _, taken in requirements if taken]
    owner = _numbers(map(_name, releases), names)
    is_root = np.array([release in latest for release in releases])
    details = SimpleNamespace(
        labels=pa.array(releases),
        versions=pa.array(map(_version, releases)),
        platforms=pa.array(["cargo"] * len(names)),
        released_versions=lambda name: [_version(release) for release in releases if _name(release) == name],
    )
    spread = Spread(Parts(len(names), owner, is_root, *_ends(edges, releases)))
    graph = PackageGraph(NameFinder(pa.array(names)), spread, PartKind.RELEASE, details)

    release_rows = [{"name": _name(release), "platform": "cargo", "version": _version(release)} for release in releases]
    requirement_rows = [
        {
            "release": releases.index(release),
            "name": _name(release),
            "version": _version(release),
            "dependency": crate,
            "requirement": accepted,
            "resolved": taken,
            "direct": release in latest,
        }
        for release, crate, accepted, taken in requirements
    ]
    latest_edges = [(_name(release), crate) for release, crate, _, _ in requirements if release in latest]
    registry = Registry(
        releases=pa.Table.from_pylist(release_rows),
        requirements=pa.Table.from_pylist(requirement_rows),
        release_of_part=np.arange(len(releases)),
        collapsed=_node_spread(names, latest_edges),
    )
    return graph, registry


def _name(label):
    return label.partition("@")[0]


def _version(label):
    return label.partition("@")[2] or None


def _numbers(values, numbered):
    return np.array([numbered.index(value) for value in values], np.int32)


def _ends(edges, numbered):
    return _numbers([source for source, _ in edges], numbered), _numbers([target for _, target in edges], numbered)


def _node_spread(names, edges):
    return Spread(Parts.one_each(len(names), *_ends(edges, names)))
