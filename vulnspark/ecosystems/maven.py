"""The JVM's artifacts, named `group:artifact`. A plain version is taken as stated, and of a range the highest."""

import re

from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.versions import LATEST, Key, Requirement, Span, Versioning, intervals

_EARLY = re.compile(r"(?i)(?<![a-z])(?:alpha|beta|milestone|rc|cr|snapshot|[abm](?=\d))(?![a-z])")


def _order(text: str) -> Key:
    from univers.maven import Version

    if not re.fullmatch(r"[\w.+~-]+", text):  # as a property that was never filled in
        raise ValueError(text)
    # Since Maven 3.6.2, release is one more word for no qualifier.
    return Version(re.sub(r"-(?:ga|final)(?=-)", "", re.sub(r"(?<![a-z])release(?![a-z])", "ga", text.lower())))


def _requirement(text: str) -> Requirement:
    if text in ("LATEST", "RELEASE", "*"):
        return LATEST
    return Requirement(intervals(text, _order) if text.startswith(("[", "(")) else [Span([("=", _order(text))])])


ECOSYSTEM = Ecosystem(
    "maven",
    "maven",
    purl_name=lambda path: path.replace("/", ":"),
    versions=Versioning(_order, lambda key: bool(_EARLY.search(str(key))), _requirement),
)
