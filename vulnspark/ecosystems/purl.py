"""Read package URLs, such as `pkg:npm/left-pad@1.3.0`, and other ways to write a name together with a version."""

import re
from typing import NamedTuple

from vulnspark.ecosystems import Ecosystem, named
from vulnspark.ecosystems.ecosystem import DISTRIBUTION_TYPES

VERSIONED = r"^pkg:|.(?:@|==| v?)v?\d|^[\w.-]+:[\w.-]+:"
"""A regular expression that finds the names from which `split_version` may be able to take a version."""

_NAME_AND_VERSION = re.compile(r"(?P<name>.+?)(?:@|==| )(?P<version>v?\d\S*)(?: \(.*\))?")


class Package(NamedTuple):
    """A package's name, with whatever else was written along with it.

    `source` is the source package that it is, or is built from, where its URL says so. The `version` is then that
    of the source package, since advisories use that one. `distro` is the release of its distribution, such as
    `debian-12`.
    """

    ecosystem: Ecosystem | None
    name: str
    version: str | None = None
    source: str | None = None
    distro: str | None = None


def parse_purl(text: str) -> Package | None:
    """Return the package that a package URL names, or None if the text is not a valid one."""
    from packageurl import PackageURL

    # The library would take the @ of an npm scope, if it is not escaped, for the start of the version.
    escaped = re.sub(r"^(pkg:/*[\w.+-]+/)@", r"\1%40", text.strip())
    try:
        url = PackageURL.from_string(escaped)
    except ValueError:
        return None

    if url.type in DISTRIBUTION_TYPES:
        ecosystem = named(url.namespace or url.type)
        name = url.name
    else:
        ecosystem = named(url.type)
        subpath = url.subpath if url.type == "golang" else None  # Only in Go is the subpath part of the name.
        path = "/".join(filter(None, [url.namespace, url.name, subpath]))
        name = ecosystem.purl_name(path)

    qualifiers = url.qualifiers if isinstance(url.qualifiers, dict) else {}
    upstream = name if qualifiers.get("arch") == "source" else qualifiers.get("upstream", "")
    source, _, source_version = upstream.partition("@")
    version = _with_epoch(source_version or url.version, qualifiers.get("epoch", "0"))
    return Package(ecosystem, name, version, source or None, qualifiers.get("distro"))


def _with_epoch(version: str | None, epoch: str) -> str | None:
    """Return a version with the epoch in front of it, unless it has one already or the epoch is 0."""
    if not version:
        return None
    if ":" in version or epoch == "0":
        return version
    return f"{epoch}:{version}"


def split_version(name: str) -> Package:
    """Split a name from the version that is written with it, if there is one.

    The forms are `a@1.2`, `a==1.2`, `a v1.2`, Maven's `group:artifact:jar:1.2`, and a package URL. Only the last
    gives an ecosystem.
    """
    package = parse_purl(name) if name.startswith("pkg:") else None
    if package:
        return package
    versioned = _NAME_AND_VERSION.fullmatch(name)
    if versioned:
        return Package(None, versioned["name"], versioned["version"])
    fields = name.split(":")
    if len(fields) > 2 and all(fields):
        group, artifact, *others = fields
        versions = [field for field in others if field[0].isdecimal()]
        return Package(None, f"{group}:{artifact}", versions[-1] if versions else None)
    return Package(None, name)
