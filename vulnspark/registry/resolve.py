"""Finds the releases that satisfy each distinct requirement of a registry. This is the work of one task.

A requirement takes the release that its ecosystem's installer prefers, which is usually the highest that matches. At
an earlier time that release may not have existed. So `history` resolves each requirement at several times, and gets a
short list: the release that it takes at the latest time, then the one that it took before that was published, and so
on. `Catalogue.resolutions` holds these lists.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import pyarrow as pa

from vulnspark.ecosystems import key_of, requirement_of
from vulnspark.ecosystems.keys import Key
from vulnspark.ecosystems.requirements import Requirement, Tagged
from vulnspark.registry.catalogue import NOTHING

RESULT_SCHEMA = pa.schema(
    {
        "requirement_id": pa.int32(),
        "preference": pa.int32(),
        "release": pa.int32(),
        "readable": pa.bool_(),
        "is_guess": pa.bool_(),
    }
)
"""The columns that `resolve_requirements` returns.

`readable` says whether the requirement could be parsed, and `is_guess` is as in `Requirement`.
"""

RESULT_SCHEMA_SQL = "requirement_id int, preference int, release int, readable boolean, is_guess boolean"
"""The same columns, as Spark declares them."""


AFTER_ALL_RELEASES = math.inf
"""The time at which every release exists, even one without a date."""


class _Installable(NamedTuple):
    """The releases of a package that can be taken at some time, from the lowest version to the highest."""

    positions: list[int]
    versions: list[Key]
    prerelease: list[bool]

    def choices(self, requirement: Requirement) -> Iterator[int]:
        """Yield the positions of those that match a requirement, starting with the one that it prefers."""
        return (self.positions[choice] for choice in requirement.choices(self.versions, self.prerelease))


class _Package:
    """One package's releases. A release's *position* counts from 0 for the lowest version."""

    def __init__(self, row: dict[str, Any]) -> None:
        self._versions = [key_of(row["platform"], version) for version in row["version"]]
        self._published = row["published"]
        self._yanked = row["yanked"]
        self._prerelease = row["prerelease"]
        self._avoided = row["avoided"]
        self._tagged_positions = [position for position, is_tagged in enumerate(row["tagged"]) if is_tagged]
        self._installable_by_time: dict[tuple[float, bool], _Installable] = {}

    def choices_over_time(
        self, requirement: Requirement | None, pinned: Key | None, times: Sequence[float]
    ) -> list[int]:
        """Return the positions of the releases that a requirement takes at the `times`, each position once.

        `requirement` is None if it could not be parsed. `pinned` is the version to which the input says that it
        resolves, if any.
        """
        chosen: list[int] = []
        for time in times:
            if chosen and self._published[chosen[-1]] < time:
                continue  # The choice of a later time already exists, so it is the choice of this time too.
            position = self._choice(requirement, pinned, time)
            if position is None:
                break
            chosen.append(position)
        return chosen

    def _choice(self, requirement: Requirement | None, pinned: Key | None, time: float) -> int | None:
        """Return the position of the release that is taken at one time. A pinned one is taken even if it is yanked."""
        if pinned is not None:
            position = bisect_right(self._versions, pinned) - 1
            if position >= 0 and self._versions[position] == pinned and self._published[position] < time:
                return position
        if requirement is None:
            return None
        if requirement.takes_tagged is not Tagged.NEVER:
            return self._choice_by_tag(requirement, time)
        choice = next(self._installable_at(time).choices(requirement), None)
        if choice is None and requirement.takes_yanked:
            return next(self._installable_at(time, yanked=True).choices(requirement), None)
        return choice

    def _choice_by_tag(self, requirement: Requirement, time: float) -> int | None:
        """Return what npm takes: the tagged release if it will do, and else a deprecated one only as a last resort."""
        rule = requirement.takes_tagged
        tagged = [one for one in self._tagged_positions if self._published[one] < time and not self._yanked[one]]
        for position in reversed(tagged):
            will_do = rule is not Tagged.IF_IT_MATCHES or requirement.matches(self._versions[position])
            if will_do and (rule is Tagged.ALWAYS or not self._avoided[position]):
                return position

        installable = self._installable_at(time)
        last_resort = None
        for position in installable.choices(requirement):
            if not self._avoided[position]:
                return position
            if last_resort is None:
                last_resort = position
        if last_resort is None and rule is not Tagged.IF_IT_MATCHES and installable.positions and not tagged:
            return installable.positions[-1]  # There are only prereleases, so one of those has the tag.
        return last_resort

    def _installable_at(self, time: float, yanked: bool = False) -> _Installable:
        """Return the releases that exist at a time and are not yanked, or with `yanked` those that are."""
        if (time, yanked) not in self._installable_by_time:
            positions = [
                position
                for position, published in enumerate(self._published)
                if published < time and self._yanked[position] == yanked
            ]
            self._installable_by_time[time, yanked] = _Installable(
                positions,
                [self._versions[position] for position in positions],
                [self._prerelease[position] for position in positions],
            )
        return self._installable_by_time[time, yanked]


def resolve_requirements(times: Sequence[float], packages: pa.RecordBatch) -> pa.RecordBatch:
    """Return the releases that each requirement on some packages takes, as rows of `RESULT_SCHEMA`.

    A requirement has at least one row, and at most one for each time.

    Args:
        times: The times of the installs in microseconds since 1970, from the latest to the earliest.
        packages: A row per package, with its `platform`. The lists `version`, `published`, `yanked`, `prerelease`,
            `tagged` and `avoided` describe its releases, which are numbered from `first_release`. The lists
            `requirement` and `pinned` hold the requirements on it, whose IDs count from `first_requirement_id`.
    """
    requirement_ids: list[int] = []
    preferences: list[int] = []
    release_numbers: list[int] = []
    readable: list[bool] = []
    is_guess: list[bool] = []

    for row in packages.to_pylist():
        platform = row["platform"]
        package = _Package(row)
        stated = zip(row["requirement"], row["pinned"], strict=True)
        for requirement_id, (text, pinned_version) in enumerate(stated, start=row["first_requirement_id"]):
            requirement = requirement_of(platform, text)
            positions = package.choices_over_time(requirement, key_of(platform, pinned_version), times)
            chosen_releases = [row["first_release"] + position for position in positions]
            for preference, release in enumerate(chosen_releases or [NOTHING]):
                requirement_ids.append(requirement_id)
                preferences.append(preference)
                release_numbers.append(release)
                readable.append(requirement is not None)
                is_guess.append(requirement is not None and requirement.is_guess and not pinned_version)

    return pa.record_batch([requirement_ids, preferences, release_numbers, readable, is_guess], schema=RESULT_SCHEMA)
