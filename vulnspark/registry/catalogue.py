"""A registry as arrays, from which its graph on any day can be made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.arrays import Array

TABLES = ["releases", "release_needs", "resolutions"]
ALWAYS, OPTIONAL, DEVELOPMENT = range(3)  # when a need counts
UNDATED = np.iinfo(np.int64).max
NOTHING = -1


def microseconds(times: pa.ChunkedArray) -> Array:
    return times.cast(pa.int64()).fill_null(UNDATED).to_numpy()


def group_numbers(names: pa.ChunkedArray) -> Array:
    """0, 1, 2, ... for each run of equal names."""
    changes = pc.not_equal(names[1:], names[:-1]).to_numpy() if len(names) > 1 else []
    return np.cumsum(np.append(0, changes)[: len(names)]).astype(np.int32)


@dataclass(frozen=True)
class Catalogue:
    """`releases` are in the order of their package's name and then of their version. A package is its number in that.

    `needs` has a row per dependency, by `release`: its `pair` of package and requirement, its `gate`, and for Cargo
    its `alias` and the features that it `uses`. `resolutions` has, for each pair, its `package` and the releases that
    it would take, by `choice`: each is older than those before it, and is taken on days when they do not exist yet.
    """

    releases: pa.Table
    needs: pa.Table
    resolutions: pa.Table

    @cached_property
    def package(self) -> Array:
        return group_numbers(self.releases["name"])

    @cached_property
    def published(self) -> Array:
        return microseconds(self.releases["published"])

    @cached_property
    def starts(self) -> Array:
        """Where each release's needs start."""
        return np.searchsorted(self.needs["release"].to_numpy(), np.arange(len(self.releases) + 1))

    @cached_property
    def wanted(self) -> Array:
        """Each pair's package."""
        return self.resolutions.filter(pc.field("choice") == 0)["package"].to_numpy()

    def existing(self, before: int | None) -> Array:
        return np.ones(len(self.releases), bool) if before is None else self.published < before

    def latest(self, before: int | None = None) -> Array:
        """Of each package that has one, its highest stable release that is not yanked, or else its highest other."""
        live = np.flatnonzero(self.existing(before) & ~self.releases["yanked"].to_numpy())
        latest = np.full(int(self.package.max(initial=-1)) + 1, NOTHING)
        for some in (live, live[~self.releases["prerelease"].to_numpy()[live]]):
            last = some[np.diff(self.package[some], append=-1) != 0]
            latest[self.package[last]] = last
        return latest[latest != NOTHING]

    def resolved(self, before: int | None = None) -> Array:
        """The release that each pair takes."""
        pair, release = (self.resolutions[name].to_numpy() for name in ("pair", "release"))
        open_ = np.flatnonzero((release != NOTHING) & self.existing(before)[release])
        first = open_[np.diff(pair[open_], prepend=-1) != 0]
        resolved = np.full(len(self.wanted), NOTHING, np.int32)
        resolved[pair[first]] = release[first]
        return resolved
