"""Swift's packages."""

from vulnspark.ecosystems.ecosystem import Ecosystem

ECOSYSTEM = Ecosystem("swiftpm", "swift", ("swifturl",))
