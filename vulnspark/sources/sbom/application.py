"""Turn each SBOM file into one row, with its components, its edges and the counts that describe its quality.

This runs in tasks, each over a bundle of files. Within a file, the application is number 0 and its components are
numbered from 1. The columns of `ROW_SCHEMA` are:

- `name`, the file's path, and `format`;
- `error` and `reason`, which say why a file is malformed. Such a file has nothing else but its name;
- the `COUNTS`, and `flat`: whether only the application has edges;
- a list for each field of `Identity`, and the list `listed`, each with one element per component. A component is
  `listed` if the file gives no path from the application to it;
- the lists `dependents` and `dependencies`, with the numbers at the two ends of each edge.
"""

from typing import Any, NamedTuple

import pyarrow as pa

from vulnspark.parsing.bundles import Bundle
from vulnspark.sources.sbom.contents import Ref, Sbom
from vulnspark.sources.sbom.documents import MalformedSbom, read_sbom
from vulnspark.sources.sbom.identity import UNKNOWN_PLATFORM, Identity, identify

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

COUNTS = (*QUALITY_COUNTS, "stated_edges", "dangling_edges")
"""All the counts of a file. The last two are every edge that it states, and those with an end that is no component."""

# Each column of a row, with its type in Spark SQL.
_COLUMNS = {
    **dict.fromkeys(("name", "format", "error", "reason"), "string"),
    **dict.fromkeys(COUNTS, "bigint"),
    "flat": "boolean",
    **dict.fromkeys(Identity._fields, "array<string>"),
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


class _Edges(NamedTuple):
    """Edges of one kind as pairs of numbers, without repeats and loops, and how many had an end that is unknown."""

    distinct: set[tuple[int, int]]
    dangling: int


def parse_files(encoding: str | None, bundle: Bundle) -> pa.RecordBatch:
    """Return a row for each file of a bundle. `encoding` is for the files that are not Unicode."""
    rows = []
    for path, data in bundle:
        try:
            row = _read_row(data, encoding)
        except MalformedSbom as error:
            row = {"error": str(error), "reason": error.reason}
        rows.append({"name": path} | row)
    return pa.RecordBatch.from_pylist(rows, _ARROW_SCHEMA)


def _read_row(data: bytes, encoding: str | None) -> dict[str, Any]:
    """Return the row of one file, without its name, or raise MalformedSbom."""
    sbom = read_sbom(data, encoding)
    try:
        return _row_of(sbom)
    except TypeError as error:  # A list or an object stands where a ref, a name or a version should.
        raise MalformedSbom.because(f"an SBOM with a field of the wrong kind ({error}).") from None


def _row_of(sbom: Sbom) -> dict[str, Any]:
    """Return the row of an SBOM, without its name."""
    refs = [ref for ref in sbom.components if ref != sbom.root]
    number_of = {ref: number for number, ref in enumerate([sbom.root, *refs])}
    dependencies = _number_edges(sbom.dependencies, number_of)
    containments = _number_edges(sbom.containments, number_of)
    targets_of: dict[int, list[int]] = {}
    for source, target in sorted(dependencies.distinct | containments.distinct):
        targets_of.setdefault(source, []).append(target)

    reachable = _reachable_from_application(targets_of)
    has_path = set(reachable)
    without_path = [number for number in range(1, len(number_of)) if number not in has_path]
    # A component without a path gets an edge from the application, so that it counts as exposed. It keeps none of its
    # own edges, which could otherwise shorten the chain to a component that has a path.
    edges = [
        (source, target) for source in reachable for target in targets_of.get(source, ()) if target != _APPLICATION
    ]
    edges += [(_APPLICATION, number) for number in without_path]

    identities = [identify(sbom.components[ref]) for ref in refs]
    return {
        "format": sbom.format,
        **_count_components(identities),
        "no_path": len(without_path),
        "dependency_edges": len(dependencies.distinct),
        "containment_edges": len(containments.distinct - dependencies.distinct),
        "stated_edges": len(sbom.dependencies) + len(sbom.containments),
        "dangling_edges": dependencies.dangling + containments.dangling,
        "flat": targets_of.keys() <= {_APPLICATION},
        **_identity_columns(identities),
        "listed": [number not in has_path for number in range(1, len(number_of))],
        "dependents": [source for source, _ in edges],
        "dependencies": [target for _, target in edges],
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


def _reachable_from_application(targets_of: dict[int, list[int]]) -> list[int]:
    """Return the application and each component that it has a path to, nearest first."""
    queue = [_APPLICATION]
    seen = {_APPLICATION}
    for source in queue:  # The loop also visits what it appends.
        for target in targets_of.get(source, ()):
            if target not in seen:
                seen.add(target)
                queue.append(target)
    return queue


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


def _identity_columns(identities: list[Identity]) -> dict[str, list[str | None]]:
    """Return a list for each field of `Identity`, with one element for each component."""
    return {field: [identity[position] for identity in identities] for position, field in enumerate(Identity._fields)}
