"""The distributions whose packages are RPMs, with versions that look like `epoch:version-release`.

The epoch is compared first, then the version, then the release. Each is read as a series of numbers and words, and any
other character only separates those, except for two. A tilde puts a version below the same one without it, so
`1.0~rc1 < 1.0`. A caret puts it above that, but below any longer version, so `1.0 < 1.0^git1 < 1.0.1`.
"""

import re

from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.keys import Key
from vulnspark.ecosystems.versions import Versioning, never_prerelease

# What can stand in one place of two versions, from the lowest to the highest.
_TILDE, _END, _CARET, _WORD, _NUMBER = range(5)

_SEGMENT = re.compile(r"[0-9]+|[A-Za-z]+|[~^]")
_VERSION = re.compile(r"(?:(?P<epoch>[0-9]+):)?(?P<version>[^\s-]+)(?:-(?P<release>\S*))?")


def _order(text: str) -> Key:
    """Return the key (epoch, version, release). A missing epoch counts as 0, and a missing release is below any."""
    version = _VERSION.fullmatch(text)
    if not version:
        raise ValueError(text)
    release = () if version["release"] is None else _field_key(version["release"])
    return int(version["epoch"] or 0), _field_key(version["version"]), release


def _field_key(field: str) -> Key:
    """Return the key of a version or a release."""
    return (*map(_segment_key, _SEGMENT.findall(field)), (_END,))


def _segment_key(segment: str) -> Key:
    if segment.isdecimal():
        return _NUMBER, int(segment)
    if segment.isalpha():
        return _WORD, segment
    return (_TILDE,) if segment == "~" else (_CARET,)


_VERSIONS = Versioning(_order, never_prerelease, installed=r"(?:[0-9]+:)?[0-9][^:]*")

# The spellings are those of OSV, of the field ID in /etc/os-release, and of the namespaces that generators write.
ECOSYSTEMS = (
    Ecosystem("rpm", "rpm", versions=_VERSIONS),  # An RPM whose distribution is not known.
    Ecosystem("almalinux", "rpm", ("alma",), advises_binaries=True, versions=_VERSIONS),
    Ecosystem("mageia", "rpm", versions=_VERSIONS),
    Ecosystem("openeuler", "rpm", advises_without_epochs=True, versions=_VERSIONS),
    Ecosystem(
        "opensuse",
        "rpm",
        ("opensuse-leap", "opensuse.leap", "opensuse-tumbleweed", "opensuse.tumbleweed", "opensuse-leap-micro"),
        versions=_VERSIONS,
    ),
    Ecosystem("photon", "rpm", ("photon os", "photonos"), advises_binaries=True, versions=_VERSIONS),
    Ecosystem("redhat", "rpm", ("red hat", "rhel", "ubi"), advises_binaries=True, versions=_VERSIONS),
    Ecosystem("rocky", "rpm", ("rocky linux", "rocky-linux", "rockylinux"), versions=_VERSIONS),
    Ecosystem(
        "suse",
        "rpm",
        ("sles", "sled", "sles_sap", "sle-micro", "sl-micro", "slem", "suse linux enterprise server"),
        versions=_VERSIONS,
    ),
)
"""Each of these has RPM's order of versions, but packages and advisories of its own."""
