"""Rust's crates, whose requirements are read here because no Python library matches them as cargo does.

A requirement is a list of comparators, such as `>=1.2, <1.5`, all of which must hold. A prerelease matches only if some
comparator names a prerelease of the same major, minor and patch.
"""

import re
from functools import partial
from typing import NamedTuple

from vulnspark.ecosystems import semver
from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.keys import Key
from vulnspark.ecosystems.requirements import Bound, Requirement, Span
from vulnspark.ecosystems.versions import Versioning

_WILDCARDS = ("*", "x", "X")
_NUMBER = "0|[1-9][0-9]*"
_COMPARATOR = re.compile(
    rf"(?P<operator>>=|<=|[=<>~^]|)\s*(?P<major>{_NUMBER})"
    rf"(?:\.(?P<minor>{_NUMBER}|[*xX])"
    rf"(?:\.(?P<patch>{_NUMBER}|[*xX])"
    rf"(?:-(?P<prerelease>{semver.PRERELEASE}))?(?:{semver.BUILD})?)?)?"
)


class _Comparator(NamedTuple):
    """One comparator. It has one to three `numbers`, since those that are left out or are wildcards do not count."""

    operator: str
    numbers: tuple[int, ...]
    prerelease: str | None


def _requirement(text: str) -> Requirement:
    """Read a requirement such as `1.2`, `~1.2.3`, `1.*` or `>=1.2, <1.5`."""
    comparators = [] if not text or text in _WILDCARDS else text.split(",")
    bounds = []
    with_prereleases = set()
    without_prereleases = []
    for comparator in map(_read_comparator, comparators):
        bounds += _bounds(comparator)
        if comparator.prerelease:
            with_prereleases.add(comparator.numbers)
        if len(comparator.numbers) < 3 and comparator.operator != "^":
            without_prereleases.append(comparator.numbers)
    return Requirement([Span(bounds, partial(_passes_prerelease_rule, with_prereleases, without_prereleases))])


def _read_comparator(text: str) -> _Comparator:
    """Read one comparator, or raise ValueError. Without an operator, `1.2` means `^1.2`, and `1.*` means `=1`."""
    match = _COMPARATOR.fullmatch(text.strip())
    if not match:
        raise ValueError(text)
    operator, major, minor, patch, prerelease = match.groups()
    if minor in _WILDCARDS and patch and patch not in _WILDCARDS:  # Such as 1.*.3.
        raise ValueError(text)
    numbers = tuple(int(field) for field in (major, minor, patch) if field and field not in _WILDCARDS)
    if prerelease and len(numbers) < 3:
        raise ValueError(text)
    if not operator:
        operator = "=" if minor in _WILDCARDS or patch in _WILDCARDS else "^"
    return _Comparator(operator, numbers, prerelease)


def _bounds(comparator: _Comparator) -> list[Bound]:
    """Return the bounds that a comparator stands for."""
    operator, numbers, prerelease = comparator
    is_whole_version = len(numbers) == 3
    lowest = (*numbers, semver.prerelease_key(prerelease)) if is_whole_version else numbers
    if operator == "^":
        return [Bound(">=", lowest), Bound("<", semver.after(semver.kept_by_caret(numbers)))]
    if operator == "~":
        return [Bound(">=", lowest), Bound("<", semver.after(numbers[:2]))]
    if is_whole_version or operator in ("<", ">="):
        return [Bound(operator, lowest)]
    # What is left is a comparator such as =1.2, >1.2 or <=1.2, in which 1.2 stands for all versions 1.2.x.
    above_all = semver.after(numbers)
    if operator == ">":
        return [Bound(">=", above_all)]
    if operator == "<=":
        return [Bound("<", above_all)]
    return [Bound(">=", numbers), Bound("<", above_all)]


def _passes_prerelease_rule(
    with_prereleases: set[tuple[int, ...]], without_prereleases: list[tuple[int, ...]], key: Key
) -> bool:
    """Return whether a version is stable, or is a prerelease that the requirement allows.

    `with_prereleases` has the numbers of the comparators that name a prerelease. `without_prereleases` has those of
    comparators such as `>=1.2`, each of which refuses the prereleases that start with its numbers.
    """
    if key[-1] == semver.STABLE:
        return True
    return key[:3] in with_prereleases and all(key[: len(numbers)] != numbers for numbers in without_prereleases)


ECOSYSTEM = Ecosystem(
    platform="cargo",
    purl="cargo",
    spellings=("crates.io", "crates", "rust"),
    case_sensitive=False,
    separators="_",
    literal=True,
    versions=Versioning(
        semver.order, semver.is_prerelease, _requirement, listed=semver.STRICT, installed=semver.COMPLETE
    ),
)
