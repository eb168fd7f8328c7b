"""Rust's crates. No Python library matches their requirements as cargo does."""

import re
from functools import partial

from vulnspark.ecosystems import semver
from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.versions import Bound, Key, Requirement, Span, Versioning

_PART = r"(0|[1-9][0-9]*|[*xX])"
_COMPARATOR = re.compile(
    rf"(>=|<=|[=<>~^]|)\s*(0|[1-9][0-9]*)(?:\.{_PART}(?:\.{_PART}(?:-({semver.PRERELEASE}))?(?:{semver.BUILD})?)?)?"
)


def _requirement(text: str) -> Requirement:
    """A prerelease matches only where some comparator names one of the same three numbers."""
    bounds, named, barred = list[Bound](), set[Key](), []
    for piece in () if text in ("", "*", "x", "X") else text.split(","):
        if not (found := _COMPARATOR.fullmatch(piece.strip())):
            raise ValueError(text)
        sign, *parts, tags = found.groups()
        numbers = tuple(int(part) for part in parts if part and part.isdecimal())
        if not all(part.isdecimal() for part in parts[: len(numbers)]) or (tags and len(numbers) < 3):
            raise ValueError(text)
        sign = sign or ("=" if any(parts[len(numbers) :]) else "^")
        bounds += _bounds(sign, numbers, semver.tags(tags))
        named |= {numbers} if tags else set()
        barred += [numbers] if len(numbers) < 3 and sign != "^" else []
    return Requirement([Span(bounds, partial(_admits, named, barred))])


def _bounds(sign: str, numbers: tuple[int, ...], tags: Key) -> list[Bound]:
    lowest = (*numbers, tags) if len(numbers) == 3 else numbers
    if sign in "^~":
        return [(">=", lowest), ("<", semver.after(semver.compatible(numbers) if sign == "^" else numbers[:2]))]
    if len(numbers) == 3 or sign in ("<", ">="):
        return [(sign, lowest)]
    beyond = semver.after(numbers)
    return {"=": [(">=", numbers), ("<", beyond)], ">": [(">=", beyond)], "<=": [("<", beyond)]}[sign]


def _admits(named: set[Key], barred: list[tuple[int, ...]], key: Key) -> bool:
    return key[3] == semver.STABLE or (key[:3] in named and all(key[: len(start)] != start for start in barred))


ECOSYSTEM = Ecosystem(
    "cargo",
    "cargo",
    ("crates.io", "crates", "rust"),
    cased=False,
    separators="_",
    literal=True,
    versions=Versioning(semver.order, semver.is_prerelease, _requirement, semver.STRICT),
)
