"""GitHub's actions, whose releases are tags with semantic versions."""

from vulnspark.ecosystems import semver
from vulnspark.ecosystems.ecosystem import Ecosystem

REPOSITORIES = "github"
"""The platform of `pkg:github`, which is any repository on GitHub. Some generators write an action so."""


def _repository_of(name: str) -> str:
    """Return `owner/repository` for an action, which may be in a folder of it. GitHub ignores case."""
    return "/".join(name.lower().split("/")[:2])


ECOSYSTEM = Ecosystem(
    platform="github actions",
    purl="githubactions",
    spellings=("actions",),
    advised_name=_repository_of,
    versions=semver.VERSIONS,
)
