"""Dart's packages. They have semantic versions, except that builds are in order too: `1.0.0 < 1.0.0+1 < 1.0.0+2`."""

from vulnspark.ecosystems import semver
from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.keys import Key
from vulnspark.ecosystems.versions import Versioning


def _order(text: str) -> Key:
    """Return the key of the semantic version, and then that of its build, which is compared as a prerelease is."""
    _, _, build = text.partition("+")
    return semver.order(text), semver.prerelease_key(build) if build else ()


def _is_prerelease(key: Key) -> bool:
    semantic_version, _ = key
    return semver.is_prerelease(semantic_version)


ECOSYSTEM = Ecosystem(
    platform="pub",
    purl="pub",
    spellings=("dart",),
    versions=Versioning(_order, _is_prerelease, installed=semver.COMPLETE),
)
