"""Semantic versions, which Cargo, npm, Go and others use, and which NuGet and Packagist borrow from.

A key is `(major, minor, patch, prerelease)`. Python puts a tuple below every longer one that starts with it, so the
numbers alone serve as a bound: `(1, 2)` is below every version 1.2.x, including the prereleases of 1.2.0.
"""

import re

from vulnspark.ecosystems.keys import Key
from vulnspark.ecosystems.versions import Versioning

STABLE = (1,)
"""The last element of a stable version's key. That of a prerelease starts with 0, so it is lower."""

_NUMBER = "(?:0|[1-9][0-9]*)"
_IDENTIFIER = rf"(?:{_NUMBER}|[0-9]*[A-Za-z-][0-9A-Za-z-]*)"

PRERELEASE = rf"{_IDENTIFIER}(?:\.{_IDENTIFIER})*"
"""The pattern of the `rc.1` in `1.0.0-rc.1`."""

BUILD = r"\+[0-9A-Za-z-]+(?:\.[0-9A-Za-z-]+)*"
"""The pattern of the `+build.5` in `1.0.0+build.5`."""

STRICT = rf"{_NUMBER}\.{_NUMBER}\.{_NUMBER}(?:-{PRERELEASE})?(?:{BUILD})?"
"""The pattern of a version that follows SemVer 2.0 to the letter."""

COMPLETE = r"[0-9]+\.[0-9]+\.[0-9]+(?:[-+].+)?"
"""The pattern of a version with all three numbers. With fewer, it is a requirement or a tag that moves."""

_LOOSE = re.compile(
    r"[=v\s]*(?P<major>[0-9]+)"
    r"(?:\.(?P<minor>[0-9]+))?+"  # The second plus keeps 1.22rc1 from being read as 1.0.22rc1.
    r"(?:\.(?P<patch>[0-9]++)|(?=[-+]|$))"
    r"(?:-?(?P<prerelease>[0-9A-Za-z][\w.-]*|-[\w.-]*))?"
    r"(?:\+.*)?"
)
"""A version as people write it, which may also be `v1.2.3`, `1.2` or `1.2.3beta`."""


def order(text: str) -> Key:
    """Return the key of a semantic version, or raise ValueError. Build metadata is ignored."""
    version = _LOOSE.fullmatch(text)
    if not version:
        raise ValueError(text)
    major, minor, patch, prerelease = version.groups()
    return int(major), int(minor or 0), int(patch or 0), prerelease_key(prerelease)


def prerelease_key(prerelease: str | None) -> Key:
    """Return the last element of a key, given the `rc.1` of `1.0.0-rc.1`, or nothing for a stable version.

    Identifiers are compared from left to right. Numbers compare by value, and are below words.
    """
    if not prerelease:
        return STABLE
    identifiers = prerelease.split(".")
    return (0, *((0, int(name), "") if name.isdecimal() else (1, 0, name) for name in identifiers))


def is_prerelease(key: Key) -> bool:
    """Return whether a key is that of a prerelease."""
    return bool(key[-1] != STABLE)


def after(numbers: tuple[int, ...]) -> tuple[int, ...]:
    """Return the bound just above all versions that start with those numbers: `(1, 3)` for `(1, 2)`."""
    return (*numbers[:-1], numbers[-1] + 1)


def kept_by_caret(numbers: tuple[int, ...]) -> tuple[int, ...]:
    """Return the numbers that a caret requirement holds fixed, which are those up to the first that is not zero.

    So `^1.2.3` keeps `(1,)`, and `^0.2.3` keeps `(0, 2)`.
    """
    for count, number in enumerate(numbers, start=1):
        if number != 0:
            return numbers[:count]
    return numbers


VERSIONS = Versioning(order, is_prerelease, installed=COMPLETE)
"""The rules of an ecosystem that has semantic versions, and whose requirements we do not read."""
