"""Read package URLs, such as `pkg:npm/left-pad@1.3.0`, and other ways to write a name together with a version."""

import re
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple
from urllib.parse import unquote

from vulnspark.ecosystems import Ecosystem, named
from vulnspark.ecosystems.ecosystem import DISTRIBUTION_TYPES

VERSIONED = r"^pkg:|.(?:@|==| v?)v?\d|^[\w.-]+:[\w.-]+:"
"""A regular expression that finds the names from which `split_version` may be able to take a version."""

_NAME_AND_VERSION = re.compile(r"(?P<name>.+?)(?:@|==| )(?P<version>v?\d\S*)(?: \(.*\))?")


class Package(NamedTuple):
    """A package's name, with whatever else was written along with it.

    A package URL may also have `qualifiers`, such as `distro`, and a `subpath` inside the package.
    """

    ecosystem: Ecosystem | None
    name: str
    version: str | None = None
    qualifiers: Mapping[str, str] = MappingProxyType({})
    subpath: str | None = None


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
        subpath = url.subpath if url.type == "golang" else None  # Only in Go can the subpath be part of the name.
        name = ecosystem.purl_name("/".join(filter(None, [url.namespace, url.name, subpath])))
    if url.type == "npm":  # The library puts the name in lower case, but JSONStream and jsonstream are two packages.
        as_written = re.search(rf"/({re.escape(name)})(?:[@?#]|/*$)", unquote(text), re.IGNORECASE)
        name = as_written[1] if as_written else name

    qualifiers = url.qualifiers if isinstance(url.qualifiers, dict) else {}
    return Package(ecosystem, name, with_epoch(url.version, qualifiers.get("epoch")), qualifiers, url.subpath)


def with_epoch(version: str | None, epoch: str | None) -> str | None:
    """Return a version with the epoch in front of it, unless it has one already or the epoch is missing or 0."""
    if not version:
        return None
    if ":" in version or epoch in (None, "", "0"):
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
