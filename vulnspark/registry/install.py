"""What a fresh install of every package's latest release takes: a graph whose parts are releases and their features."""

from array import array
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import orjson
import pyarrow as pa

from vulnspark.arrays import Array
from vulnspark.arrays.labels import distinct
from vulnspark.arrays.parts import Parts
from vulnspark.registry.catalogue import ALWAYS, DEVELOPMENT, NOTHING, OPTIONAL, Catalogue

ITSELF, DEFAULT, FOR_DEVELOPMENT = "", "default", "(development)"
_Need = tuple[int, int, int, tuple[str, ...]]  # its row, its gate, the release that it takes, and features there


@dataclass(frozen=True)
class Installed:
    """Node i is the package of release `latest[i]`. Part p is `feature[p]` of `release[p]`, or that release itself.

    `active` has the rows of the catalogue's needs that some install follows, and `direct` those that a latest release
    follows in its own.
    """

    latest: Array
    parts: Parts
    release: Array
    feature: list[str]
    active: Array
    direct: Array
    resolved: Array

    def named(self, catalogue: Catalogue) -> tuple[Array, Array]:
        """The nodes at the ends of each direct need, whatever its requirement; `NOTHING` where it names no node."""
        node = np.full(int(catalogue.package.max(initial=-1)) + 2, NOTHING, np.int32)
        node[catalogue.package[self.latest]] = np.arange(len(self.latest))
        release, pair = (catalogue.needs[name].to_numpy()[self.direct] for name in ("release", "pair"))
        return node[catalogue.package[release]], node[catalogue.wanted[pair]]


def install(catalogue: Catalogue, before: int | None = None) -> Installed:
    """With `before`, only releases published before that microsecond exist."""
    latest, resolved = catalogue.latest(before), catalogue.resolved(before)
    is_node = np.zeros(len(catalogue.package) + 1, bool)
    is_node[catalogue.package[latest]] = True
    resolved[~is_node[catalogue.wanted]] = NOTHING  # a pinned release of a package that is all yanked
    walk = _Walk(catalogue, resolved)
    roots = [part for release in latest.tolist() for part in walk.roots(release)]
    walk.finish()
    release, source, target = (np.array(values, np.int32) for values in (walk.release, walk.source, walk.target))
    opener, row = np.array(walk.opener, np.int32), np.array(walk.row, np.int64)
    root, itself = np.zeros(len(release), bool), np.array([name == ITSELF for name in walk.feature], bool)
    root[roots] = True
    own = _spread(root, source, target, release[source] == release[target])
    # Most features only pass a flag on. One matters if it leads to a need that its release would not have anyway.
    opening = np.zeros(len(release), bool)
    opening[opener[catalogue.needs["gate"].to_numpy()[row] != ALWAYS]] = True
    kept = itself | _spread(opening & ~itself, target, source, ~itself[source] & ~itself[target])
    number, edges = np.cumsum(kept, dtype=np.int32) - 1, kept[source] & kept[target] & (source != target)
    keys = distinct(number[source[edges]].astype(np.int64) << 32 | number[target[edges]])
    owner = np.searchsorted(catalogue.package[latest], catalogue.package[release[kept]]).astype(np.int32)
    parts = Parts(len(latest), owner, root[kept], (keys >> 32).astype(np.int32), keys.astype(np.int32))
    feature = [walk.feature[part] for part in np.flatnonzero(kept)]
    return Installed(latest, parts, release[kept], feature, distinct(row), distinct(row[own[opener]]), resolved)


def _spread(marked: Array, source: Array, target: Array, along: Array) -> Array:
    """The marked parts, and all that they lead to along some of the edges."""
    marked, source, target = marked.copy(), source[along], target[along]
    while (taken := marked[source]).any():
        marked[target[taken]] = True
        source, target = source[~taken], target[~taken]
    return marked


def _coded(values: pa.ChunkedArray, read: Callable[[str], object]) -> tuple[Array, Callable]:
    """Each value's number among the distinct ones, and what `read` makes of the value with some number."""
    coded = values.dictionary_encode().combine_chunks()
    return coded.indices.fill_null(-1).to_numpy(), cache(
        lambda at: read(coded.dictionary[at].as_py() if at >= 0 else "")
    )


def _table(text: str) -> dict[str, list[str]]:
    """A release's `features` and `features2`, which are stored as a list."""
    merged: dict[str, list[str]] = {}
    for name, values in (item for table in orjson.loads(text or "[]") for item in table.items()):
        merged.setdefault(name, []).extend(
            v for v in (values if isinstance(values, list) else ()) if isinstance(v, str)
        )
    return merged


class _Walk:
    """Part `opener[n]` turns on the need in row `row[n]`."""

    def __init__(self, catalogue: Catalogue, resolved: Array) -> None:
        needs = catalogue.needs
        self.starts, self.gate, self.takes = (
            catalogue.starts,
            needs["gate"].to_numpy(),
            resolved[needs["pair"].to_numpy()],
        )
        self.alias, self.alias_of = _coded(needs["alias"], str)
        self.uses, self.uses_of = _coded(needs["uses"], lambda text: tuple(text.split("\n")) if text else ())
        self.table, self.table_of = _coded(catalogue.releases["features"], _table)
        self.for_development = set(needs["release"].to_numpy()[self.gate == DEVELOPMENT].tolist())
        self.number: dict[tuple[int, str], int] = {}
        self.by_alias: dict[int, dict[str, list[_Need]]] = {}
        self.feature: list[str] = []
        self.release, self.source, self.target, self.opener = (array("i") for _ in range(4))
        self.row = array("q")

    def roots(self, release: int) -> list[int]:
        features = [ITSELF, *[DEFAULT] * (DEFAULT in self.table_of(self.table[release]))]
        return [self.part(release, name) for name in features + [FOR_DEVELOPMENT] * (release in self.for_development)]

    def part(self, release: int, feature: str) -> int:
        part = self.number.setdefault((release, feature), len(self.feature))
        if part == len(self.feature):
            self.release.append(release)
            self.feature.append(feature)
        return part

    def reach(self, part: int, release: int, feature: str) -> None:
        self.source.append(part)
        self.target.append(self.part(release, feature))

    def finish(self) -> None:
        for part, feature in enumerate(self.feature):  # the list grows meanwhile
            release = self.release[part]
            if feature in (ITSELF, FOR_DEVELOPMENT):
                for need in self.needs(release):
                    if need[1] == (ALWAYS if feature == ITSELF else DEVELOPMENT):
                        self.turn_on(part, need)
                continue
            table = self.table_of(self.table[release])
            for value in table.get(feature, () if feature == DEFAULT else (feature,)):
                self.follow(part, release, table, value)

    def follow(self, part: int, release: int, table: dict[str, list[str]], value: str) -> None:
        if value in table:
            self.reach(part, release, value)
            return
        name, slash, inner = value.removeprefix("dep:").partition("/")
        for need in self.named(release).get(name.removesuffix("?"), ()):
            if need[1] == OPTIONAL or (slash and need[1] == ALWAYS):
                self.turn_on(part, need)
                if slash and need[2] != NOTHING:
                    self.reach(part, need[2], inner)
                if slash and need[1] == OPTIONAL and name in table:  # which a weak name, with its ?, never is
                    self.reach(part, release, name)

    def turn_on(self, part: int, need: _Need) -> None:
        row, _, release, uses = need
        self.opener.append(part)
        self.row.append(row)
        if release != NOTHING:
            self.reach(part, release, ITSELF)
            for feature in uses:
                if feature != DEFAULT or feature in self.table_of(self.table[release]):
                    self.reach(part, release, feature)

    def needs(self, release: int) -> list[_Need]:
        rows = slice(*self.starts[release : release + 2].tolist())
        gates, takes, uses = (values[rows].tolist() for values in (self.gate, self.takes, self.uses))
        return list(zip(range(rows.start, rows.stop), gates, takes, map(self.uses_of, uses), strict=True))

    def named(self, release: int) -> dict[str, list[_Need]]:
        if release not in self.by_alias:
            found = self.by_alias[release] = {}
            aliases = self.alias[self.starts[release] : self.starts[release + 1]].tolist()
            for alias, need in zip(aliases, self.needs(release), strict=True):
                found.setdefault(self.alias_of(alias), []).append(need)
        return self.by_alias[release]
