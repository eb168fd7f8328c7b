"""Swift's packages, whose releases are tags with semantic versions."""

from vulnspark.ecosystems import semver
from vulnspark.ecosystems.ecosystem import Ecosystem

ECOSYSTEM = Ecosystem(platform="swiftpm", purl="swift", spellings=("swifturl",), versions=semver.VERSIONS)
