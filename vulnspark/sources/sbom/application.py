"""Turn each SBOM file into one row, with its components, its edges and the counts that describe its quality.

This runs in tasks, each over a bundle of files. Within a file, the application is number 0 and its components are
numbered from 1. The columns of `ROW_SCHEMA` are:

- `name`, the file's path, and `format`;
- `error` and `reason`, which say why a file is malformed. Such a file has nothing else but its name;
- the `COUNTS`, and `flat`: whether only the application has edges;
- the lists `identities` and `listed`, each with one element per component. A component is `listed` if the file gives
  no path from the application to it. An `Identity` is a JSON array, so that the driver can find the distinct ones of a
  million components by comparing one column;
- `own_identity`, which is that of the application itself if it is a package, and `serial_number`, `root_ref` and
  `root_name`, by which VEX may refer to it;
- `statements`, with its VEX statements as JSON, or null if there are none;
- the lists `dependents` and `dependencies`, with the numbers at the two ends of each edge.
"""

import json
import re
from collections import defaultdict
from functools import lru_cache
from itertools import compress
from typing import Any, NamedTuple

import pyarrow as pa

from vulnspark.advisories.fleet.statement import statements_as_text
from vulnspark.ecosystems import named
from vulnspark.ecosystems.identity import UNKNOWN_PLATFORM, Component, Identity, identify
from vulnspark.parsing.bundles import Bundle
from vulnspark.parsing.cells import text_of
from vulnspark.sources.sbom.contents import Ref, Sbom
from vulnspark.sources.sbom.documents import MalformedSbom, read_sbom
from vulnspark.sources.sbom.kinds import marks_kinds, only_kinds

QUALITY_COUNTS = (
    "components",
    "packages",
    "package_versions",
    "no_purl",
    "no_version",
    "no_path",
    "dependency_edges",
    "containment_edges",
)
"""The counts of a file that the table `quality` has, and explains."""

COUNTS = (
    *QUALITY_COUNTS,
    "stated_edges",
    "dangling_edges",  # those with an end that is no component
    "edges_of_other_kinds",
    "components_of_other_kinds",
    "repeated_components",
    "shared_refs",  # the components that have the ref of a different one
    "plain_files",
    "other_documents",
    "is_empty",  # 1 if the file lists no component of any kind, and otherwise 0
    "marks_kinds",  # 1 if the file marks anything as not needed at run time, and otherwise 0
)
"""All the counts of a file."""

# Each column of a row, with its type in Spark SQL.
_COLUMNS = {
    **dict.fromkeys(
        ("name", "format", "error", "reason", "own_identity", "serial_number", "root_ref", "root_name", "statements"),
        "string",
    ),
    **dict.fromkeys(COUNTS, "bigint"),
    "flat": "boolean",
    "identities": "array<string>",
    "listed": "array<boolean>",
    "dependents": "array<int>",
    "dependencies": "array<int>",
}
_ARROW_TYPES = {
    "string": pa.string(),
    "bigint": pa.int64(),
    "boolean": pa.bool_(),
    "array<string>": pa.list_(pa.string()),
    "array<boolean>": pa.list_(pa.bool_()),
    "array<int>": pa.list_(pa.int32()),
}
_ARROW_SCHEMA = pa.schema({name: _ARROW_TYPES[sql_type] for name, sql_type in _COLUMNS.items()})

ROW_SCHEMA = ", ".join(f"{name} {sql_type}" for name, sql_type in _COLUMNS.items())
"""The columns of the rows that `parse_files` makes, in Spark SQL."""

# The application's own number within its file.
_APPLICATION = 0

# Any real image with this many of a distribution's packages has one whose source package has another name. So a file
# that names no source package for so many has left them out.
_PACKAGES_THAT_NEED_A_SOURCE = 20
# In a smaller file, these names show by themselves that they are unlikely to be a source's, as libssl3 does.
_SUBPACKAGE = re.compile(r"lib.*[0-9](?:[a-z]|t64)?|.*-(?:libs?|dev|devel|common|bin|utils|data|client|server)")

# How many components a task remembers. Reading a package URL is slow, and applications share most of their components.
_CACHE_SIZE = 1 << 17


class _Edges(NamedTuple):
    """Edges of one kind as pairs of numbers, without repeats and loops, and how many had an end that is unknown."""

    distinct: set[tuple[int, int]]
    dangling: int


def parse_files(encoding: str | None, kinds: frozenset[str], bundle: Bundle) -> pa.RecordBatch:
    """Return a row for each file of a bundle.

    `encoding` is for the files that are not Unicode, and `kinds` are the kinds of dependency to keep.
    """
    rows = []
    for path, data in bundle:
        try:
            row = _read_row(data, encoding, kinds)
        except MalformedSbom as error:
            row = {"error": str(error), "reason": error.reason}
        rows.append({"name": path} | row)
    return pa.RecordBatch.from_pylist(rows, _ARROW_SCHEMA)


def _read_row(data: bytes, encoding: str | None, kinds: frozenset[str]) -> dict[str, Any]:
    """Return the row of one file, without its name, or raise MalformedSbom."""
    sbom = read_sbom(data, encoding)
    try:
        kept = only_kinds(sbom, kinds)
        return _row_of(kept) | _count_what_was_left_out(sbom, kept)
    except TypeError as error:  # A list or an object stands where a ref, a name or a version should.
        raise MalformedSbom.because(f"an SBOM with a field of the wrong kind ({error}).") from None


def _row_of(sbom: Sbom) -> dict[str, Any]:
    """Return the row of an SBOM, without its name."""
    refs = [ref for ref in sbom.components if ref != sbom.root]
    number_of = {ref: number for number, ref in enumerate([sbom.root, *refs])}
    dependencies = _number_edges(sbom.dependencies, number_of)
    containments = _number_edges(sbom.containments, number_of)
    targets_of: defaultdict[int, list[int]] = defaultdict(list)
    for source, target in dependencies.distinct | containments.distinct:
        targets_of[source].append(target)
    is_flat = targets_of.keys() <= {_APPLICATION}

    has_path = _reachable_from_application(targets_of)
    listed = [number not in has_path for number in range(1, len(number_of))]
    # A component without a path gets an edge from the application, so that it counts as exposed. It keeps none of its
    # own edges, which could otherwise shorten the chain to a component that has a path.
    targets = list(compress(range(1, len(number_of)), listed))
    sources = [_APPLICATION] * len(targets)
    for source, own_targets in targets_of.items():
        if source in has_path:
            if _APPLICATION in own_targets:
                own_targets.remove(_APPLICATION)
            targets += own_targets
            sources += [source] * len(own_targets)

    identities = _identities_of(sbom, refs)
    return {
        "format": sbom.format,
        **_count_components(identities),
        "no_path": sum(listed),
        "dependency_edges": len(dependencies.distinct),
        "containment_edges": len(containments.distinct - dependencies.distinct),
        "dangling_edges": dependencies.dangling + containments.dangling,
        "flat": is_flat,
        "identities": list(map(_as_json, identities)),
        "own_identity": _own_identity(sbom),
        "serial_number": sbom.serial_number,
        "root_ref": sbom.root if isinstance(sbom.root, str) else None,
        "root_name": text_of(sbom.components[sbom.root].name) if sbom.root in sbom.components else None,
        "statements": statements_as_text(sbom.statements) if sbom.statements else None,
        "listed": listed,
        "dependents": sources,
        "dependencies": targets,
    }


def _number_edges(stated: list[tuple[Ref, Ref]], number_of: dict[Ref, int]) -> _Edges:
    """Replace the refs at the ends of edges by their numbers."""
    edges = set()
    dangling = 0
    for source_ref, target_ref in stated:
        source = number_of.get(source_ref)
        target = number_of.get(target_ref)
        if source is None or target is None:
            dangling += 1
        elif source != target:
            edges.add((source, target))
    return _Edges(edges, dangling)


def _reachable_from_application(targets_of: dict[int, list[int]]) -> set[int]:
    """Return the application and each component that it has a path to."""
    reached = {_APPLICATION}
    frontier = {_APPLICATION}
    while frontier:
        frontier = set().union(*(targets_of[source] for source in frontier if source in targets_of)) - reached
        reached |= frontier
    return reached


def _count_components(identities: list[Identity]) -> dict[str, int]:
    """Return the counts of `QUALITY_COUNTS` that depend on the components alone."""
    with_purl = [identity for identity in identities if identity.platform != UNKNOWN_PLATFORM]
    return {
        "components": len(identities),
        "packages": len({(identity.platform, identity.key) for identity in with_purl}),
        "package_versions": len({(identity.platform, identity.key, identity.version) for identity in with_purl}),
        "no_purl": len(identities) - len(with_purl),
        "no_version": sum(identity.version is None for identity in with_purl),
    }


def _count_what_was_left_out(whole: Sbom, kept: Sbom) -> dict[str, int]:
    """Return the counts that account for what a file states, and for what `--kinds` has taken from that."""
    stated_edges = len(whole.dependencies) + len(whole.containments)
    return {
        "stated_edges": stated_edges,
        "edges_of_other_kinds": stated_edges - len(kept.dependencies) - len(kept.containments),
        "components_of_other_kinds": len(whole.components) - len(kept.components),
        "repeated_components": whole.repeated,
        "shared_refs": sum(map(len, whole.twins.values())),
        "plain_files": whole.files,
        "other_documents": whole.other_documents,
        "is_empty": int(whole.components.keys() <= {whole.root}),
        "marks_kinds": int(marks_kinds(whole)),
    }


def _identities_of(sbom: Sbom, refs: list[Ref]) -> list[Identity]:
    """Return what each of some components of an SBOM is."""
    systems = tuple(dict.fromkeys(sbom.systems))
    identities = [_identify(sbom.components[ref], systems) for ref in refs]
    platforms = {identity.platform for identity in identities}
    advised_by_source = {platform for platform in platforms if named(platform).advises_only_sources}
    sources = [identity.source for identity in identities if identity.platform in advised_by_source]
    if not sources or any(sources):
        return identities

    def lacks_source(identity: Identity) -> bool:
        needs_one = len(sources) >= _PACKAGES_THAT_NEED_A_SOURCE or _SUBPACKAGE.fullmatch(identity.package)
        return identity.platform in advised_by_source and bool(needs_one)

    return [identity._replace(lacks_source=lacks_source(identity)) for identity in identities]


def _own_identity(sbom: Sbom) -> str | None:
    """Return the identity of the component that an SBOM describes, as JSON, or None if it has no package URL."""
    if sbom.root not in sbom.components:
        return None
    [identity] = _identities_of(sbom, [sbom.root])
    return None if identity.platform == UNKNOWN_PLATFORM else _as_json(identity)


@lru_cache(_CACHE_SIZE)
def _identify(component: Component, systems: tuple[str, ...]) -> Identity:
    """Return what a component is, even if its file wrote a name or a version as a number."""
    *fields, is_action = component
    name, version, purl, source, source_version = map(text_of, fields)
    return identify(Component(name, version, purl, source, source_version, bool(is_action)), systems)


@lru_cache(_CACHE_SIZE)
def _as_json(identity: Identity) -> str:
    return json.dumps(identity, separators=(",", ":"))
