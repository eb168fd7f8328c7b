"""Swift's packages, which have the default rules for names and versions."""

from vulnspark.ecosystems.ecosystem import Ecosystem

ECOSYSTEM = Ecosystem(platform="swiftpm", purl="swift", spellings=("swifturl",))
