"""Swift's packages, which are named by their repository's URL, and whose releases are tags with semantic versions."""

import re

from vulnspark.ecosystems import semver
from vulnspark.ecosystems.ecosystem import Ecosystem


def _repository_of(name: str) -> str:
    """Return `host/owner/repository` for any way to write the URL. Syft also puts the package's name after it."""
    path = re.sub(r"^(?:[a-z+]+:/+)?(?:git@|www\.)?", "", name.lower()).replace(":", "/")
    segments = re.sub(r"\.git(?:/.*)?$", "", path).split("/")
    has_no_groups = segments[0] in ("github.com", "bitbucket.org")
    if has_no_groups:
        return "/".join(segments[:3])
    is_repeated = len(segments) > 3 and segments[-1] == segments[-2]
    return "/".join(segments[:-1] if is_repeated else segments)


ECOSYSTEM = Ecosystem(
    platform="swiftpm",
    purl="swift",
    spellings=("swifturl",),
    advised_name=_repository_of,
    versions=semver.VERSIONS,
)
