"""Package URLs, and other names that carry a version."""

import re
from typing import NamedTuple

from vulnspark.ecosystems import Ecosystem, named

VERSIONED = r"^pkg:|.(?:@|==| v?)v?\d|^[\w.-]+:[\w.-]+:"
_VERSION = re.compile(r"(.+?)(?:@|==| )(v?\d\S*)(?: \(.*\))?")


class Package(NamedTuple):
    """`source` is the source package that it is, or is built from, where its URL says so.

    The `version` is then that source's, as in advisories.
    """

    ecosystem: Ecosystem | None
    name: str
    version: str | None = None
    source: str | None = None
    distro: str | None = None


def parse_purl(text: str) -> Package | None:
    from packageurl import PackageURL

    try:
        # The library would take the @ of a scope that is not escaped for the start of the version.
        url = PackageURL.from_string(re.sub(r"^(pkg:/*[\w.+-]+/)@", r"\1%40", text.strip()))
    except ValueError:
        return None
    ecosystem = named(url.namespace if url.type in ("deb", "apk", "rpm") and url.namespace else url.type)
    path = "/".join(filter(None, [url.namespace, url.name, url.subpath if url.type == "golang" else None]))
    name = url.name if url.type in ("deb", "apk", "rpm") else ecosystem.purl_name(path)
    extras = url.qualifiers if isinstance(url.qualifiers, dict) else {}
    source, _, version = (name if extras.get("arch") == "source" else extras.get("upstream", "")).partition("@")
    version = version or url.version or ""
    epoch = f"{extras['epoch']}:" if version and ":" not in version and extras.get("epoch", "0") != "0" else ""
    return Package(ecosystem, name, epoch + version or None, source or None, extras.get("distro"))


def without_version(name: str) -> Package:
    """`a@1.2`, `a==1.2`, `a v1.2`, `group:artifact:jar:1.2` or a package URL."""
    if name.startswith("pkg:") and (found := parse_purl(name)):
        return found
    if versioned := _VERSION.fullmatch(name):
        return Package(None, versioned[1], versioned[2])
    if len(fields := name.split(":")) > 2 and all(fields):
        return Package(None, ":".join(fields[:2]), next((f for f in reversed(fields[2:]) if f[0].isdecimal()), None))
    return Package(None, name)
