"""Ruby's gems."""

import re
from functools import partial

from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.versions import Key, Requirement, Span, Versioning


def _order(text: str) -> Key:
    from univers.gem import GemVersion

    return GemVersion(re.sub(r"^(\d+)(?=[A-Za-z])", r"\1.", text))


def _is_prerelease(key: Key) -> bool:
    return bool(key.prerelease())


def _requirement(text: str) -> Requirement:
    bounds, limits = [], []
    for piece in () if text in ("", "*") else text.split(","):
        if not (found := re.fullmatch(r"\s*(~>|[<>!]=|[<>=]|)\s*(\S+)\s*", piece)):
            raise ValueError(text)
        bounds.append(({"~>": ">=", "": "="}.get(found[1], found[1]), key := _order(found[2])))
        limits += [key.bump()] if found[1] == "~>" else []
    return Requirement([Span(bounds, partial(_below, limits))], not any(_is_prerelease(key) for _, key in bounds))


def _below(limits: list[Key], key: Key) -> bool:
    return all(key.release() < limit for limit in limits)


ECOSYSTEM = Ecosystem("rubygems", "gem", ("ruby",), versions=Versioning(_order, _is_prerelease, _requirement))
