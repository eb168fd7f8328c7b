""".NET's packages. The lowest match is taken, unless the requirement floats, as 1.* does."""

import re
from collections.abc import Iterator, Sequence

from vulnspark.ecosystems import semver
from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.versions import Key, Requirement, Span, Versioning, intervals

_VERSION = re.compile(r"v?([0-9]+(?:\.[0-9]+){0,3})(?:-([0-9A-Za-z.-]+))?(?:\+.*)?")


def _order(text: str) -> Key:
    if not (found := _VERSION.fullmatch(text)):
        raise ValueError(text)
    return (*[*map(int, found[1].split(".")), 0, 0, 0][:4], semver.tags((found[2] or "").lower()))


def _requirement(text: str) -> Requirement:
    if (
        floating := re.fullmatch(r"\[?((?:[0-9]+\.)*)(\*|[0-9]+)(?:-([\w.-]*)(\*))?(?:,\s*\))?", text)
        if "*" in text
        else None
    ):
        fixed = tuple(map(int, re.findall("[0-9]+", floating[1] + floating[2])))
        lowest = _order(".".join(map(str, fixed or [0])) + (f"-{floating[3].rstrip('.') or 0}" if floating[4] else ""))
        ends = (fixed if floating[2] == "*" else lowest[:4]) or None
        admits = None if floating[4] else _is_stable
        return _Floating(
            [
                Span([(">=", lowest)], admits),
                Span([(">=", lowest), *([("<", semver.after(ends))] if ends else [])], admits),
            ]
        )
    if compared := re.fullmatch(r"(?:(?:[<>]=?|=)\s*[\w.+-]+[\s,]*)+", text):  # as libraries.io rewrites them
        spans = [Span([(sign, _order(end)) for sign, end in re.findall(r"([<>]=?|=)\s*([\w.+-]+)", compared[0])])]
    else:
        spans = intervals(text, _order) if text[:1] in ("[", "(") else [Span([(">=", _order(text or "0"))])]
    return Requirement(spans, stable_first="-" not in text, takes_lowest=True)


class _Floating(Requirement):
    """It admits its first span, and takes the highest of its second, or else the lowest."""

    def choices(self, keys: Sequence[Key], prerelease: Sequence[bool]) -> Iterator[int]:
        yield from Requirement(self.spans[1:]).choices(keys, prerelease)
        yield from Requirement(self.spans[:1], takes_lowest=True).choices(keys, prerelease)


def _is_stable(key: Key) -> bool:
    return not semver.is_prerelease(key)


ECOSYSTEM = Ecosystem(
    "nuget", "nuget", (".net", "dotnet"), cased=False, versions=Versioning(_order, semver.is_prerelease, _requirement)
)
