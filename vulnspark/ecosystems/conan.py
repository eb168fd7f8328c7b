"""The packages for C and C++ in ConanCenter. Each has its own project's versions, which follow no common order."""

from vulnspark.ecosystems.ecosystem import Ecosystem

ECOSYSTEM = Ecosystem(platform="conan", purl="conan", spellings=("conancenter",))
