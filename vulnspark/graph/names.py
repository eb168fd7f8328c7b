"""Find nodes by the names that people use for them."""

import re
from difflib import get_close_matches
from functools import cached_property
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from vulnspark import ecosystems
from vulnspark.ecosystems import purl
from vulnspark.errors import InputError
from vulnspark.rundir.kind import RunKind
from vulnspark.rundir.reader import RunReader

_ARCHITECTURE = ":(?:any|all|amd64|arm64|i386)"
_HOSTS = {"github.com": "", "gitlab.com": "gitlab:", "bitbucket.org": "bitbucket:"}


def loose(name: str) -> str:
    """PEP 503's form, which also covers Cargo's hyphens and underscores."""
    return re.sub(r"[-_.]+", "-", name.lower())


def _loosened(names: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.replace_substring_regex(pc.utf8_lower(names), "[-_.]+", "-")


class Named(NamedTuple):
    """A node; or, where the name was a package's and the run has parts, just those `parts` of it.

    With a `version`, it is just those parts even if there are none.
    """

    node: int
    parts: tuple[int, ...] = ()
    version: str | None = None


def _by_node(rows: list[dict]) -> list[Named]:
    nodes = sorted({row["node"] for row in rows})
    return [
        Named(node, tuple(sorted({r["part"] for r in rows if r["node"] == node and "part" in r}))) for node in nodes
    ]


class NameIndex:
    """A run's node names, and its package names where it has a package-to-node table."""

    def __init__(self, run: RunReader) -> None:
        self.run = run
        self.names = run.arrow("nodes", ["name"])["name"].combine_chunks()
        self._is_fleet = run.kind is RunKind.FLEET
        self.has_packages = run.kind.has_packages

    @cached_property
    def _nodes(self) -> pa.Table:
        return pa.table({"spelled": self.names, "key": _loosened(self.names), "node": pa.arange(0, len(self.names))})

    @cached_property
    def _packages(self) -> pa.Table:
        if not self.has_packages:
            return self._nodes.append_column("platform", pa.nulls(len(self.names), pa.string()))
        table = self.run.arrow("packages")
        node = pc.index_in(table["name"], self.names)
        return pa.table(
            {
                "spelled": table["package"],
                "key": _loosened(table["package"]),
                "node": node,
                "platform": table["platform"],
            }
            | ({"part": table["part"]} if "part" in table.column_names else {})
            | ({"built_from": table["source"]} if "source" in table.column_names else {})
        )

    def name(self, node: int) -> str:
        return str(self.names[int(node)])

    def namesake(self, node: int) -> str | None:
        """How to ask for the package, if there is one, that this node's own name hides."""
        rows = self._packages.filter(pc.equal(self._packages["spelled"], self.name(node))).to_pylist()
        return f"{rows[0]['platform']}:{rows[0]['spelled']}" if rows else None

    def find(self, name: str) -> Named:
        """By a node's or package's name, a repository URL, a package URL or a requirement such as `six>=1`."""
        if (exact := pc.index(self.names, name).as_py()) >= 0:
            return Named(int(exact))
        for platform, spelling in _readings(name.strip()):
            if len(nodes := self._matches(platform, spelling)) == 1:
                return nodes[0]
            if nodes:
                some = ", ".join(self.name(found.node) for found in nodes[:20])
                raise InputError(f"{name!r} could be any of: {some}. Name one of them.")
        near = self._near(loose(name.strip()))
        raise InputError(
            f"The graph has no node or package {name!r}." + (f" Did you mean {', '.join(near)}?" if near else "")
        )

    def find_all(self, names: list[str]) -> list[int]:
        exact = pc.index_in(pa.array(names, pa.string()), self.names).to_pylist()
        return list(
            dict.fromkeys(self.find(n).node if node is None else node for n, node in zip(names, exact, strict=True))
        )

    def published(self, wanted: set[tuple[str, str]]) -> dict[tuple[str, str], list[Named]]:
        """All that each (platform, package) denotes, under that platform's rule for names."""
        candidates: dict[str, list[dict]] = {}
        for row in self._known_as(pa.array({loose(name) for _, name in wanted}, pa.string())):
            candidates.setdefault(loose(row["spelled"]), []).append(row)
        found = {}
        for platform, name in wanted:
            rules = ecosystems.named(platform)
            rows = [
                row
                for row in candidates.get(loose(name), [])
                if row.get("platform") in (None, rules.platform, None if self._is_fleet else rules.index)
                and rules.key(row["spelled"], self._is_fleet) == rules.key(name, self._is_fleet)
            ]
            sources = [] if self._is_fleet else [row for row in rows if "source" in row]
            found[platform, name] = _by_node(sources or rows)
        return found

    def _known_as(self, keys: pa.Array) -> list[dict]:
        """The packages with those keys, and more. Debian's advisories name sources, so those rows are marked."""
        rows = self._packages.filter(pc.is_in(self._packages["key"], keys)).to_pylist()
        if not self.has_packages:
            versioned = self._nodes.filter(pc.match_substring_regex(self.names, purl.VERSIONED))
            for row in versioned.to_pylist():
                package = purl.without_version(row["spelled"])
                rows.append(
                    row | {"spelled": package.name, "platform": package.ecosystem and package.ecosystem.platform}
                )
        elif "built_from" in self._packages.column_names:
            sources = self._packages.append_column("source", _loosened(self._packages["built_from"]))
            matching = sources.filter(pc.is_in(sources["source"], keys)).to_pylist()
            rows += [row | {"spelled": row["built_from"]} for row in matching]
        elif pc.index(self._packages["platform"], "debian").as_py() >= 0:
            matching = self._nodes.filter(pc.is_in(self._nodes["key"], keys)).to_pylist()
            rows += [row | {"platform": "debian", "source": True} for row in matching]
        return rows

    def _matches(self, platform: str | None, spelling: str) -> list[Named]:
        packages = self._packages
        if platform and self.has_packages:
            packages = packages.filter(pc.equal(packages["platform"], platform))
        tables = [packages] if platform else [self._nodes, packages]
        searches = [(table, pc.equal, "spelled", spelling) for table in tables]
        searches += [(table, pc.equal, "key", loose(spelling)) for table in tables]
        searches += [] if platform else [(self._nodes, pc.ends_with, "key", "/" + loose(spelling))]
        for table, test, column, value in searches:
            if rows := table.filter(test(table[column], value)).to_pylist():
                return _by_node(rows)
        return []

    def _near(self, key: str) -> list[str]:
        spellings: dict[str, str] = {}
        for table in (self._packages, self._nodes):
            similar = pc.or_(pc.match_substring(table["key"], key[:3]), pc.match_substring(table["key"], key[-3:]))
            rows = table.filter(similar) if len(table) > 5000 else table
            spellings |= dict(zip(rows["key"].to_pylist(), rows["spelled"].to_pylist(), strict=True))
        return [repr(spellings[match]) for match in get_close_matches(key, spellings, n=3)]


def _readings(name: str) -> list[tuple[str | None, str]]:
    """(platform, name) for each way to read the text, the most literal first."""
    readings: list[tuple[str | None, str]] = [(None, name)]
    if url := re.match(r"(?:git\+)?(?:\w+://)?(?:git@|www\.)?([\w.]+\.(?:com|org))[:/]([^/]+/[^/#?]+)", name):
        readings.append((None, _HOSTS.get(url[1].lower(), url[1] + "/") + url[2].removesuffix(".git")))
    if name.startswith("pkg:") and (package := purl.parse_purl(name)) and package.ecosystem:
        platforms = (None,) if package.source == package.name else (package.ecosystem.platform, package.ecosystem.index)
        readings += [(platform, package.name) for platform in platforms[: 1 + bool(package.ecosystem.index)]]
    bare = re.sub(rf"(?<=.)(?:\s*[\[<>=!~@ (].*|{_ARCHITECTURE})$", "", name)
    if re.search(f"{_ARCHITECTURE}$", name):
        readings.append(("debian", bare))  # only a binary has one
    readings.append((None, bare))
    if prefixed := re.match(r"(\w+):(.+)", bare):
        prefix = ecosystems.named(prefixed[1]).platform
        readings.append((None if prefix in ("github", "src") else prefix, prefixed[2]))
    return list(dict.fromkeys(readings))
