"""The ways in which people write a package's name: in any case, as a URL, as a package URL or as a requirement."""

import re
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from vulnspark import ecosystems
from vulnspark.ecosystems import actions
from vulnspark.ecosystems.purl import parse_purl

# A run of the characters that PEP 503 treats as one separator.
_SEPARATORS = "[-_.]+"
# The suffix of a Debian binary package for one architecture, as in libc6:amd64.
_ARCHITECTURE = ":(?:any|all|amd64|arm64|i386)"
# What may follow a name: extras, a version or a constraint, or an architecture. A leading @ is an npm scope.
_AFTER_THE_NAME = rf"(?<=.)(?:\s*[\[<>=!~@ (].*|{_ARCHITECTURE})$"
# A repository's address over HTTP or SSH. The groups are its host and its owner/name.
_REPOSITORY_URL = r"(?:git\+)?(?:\w+://)?(?:git@|www\.)?([\w.]+\.(?:com|org))[:/]([^/]+/[^/#?]+)"
# What comes before owner/name in the name of a repository's node.
_PREFIX_OF_HOST = {"github.com": "", "gitlab.com": "gitlab:", "bitbucket.org": "bitbucket:"}
# In `prefix:name`, these prefixes stand for a repository or a source package, and so for a node of any platform.
_NODE_PREFIXES = ("github", "src")


class Reading(NamedTuple):
    """One way to understand what a user typed. Without a `platform`, it may name a node or a package of any."""

    platform: str | None
    name: str


def loose(name: str) -> str:
    """Return a name in lower case with hyphens as its only separators, so that similar spellings become equal.

    This is PEP 503's normal form, which also covers Cargo's hyphens and underscores.
    """
    return re.sub(_SEPARATORS, "-", name.lower())


def loose_column(names: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Return the `loose` form of each name in a column."""
    return pc.replace_substring_regex(pc.utf8_lower(names), _SEPARATORS, "-")


def readings_of(text: str) -> list[Reading]:
    """Return each way to read what a user typed, the most literal first."""
    readings = [Reading(None, text), *_as_repository_url(text), *_as_purl(text), *_as_requirement(text)]
    return list(dict.fromkeys(readings))


def _as_repository_url(text: str) -> list[Reading]:
    """Read `https://github.com/owner/name` and the like."""
    url = re.match(_REPOSITORY_URL, text)
    if url is None:
        return []
    host, path = url.groups()
    prefix = _PREFIX_OF_HOST.get(host.lower(), f"{host}/")
    return [Reading(None, prefix + path.removesuffix(".git"))]


def _as_purl(text: str) -> list[Reading]:
    """Read a package URL such as `pkg:pypi/six@1.16.0`."""
    package = parse_purl(text) if text.startswith("pkg:") else None
    if package is None or package.ecosystem is None:
        return []
    is_source = package.qualifiers.get("arch") == "source" or package.qualifiers.get("upstream") == package.name
    if is_source:  # A source package is a node, and not one of its binary packages.
        return [Reading(None, package.name)]
    readings = [Reading(package.ecosystem.platform, package.name)]
    if package.ecosystem.index_platform:  # An Ubuntu index, for example, is read as the platform debian.
        readings.append(Reading(package.ecosystem.index_platform, package.name))
    if package.ecosystem.platform == actions.REPOSITORIES:
        readings.append(Reading(actions.ECOSYSTEM.platform, package.name))
    return readings


def _as_requirement(text: str) -> list[Reading]:
    """Read a name with something after it or a platform before it: `six>=1`, `libc6:amd64` or `npm:lodash@4`."""
    name = re.sub(_AFTER_THE_NAME, "", text)
    readings = []
    if re.search(f"{_ARCHITECTURE}$", text):  # Only a binary package has an architecture.
        readings.append(Reading("debian", name))
    readings.append(Reading(None, name))
    prefixed = re.match(r"(\w+):(.+)", name)
    if prefixed:
        platform = ecosystems.named(prefixed[1]).platform
        readings.append(Reading(None if platform in _NODE_PREFIXES else platform, prefixed[2]))
    return readings
