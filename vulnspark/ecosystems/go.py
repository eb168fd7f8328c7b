"""Go's modules, which have semantic versions."""

from vulnspark.ecosystems import semver
from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.requirements import Requirement, exactly
from vulnspark.ecosystems.versions import Versioning


def _requirement(text: str) -> Requirement:
    """Read a requirement such as `v1.2.3`, which names the one version that is taken."""
    return exactly(semver.order(text))


ECOSYSTEM = Ecosystem(
    platform="go",
    purl="golang",
    lowered_in_purls=True,
    versions=Versioning(order=semver.order, is_prerelease=semver.is_prerelease, requirement=_requirement),
)
