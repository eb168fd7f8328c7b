"""Go's modules. A requirement names the one version that is taken."""

from vulnspark.ecosystems import semver
from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.versions import Requirement, Span, Versioning


def _requirement(text: str) -> Requirement:
    return Requirement([Span([("=", semver.order(text))])])


ECOSYSTEM = Ecosystem(
    "go", "golang", lowered_in_purls=True, versions=Versioning(semver.order, semver.is_prerelease, _requirement)
)
