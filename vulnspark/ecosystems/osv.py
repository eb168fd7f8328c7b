"""Which versions an advisory affects, by OSV's rules."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from vulnspark.ecosystems import key_of, named
from vulnspark.ecosystems.versions import Key

Events = tuple[tuple[str, str], ...]  # introduced, fixed, last_affected or limit, and its version


class Affected(NamedTuple):
    """A package that an advisory names. `ecosystem` is as written, with the release if it has one."""

    ecosystem: str
    name: str
    versions: tuple[str, ...] = ()
    ranges: tuple[Events, ...] = ()

    @property
    def package(self) -> tuple[str, str]:
        return named(self.ecosystem).platform, self.name

    def verdicts(self) -> Callable[[str | None], bool | None]:
        """Whether a version is affected; None where that cannot be told."""
        platform = named(self.ecosystem).platform
        listed, ranges = cache(lambda: [key_of(platform, version) for version in self.versions]), cache(self._ranges)

        @cache
        def verdict(version: str | None) -> bool | None:
            if version in self.versions:
                return True
            if (key := key_of(platform, version)) is None or not (self.versions or self.ranges):
                return None
            if any(events is not None and _within(key, events) for events in ranges()):
                return True
            return any(key == other for other in listed() if other is not None) or (None if None in ranges() else False)

        return verdict

    def _ranges(self) -> list[list[tuple[str, Key]] | None]:
        """Each range's events in order, after any that starts at 0; None if one cannot be read."""
        found: list[list[tuple[str, Key]] | None] = []
        for events in self.ranges:
            first = [(kind, None) for kind, version in events if (kind, version) == ("introduced", "0")]
            rest = [(kind, key_of(self.package[0], v)) for kind, v in events if (kind, v) not in _ENDLESS]
            readable = all(key is not None for _, key in rest) and any(kind == "introduced" for kind, _ in events)
            found.append([*first, *sorted(rest, key=lambda event: event[1])] if readable else None)
        return found


_ENDLESS = (("introduced", "0"), ("limit", "*"))


def _within(key: Key, events: list[tuple[str, Key]]) -> bool:
    affected, limits = False, [at for kind, at in events if kind == "limit"]
    for kind, at in events:
        if kind == "introduced" and (at is None or key >= at):
            affected = True
        elif (kind == "fixed" and key >= at) or (kind == "last_affected" and key > at):
            affected = False
    return affected and (not limits or any(key < limit for limit in limits))
