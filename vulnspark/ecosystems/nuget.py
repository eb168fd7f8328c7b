""".NET's packages, whose versions are semantic versions with up to four numbers.

NuGet takes the lowest release that matches a requirement. The exception is a floating requirement, such as `1.*`, which
takes the highest.
"""

import re
from collections.abc import Iterator, Sequence

from vulnspark.ecosystems import semver
from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.keys import Key
from vulnspark.ecosystems.requirements import Bound, Requirement, Span, read_intervals
from vulnspark.ecosystems.versions import Versioning

_NUMBERS_IN_KEY = 4
_VERSION = re.compile(r"v?(?P<numbers>[0-9]+(?:\.[0-9]+){0,3})(?:-(?P<prerelease>[0-9A-Za-z.-]+))?(?:\+.*)?")

_FLOATING = re.compile(r"\[?(?P<numbers>(?:[0-9]+\.)*(?:\*|[0-9]+))(?:-(?P<prerelease>[\w.-]*)\*)?(?:,\s*\))?")
"""A requirement such as `1.*` or `1.2.0-beta*`, which may also be written as the interval `[1.*, )`."""

_COMPARATOR = re.compile(r"([<>]=?|=)\s*([\w.+-]+)")
_COMPARATORS = re.compile(rf"(?:{_COMPARATOR.pattern}[\s,]*)+")
"""A requirement such as `>= 1.0 < 2.0`, which is how libraries.io rewrites an interval."""


def _order(text: str) -> Key:
    """Return the key of a version: four numbers, and then its prerelease without regard to case."""
    version = _VERSION.fullmatch(text)
    if not version:
        raise ValueError(text)
    numbers = [int(number) for number in version["numbers"].split(".")]
    zeros = [0] * (_NUMBERS_IN_KEY - len(numbers))
    prerelease = (version["prerelease"] or "").lower()
    return (*numbers, *zeros, semver.prerelease_key(prerelease))


def _requirement(text: str) -> Requirement:
    """Read a floating requirement, comparators, intervals, or a plain version, which means that one or any higher."""
    floating = _FLOATING.fullmatch(text) if "*" in text else None
    if floating:
        return _floating_requirement(floating["numbers"], floating["prerelease"])
    if _COMPARATORS.fullmatch(text):
        spans = [Span([Bound(operator, _order(version)) for operator, version in _COMPARATOR.findall(text)])]
    elif text.startswith(("[", "(")):
        spans = read_intervals(text, _order)
    else:
        spans = [Span([Bound(">=", _order(text or "0"))])]
    names_prerelease = "-" in text
    return Requirement(spans, stable_first=not names_prerelease, takes_lowest=True)


def _floating_requirement(numbers: str, prerelease: str | None) -> Requirement:
    """Return the requirement for a floating version.

    `numbers` is the text before any hyphen, such as `1.*`. `prerelease` is the text between the hyphen and a last star,
    such as the `beta` of `1.2.0-beta*`. It is None if there is no such star, and then prereleases do not match.
    """
    given_numbers = tuple(map(int, re.findall("[0-9]+", numbers)))
    lowest_version = ".".join(map(str, given_numbers)) or "0"
    if prerelease is not None:
        lowest_version += "-" + (prerelease.rstrip(".") or "0")
    lowest = _order(lowest_version)

    at_least = Bound(">=", lowest)
    fitting_bounds = [at_least]
    fixed_numbers = given_numbers if numbers.endswith("*") else lowest[:_NUMBERS_IN_KEY]
    if fixed_numbers:
        fitting_bounds.append(Bound("<", semver.after(fixed_numbers)))
    condition = _is_stable if prerelease is None else None
    return _FloatingRequirement([Span([at_least], condition), Span(fitting_bounds, condition)])


class _FloatingRequirement(Requirement):
    """A requirement with two spans: all the versions that it admits, and those of them that fit its pattern."""

    def choices(self, keys: Sequence[Key], prerelease: Sequence[bool]) -> Iterator[int]:
        """Yield the releases that fit the pattern from the highest down, and then all matches from the lowest up."""
        admitted, fitting = self.spans
        yield from Requirement([fitting]).choices(keys, prerelease)
        yield from Requirement([admitted], takes_lowest=True).choices(keys, prerelease)


def _is_stable(key: Key) -> bool:
    return not semver.is_prerelease(key)


ECOSYSTEM = Ecosystem(
    platform="nuget",
    purl="nuget",
    spellings=(".net", "dotnet"),
    case_sensitive=False,
    versions=Versioning(_order, semver.is_prerelease, _requirement),
)
