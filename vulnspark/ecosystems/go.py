"""Go's modules, which have semantic versions."""

import re

from vulnspark.ecosystems import semver
from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.requirements import Requirement, exactly
from vulnspark.ecosystems.versions import Versioning

# OSV's names for the standard library and for the go command, by what SBOMs call them.
_NAMES_IN_OSV = {
    "std": "stdlib",
    "stdlib": "stdlib",
    "go": "stdlib",
    "cmd": "toolchain",
    "toolchain": "toolchain",
    "golang.org/toolchain": "toolchain",
}

# A release of Go itself, without the leading "go". An experiment or a vendor's mark may follow it, as in
# "1.21.4 X:boringcrypto". As a module it is written like 0.0.1-go1.21.4.linux-amd64.
_RELEASE_OF_GO = re.compile(
    r"(?:0\.0\.1-go)?1\.(?P<minor>[0-9]{1,9})(?:\.(?P<patch>[0-9]+))?"
    r"(?:-?(?P<stage>beta|rc)\.?(?P<number>[0-9]+))?(?:[ -][A-Za-z(].*|\.[a-z]+-[a-z0-9]+)?"
)
# Up to this minor version, the first release had no third number. Since then, 1.21 stands for the whole series.
_LAST_MINOR_WITHOUT_PATCH = 20


def module_and_version(path: str, version: str | None) -> tuple[str, str | None]:
    """Return a module's path and version as advisories write them. Go's own 1.22rc1 is 1.22.0-rc.1 there."""
    if path not in _NAMES_IN_OSV:
        return path, version
    release = _RELEASE_OF_GO.fullmatch(version or "")
    if release and (release["patch"] or release["stage"] or int(release["minor"]) <= _LAST_MINOR_WITHOUT_PATCH):
        prerelease = f"-{release['stage']}.{release['number']}" if release["stage"] else ""
        version = f"1.{release['minor']}.{release['patch'] or 0}{prerelease}"
    return _NAMES_IN_OSV[path], version


def _requirement(text: str) -> Requirement:
    """Read a requirement such as `v1.2.3`, which names the one version that is taken, even if it is retracted."""
    return exactly(semver.order(text))._replace(takes_yanked=True)


ECOSYSTEM = Ecosystem(
    platform="go",
    purl="golang",
    lowered_in_purls=True,
    versions=Versioning(semver.order, semver.is_prerelease, _requirement, installed=semver.COMPLETE),
)
