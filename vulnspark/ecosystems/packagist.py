"""PHP's packages, by Composer's rules, which are written here because no Python library follows them.

A version is up to six numbers and a stability, such as `1.2.0-beta3`. A branch, such as `dev-main` or `1.x-dev`, has no
place in the order, so it cannot be read.
"""

import re

from vulnspark.ecosystems import semver
from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.keys import Key
from vulnspark.ecosystems.requirements import Bound, Requirement, Span
from vulnspark.ecosystems.versions import Versioning

_STABILITY_RANKS = {"dev": 0, "alpha": 1, "a": 1, "beta": 2, "b": 2, "rc": 3, "stable": 4, "patch": 5, "pl": 5, "p": 5}
"""The order of the words that may follow a version's numbers."""

_NUMBERS_IN_KEY = 6

_VERSION = re.compile(
    r"(?i)v?(?P<numbers>[0-9]+(?:\.[0-9]+){0,5})"
    r"(?:[._-]?(?P<stability>[a-z]+)(?P<stability_numbers>(?:[._-]?[0-9]+)*)(?P<dev>[.-]?dev)?)?"
    r"(?:\+\S*)?"
)
_CONSTRAINT = re.compile(
    r"(?i)(?P<operator><>|[<>!=]=|[<>=~^]|)v?(?P<numbers>[0-9]+(?:\.[0-9]+)*)(?P<wildcard>(?:\.[x*])*)(?P<suffix>\S*)"
)
_ANY_VERSION = re.compile(r"v?[xX*](?:\.[xX*])*")
_BRANCH = re.compile(r"(?i)=*\s*(?:dev-\S+|v?[0-9.]+(?:\.[x*])+-dev|[a-z][\w./-]*-dev)(?:[#@]\S+)?(?:\s+as\s+\S+)?")
"""An alternative that asks for a branch, such as `dev-main`, `2.x-dev` or `dev-fix#a1b2c3 as 1.0.0`."""

_OPERATOR_SYNONYMS = {"": "=", "==": "=", "<>": "!="}

_RANGE_END = "-"
"""What marks the upper end of a range such as `1.0 - 2.0`, once that is rewritten as the constraints `>=1.0 -2.0`."""


def _order(text: str) -> Key:
    """Return the key of a version: six numbers, its stability, the numbers after that, and whether it lacks `-dev`."""
    version = _VERSION.fullmatch(text)
    if not version:
        raise ValueError(text)
    stability = _STABILITY_RANKS.get((version["stability"] or "stable").lower())
    if stability is None:
        raise ValueError(text)
    numbers = [int(number) for number in version["numbers"].split(".")]
    zeros = [0] * (_NUMBERS_IN_KEY - len(numbers))
    stability_numbers = tuple(map(int, re.findall("[0-9]+", version["stability_numbers"] or "")))
    return (*numbers, *zeros, stability, stability_numbers, not version["dev"])


def _is_prerelease(key: Key) -> bool:
    stability: int = key[_NUMBERS_IN_KEY]
    return stability < _STABILITY_RANKS["stable"]


def _requirement(text: str) -> Requirement:
    """Read a requirement such as `^1.2 || >=2.0 <2.4@beta`, any of whose alternatives may hold.

    No release matches a branch, so an alternative that asks for one is passed over if there are others.
    """
    alternatives = re.split(r"\s*\|\|?\s*", text)
    alternatives = [one for one in alternatives if not _BRANCH.fullmatch(one)] or alternatives
    names_prerelease = any(re.search(r"(?i)[@-](?:dev|alpha|beta|rc)", one) for one in alternatives)
    without_flags_and_aliases = [re.sub(r"@\w+|\s+as\s+\S+", "", one) for one in alternatives]
    return Requirement([_span(one) for one in without_flags_and_aliases], stable_first=not names_prerelease)


def _span(alternative: str) -> Span:
    """Read one alternative, which is a list of constraints that are separated by spaces or commas."""
    alternative = re.sub(r"(?<=[<>=~^])\s+", "", alternative)  # A space after an operator separates nothing.
    alternative = re.sub(r"(\S+)\s+-\s+(\S+)", rf">=\1 {_RANGE_END}\2", alternative)
    constraints = re.findall(r"[^\s,]+", alternative)
    return Span([bound for constraint in constraints for bound in _bounds(constraint)])


def _bounds(constraint: str) -> list[Bound]:
    """Return the bounds that one constraint stands for, or raise ValueError."""
    if _ANY_VERSION.fullmatch(constraint):
        return []
    match = _CONSTRAINT.fullmatch(constraint.removeprefix(_RANGE_END))
    if not match:
        raise ValueError(constraint)
    operator = _OPERATOR_SYNONYMS.get(match["operator"], match["operator"])
    numbers = tuple(map(int, match["numbers"].split(".")))
    key = _order(match["numbers"] + match["suffix"])
    names_stability = match["suffix"] != "" and not match["suffix"].startswith("+")
    # The numbers alone are below all their prereleases, so >=1.2 admits 1.2-beta, and <1.2 does not.
    lowest = key if names_stability else key[:_NUMBERS_IN_KEY]

    if constraint.startswith(_RANGE_END):
        if names_stability or len(numbers) > 2:
            return [Bound("<=", key)]
        return [Bound("<", semver.after(numbers))]  # The end 2.0 stands for all versions 2.0.x.

    if operator == "^":
        fixed_numbers = semver.kept_by_caret(numbers[:3])
    elif operator == "~":
        fixed_numbers = numbers[:-1] or numbers
    elif operator == "=" and match["wildcard"]:
        fixed_numbers = numbers
    else:
        return [Bound(operator, lowest if operator in ("<", ">=") else key)]
    return [Bound(">=", lowest), Bound("<", semver.after(fixed_numbers))]


ECOSYSTEM = Ecosystem(
    platform="packagist",
    purl="composer",
    spellings=("php",),
    case_sensitive=False,
    versions=Versioning(_order, _is_prerelease, _requirement),
)
