"""A registry's releases and dependencies as tables, from which its graph on any day can be made.

Four things are numbered from 0, and the arrays of this package hold those numbers:

- A *package* is numbered in the order of names.
- A *release* is one version of a package, such as `zip 0.2.1`. It is numbered in the order of packages and versions.
- A *requirement* is a package with the versions that are accepted, such as `zip ^0.2`. Many releases state the same
  one, so each distinct requirement has an ID and is resolved only once.
- A *dependency* is one release stating one requirement. Its number is its row in `Catalogue.dependencies`.
"""

from dataclasses import dataclass
from datetime import date
from enum import IntEnum
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.arrays import IntArray, Mask
from vulnspark.arrays.texts import codes_of, encoded

NOTHING = -1
"""Stands for the number of a package, release or node where there is none."""

UNDATED = np.iinfo(np.int64).max
"""The publication time, in microseconds, of a release that has no date. It is later than any real time."""


class DependencyKind(IntEnum):
    """When an install follows a dependency. Runs store these numbers, so they must not change."""

    REQUIRED = 0
    """Whenever the release that has the dependency is installed."""

    OPTIONAL = 1
    """Only when a feature turns it on."""

    DEVELOPMENT = 2
    """Only in the install of the package itself, and never in that of its dependents."""


@dataclass(frozen=True)
class Catalogue:
    """Every release of a registry, what they depend on, and which releases satisfy each requirement.

    Attributes:
        releases: A row per release, sorted by package and then by version. It has the columns `name`, `platform`,
            `version`, `published`, `yanked`, `prerelease` and `features`, which is Cargo's table of features as JSON.
            `tagged` marks the release that the registry calls the latest, and `avoided` one that is taken only for want
            of another, such as a deprecated one.
            `name` is dictionary-encoded, and its codes are the numbers of the packages.
        dependencies: A row per dependency, sorted by the `release` that has it, with its `requirement_id` and its
            `kind`. Two columns are null outside Cargo and PyPI, and have one name on a line. `alias` has the names by
            which the release's features refer to the dependency, which on PyPI are the extras that need it.
            `enabled_features` has the features or extras that it asks of the other package.
            The dependencies of a release that no install takes may be left out.
        resolutions: The releases that each requirement takes at the times that the catalogue was made for, sorted by
            `requirement_id` and then by `preference`. The `release` with preference 0 is taken at the latest time.
            Each further one is older, and is taken when those before it did not exist yet. `package` is the required
            package. A requirement that nothing satisfies has one row, whose release is `NOTHING`.
    """

    releases: pa.Table
    dependencies: pa.Table
    resolutions: pa.Table

    @cached_property
    def package_of_release(self) -> IntArray:
        """The package of each release."""
        return codes_of(self.releases["name"])

    @cached_property
    def package_count(self) -> int:
        """The number of packages, including those whose releases are all yanked."""
        return int(self.package_of_release.max(initial=-1)) + 1

    @cached_property
    def published(self) -> IntArray:
        """When each release was published, in microseconds since 1970, or `UNDATED`."""
        return microseconds(self.releases["published"])

    @cached_property
    def dependency_starts(self) -> IntArray:
        """The first row of each release's dependencies, and one more element for the end of the last release's."""
        return np.searchsorted(self.dependencies["release"].to_numpy(), np.arange(len(self.releases) + 1))

    @cached_property
    def required_package(self) -> IntArray:
        """The package that each requirement names, or `NOTHING` if the registry has no such package."""
        return self.resolutions.filter(pc.field("preference") == 0)["package"].to_numpy()

    def names_of(self, packages: IntArray) -> pa.Array:
        """Return the names of the given packages."""
        return encoded(self.releases["name"]).dictionary.take(packages)

    def exists(self, before: int | None) -> Mask:
        """Return whether each release was published before a time, in microseconds. Without a time, all exist."""
        if before is None:
            return np.ones(len(self.releases), bool)
        return self.published < before

    def latest_releases(self, before: int | None = None) -> IntArray:
        """Return the latest release of each package, among the releases that `exists` finds."""
        return latest_releases(self.releases, self.exists(before))

    def resolved_releases(self, before: int | None = None) -> IntArray:
        """Return the release that each requirement takes, or `NOTHING` if none satisfies it.

        With `before`, only the releases that `exists` finds are considered.
        """
        requirement = self.resolutions["requirement_id"].to_numpy()
        release = self.resolutions["release"].to_numpy()
        available_rows = np.flatnonzero((release != NOTHING) & self.exists(before)[release])
        preferred_rows = available_rows[is_first_of_group(requirement[available_rows])]

        resolved = np.full(len(self.required_package), NOTHING, np.int32)
        resolved[requirement[preferred_rows]] = release[preferred_rows]
        return resolved


def latest_releases(releases: pa.Table, exists: Mask | bool = True) -> IntArray:
    """Return the latest release of each package that has a release to install, in the order of the packages.

    The latest is the tagged release, or else the highest stable one, or else the highest prerelease. It is never a
    yanked one, and is an avoided one only if the other stable releases, or the other prereleases, are avoided too.
    `releases` is as in a `Catalogue`, and `exists` says which of them to consider.
    """
    package_of_release = codes_of(releases["name"])
    is_installable = exists & ~releases["yanked"].to_numpy()
    is_stable = ~releases["prerelease"].to_numpy()
    is_welcome = ~releases["avoided"].to_numpy()

    latest = np.full(package_of_release.max(initial=-1) + 1, NOTHING)
    # Each kind of release overwrites the kinds before it.
    for is_of_kind in (True, is_welcome, is_stable, is_stable & is_welcome, releases["tagged"].to_numpy()):
        candidates = np.flatnonzero(is_installable & is_of_kind)
        highest = candidates[_is_last_of_group(package_of_release[candidates])]
        latest[package_of_release[highest]] = highest
    return latest[latest != NOTHING]


def microseconds(times: pa.ChunkedArray) -> IntArray:
    """Return timestamps as microseconds since 1970, with `UNDATED` for each null."""
    return times.cast(pa.int64()).fill_null(UNDATED).to_numpy()


def midnight_of(day: date) -> int:
    """Return the start of a day in UTC, in microseconds since 1970."""
    return int(np.datetime64(day, "us").astype(np.int64))


def is_first_of_group(numbers: IntArray) -> Mask:
    """Return whether each of some sorted, non-negative numbers differs from the one before it."""
    return np.diff(numbers, prepend=-1) != 0


def _is_last_of_group(numbers: IntArray) -> Mask:
    """Return whether each of some sorted, non-negative numbers differs from the one after it."""
    return np.diff(numbers, append=-1) != 0
