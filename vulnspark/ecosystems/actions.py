"""GitHub's actions, whose releases are tags with semantic versions."""

from vulnspark.ecosystems import semver
from vulnspark.ecosystems.ecosystem import Ecosystem

ECOSYSTEM = Ecosystem(
    platform="github actions",
    purl="githubactions",
    spellings=("actions",),
    versions=semver.VERSIONS,
)
