"""Tell which package, at which version, a component of an SBOM is.

This is where the habits of SBOM generators and of package types end. Whatever comes later sees only an `Identity`.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from vulnspark.ecosystems.purl import parse_purl
from vulnspark.parsing.cells import text_of
from vulnspark.sources.sbom.contents import Component

UNKNOWN_PLATFORM = "unknown"
"""The platform of a component without a package URL. No advisory can match it."""

# The name of such a component if it has no name either.
_NO_NAME = "(no name)"
# What generators write in place of a version, in upper case.
_MISSING_VERSIONS = ("", "NOASSERTION", "NONE", "UNKNOWN", "(DEVEL)")
# What comes before the number in v1.2.0 or go1.21.
_VERSION_PREFIX = re.compile(r"^(?:v|go)(?=\d)")


class Identity(NamedTuple):
    """The package and version that a component is.

    Attributes:
        platform: The package's platform, such as "npm".
        key: Its name in the form that all spellings of it share.
        package: Its name as this component spells it.
        version: Its version, if that is known.
        source: The source package that it is built from, if that is known.
        distro: The release of the distribution that it is from, such as "debian-12", if that is known.
    """

    platform: str
    key: str
    package: str
    version: str | None
    source: str | None = None
    distro: str | None = None


@lru_cache(1 << 17)
def identify(component: Component) -> Identity:
    """Return what a component is. Its package URL, if it has one, counts for more than its other fields.

    Results are kept, because parsing a package URL is slow and a fleet's applications share most of their components.
    """
    name, stated_version, purl, stated_source = map(text_of, component)
    package = parse_purl(purl) if purl else None
    version = _clean_version(package.version if package and package.version else stated_version)
    if package is None or package.ecosystem is None:
        name = name or _NO_NAME
        return Identity(UNKNOWN_PLATFORM, key=name, package=name, version=version)
    return Identity(
        package.ecosystem.platform,
        key=package.ecosystem.normal_name(package.name, from_purl=True),
        package=package.name,
        version=version,
        source=package.source or stated_source,
        distro=package.distro,
    )


def _clean_version(text: str | None) -> str | None:
    """Return a version without its prefix, or None if the text only says that it is not known."""
    version = _VERSION_PREFIX.sub("", (text or "").strip())
    return None if version.upper() in _MISSING_VERSIONS else version
