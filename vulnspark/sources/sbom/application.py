"""One task's share of the files: each as a row with its components, its edges and its quality."""

import re
from functools import lru_cache

import pyarrow as pa

from vulnspark.ecosystems.purl import parse_purl
from vulnspark.errors import InputError
from vulnspark.parsing.bundles import Bundle
from vulnspark.parsing.cells import text_of
from vulnspark.sources.sbom.contents import Bill, Component
from vulnspark.sources.sbom.documents import bill_of

NO_PURL = "unknown"
IDENTITY = ("platform", "key", "package", "version", "source", "distro")
COUNTS = ("components", "packages", "package_versions", "no_purl", "no_version", "no_path")
COUNTS += ("dependency_edges", "containment_edges", "stated", "dangling")  # type: ignore[assignment]
_COLUMNS = dict.fromkeys(("name", "format", "fault"), "string") | dict.fromkeys(COUNTS, "bigint") | {"flat": "boolean"}
_COLUMNS |= dict.fromkeys(IDENTITY, "array<string>") | {"listed": "array<boolean>"}
_COLUMNS |= dict.fromkeys(("needing", "needed"), "array<int>")
SCHEMA = ", ".join(f"{name} {kind}" for name, kind in _COLUMNS.items())
_TYPES = {"string": pa.string(), "bigint": pa.int64(), "boolean": pa.bool_(), "int": pa.int32()}
_TYPES |= {f"array<{name}>": pa.list_(kind) for name, kind in _TYPES.items()}
Identity = tuple[str, str, str, str | None, str | None, str | None]


def parse(encoding: str | None, bundle: Bundle) -> pa.RecordBatch:
    rows = []
    for path, data in bundle:
        try:
            rows.append({"name": path} | _application(bill_of(data, "It", encoding)))
        except InputError as error:
            rows.append({"name": path, "fault": str(error)})
        except TypeError as error:
            rows.append({"name": path, "fault": f"It is an SBOM with a field of the wrong kind ({error})."})
    return pa.RecordBatch.from_pylist(rows, pa.schema({name: _TYPES[kind] for name, kind in _COLUMNS.items()}))


def _application(bill: Bill) -> dict[str, object]:
    """The application is number 0, and its components count from 1.

    One that is only `listed` gets an edge from the application, and keeps none of its own, which could shorten a chain.
    """
    refs = [ref for ref in bill.components if ref != bill.root]
    number = {ref: at for at, ref in enumerate([bill.root, *refs])}
    stated = [[(number.get(one), number.get(other)) for one, other in edges] for edges in (bill.needs, bill.contains)]
    needs, contains = ({edge for edge in edges if None not in edge and edge[0] != edge[1]} for edges in stated)
    contains -= needs
    onward: dict[int | None, list] = {}
    for source, target in sorted(needs | contains):
        onward.setdefault(source, []).append(target)
    reached, seen = [0], {0}
    for source in reached:
        reached += (new := [target for target in onward.get(source, ()) if target not in seen])
        seen.update(new)
    listed = [at not in seen for at in range(1, len(number))]
    edges = [(source, target) for source in reached for target in onward.get(source, ()) if target]
    edges += [(0, at) for at, alone in enumerate(listed, 1) if alone]
    identities = [_identity(bill.components[ref]) for ref in refs]
    named = [identity for identity in identities if identity[0] != NO_PURL]
    counts = (
        *(len(refs), len({one[:2] for one in named}), len({(*one[:2], one[3]) for one in named})),
        *(len(refs) - len(named), sum(one[3] is None for one in named), sum(listed), len(needs), len(contains)),
        *(sum(map(len, stated)), sum(None in edge for some in stated for edge in some)),
    )
    return {
        "format": bill.format,
        "flat": not onward.keys() - {0},
        "listed": listed,
        **dict(zip(COUNTS, counts, strict=True)),
        **{name: [identity[at] for identity in identities] for at, name in enumerate(IDENTITY)},
        **{name: [edge[at] for edge in edges] for at, name in enumerate(("needing", "needed"))},
    }


@lru_cache(1 << 17)
def _identity(component: Component) -> Identity:
    name, version, purl, source = (text_of(value) for value in component)
    package = parse_purl(purl) if purl else None
    version = re.sub(r"^(?:v|go)(?=\d)", "", ((package and package.version) or version or "").strip())
    version = None if version.upper() in ("", "NOASSERTION", "NONE", "UNKNOWN", "(DEVEL)") else version
    if package is None or package.ecosystem is None:
        return NO_PURL, name or "(no name)", name or "(no name)", version, None, None
    rules = package.ecosystem
    return (
        rules.platform,
        rules.key(package.name, from_purl=True),
        package.name,
        version,
        package.source or source,
        package.distro,
    )
