"""JavaScript's packages."""

import logging
from functools import partial

from vulnspark.ecosystems import semver
from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.versions import Key, Requirement, Span, Versioning


def _requirement(text: str) -> Requirement:
    """node-semver rewrites a range as plain comparators. A URL, a path or another tag than latest is not read."""
    import nodesemver

    logging.getLogger(nodesemver.__name__).setLevel(logging.ERROR)
    if ":" in text or "/" in text:
        raise ValueError(text)
    try:
        alternatives = nodesemver.make_range("*" if text == "latest" else text, True).set
    except (TypeError, AttributeError, IndexError):
        raise ValueError(text) from None
    spans = []
    for comparators in filter(None, alternatives):
        bounds = [(one.operator or "=", semver.order(one.semver.version)) for one in comparators if one.value]
        named = {key[:3] for _, key in bounds if semver.is_prerelease(key)}
        spans.append(Span(bounds, partial(_admits, named)))
    if not spans:
        raise ValueError(text)
    return Requirement(spans)


def _admits(named: set[Key], key: Key) -> bool:
    return key[3] == semver.STABLE or key[:3] in named


ECOSYSTEM = Ecosystem("npm", "npm", versions=Versioning(semver.order, semver.is_prerelease, _requirement))
