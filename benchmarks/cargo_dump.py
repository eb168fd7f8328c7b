"""Write a libraries.io dump that has the shape of a real one, from several copies of Cargo's index.

A real dump is mostly old releases, which `vulnspark synth dump` does not imitate. Here the packages, releases and
requirements are Cargo's own. The first copy is on the platform Cargo, and the others are on NPM, each under a scope of
its own. No copy depends on another. Twelve copies of the index of 2025 are about the size of the real dump.

The index has no dates and no repositories, so those are made up. A crate such as `tokio-util` shares the repository of
`tokio` if either depends on the other. Stars grow with a repository's dependents, and sizes with its releases.

Usage: python -m benchmarks.cargo_dump INDEX FOLDER COPIES
"""

import re
import sys
import tarfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.arrays import IntArray
from vulnspark.sources.librariesio.synthetic import HEADERS, RELEASE, concatenate, fields_of_row

# Each table's text is made once for Cargo and once for NPM. These two characters stand for the digits of a copy's
# number, which is in every ID and in every scope, so that making a copy takes only one `bytes.translate`.
_COPY = "\x01\x02"
_MOST_COPIES = 89

_ROWS_PER_BATCH = 500_000
_FIRST_SECOND = 1_400_000_000
_LAST_SECOND = 1_578_000_000
_SHARE_WITHOUT_REPOSITORY = 0.1

Fields = dict[str, pa.Array | str]
"""Some rows of a table: the text of each field by its header. A single string is the same in every row."""


class Index(NamedTuple):
    """The releases that are not yanked, in the order of the index, and their dependencies.

    `releases` has `name` and `version`. `dependencies` has the row of its `release`, and `name`, `requirement`, `kind`
    and `optional`.
    """

    releases: pa.Table
    dependencies: pa.Table


def read_index(archive: Path) -> Index:
    """Read an archive of Cargo's index."""
    releases = []
    tables = []
    rows: list[dict[str, object]] = []
    for release in _releases_in(archive):
        for stated in release.get("deps", ()):
            rows.append(
                {
                    "release": len(releases),
                    "name": stated.get("package") or stated["name"],
                    "requirement": stated["req"],
                    "kind": stated.get("kind") or "normal",
                    "optional": bool(stated.get("optional")),
                }
            )
        releases.append({"name": release["name"], "version": release["vers"]})
        if len(rows) >= _ROWS_PER_BATCH:
            tables.append(pa.Table.from_pylist(rows))
            rows = []
    if rows:
        tables.append(pa.Table.from_pylist(rows))
    return Index(pa.Table.from_pylist(releases), pa.concat_tables(tables).combine_chunks())


def _releases_in(archive: Path) -> Iterator[dict]:
    with tarfile.open(archive, "r|*") as members:
        for member in members:
            file = members.extractfile(member)
            if file and not member.name.endswith(".json"):  # A crate's file has no suffix, unlike config.json.
                parsed = map(orjson.loads, file.read().splitlines())
                yield from (release for release in parsed if not release.get("yanked"))


class _Tables:
    """Makes the rows of each table. A project, a release and a repository are each known by a number from 0."""

    def __init__(self, index: Index) -> None:
        rng = np.random.default_rng(0)
        crates = index.releases["name"].combine_chunks().dictionary_encode()
        self._dependencies = index.dependencies
        self._version = index.releases["version"].combine_chunks()
        self._name = crates.dictionary
        self._project_of_release = crates.indices.to_numpy()
        self._target = pc.index_in(index.dependencies["name"], self._name).fill_null(-1).to_numpy()
        project_count = len(self._name)

        self._release_count = np.bincount(self._project_of_release)
        self._last_release = np.zeros(project_count, int)
        np.maximum.at(self._last_release, self._project_of_release, np.arange(len(self._version)))
        self._created = rng.integers(_FIRST_SECOND, _LAST_SECOND - 10_000_000, project_count)

        source = self._project_of_release[index.dependencies["release"].to_numpy()]
        edges = np.unique(np.column_stack([source, self._target])[self._target >= 0] @ [project_count, 1])
        self._repository = self._shared_repositories(set(edges.tolist()))
        self._has_repository = (rng.random(project_count) > _SHARE_WITHOUT_REPOSITORY)[self._repository]
        dependents = np.bincount(self._repository[edges % project_count], minlength=project_count)
        releases = np.bincount(self._repository, self._release_count, project_count)
        self._stars = ((1 + dependents) ** 0.7 * rng.lognormal(0.5, 1.5, project_count)).astype(int)
        self._size = (releases**0.8 * rng.lognormal(4, 1.5, project_count)).astype(int)

    def _shared_repositories(self, edges: set[int]) -> IntArray:
        """Return the project that each project's repository is named after. An edge is `source * count + target`."""
        names = self._name.to_pylist()
        number_of = {name: number for number, name in enumerate(names)}
        repository = np.arange(len(names))
        for project, name in enumerate(names):
            parent = number_of.get(re.split("[-_]", name)[0], project)
            if project * len(names) + parent in edges or parent * len(names) + project in edges:
                repository[project] = parent
        return repository

    def makers(self) -> dict[str, tuple[IntArray, Callable[[IntArray, bool], Fields]]]:
        """Return for each table the numbers of its rows, and the function that makes them for Cargo or for NPM."""
        return {
            "projects": (np.arange(len(self._name)), self._projects),
            "repositories": (np.unique(self._repository[self._has_repository]), self._repositories),
            "versions": (np.arange(len(self._version)), self._versions),
            "dependencies": (np.arange(len(self._dependencies)), self._dependency_rows),
        }

    def _projects(self, projects: IntArray, on_npm: bool) -> Fields:
        return {
            "ID": _ids(projects, digits=6),
            "Platform": _platform(on_npm),
            "Name": _scoped(self._name.take(projects), on_npm),
            "Created Timestamp": _times(self._created[projects]),
            "Versions Count": _text(self._release_count[projects]),
            "Latest Release Number": self._version.take(self._last_release[projects]),
            "Repository ID": pc.if_else(self._has_repository[projects], _ids(self._repository[projects], 6), ""),
        }

    def _repositories(self, repositories: IntArray, on_npm: bool) -> Fields:
        return {
            "ID": _ids(repositories, digits=6),
            "Host Type": "GitHub",
            "Name with Owner": _joined(f"copy{_COPY}/", self._name.take(repositories)),
            "Description": "A library",
            "Created Timestamp": _times(self._created[repositories]),
            "Size": _text(self._size[repositories]),
            "Stars Count": _text(self._stars[repositories]),
            "Language": "JavaScript" if on_npm else "Rust",
            "Contributors Count": _text(1 + np.sqrt(self._stars[repositories]).astype(int)),
        }

    def _versions(self, releases: IntArray, on_npm: bool) -> Fields:
        """Return rows of `versions`. A project's releases are spread evenly from its creation to the dump's date."""
        projects = self._project_of_release[releases]
        later_releases = self._last_release[projects] - releases
        interval = (_LAST_SECOND - self._created[projects]) // self._release_count[projects]
        return {
            **self._project_fields(releases, on_npm),
            "ID": _ids(releases, digits=7),
            "Number": self._version.take(releases),
            "Published Timestamp": _times(_LAST_SECOND - (later_releases + 1) * interval),
        }

    def _dependency_rows(self, numbers: IntArray, on_npm: bool) -> Fields:
        rows = self._dependencies.take(numbers).to_batches()[0]
        releases = rows["release"].to_numpy()
        kind = rows["kind"]
        requirement = rows["requirement"]
        if on_npm:  # npm has no build dependencies, and separates a range's comparators by spaces alone.
            # It installs optional dependencies, but not optional peers. So those are what Cargo's optional ones become.
            kind = pc.if_else(pc.equal(kind, "dev"), "Development", pc.if_else(rows["optional"], "peer", "runtime"))
            requirement = pc.replace_substring(requirement, ",", "")
        return {
            **self._project_fields(releases, on_npm),
            "ID": _ids(numbers, digits=8),
            "Version Number": self._version.take(releases),
            "Version ID": _ids(releases, digits=7),
            "Dependency Name": _scoped(rows["name"], on_npm),
            "Dependency Platform": _platform(on_npm),
            "Dependency Kind": kind,
            "Optional Dependency": rows["optional"].cast(pa.string()),
            "Dependency Requirements": pc.replace_substring_regex(requirement, "^.*,.*$", r'"\0"'),
            "Dependency Project ID": pc.if_else(self._target[numbers] >= 0, _ids(self._target[numbers], 6), ""),
        }

    def _project_fields(self, releases: IntArray, on_npm: bool) -> Fields:
        projects = self._project_of_release[releases]
        return {
            "Platform": _platform(on_npm),
            "Project Name": _scoped(self._name.take(projects), on_npm),
            "Project ID": _ids(projects, digits=6),
        }


def _platform(on_npm: bool) -> str:
    return "NPM" if on_npm else "Cargo"


def _scoped(names: pa.Array, on_npm: bool) -> pa.Array:
    return _joined(f"@copy{_COPY}/", names) if on_npm else names


def _ids(numbers: IntArray, digits: int) -> pa.Array:
    """Return IDs that start with the copy's number. Each of `numbers` must have at most that many digits."""
    assert numbers.max() < 10**digits
    return _joined(_COPY, pc.utf8_lpad(_text(numbers), digits, "0"))


def _times(seconds: IntArray) -> pa.Array:
    return _joined(pa.array(seconds, pa.timestamp("s")).cast(pa.string()), " UTC")


def _text(numbers: IntArray) -> pa.Array:
    return pa.array(numbers).cast(pa.string())


def _joined(*texts: pa.Array | str) -> pa.Array:
    return pc.binary_join_element_wise(*texts, "")


def _as_csv(table: str, fields: Fields) -> bytes:
    """Return rows as lines of CSV, in which the fields that are not given are empty."""
    lines = pc.binary_join_element_wise(*(fields.get(header, "") for header in fields_of_row(table)), ",")
    return concatenate(_joined(lines, "\n")).to_pybytes()


def write_dump(index: Index, folder: Path, copies: int) -> None:
    """Write a dump of so many copies of the index into a new folder."""
    if not 1 <= copies <= _MOST_COPIES:
        raise ValueError(f"The number of copies must be from 1 to {_MOST_COPIES}.")
    folder.mkdir(parents=True)
    for table, (numbers, make_rows) in _Tables(index).makers().items():
        with (folder / f"{table}-{RELEASE}.csv").open("wb") as file:
            file.write(HEADERS[table].encode() + b"\n")
            for start in range(0, len(numbers), _ROWS_PER_BATCH):
                batch = numbers[start : start + _ROWS_PER_BATCH]
                for copy in range(copies):
                    if copy <= 1:  # The later copies use the text of the first one on NPM.
                        text = _as_csv(table, make_rows(batch, copy == 1))
                    two_digits = str(10 + copy)
                    file.write(text.translate(bytes.maketrans(_COPY.encode(), two_digits.encode())))


if __name__ == "__main__":
    write_dump(read_index(Path(sys.argv[1])), Path(sys.argv[2]), int(sys.argv[3]))
