"""Python's packages. Names are normalised as in PEP 503, and versions and requirements follow PEP 440."""

import re
from functools import lru_cache, partial
from typing import TYPE_CHECKING

from vulnspark.ecosystems import semver
from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.keys import Key, ParsedKey, without_final_zeros
from vulnspark.ecosystems.python_target import PythonTarget
from vulnspark.ecosystems.requirements import Bound, Requirement, Span
from vulnspark.ecosystems.versions import Versioning

if TYPE_CHECKING:
    from packaging.specifiers import Specifier, SpecifierSet
    from packaging.version import Version

_ABOVE_EVERY_PHASE = (3,)
"""In the place of a key's phase, this is above every version that has the same release numbers."""


def _order(text: str) -> Key:
    """Return a version's key, which carries packaging's `Version`.

    The key is (epoch, release numbers, phase, post-release, development release, local label).
    """
    from packaging.version import Version

    version = Version(text)
    numbers = without_final_zeros(version.release)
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
    """Read a requirement such as `[extra] (>=1.0,<2) ; marker`. A URL or an invalid marker raises ValueError.

    The extras and the marker say whether the requirement counts and what more it installs, but not which release.
    """
    without_marker, _, marker = text.partition(";")
    if marker.strip() and not _is_readable(marker.strip()):
        raise ValueError(text)
    return _read_specifiers(re.sub(r"^\[[^\]]*\]", "", without_marker).strip("() "))


@lru_cache(1 << 16)
def _is_readable(marker: str) -> bool:
    return PythonTarget().condition(marker).readable


@lru_cache(1 << 16)
def _read_specifiers(text: str) -> Requirement:
    """Read the versions that a requirement accepts. One that names a single version may take it yanked (PEP 592)."""
    from packaging.specifiers import SpecifierSet

    if text == "*":
        text = ""
    elif text[:1].isdecimal():
        text = f"=={text}"
    specifiers = SpecifierSet(text)
    bounds = [bound for specifier in specifiers for bound in _outer_bounds(specifier)]
    is_pin = any(one.operator in ("==", "===") and not one.version.endswith("*") for one in specifiers)
    span = Span(bounds, partial(_satisfies, specifiers))
    return _PythonRequirement([span], stable_first=not specifiers.prereleases, takes_yanked=is_pin)


def _outer_bounds(specifier: "Specifier") -> list[Bound]:
    """Return bounds that hold every version which a specifier accepts, and few others.

    The bounds use only the release numbers. They are for speed: `packaging` is asked only about what is within them.
    """
    from packaging.version import Version

    if specifier.operator in ("!=", "==="):
        return []
    version = Version(specifier.version.removesuffix(".*"))
    numbers = without_final_zeros(version.release)
    lower = Bound(">=", (version.epoch, numbers))
    if specifier.operator in (">", ">="):
        return [lower]
    if specifier.operator == "~=":
        return [lower, Bound("<", (version.epoch, semver.after(version.release[:-1])))]
    if specifier.version.endswith(".*"):
        return [lower, Bound("<", (version.epoch, semver.after(version.release)))]
    upper = Bound("<", (version.epoch, numbers, _ABOVE_EVERY_PHASE))
    return [lower, upper] if specifier.operator == "==" else [upper]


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
