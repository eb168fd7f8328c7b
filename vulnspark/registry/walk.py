"""Follows dependencies and features from each package's latest release, to all that a fresh install would add.

The walk is a breadth-first search over *parts*. A part is either a release itself or one feature of a release:

- A release itself leads to its required dependencies.
- A feature leads to whatever it lists in its release's table of features.
- A dependency leads to the release that it resolves to, and to each feature that it asks of that release.

Only Cargo has features. A feature there lists values of these forms:

    "std"         another feature of the same release, or else the optional dependency of that name
    "dep:log"     the optional dependency `log`
    "log/std"     the dependency `log`, and its feature `std`
    "log?/std"    a weak form of the above. A lock file has `log` all the same, so the walk follows it too

Each part is visited once, however many installs take it. The loops here run over millions of dependencies, so they
read arrays with `item`, which is much faster than indexing, and build a `Dependency` only for those that they follow.
"""

from array import array
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import orjson
import pyarrow as pa

from vulnspark.arrays import IntArray, Mask
from vulnspark.registry.catalogue import NOTHING, Catalogue, DependencyKind

NO_FEATURE = ""
"""The feature name of the part that is a release itself."""

DEFAULT_FEATURE = "default"
"""The feature that Cargo turns on unless a dependent opts out."""

DEVELOPMENT_FEATURE = "(development)"
"""A made-up feature that leads to a release's development dependencies. No dependent ever asks for it."""

FeatureTable = dict[str, list[str]]
"""A release's features by name, each with the values that it lists."""

_Parsed = TypeVar("_Parsed")


class PartGraph(NamedTuple):
    """All the parts that a walk reached, numbered in the order in which it found them.

    Attributes:
        release: The release of each part.
        feature: The feature of each part, or `NO_FEATURE` if it is the release itself.
        is_root: Whether a fresh install of some package starts at each part.
        source: The part at which each edge starts. Edges may repeat, and may be self-loops.
        target: The part to which each edge leads.
        followed_dependency: A row of the catalogue's dependencies, for each time that a part followed one.
        following_part: The part that followed it, for each element of `followed_dependency`.
    """

    release: IntArray
    feature: list[str]
    is_root: Mask
    source: IntArray
    target: IntArray
    followed_dependency: IntArray
    following_part: IntArray


class Dependency(NamedTuple):
    """One row of the catalogue's dependencies, with the release that it resolves to, or `NOTHING`."""

    row: int
    resolved_release: int
    enabled_features: tuple[str, ...]


def walk_installs(catalogue: Catalogue, latest_releases: IntArray, resolved_releases: IntArray) -> PartGraph:
    """Return every part that a fresh install of any of the `latest_releases` takes, and the edges between them.

    `resolved_releases` has the release that each requirement takes, or `NOTHING`.
    """
    walk = _Walk(catalogue, resolved_releases)
    for release in latest_releases.tolist():
        walk.start_at(release)
    return walk.finish()


class _Walk:
    """The state of the search: the catalogue's columns, and the parts and edges that have been found so far."""

    def __init__(self, catalogue: Catalogue, resolved_releases: IntArray) -> None:
        dependencies = catalogue.dependencies

        # Indexed by dependency.
        self._kind = dependencies["kind"].to_numpy()
        self._resolved_release = resolved_releases[dependencies["requirement_id"].to_numpy()]
        self._alias = _ParsedColumn(dependencies["alias"], str)
        self._enabled_features = _ParsedColumn(dependencies["enabled_features"], _parse_feature_names)

        # Indexed by release.
        self._dependency_starts = catalogue.dependency_starts
        self._feature_table = _ParsedColumn(catalogue.releases["features"], _parse_feature_table)
        self._rows_by_alias: dict[int, dict[str, list[int]]] = {}
        is_for_development = self._kind == DependencyKind.DEVELOPMENT
        self._with_development_dependencies = set(dependencies["release"].to_numpy()[is_for_development].tolist())

        # What has been found. These become the fields of `PartGraph`.
        self._part_numbers: dict[tuple[int, str], int] = {}
        self._part_release = array("i")
        self._part_feature: list[str] = []
        self._root_parts: list[int] = []
        self._edge_source = array("i")
        self._edge_target = array("i")
        self._followed_dependency = array("q")
        self._following_part = array("i")

    def start_at(self, release: int) -> None:
        """Add the root parts of a latest release, which are those at which its own install starts."""
        features = [NO_FEATURE]
        if DEFAULT_FEATURE in self._feature_table.at(release):
            features.append(DEFAULT_FEATURE)
        if release in self._with_development_dependencies:
            features.append(DEVELOPMENT_FEATURE)
        for feature in features:
            self._root_parts.append(self._add_part(release, feature))

    def finish(self) -> PartGraph:
        """Visit every part that the root parts lead to, and return the graph of them."""
        # The list of parts is the search's queue: visiting a part appends the new parts that it leads to.
        for part, feature in enumerate(self._part_feature):
            release = self._part_release[part]
            if feature == NO_FEATURE:
                self._follow_dependencies_of_kind(part, release, DependencyKind.REQUIRED)
            elif feature == DEVELOPMENT_FEATURE:
                self._follow_dependencies_of_kind(part, release, DependencyKind.DEVELOPMENT)
            else:
                self._follow_feature(part, release, feature)

        is_root = np.zeros(len(self._part_feature), bool)
        is_root[self._root_parts] = True
        return PartGraph(
            release=np.array(self._part_release, np.int32),
            feature=self._part_feature,
            is_root=is_root,
            source=np.array(self._edge_source, np.int32),
            target=np.array(self._edge_target, np.int32),
            followed_dependency=np.array(self._followed_dependency, np.int64),
            following_part=np.array(self._following_part, np.int32),
        )

    def _follow_dependencies_of_kind(self, part: int, release: int, kind: DependencyKind) -> None:
        """Lead a part to each of its release's dependencies of one kind."""
        for row in self._dependency_rows(release):
            if self._kind.item(row) == kind:
                self._follow_dependency(part, self._dependency(row))

    def _follow_feature(self, part: int, release: int, feature: str) -> None:
        """Lead a feature's part to everything that the feature turns on."""
        feature_table = self._feature_table.at(release)
        if feature not in feature_table:
            # An optional dependency is also a feature of the same name, without being in the table.
            if feature != DEFAULT_FEATURE:
                self._follow_named_dependency(part, release, feature_table, feature)
            return

        for value in feature_table[feature]:
            if value in feature_table:
                self._add_edge(part, release, value)
            else:
                self._follow_named_dependency(part, release, feature_table, value)

    def _follow_named_dependency(self, part: int, release: int, feature_table: FeatureTable, value: str) -> None:
        """Lead a feature's part to the dependency that a value such as `dep:log` or `log/std` names."""
        name, slash, feature_of_dependency = value.removeprefix("dep:").partition("/")
        names_feature = slash != ""

        for row in self._rows_with_alias(release, name.removesuffix("?")):
            kind = self._kind.item(row)
            is_optional = kind == DependencyKind.OPTIONAL
            if is_optional or (names_feature and kind == DependencyKind.REQUIRED):
                dependency = self._dependency(row)
                self._follow_dependency(part, dependency)
                if names_feature and dependency.resolved_release != NOTHING:
                    self._add_edge(part, dependency.resolved_release, feature_of_dependency)
                # `log/std` also turns on the release's own feature `log`, if it has one. The weak `log?/std` does
                # not: `name` still ends in its question mark, and so is not in the table.
                if names_feature and is_optional and name in feature_table:
                    self._add_edge(part, release, name)

    def _follow_dependency(self, part: int, dependency: Dependency) -> None:
        """Lead a part to the release that a dependency resolves to, and to the features that it enables there."""
        self._followed_dependency.append(dependency.row)
        self._following_part.append(part)

        release = dependency.resolved_release
        if release == NOTHING:
            return
        self._add_edge(part, release, NO_FEATURE)
        for feature in dependency.enabled_features:
            # Most dependencies ask for the default feature, whether or not the release has one.
            if feature != DEFAULT_FEATURE or feature in self._feature_table.at(release):
                self._add_edge(part, release, feature)

    def _add_edge(self, part: int, release: int, feature: str) -> None:
        """Add an edge from a part to the part of a release and feature, which is added if it is new."""
        target = self._part_numbers.get((release, feature))
        if target is None:
            target = self._add_part(release, feature)
        self._edge_source.append(part)
        self._edge_target.append(target)

    def _add_part(self, release: int, feature: str) -> int:
        """Give a new part the next number, queue it for a visit, and return the number."""
        part = len(self._part_feature)
        self._part_numbers[release, feature] = part
        self._part_release.append(release)
        self._part_feature.append(feature)
        return part

    def _dependency(self, row: int) -> Dependency:
        """Return the dependency in one row of the catalogue."""
        return Dependency(row, self._resolved_release.item(row), self._enabled_features.at(row))

    def _dependency_rows(self, release: int) -> range:
        """Return the rows of the catalogue that hold a release's dependencies."""
        return range(self._dependency_starts.item(release), self._dependency_starts.item(release + 1))

    def _rows_with_alias(self, release: int, alias: str) -> list[int]:
        """Return the rows of a release's dependencies that have an alias. There may be one for each target platform."""
        rows_by_alias = self._rows_by_alias.get(release)
        if rows_by_alias is None:
            rows_by_alias = {}
            for row in self._dependency_rows(release):
                rows_by_alias.setdefault(self._alias.at(row), []).append(row)
            self._rows_by_alias[release] = rows_by_alias
        return rows_by_alias.get(alias, [])


class _ParsedColumn(Generic[_Parsed]):
    """A column of text in which each distinct value is parsed once, when it is first read. A null counts as ""."""

    _NULL_CODE = -1

    def __init__(self, column: pa.ChunkedArray, parse: Callable[[str], _Parsed]) -> None:
        encoded = column.dictionary_encode().combine_chunks()
        self._code_of_row = encoded.indices.fill_null(self._NULL_CODE).to_numpy()
        self._text_of_code = encoded.dictionary
        self._parse = parse
        self._parsed_by_code = {self._NULL_CODE: parse("")}

    def at(self, row: int) -> _Parsed:
        """Return the parsed value in a row."""
        code = self._code_of_row.item(row)
        if code not in self._parsed_by_code:
            self._parsed_by_code[code] = self._parse(self._text_of_code[code].as_py())
        return self._parsed_by_code[code]


def _parse_feature_names(text: str) -> tuple[str, ...]:
    """Return the features that a dependency enables, which are stored one on a line."""
    return tuple(text.split("\n")) if text else ()


def _parse_feature_table(text: str) -> FeatureTable:
    """Return a release's features, given a JSON list of the objects `features` and `features2` of Cargo's index.

    The objects are merged. Anything in them that is not a list of strings is ignored.
    """
    feature_table: FeatureTable = {}
    for json_object in orjson.loads(text or "[]"):
        for feature, values in json_object.items():
            merged_values = feature_table.setdefault(feature, [])
            if isinstance(values, list):
                merged_values += [value for value in values if isinstance(value, str)]
    return feature_table
