"""Haskell's packages, whose versions are any number of numbers."""

from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.versions import NUMBERS_ONLY

ECOSYSTEM = Ecosystem(platform="hackage", purl="hackage", versions=NUMBERS_ONLY)
