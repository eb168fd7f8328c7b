"""Ruby's gems. A version with a letter in it, such as `1.0.beta`, is a prerelease."""

import re
from functools import partial
from typing import Any

from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.keys import Key, ParsedKey, Segment, padded_key
from vulnspark.ecosystems.requirements import Bound, Requirement, Span
from vulnspark.ecosystems.versions import Versioning

_CONSTRAINT = re.compile(r"\s*(?P<operator>~>|[<>!]=|[<>=]|)\s*(?P<version>\S+)\s*")

# In the same place of two versions, a word is below a number.
_WORD, _NUMBER = range(2)

# The platform of a native gem, as in 1.9.3-x86_64-linux-gnu or 1.9.3-java. It starts with a processor or a runtime.
_PLATFORM = re.compile(
    r"-(?:x86|x64|i[3-6]86|amd64|arm|aarch64|universal|powerpc|ppc|s390|riscv|sparc|mips|loongarch|wasm"
    r"|java|jruby|dalvik|dotnet|mswin|mingw|darwin|linux|ruby)[\w.-]*$"
)


def without_platform(version: str) -> str:
    """Return a gem's version without the platform that a lock file writes after it."""
    return _PLATFORM.sub("", version)


def _order(text: str) -> Key:
    """Return a version's key, which carries univers's `GemVersion`."""
    from univers.gem import GemVersion

    # univers needs a dot after the first number, so 1a is written as 1.a, which equals it.
    return _key_of(GemVersion(re.sub(r"^(\d+)(?=[A-Za-z])", r"\1.", text)))


def _key_of(version: Any) -> Key:
    """Return the key of a `GemVersion`."""
    segments = [
        Segment((_WORD, item), sign=-1) if isinstance(item, str) else Segment((_NUMBER, item), sign=min(item, 1))
        for item in version.canonical_segments
    ]
    return ParsedKey.of(padded_key(segments), version)


def _is_prerelease(key: Key) -> bool:
    return bool(key.parsed.prerelease())


def _requirement(text: str) -> Requirement:
    """Read a requirement such as `~> 1.2, != 1.2.5`, all of whose constraints must hold."""
    constraints = [] if text in ("", "*") else text.split(",")
    bounds = []
    limits = []
    for constraint in constraints:
        match = _CONSTRAINT.fullmatch(constraint)
        if not match:
            raise ValueError(text)
        key = _order(match["version"])
        if match["operator"] == "~>":  # ~> 1.2.3 is at least 1.2.3, and below 1.3.
            bounds.append(Bound(">=", key))
            limits.append(_key_of(key.parsed.bump()))
        else:
            bounds.append(Bound(match["operator"] or "=", key))
    names_prerelease = any(_is_prerelease(bound.key) for bound in bounds)
    return Requirement([Span(bounds, partial(_release_is_below, limits))], stable_first=not names_prerelease)


def _release_is_below(limits: list[Key], key: Key) -> bool:
    """Return whether a version is below all limits once its prerelease is cut off, so `1.3.beta` is not below 1.3."""
    return all(_key_of(key.parsed.release()) < limit for limit in limits)


ECOSYSTEM = Ecosystem(
    platform="rubygems",
    purl="gem",
    spellings=("ruby",),
    versions=Versioning(_order, _is_prerelease, _requirement),
)
