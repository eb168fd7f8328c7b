"""JavaScript's packages, which have semantic versions.

The library node-semver rewrites a range such as `^1.2 || 2.x` as alternatives, each of which is a list of plain
comparators. A prerelease matches an alternative only if that names a prerelease of the same major, minor and patch.
"""

import logging
from functools import partial
from typing import Any

from vulnspark.ecosystems import semver
from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.keys import Key
from vulnspark.ecosystems.requirements import Bound, Requirement, Span, Tagged
from vulnspark.ecosystems.versions import Versioning

_TAGGED_BY_TEXT = {"latest": Tagged.ALWAYS, "*": Tagged.UNLESS_DEPRECATED, "": Tagged.UNLESS_DEPRECATED}
"""The requirements that take the release with the tag `latest` without asking whether it matches."""


def _requirement(text: str) -> Requirement:
    """Read a range, or the tag `latest`. A URL, a path or any other tag raises ValueError."""
    import nodesemver

    logging.getLogger(nodesemver.__name__).setLevel(logging.ERROR)
    if ":" in text or "/" in text:
        raise ValueError(text)
    try:
        alternatives = nodesemver.make_range("*" if text == "latest" else text, loose=True).set
    except (TypeError, AttributeError, IndexError):  # node-semver raises these too on a text that is no range.
        raise ValueError(text) from None
    spans = [_span(comparators) for comparators in alternatives if comparators]
    if not spans:
        raise ValueError(text)
    return Requirement(spans, takes_tagged=_TAGGED_BY_TEXT.get(text, Tagged.IF_IT_MATCHES))


def _span(comparators: list[Any]) -> Span:
    """Return the span for one alternative of node-semver's. A comparator without a value admits any version."""
    bounds = [
        Bound(comparator.operator or "=", semver.order(comparator.semver.version))
        for comparator in comparators
        if comparator.value
    ]
    with_prereleases = {bound.key[:3] for bound in bounds if semver.is_prerelease(bound.key)}
    return Span(bounds, partial(_passes_prerelease_rule, with_prereleases))


def _passes_prerelease_rule(with_prereleases: set[tuple[int, ...]], key: Key) -> bool:
    """Return whether a version is stable, or has the numbers of a prerelease that the alternative names."""
    return key[-1] == semver.STABLE or key[:3] in with_prereleases


ECOSYSTEM = Ecosystem(
    platform="npm",
    purl="npm",
    versions=Versioning(semver.order, semver.is_prerelease, _requirement, installed=semver.COMPLETE),
)
