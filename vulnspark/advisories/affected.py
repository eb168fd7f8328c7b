"""Which versions of a package an advisory affects, by the rules of the OSV format.

An advisory may list the affected versions, and may give ranges. A range is a set of events, each at some version:
`introduced` starts a stretch of affected versions, `fixed` ends it before that version and `last_affected` after it,
and `limit` cuts the whole range off.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from vulnspark.ecosystems import key_of, named
from vulnspark.ecosystems.keys import Key

Events = tuple[tuple[str, str], ...]
"""One range as an advisory writes it: the kind and the version of each event, in any order."""

_FROM_THE_START = ("introduced", "0")
"""The event that comes before every version."""

_NO_LIMIT = ("limit", "*")
"""The event that comes after every version."""


class Affected(NamedTuple):
    """A package that an advisory names, with the `versions` and `ranges` of it that are affected.

    `ecosystem` is as the advisory writes it, so it may include a distribution's release, as in `Debian:12`.
    """

    ecosystem: str
    name: str
    versions: tuple[str, ...] = ()
    ranges: tuple[Events, ...] = ()

    @property
    def package(self) -> tuple[str, str]:
        """Return our name for the package's ecosystem, and the package's name."""
        return named(self.ecosystem).platform, self.name

    def version_test(self) -> Callable[[str | None], bool | None]:
        """Return a function that says whether a version is affected, and remembers its answers.

        It answers None where that cannot be told: the version cannot be read, the advisory gives no versions at all,
        or nothing matches and one of the ranges cannot be read.
        """
        platform = named(self.ecosystem).platform

        # An advisory can list thousands of versions, so they are parsed only if a question needs them.
        @cache
        def listed_keys() -> set[Key | None]:
            return {key_of(platform, version) for version in self.versions}

        @cache
        def ranges() -> list[_Range | None]:
            return [_read_range(platform, events) for events in self.ranges]

        @cache
        def is_affected(version: str | None) -> bool | None:
            if version in self.versions:
                return True
            key = key_of(platform, version)
            if key is None or not (self.versions or self.ranges):
                return None
            if any(affected is not None and affected.contains(key) for affected in ranges()):
                return True
            if key in listed_keys():
                return True
            return None if None in ranges() else False

        return is_affected


class _Event(NamedTuple):
    """An event of a range, with the key of its version."""

    kind: str
    key: Key


class _Range(NamedTuple):
    """A range that has been read. `from_the_start` says that it is introduced before all its sorted `events`."""

    from_the_start: bool
    events: list[_Event]

    def contains(self, key: Key) -> bool:
        """Return whether a version is affected, which the last event that applies to it decides."""
        affected = self.from_the_start
        for event in self.events:
            if event.kind == "introduced" and key >= event.key:
                affected = True
            elif (event.kind == "fixed" and key >= event.key) or (event.kind == "last_affected" and key > event.key):
                affected = False
        limits = [event.key for event in self.events if event.kind == "limit"]
        return affected and (not limits or key < max(limits))


def _read_range(platform: str, written: Events) -> _Range | None:
    """Return a range with its events in order, or None if it has no start or a version that cannot be read."""
    events = [
        _Event(kind, key_of(platform, version))
        for kind, version in written
        if (kind, version) not in (_FROM_THE_START, _NO_LIMIT)
    ]
    has_start = any(kind == "introduced" for kind, _ in written)
    if not has_start or any(event.key is None for event in events):
        return None
    return _Range(_FROM_THE_START in written, sorted(events, key=lambda event: event.key))
