"""Finds the releases that satisfy each distinct requirement of a registry. This is the work of one task.

A requirement takes the release that its ecosystem's installer prefers, which is usually the highest that matches. On
an earlier day that release may not have existed. So each requirement gets a short list: the release that it takes
today, then the one that it took before that was published, and so on. `Catalogue.resolutions` holds these lists.
"""

from typing import NamedTuple

import pyarrow as pa

from vulnspark.ecosystems import key_of, requirement_of
from vulnspark.ecosystems.keys import Key
from vulnspark.ecosystems.requirements import Requirement
from vulnspark.registry.catalogue import NOTHING

RESULT_SCHEMA = pa.schema(
    {"requirement_id": pa.int32(), "preference": pa.int32(), "release": pa.int32(), "readable": pa.bool_()}
)
"""The columns that `resolve_requirements` returns. `readable` says whether the requirement could be parsed."""

RESULT_SCHEMA_SQL = "requirement_id int, preference int, release int, readable boolean"
"""The same columns, as Spark declares them."""


class _Releases(NamedTuple):
    """One package's releases. Each list has an element per release, from the lowest version to the highest."""

    versions: list[Key]
    published: list[int]
    yanked: list[bool]
    prerelease: list[bool]
    first_published: int


def resolve_requirements(packages: pa.RecordBatch) -> pa.RecordBatch:
    """Return the releases that each requirement on some packages may take, as rows of `RESULT_SCHEMA`.

    Args:
        packages: A row per package, with its `platform`. The lists `version`, `published`, `yanked` and `prerelease`
            describe its releases, which are numbered from `first_release`. The lists `requirement` and `pinned` hold
            the requirements on it, whose IDs count from `first_requirement_id`.
    """
    requirement_ids: list[int] = []
    preferences: list[int] = []
    release_numbers: list[int] = []
    readable: list[bool] = []

    for package in packages.to_pylist():
        platform = package["platform"]
        releases = _Releases(
            versions=[key_of(platform, version) for version in package["version"]],
            published=package["published"],
            yanked=package["yanked"],
            prerelease=package["prerelease"],
            first_published=min(package["published"]),
        )
        stated = zip(package["requirement"], package["pinned"], strict=True)
        for requirement_id, (text, pinned_version) in enumerate(stated, start=package["first_requirement_id"]):
            requirement = requirement_of(platform, text)
            positions = _releases_over_time(releases, requirement, key_of(platform, pinned_version))
            chosen_releases = [package["first_release"] + position for position in positions]
            for preference, release in enumerate(chosen_releases or [NOTHING]):
                requirement_ids.append(requirement_id)
                preferences.append(preference)
                release_numbers.append(release)
                readable.append(requirement is not None)

    return pa.record_batch([requirement_ids, preferences, release_numbers, readable], schema=RESULT_SCHEMA)


def _releases_over_time(releases: _Releases, requirement: Requirement | None, pinned: Key | None) -> list[int]:
    """Return the positions of the releases that a requirement takes on some day, from today's back to the earliest.

    `requirement` is None if it could not be parsed. `pinned` is the version to which the input says that it resolves,
    if any. That release comes first, even if it is yanked.
    """
    chosen: list[int] = []
    if pinned is not None:
        equal_versions = [position for position, version in enumerate(releases.versions) if version == pinned]
        if equal_versions:
            chosen.append(equal_versions[-1])
    if requirement is None:
        return chosen

    published = releases.published
    for position in requirement.choices(releases.versions, releases.prerelease):
        # A less preferred release is only ever taken if it came out before all those that are preferred to it.
        is_earliest_so_far = not chosen or published[position] < published[chosen[-1]]
        if is_earliest_so_far and not releases.yanked[position]:
            chosen.append(position)
        if chosen and published[chosen[-1]] == releases.first_published:
            break  # no release is older
    return chosen
