"""One task's share of the distinct (package, requirement) pairs."""

from collections.abc import Iterable, Iterator
from functools import cache

import pyarrow as pa

from vulnspark import ecosystems
from vulnspark.ecosystems.versions import Key, Requirement
from vulnspark.registry.catalogue import NOTHING

SCHEMA = "pair int, choice int, release int, readable boolean"


def resolve(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """A row is a package: its releases in order from number `first`, and its pairs from number `pair`.

    A pair that has a `pinned` version takes that, even a yanked one.
    """

    @cache
    def key_of(platform: str, version: str) -> Key:
        return ecosystems.named(platform).versions.key(version)

    @cache
    def asked(platform: str, requirement: str) -> Requirement | None:
        return ecosystems.named(platform).versions.asked(requirement)

    for batch in batches:
        found: list[tuple[int, int, int, bool]] = []
        for row in batch.to_pylist():
            platform, published, yanked = row["platform"], row["published"], row["yanked"]
            keys, oldest = [key_of(platform, version) for version in row["version"]], min(published)
            for pair, (text, pinned) in enumerate(zip(row["requirement"], row["pinned"], strict=True), row["pair"]):
                requirement, key = asked(platform, text), pinned and key_of(platform, pinned)
                taken = [at for at, other in enumerate(keys) if other == key][-1:] if key else []
                for at in requirement.choices(keys, row["prerelease"]) if requirement else ():
                    if taken and published[taken[-1]] <= oldest:
                        break
                    if not yanked[at] and (not taken or published[at] < published[taken[-1]]):
                        taken.append(at)
                numbers = [row["first"] + at for at in taken] or [NOTHING]
                found += [(pair, choice, release, requirement is not None) for choice, release in enumerate(numbers)]
        if found:
            kinds = (pa.int32(), pa.int32(), pa.int32(), pa.bool_())
            columns = [pa.array(values, kind) for values, kind in zip(zip(*found, strict=True), kinds, strict=True)]
            yield pa.record_batch(columns, ["pair", "choice", "release", "readable"])
