"""The JVM's artifacts, which are named `group:artifact`.

A requirement that is a plain version takes just that version, and one that is a range takes the highest in it.

Versions are in Maven's order wherever that is an order. Maven itself goes in a circle on some versions that mix dots
and hyphens: it has `1.0.RC1 < 1 < 1-jre < 1.0.RC1`. Here, whatever is below `1` is below whatever is above it.
"""

import re
from functools import lru_cache
from typing import Any

from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.keys import Key, ParsedKey, Segment, padded_key
from vulnspark.ecosystems.requirements import LATEST, Requirement, exactly, read_intervals
from vulnspark.ecosystems.versions import Versioning

_PRERELEASE_WORD = re.compile(r"(?i)(?<![a-z])(?:alpha|beta|milestone|rc|cr|snapshot|[abm](?=\d))(?![a-z])")

_QUALIFIER_RANKS = {"alpha": -5, "beta": -4, "milestone": -3, "rc": -2, "snapshot": -1, "": 0, "sp": 1}
"""The order of the words that Maven knows. Those with a negative rank put a version below the same one without them."""

_UNKNOWN_QUALIFIER_RANK = 2
"""Any other word comes after those, in alphabetical order."""

# In the same place of two versions, a word is below a hyphen, and a hyphen is below a number.
_WORD, _HYPHEN, _NUMBER = range(3)
_HYPHEN_SEGMENT = Segment((_HYPHEN,), sign=0)


def _order(text: str) -> Key:
    """Return a version's key, which carries univers's `Version`."""
    from univers.maven import Version

    if not re.fullmatch(r"[\w.+~-]+", text):  # For example ${version}, a property that was never filled in.
        raise ValueError(text)
    # "ga" and "final" mean that there is no qualifier. Since Maven 3.6.2, so does "release".
    text = re.sub(r"(?<![a-z])release(?![a-z])", "ga", text.lower())
    text = re.sub(r"-(?:ga|final)(?=-)", "", text)
    version = Version(text)
    return ParsedKey.of(padded_key(_segments(version._parsed)), version)


def _segments(items: tuple[Any, ...]) -> list[Segment]:
    """Return the segments of a version that univers has split into numbers, words and a nested tuple per hyphen."""
    segments = []
    for item in items:
        if isinstance(item, tuple):
            segments.append(_HYPHEN_SEGMENT)
            segments += _segments(item)
        else:
            segments.append(_segment(item))
    return segments


@lru_cache(1024)  # The same few numbers and words make up most versions.
def _segment(item: int | str) -> Segment:
    """Return the segment for a number or a word."""
    if isinstance(item, int):
        return Segment((_NUMBER, item), sign=min(item, 1))
    rank = _QUALIFIER_RANKS.get(item, _UNKNOWN_QUALIFIER_RANK)
    return Segment((_WORD, rank, item), sign=max(-1, min(rank, 1)))


def _is_prerelease(key: Key) -> bool:
    return bool(_PRERELEASE_WORD.search(str(key.parsed)))


def _requirement(text: str) -> Requirement:
    """Read a requirement such as `1.2`, `[1.0,2.0)` or `LATEST`.

    A version that is left out, or is a property such as `${junit.version}`, is managed in some other file. The
    dependency is there all the same, so the latest release stands in for it.
    """
    if text in ("LATEST", "RELEASE"):
        return LATEST
    if text in ("", "*") or "${" in text:
        return LATEST._replace(is_guess=True)
    if text.startswith(("[", "(")):
        return Requirement(read_intervals(text, _order))
    return exactly(_order(text))


def _group_and_artifact(path: str) -> str:
    """Return `group:artifact` for the `group/artifact` of a package URL."""
    return path.replace("/", ":")


ECOSYSTEM = Ecosystem(
    platform="maven",
    purl="maven",
    purl_name=_group_and_artifact,
    versions=Versioning(_order, _is_prerelease, _requirement, installed=r"[0-9].*"),
)
