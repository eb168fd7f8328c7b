"""PHP's packages, by Composer's rules. No Python library orders or matches them as it does."""

import re

from vulnspark.ecosystems import semver
from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.versions import Bound, Key, Requirement, Span, Versioning

_STAGES = {"dev": 0, "alpha": 1, "a": 1, "beta": 2, "b": 2, "rc": 3, "stable": 4, "patch": 5, "pl": 5, "p": 5}
_STABLE, _PLACES = _STAGES["stable"], 6
_VERSION = re.compile(r"(?i)v?([0-9]+(?:\.[0-9]+){0,5})(?:[._-]?([a-z]+)((?:[._-]?[0-9]+)*)([.-]?dev)?)?(?:\+\S*)?")
_CONSTRAINT = re.compile(r"(?i)(<>|[<>!=]=|[<>=~^]|)v?([0-9]+(?:\.[0-9]+)*)((?:\.[x*])*)(\S*)")


def _order(text: str) -> Key:
    """A branch, such as dev-main or 1.x-dev, has no place in it."""
    if not (found := _VERSION.fullmatch(text)) or (stage := _STAGES.get((found[2] or "stable").lower())) is None:
        raise ValueError(text)
    numbers = [*map(int, found[1].split(".")), *[0] * _PLACES][:_PLACES]
    return (*numbers, stage, tuple(map(int, re.findall("[0-9]+", found[3] or ""))), not found[4])


def _is_prerelease(key: Key) -> bool:
    return bool(key[_PLACES] < _STABLE)


def _requirement(text: str) -> Requirement:
    spans = []
    for alternative in re.split(r"\s*\|\|?\s*", re.sub(r"@\w+|\s+as\s+\S+", "", text)):
        alternative = re.sub(r"(\S+)\s+-\s+(\S+)", r">=\1 -\2", re.sub(r"(?<=[<>=~^])\s+", "", alternative))
        spans.append(Span([bound for piece in re.findall(r"[^\s,]+", alternative) for bound in _bounds(piece)]))
    return Requirement(spans, stable_first=not re.search(r"(?i)[@-](?:dev|alpha|beta|rc)", text))


def _bounds(piece: str) -> list[Bound]:
    """A piece that starts with a hyphen is the upper end of `1.0 - 2.0`."""
    if re.fullmatch(r"v?[xX*](?:\.[xX*])*", piece):
        return []
    if not (found := _CONSTRAINT.fullmatch(piece.removeprefix("-"))):
        raise ValueError(piece)
    sign, numbers, key = found[1], tuple(map(int, found[2].split("."))), _order(found[2] + found[4])
    staged = found[4][:1] not in ("", "+")
    lowest = key if staged else key[:_PLACES]  # below its own prereleases
    if piece.startswith("-"):
        return [("<=", key) if staged or len(numbers) > 2 else ("<", semver.after(numbers))]
    if sign in ("^", "~") or (found[3] and sign in ("", "=", "==")):
        kept = {"^": semver.compatible(numbers[:3]), "~": numbers[:-1] or numbers}.get(sign, numbers)
        return [(">=", lowest), ("<", semver.after(kept))]
    return [({"": "=", "==": "=", "<>": "!="}.get(sign, sign), lowest if sign in ("<", ">=") else key)]


ECOSYSTEM = Ecosystem(
    "packagist", "composer", ("php",), cased=False, versions=Versioning(_order, _is_prerelease, _requirement)
)
