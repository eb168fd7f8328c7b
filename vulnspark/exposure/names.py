"""Find the nodes that a name stands for, whether a user typed it or an advisory gives it.

A node's name need not be a package's: in Debian a node is a source package with several binary packages, and in a dump
of libraries.io it may be a repository. So both the nodes and the packages are searched. A user's text is matched
generously, and must lead to one node. An advisory's package is matched by its ecosystem's own rule for names, and may
lead to any number of nodes.
"""

from collections.abc import Callable, Iterator
from difflib import get_close_matches
from functools import cached_property
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from vulnspark import ecosystems
from vulnspark.ecosystems import actions, purl, swiftpm
from vulnspark.errors import InputError
from vulnspark.exposure.spellings import Reading, loose, loose_column, readings_of

# The most nodes that the message about an ambiguous name lists.
_MOST_ALTERNATIVES = 20
# In a table of more rows than this, suggestions come only from names that share the first or last three letters.
_MOST_NAMES_COMPARED = 5000

PackageId = tuple[str, str]
"""A package as an advisory names it: its platform and its name."""


class Selection(NamedTuple):
    """What a name stands for: a whole node, or only some `parts` of it.

    It has parts where the name is that of a package inside the node, or of a release. A selection with a `version`
    stands for just its parts even if it has none, as happens when nothing installs that release.
    """

    node: int
    parts: tuple[int, ...] = ()
    version: str | None = None

    @property
    def is_whole_node(self) -> bool:
        """Whether it stands for every part of its node."""
        return not self.parts and not self.version


class _Candidate(NamedTuple):
    """One name under which a node, or one `part` of it, is known. `is_source` marks the name of a source package."""

    spelling: str
    platform: str | None
    node: int
    part: int | None
    is_source: bool


class NameFinder:
    """Looks up nodes by their own names and by the names of their packages.

    Args:
        names: The name of each node, by node number.
        read_packages: Returns a row per package, with the columns `package`, `platform` and `name` (of its node), and
            perhaps `part` and `source`. It is called at most once, and not for a node's exact name. None means that
            the graph has only node names, as an edge list does.
        is_fleet: Whether the packages come from the package URLs in SBOMs.
    """

    def __init__(
        self, names: pa.Array, read_packages: Callable[[], pa.Table] | None = None, is_fleet: bool = False
    ) -> None:
        self.names = names
        self.has_packages = read_packages is not None
        self._read_packages = read_packages
        self._is_fleet = is_fleet

    def name(self, node: int) -> str:
        """Return the name of a node."""
        return str(self.names[int(node)])

    def find(self, text: str) -> Selection:
        """Return what a user's text stands for. Raises InputError if that is no node, or more than one.

        The text may be a node's or package's name, a repository's URL, a package URL or a requirement like `six>=1`.
        """
        exact_node = pc.index(self.names, text).as_py()
        if exact_node >= 0:
            return Selection(int(exact_node))
        for reading in readings_of(text.strip()):
            selections = self._best_matches(reading)
            if len(selections) == 1:
                return selections[0]
            if selections:
                alternatives = ", ".join(self.name(selection.node) for selection in selections[:_MOST_ALTERNATIVES])
                raise InputError(f"{text!r} could be any of: {alternatives}. Name one of them.")
        message = f"The graph has no node or package {text!r}."
        suggestions = self._similar_names(loose(text.strip()))
        if suggestions:
            message += f" Did you mean {', '.join(map(repr, suggestions))}?"
        raise InputError(message)

    def find_all(self, texts: list[str]) -> list[int]:
        """Return the nodes that a user's texts stand for, in their order and without repeats."""
        exact_nodes = pc.index_in(pa.array(texts, pa.string()), self.names).to_pylist()
        nodes = [self.find(text).node if node is None else node for text, node in zip(texts, exact_nodes, strict=True)]
        return list(dict.fromkeys(nodes))

    def find_packages(self, packages: set[PackageId]) -> dict[PackageId, list[Selection]]:
        """Return everything in the graph that each of the advisories' packages stands for, which may be nothing."""
        name_of = {package: self._advised_name(*package) for package in packages}
        loose_names = pa.array(set(map(loose, name_of.values())), pa.string())
        candidates_by_loose_name: dict[str, list[_Candidate]] = {}
        for candidate in self._candidates_for(loose_names):
            candidates_by_loose_name.setdefault(loose(candidate.spelling), []).append(candidate)
        return {
            package: self._same_package(package[0], name, candidates_by_loose_name.get(loose(name), []))
            for package, name in name_of.items()
        }

    def package_named_like(self, node: int) -> str | None:
        """Return `platform:name` for the package that has a node's own name, or None if there is none.

        The plain name selects the whole node, so this is how a user can ask for that package alone.
        """
        rows = self._packages.filter(pc.equal(self._packages["spelling"], self.name(node))).to_pylist()
        return f"{rows[0]['platform']}:{rows[0]['spelling']}" if rows else None

    @cached_property
    def _nodes(self) -> pa.Table:
        """A row per node, with its `spelling`, the `loose` form of that, and its number in `node`."""
        numbers = pa.arange(0, len(self.names))
        return pa.table({"spelling": self.names, "loose": loose_column(self.names), "node": numbers})

    @cached_property
    def _packages(self) -> pa.Table:
        """A row per package, with the columns of `_nodes`, its `platform`, and perhaps its `part` and `source`.

        In a graph without packages, each node counts as a package of an unknown platform.
        """
        if self._read_packages is None:
            return self._nodes.append_column("platform", pa.nulls(len(self.names), pa.string()))
        packages = self._read_packages()
        columns = {
            "spelling": packages["package"],
            "loose": loose_column(packages["package"]),
            "node": pc.index_in(packages["name"], self.names),
            "platform": packages["platform"],
        }
        columns |= {name: packages[name] for name in ("part", "source") if name in packages.column_names}
        return pa.table(columns)

    def _best_matches(self, reading: Reading) -> list[Selection]:
        """Return the result of the strictest search that finds anything for one reading of a user's text."""
        for rows in self._searches(reading):
            if len(rows):
                return _selections(_candidates(rows))
        return []

    def _searches(self, reading: Reading) -> Iterator[pa.Table]:
        """Yield the rows that match exactly, then loosely, and last as the name of a repository without its owner."""
        if not reading.platform:
            tables = [self._nodes, self._packages]
        elif self.has_packages:
            tables = [self._packages.filter(pc.equal(self._packages["platform"], reading.platform))]
        else:
            tables = [self._packages]
        for table in tables:
            yield table.filter(pc.equal(table["spelling"], reading.name))
        for table in tables:
            yield table.filter(pc.equal(table["loose"], loose(reading.name)))
        if not reading.platform:
            yield self._nodes.filter(pc.ends_with(self._nodes["loose"], "/" + loose(reading.name)))

    def _similar_names(self, loose_name: str) -> list[str]:
        """Return up to three names of packages or nodes that a mistyped name may have meant."""
        spelling_of: dict[str, str] = {}
        for table in (self._packages, self._nodes):
            if len(table) > _MOST_NAMES_COMPARED:
                shares_start = pc.match_substring(table["loose"], loose_name[:3])
                shares_end = pc.match_substring(table["loose"], loose_name[-3:])
                table = table.filter(pc.or_(shares_start, shares_end))
            spelling_of.update(zip(table["loose"].to_pylist(), table["spelling"].to_pylist(), strict=True))
        return [spelling_of[match] for match in get_close_matches(loose_name, spelling_of, n=3)]

    def _candidates_for(self, loose_names: pa.Array) -> list[_Candidate]:
        """Return at least all the packages and source packages that have one of these loose names."""
        packages = _candidates(self._packages.filter(pc.is_in(self._packages["loose"], loose_names)))
        if self._is_fleet:
            packages += self._repositories()
        if self.has_packages:
            return packages + self._source_packages(loose_names)
        return packages + self._nodes_without_their_versions()

    def _advised_name(self, platform: str, name: str) -> str:
        return ecosystems.named(platform).advised_name(name) if self._is_fleet else name

    def _repositories(self) -> list[_Candidate]:
        """Return the packages of a fleet that advisories know by their repository, under that name."""
        platforms = pa.array([actions.REPOSITORIES, actions.ECOSYSTEM.platform, swiftpm.ECOSYSTEM.platform])
        candidates = []
        for candidate in _candidates(self._packages.filter(pc.is_in(self._packages["platform"], platforms))):
            ecosystem = ecosystems.advising(str(candidate.platform))
            spelling = ecosystem.advised_name(candidate.spelling)
            candidates.append(candidate._replace(spelling=spelling, platform=ecosystem.platform))
        return candidates

    def _source_packages(self, loose_names: pa.Array) -> list[_Candidate]:
        """Return what is built from source packages of these loose names. A distribution's advisories name sources."""
        packages = self._packages
        if "source" in packages.column_names:
            built = packages.filter(pc.is_in(loose_column(packages["source"]), loose_names))
            return _candidates(built, spelling_column="source", is_source=True)
        if pc.index(packages["platform"], "debian").as_py() >= 0:  # Then the nodes are the source packages.
            nodes = self._nodes.filter(pc.is_in(self._nodes["loose"], loose_names))
            return [candidate._replace(platform="debian") for candidate in _candidates(nodes, is_source=True)]
        return []

    def _nodes_without_their_versions(self) -> list[_Candidate]:
        """Return each node whose name includes a version, such as `six==1.16`, under the name of its package."""
        nodes = self._nodes.filter(pc.match_substring_regex(self.names, purl.VERSIONED))
        candidates = []
        for name, node in zip(nodes["spelling"].to_pylist(), nodes["node"].to_pylist(), strict=True):
            package = purl.split_version(name)
            platform = package.ecosystem.platform if package.ecosystem else None
            candidates.append(_Candidate(package.name, platform, node, part=None, is_source=False))
        return candidates

    def _same_package(self, platform: str, name: str, candidates: list[_Candidate]) -> list[Selection]:
        """Return those of the loosely matching candidates that the platform's own rule for names accepts."""
        if not candidates:
            return []
        ecosystem = ecosystems.named(platform)
        platforms = {None, ecosystem.platform}
        if not self._is_fleet:  # An index does not say whether it is Debian's or Ubuntu's, but a package URL does.
            platforms.add(ecosystem.index_platform)
        key = ecosystem.normal_name(name, self._is_fleet)
        same = [
            candidate
            for candidate in candidates
            if candidate.platform in platforms and ecosystem.normal_name(candidate.spelling, self._is_fleet) == key
        ]
        if self._is_fleet:  # Only some SBOMs name a component's source, so both kinds of name count.
            return _selections(same)
        sources = [candidate for candidate in same if candidate.is_source]
        return _selections(sources or same)


def _candidates(rows: pa.Table, spelling_column: str = "spelling", is_source: bool = False) -> list[_Candidate]:
    """Return a candidate for each of some rows of the nodes or the packages."""
    return [
        _Candidate(row[spelling_column], row.get("platform"), row["node"], row.get("part"), is_source)
        for row in rows.to_pylist()
    ]


def _selections(candidates: list[_Candidate]) -> list[Selection]:
    """Return a selection for each node that has candidates, in the order of the nodes."""
    parts_by_node: dict[int, set[int]] = {}
    for candidate in candidates:
        parts = parts_by_node.setdefault(candidate.node, set())
        if candidate.part is not None:
            parts.add(candidate.part)
    return [Selection(node, tuple(sorted(parts_by_node[node]))) for node in sorted(parts_by_node)]
