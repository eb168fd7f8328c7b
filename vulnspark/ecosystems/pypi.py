"""Python's packages. Names are normalised as in PEP 503, and versions and requirements follow PEP 440."""

import re
from functools import partial
from typing import TYPE_CHECKING

from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.keys import Key, ParsedKey
from vulnspark.ecosystems.requirements import Requirement, Span
from vulnspark.ecosystems.versions import Versioning

if TYPE_CHECKING:
    from packaging.specifiers import SpecifierSet
    from packaging.version import Version


def _order(text: str) -> Key:
    """Return a version's key, which carries packaging's `Version`.

    The key is (epoch, release numbers, phase, post-release, development release, local label).
    """
    from packaging.version import Version

    version = Version(text)
    numbers = version.release
    while numbers and numbers[-1] == 0:  # 1.0 equals 1.
        numbers = numbers[:-1]
    post = () if version.post is None else (version.post,)
    development = (1,) if version.dev is None else (0, version.dev)
    local = tuple(map(_local_key, version.local.split("."))) if version.local else ()
    return ParsedKey.of((version.epoch, numbers, _phase_key(version), post, development, local), version)


def _phase_key(version: "Version") -> Key:
    """Return what puts `1.0.dev1` below `1.0a1`, `1.0b1` and `1.0rc1`, and those below `1.0`."""
    if version.pre is not None:
        return 1, version.pre
    if version.dev is not None and version.post is None:
        return (0,)
    return (2,)


def _local_key(segment: str) -> Key:
    """Return the key of one segment of a local label, in which words are below numbers."""
    return (1, int(segment)) if segment.isdecimal() else (0, segment)


def _is_prerelease(key: Key) -> bool:
    return bool(key.parsed.is_prerelease)


class _PythonRequirement(Requirement):
    """A requirement that a prerelease does not match unless it names one.

    `choices` still offers prereleases last, as pip takes one where there is nothing else.
    """

    def matches(self, key: Key) -> bool:
        """Return whether a version satisfies the requirement."""
        if self.stable_first and _is_prerelease(key):
            return False
        return super().matches(key)


def _requirement(text: str) -> Requirement:
    """Read a requirement such as `[extra] (>=1.0,<2) ; marker`, ignoring its extras and its marker."""
    from packaging.specifiers import SpecifierSet

    without_marker = text.partition(";")[0]
    text = re.sub(r"^\[.*?\]", "", without_marker).strip("() ")
    if text == "*":
        text = ""
    elif text[:1].isdecimal():
        text = f"=={text}"
    specifiers = SpecifierSet(text)
    span = Span(condition=partial(_satisfies, specifiers))
    return _PythonRequirement([span], stable_first=not specifiers.prereleases)


def _satisfies(specifiers: "SpecifierSet", key: Key) -> bool:
    return specifiers.contains(key.parsed, prereleases=True)


ECOSYSTEM = Ecosystem(
    platform="pypi",
    purl="pypi",
    spellings=("python", "pip"),
    case_sensitive=False,
    separators="[-_.]+",
    merged=True,
    versions=Versioning(_order, _is_prerelease, _requirement),
)
