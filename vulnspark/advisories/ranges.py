"""Say whether a version is in one of an advisory's ranges, by the rules of the OSV format.

A range is a set of events, each at some version and in any order. `introduced` starts a stretch of affected versions,
`fixed` ends it before that version and `last_affected` after it, and `limit` cuts the whole range off. The range's
type says in which order its versions are: that of SemVer 2.0, that of the ecosystem, or that of Git's commits.
"""

import re
from collections.abc import Callable
from functools import partial
from itertools import groupby
from typing import NamedTuple

from vulnspark.ecosystems import key_of, named, semver
from vulnspark.ecosystems.keys import Key

GIT = "GIT"
"""The type of a range of commits. It takes the repository to evaluate one, so no version is ever placed in it."""

_EVENT_KINDS = {"introduced", "fixed", "last_affected", "limit"}

# The versions that stand for "before every version" in the event `introduced`. The second is SemVer's lowest.
_THE_START = ("0", "0.0.0-0")

# The v of v1.2.0, which SBOMs and advisories write or leave out as they please.
_PREFIX = re.compile(r"^v(?=[0-9])")

# A version that may be compared as a semantic version. PyPI's 1.0.0post1 may not, since it would become a prerelease.
_SEMANTIC_VERSION = re.compile(r"[0-9]+(?:\.[0-9]+){0,2}(?:[-+].+)?")

Order = Callable[[str], Key | None]
"""Returns the key of a version, or None if the version has no place in this order."""


class VersionRange(NamedTuple):
    """A range as an advisory writes it: its type, and the kind and version of each event, such as ("fixed", "1.2")."""

    type: str
    events: tuple[tuple[str, str], ...]

    def versions_at(self, kind: str) -> list[str]:
        """Return the versions of the events of one kind."""
        return [version for event_kind, version in self.events if event_kind == kind]


def without_prefix(version: str) -> str:
    """Return `1.2.0` for `v1.2.0`, and any other version as it is."""
    return _PREFIX.sub("", version)


def ecosystem_key(platform: str, version: str) -> Key | None:
    """Return a version's key in its ecosystem's order, or None if it cannot be read or we do not have that order."""
    if not named(platform).versions.has_own_order:
        return None
    return key_of(platform, without_prefix(version))


def _semver_key(version: str) -> Key | None:
    version = without_prefix(version)
    return semver.VERSIONS.key(version) if _SEMANTIC_VERSION.fullmatch(version) else None


def _no_key(version: str) -> None:
    return None


class _Step(NamedTuple):
    """What a range says from one of its versions on: whether that one is affected, and whether those above it are."""

    key: Key
    affects_itself: bool
    affects_higher: bool


class Timeline:
    """A range of one platform's versions, read and put in order.

    Attributes:
        covers_everything: Whether it starts before every version and never ends, so that no version need be read.
    """

    def __init__(self, platform: str, written: VersionRange) -> None:
        orders: dict[str, Order] = {"SEMVER": _semver_key, "ECOSYSTEM": partial(ecosystem_key, platform)}
        self._order = orders.get(written.type, _no_key)
        self._written = written

        introduced = written.versions_at("introduced")
        self._from_the_start = any(version in _THE_START for version in introduced)
        limits = written.versions_at("limit")
        if any("*" in limit for limit in limits):  # A version has to be below only one of the limits.
            limits = []
        events = [
            (kind, self._order(version))
            for kind, version in written.events
            if kind != "limit" and not (kind == "introduced" and version in _THE_START)
        ]
        self._limits: list[Key] = [self._order(limit) for limit in limits]

        is_understood = written.type in orders and {kind for kind, _ in written.events} <= _EVENT_KINDS
        has_end = bool(limits) or any(kind != "introduced" for kind, _ in events)
        self.covers_everything = is_understood and self._from_the_start and not has_end
        all_keys = [*self._limits, *(key for _, key in events)]
        is_readable = is_understood and bool(introduced) and None not in all_keys
        self._steps = _steps_of(events, self._from_the_start) if is_readable else None

    def contains(self, version: str) -> bool | None:
        """Return whether a version is in the range, or None if the version or the range cannot be read."""
        if self.covers_everything:
            return True
        key = self._order(version)
        if key is None or self._steps is None:
            return None
        if self._limits and key >= max(self._limits):
            return False
        is_affected = self._from_the_start
        for step in self._steps:
            if step.key > key:
                break
            is_affected = step.affects_itself if step.key == key else step.affects_higher
        return is_affected

    def fixes_above(self, version: str) -> list[str]:
        """Return the range's fixed versions that are higher than a version."""
        key = self._order(version)
        if key is None or self._steps is None:
            return []
        return [fixed for fixed in self._written.versions_at("fixed") if self._order(fixed) > key]


def _steps_of(events: list[tuple[str, Key]], from_the_start: bool) -> list[_Step]:
    """Return a step for each distinct version among the events, from the lowest to the highest.

    The format does not say in which order events at one version come. Where one stretch ends and another starts there,
    that is read as a seam if the versions below are affected, and otherwise as a stretch of its own.
    """
    steps = []
    affects_lower = from_the_start
    for key, events_here in groupby(sorted(events, key=_key_of_event), _key_of_event):
        kinds = {kind for kind, _ in events_here}
        starts = "introduced" in kinds
        if starts and (affects_lower or len(kinds) == 1):
            step = _Step(key, affects_itself=True, affects_higher=True)
        else:
            is_last = "last_affected" in kinds and (starts or affects_lower)
            step = _Step(key, affects_itself=is_last, affects_higher=False)
        steps.append(step)
        affects_lower = step.affects_higher
    return steps


def _key_of_event(event: tuple[str, Key]) -> Key:
    _, key = event
    return key
