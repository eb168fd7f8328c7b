"""Follows dependencies and features from each package's latest release, to all that a fresh install would add.

The walk is a breadth-first search over *parts*. A part is either a release itself or one feature of a release:

- A release itself leads to its required dependencies.
- A feature leads to whatever it lists in its release's table of features.
- A dependency leads to the release that it resolves to, and to each feature that it asks of that release.

A feature in Cargo lists values of these forms:

    "std"         another feature of the same release, or else the optional dependency of that name
    "dep:log"     the optional dependency `log`
    "log/std"     the dependency `log`, and its feature `std`
    "log?/std"    a weak form of the above. A lock file has `log` all the same, so the walk follows it too

An extra on PyPI is a feature that is in no table. It leads to the optional dependencies that have its name as an alias.

Each part is visited once, however many installs take it. A large registry has tens of millions of dependencies to
follow, so releases are visited many at a time, with array operations. Features are visited one by one. Those loops read
arrays with `item`, which is much faster than indexing.
"""

from array import array
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import orjson
import pyarrow as pa

from vulnspark.arrays import IntArray, Mask
from vulnspark.arrays.labels import distinct
from vulnspark.arrays.ranges import joined_ranges
from vulnspark.arrays.texts import encoded
from vulnspark.registry.catalogue import NOTHING, Catalogue, DependencyKind

NO_FEATURE = ""
"""The feature name of the part that is a release itself."""

DEFAULT_FEATURE = "default"
"""The feature that Cargo turns on unless a dependent opts out. On PyPI it is an extra like any other."""

DEVELOPMENT_FEATURE = "(development)"
"""A made-up feature that leads to a release's development dependencies. No dependent ever asks for it."""

FeatureTable = dict[str, list[str]]
"""A release's features by name, each with the values that it lists."""

_RELEASES_PER_VISIT = 100_000
"""The most releases that are visited at once, which limits the size of the working arrays."""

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


def walk_installs(catalogue: Catalogue, latest_releases: IntArray, resolved_releases: IntArray) -> PartGraph:
    """Return every part that a fresh install of any of the `latest_releases` takes, and the edges between them.

    `resolved_releases` has the release that each requirement takes, or `NOTHING`.
    """
    walk = _Walk(catalogue, resolved_releases)
    walk.start_at(latest_releases)
    return walk.finish()


class _Walk:
    """The state of the search: the catalogue's columns, and the parts and edges that have been found so far."""

    def __init__(self, catalogue: Catalogue, resolved_releases: IntArray) -> None:
        dependencies = catalogue.dependencies

        # Indexed by dependency.
        self._kind = dependencies["kind"].to_numpy()
        self._resolved_release = resolved_releases[dependencies["requirement_id"].to_numpy()]
        self._alias = _ParsedColumn(dependencies["alias"], _parse_feature_names)
        self._enabled_features = _ParsedColumn(dependencies["enabled_features"], _parse_feature_names)

        # Indexed by release.
        self._dependency_starts = catalogue.dependency_starts
        self._feature_table = _ParsedColumn(catalogue.releases["features"], _parse_feature_table)
        platforms = encoded(catalogue.releases["platform"])
        self._is_crate = np.isin(platforms.dictionary.to_pylist(), ["cargo"])[platforms.indices.to_numpy()]
        self._rows_by_alias: dict[int, dict[str, list[int]]] = {}
        is_for_development = self._kind == DependencyKind.DEVELOPMENT
        self._has_development_dependencies = np.zeros(len(catalogue.releases), bool)
        self._has_development_dependencies[dependencies["release"].to_numpy()[is_for_development]] = True

        # The numbers of the parts that have been found, and the parts that are yet to be visited.
        self._part_of_release = np.full(len(catalogue.releases), NOTHING, np.int32)
        self._part_of_feature: dict[tuple[int, str], int] = {}
        self._waiting_release_parts = array("i")
        self._waiting_feature_parts: list[int] = []

        # What has been found. These become the fields of `PartGraph`.
        self._part_release = array("i")
        self._part_feature: list[str] = []
        self._root_parts = array("i")
        self._edge_source = array("i")
        self._edge_target = array("i")
        self._followed_dependency = array("i")
        self._following_part = array("i")

    def start_at(self, releases: IntArray) -> None:
        """Add the root parts of the latest releases, which are those at which their own installs start."""
        _extend(self._root_parts, self._parts_of_releases(releases))
        for release in releases[self._feature_table.has_value(releases)].tolist():
            if DEFAULT_FEATURE in self._feature_table.at(release):
                self._root_parts.append(self._add_part(release, DEFAULT_FEATURE))

        # No dependent asks for these parts, so they are visited here and now.
        in_development = releases[self._has_development_dependencies[releases]]
        development_parts = self._add_parts(in_development, DEVELOPMENT_FEATURE)
        _extend(self._root_parts, development_parts)
        self._follow_dependencies_of_kind(development_parts, DependencyKind.DEVELOPMENT)

    def finish(self) -> PartGraph:
        """Visit every part that the root parts lead to, and return the graph of them."""
        while self._waiting_release_parts or self._waiting_feature_parts:
            release_parts = _as_numpy(self._waiting_release_parts)
            self._waiting_release_parts = array("i")
            self._follow_dependencies_of_kind(release_parts, DependencyKind.REQUIRED)
            while self._waiting_feature_parts:
                part = self._waiting_feature_parts.pop()
                self._follow_feature(part, self._part_release[part], self._part_feature[part])

        is_root = np.zeros(len(self._part_feature), bool)
        is_root[_as_numpy(self._root_parts)] = True
        return PartGraph(
            release=_as_numpy(self._part_release),
            feature=self._part_feature,
            is_root=is_root,
            source=_as_numpy(self._edge_source),
            target=_as_numpy(self._edge_target),
            followed_dependency=_as_numpy(self._followed_dependency),
            following_part=_as_numpy(self._following_part),
        )

    def _follow_dependencies_of_kind(self, parts: IntArray, kind: DependencyKind) -> None:
        """Lead each of the parts to all of its release's dependencies of one kind."""
        for start in range(0, len(parts), _RELEASES_PER_VISIT):
            some_parts = parts[start : start + _RELEASES_PER_VISIT]
            releases = _as_numpy(self._part_release)[some_parts]
            first_rows = self._dependency_starts[releases]
            counts = self._dependency_starts[releases + 1] - first_rows
            rows = joined_ranges(first_rows, counts)
            is_of_kind = self._kind[rows] == kind
            self._follow_dependencies(np.repeat(some_parts, counts)[is_of_kind], rows[is_of_kind])

    def _follow_dependencies(self, parts: IntArray, rows: IntArray) -> None:
        """Do as `_follow_dependency` does, for each part and the row at the same position."""
        _extend(self._followed_dependency, rows)
        _extend(self._following_part, parts)

        is_resolved = self._resolved_release[rows] != NOTHING
        parts = parts[is_resolved]
        rows = rows[is_resolved]
        _extend(self._edge_source, parts)
        _extend(self._edge_target, self._parts_of_releases(self._resolved_release[rows]))

        has_features = self._enabled_features.has_value(rows)
        for part, row in zip(parts[has_features].tolist(), rows[has_features].tolist(), strict=True):
            self._enable_features(part, row)

    def _follow_feature(self, part: int, release: int, feature: str) -> None:
        """Lead a feature's part to everything that the feature turns on."""
        feature_table = self._feature_table.at(release)
        if feature not in feature_table:
            # An optional dependency is also a feature of the same name, without being in the table.
            if feature != DEFAULT_FEATURE or not self._is_crate.item(release):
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
                self._follow_dependency(part, row)
                resolved_release = self._resolved_release.item(row)
                if names_feature and resolved_release != NOTHING:
                    self._add_edge(part, resolved_release, feature_of_dependency)
                # `log/std` also turns on the release's own feature `log`, if it has one. The weak `log?/std` does
                # not: `name` still ends in its question mark, and so is not in the table.
                if names_feature and is_optional and name in feature_table:
                    self._add_edge(part, release, name)

    def _follow_dependency(self, part: int, row: int) -> None:
        """Lead a part to the release that a dependency resolves to, and to the features that it enables there."""
        self._followed_dependency.append(row)
        self._following_part.append(part)

        release = self._resolved_release.item(row)
        if release != NOTHING:
            self._add_edge(part, release, NO_FEATURE)
            self._enable_features(part, row)

    def _enable_features(self, part: int, row: int) -> None:
        """Lead a part to the features that a dependency enables in the release that it resolves to."""
        release = self._resolved_release.item(row)
        for feature in self._enabled_features.at(row):
            # Most dependencies on a crate ask for the default feature, whether or not the release has one.
            if feature != DEFAULT_FEATURE or feature in self._feature_table.at(release) or not self._is_crate[release]:
                self._add_edge(part, release, feature)

    def _add_edge(self, part: int, release: int, feature: str) -> None:
        """Add an edge from a part to the part of a release and feature, which is added if it is new."""
        if feature == NO_FEATURE:
            target = self._part_of_release.item(release)
        else:
            target = self._part_of_feature.get((release, feature), NOTHING)
        if target == NOTHING:
            target = self._add_part(release, feature)
        self._edge_source.append(part)
        self._edge_target.append(target)

    def _add_part(self, release: int, feature: str) -> int:
        """Give a new part the next number, queue it for a visit, and return the number."""
        part = len(self._part_feature)
        self._part_release.append(release)
        self._part_feature.append(feature)
        if feature == NO_FEATURE:
            self._part_of_release[release] = part
            self._waiting_release_parts.append(part)
        else:
            self._part_of_feature[release, feature] = part
            self._waiting_feature_parts.append(part)
        return part

    def _parts_of_releases(self, releases: IntArray) -> IntArray:
        """Return the part that is each release itself. Those that are new are added, and queued for a visit."""
        new_releases = distinct(releases[self._part_of_release[releases] == NOTHING])
        new_parts = self._add_parts(new_releases, NO_FEATURE)
        self._part_of_release[new_releases] = new_parts
        _extend(self._waiting_release_parts, new_parts)
        return self._part_of_release[releases]

    def _add_parts(self, releases: IntArray, feature: str) -> IntArray:
        """Give the next numbers to one feature of each of the releases, and return the numbers."""
        first_part = len(self._part_feature)
        _extend(self._part_release, releases)
        self._part_feature += [feature] * len(releases)
        return np.arange(first_part, first_part + len(releases), dtype=np.int32)

    def _dependency_rows(self, release: int) -> range:
        """Return the rows of the catalogue that hold a release's dependencies."""
        return range(self._dependency_starts.item(release), self._dependency_starts.item(release + 1))

    def _rows_with_alias(self, release: int, alias: str) -> list[int]:
        """Return the rows of a release's dependencies that have an alias. There may be one for each target platform."""
        rows_by_alias = self._rows_by_alias.get(release)
        if rows_by_alias is None:
            rows_by_alias = {}
            for row in self._dependency_rows(release):
                for name in self._alias.at(row):
                    rows_by_alias.setdefault(name, []).append(row)
            self._rows_by_alias[release] = rows_by_alias
        return rows_by_alias.get(alias, [])


class _ParsedColumn(Generic[_Parsed]):
    """A column of text in which each distinct value is parsed once, when it is first read. A null counts as ""."""

    _NULL_CODE = -1

    def __init__(self, column: pa.ChunkedArray, parse: Callable[[str], _Parsed]) -> None:
        if column.null_count == len(column):  # As it is in most ecosystems. These codes take no memory.
            self._code_of_row = np.broadcast_to(self._NULL_CODE, len(column))
        else:
            texts = encoded(column)
            self._code_of_row = texts.indices.fill_null(self._NULL_CODE).to_numpy()
            self._text_of_code = texts.dictionary
        self._parse = parse
        self._parsed_by_code = {self._NULL_CODE: parse("")}

    def has_value(self, rows: IntArray) -> Mask:
        """Return whether each of the rows is not null."""
        return self._code_of_row[rows] != self._NULL_CODE

    def at(self, row: int) -> _Parsed:
        """Return the parsed value in a row."""
        code = self._code_of_row.item(row)
        if code not in self._parsed_by_code:
            self._parsed_by_code[code] = self._parse(self._text_of_code[code].as_py())
        return self._parsed_by_code[code]


def _extend(numbers: "array[int]", more: IntArray) -> None:
    """Append a NumPy array to an array of C ints."""
    numbers.frombytes(more.astype(np.intc).tobytes())


def _as_numpy(numbers: "array[int]") -> IntArray:
    """Return a view of an array of C ints. The array cannot grow for as long as the view exists."""
    return np.frombuffer(numbers, np.intc)


def _parse_feature_names(text: str) -> tuple[str, ...]:
    """Return the features that a dependency enables, or its aliases, which are stored one on a line."""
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
