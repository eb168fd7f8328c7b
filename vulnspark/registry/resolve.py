"""One task's share of the distinct (package, requirement) pairs."""

import pyarrow as pa

from vulnspark.ecosystems import key_of, requirement_of
from vulnspark.registry.catalogue import NOTHING

SCHEMA = "pair int, choice int, release int, readable boolean"


def resolve(batch: pa.RecordBatch) -> pa.RecordBatch:
    """A row is a package: its releases in order from number `first`, and its pairs from number `pair`.

    A pair that has a `pinned` version takes that, even a yanked one.
    """
    found: list[tuple[int, int, int, bool]] = []
    for row in batch.to_pylist():
        platform, published, yanked = row["platform"], row["published"], row["yanked"]
        keys, oldest = [key_of(platform, version) for version in row["version"]], min(published)
        for pair, (text, pinned) in enumerate(zip(row["requirement"], row["pinned"], strict=True), row["pair"]):
            requirement, key = requirement_of(platform, text), key_of(platform, pinned)
            taken = [] if key is None else [at for at, other in enumerate(keys) if other == key][-1:]
            for at in requirement.choices(keys, row["prerelease"]) if requirement else ():
                if not yanked[at] and (not taken or published[at] < published[taken[-1]]):
                    taken.append(at)
                if taken and published[taken[-1]] == oldest:
                    break
            numbers = [row["first"] + at for at in taken] or [NOTHING]
            found += [(pair, choice, release, requirement is not None) for choice, release in enumerate(numbers)]
    kinds = {"pair": pa.int32(), "choice": pa.int32(), "release": pa.int32(), "readable": pa.bool_()}
    return pa.record_batch([[row[at] for row in found] for at in range(len(kinds))], schema=pa.schema(kinds))
