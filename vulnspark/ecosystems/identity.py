"""Tell which package, at which version, a component of an SBOM is.

This is where the habits of each type of package end. Whatever comes later sees only an `Identity`.
"""

import re
from typing import NamedTuple

from vulnspark.ecosystems import Ecosystem, actions, go, named, rubygems
from vulnspark.ecosystems.distributions import distribution_in
from vulnspark.ecosystems.ecosystem import DISTRIBUTION_TYPES
from vulnspark.ecosystems.purl import Package, parse_purl, with_epoch

UNKNOWN_PLATFORM = "unknown"
"""The platform of a component without a package URL. No advisory can match it."""

PRODUCT_PLATFORMS = ("oci", "docker", "swid")
"""The platforms of images and other whole products. Such a one is no package: its SBOM lists what is to be checked."""

# The name of a component that has neither a package URL nor a name.
_NO_NAME = "(no name)"
# What generators write in place of a version, in upper case. The last is Go's, for a module that was replaced.
_MISSING_VERSIONS = ("", "NOASSERTION", "NONE", "UNKNOWN", "(DEVEL)", "0.0.0-00010101000000-000000000000")
# What comes before the number in v1.2.0, go1.21 or the requirement == 1.2.0, which admits only that version.
_VERSION_PREFIX = re.compile(r"^(?:==?\s*)?(?:v|go)?(?=\d)")
# The signs of a requirement, such as ^1.2, >= 1.2 or 1.*.
_REQUIREMENT = re.compile(r"^[~^<>\[(]|\*|\|\|")

# What stands as the version of an npm package that is installed under another name.
_NPM_ALIAS = re.compile(r"npm:(.+)@(.+)")

# How the package URLs of distributions start, including those that have no rules of their own here.
_DISTRIBUTION_PURLS = tuple(f"pkg:{name}/" for name in DISTRIBUTION_TYPES)
# The qualifiers of a package URL in which generators give a source package, and the release of a distribution.
_SOURCE_QUALIFIERS = ("upstream", "source", "sourcerpm", "origin")
_DISTRO_QUALIFIERS = ("distro", "distro_name", "os_version")
_SOURCE_RPM = re.compile(r"(?P<name>.+)-(?P<version>[^-]+-[^-]+)\.(?:no)?src(?:\.rpm)?")
_SOURCE_AND_VERSION = re.compile(r"(?P<name>[^@ ]+)(?:@| \()(?P<version>[^)]+)\)?")
# The source package that only signs a kernel. Advisories name the kernel's own, whose version the binary has.
_SIGNED_KERNEL = re.compile(r"linux-signed(?:-(?:amd64|arm64|i386)|(?P<flavour>-.+))?")
# What Debian adds to a version when it builds the same source again.
_REBUILD = re.compile(r"\+b[0-9]+$")


class Component(NamedTuple):
    """A component as its file describes it.

    `source` and `source_version` are those of its source package, if the file gives them outside the package URL.
    `is_action` says that the file calls it a GitHub action.
    """

    name: str | None
    version: str | None
    purl: str | None
    source: str | None = None
    source_version: str | None = None
    is_action: bool = False


class Identity(NamedTuple):
    """The package and version that a component is.

    Attributes:
        platform: The package's platform, such as "npm".
        key: Its name in the form that all spellings of it share.
        package: Its name as this component spells it.
        version: Its version, or the range or tag that stands in place of one. It is None if nothing does.
        purl: Its package URL, as the file writes it.
        source: The source package that it is built from, if the file names that.
        source_version: The version of that source package, if it differs from `version`.
        distro: The release of the distribution that it is from, such as "debian-12", if that is known.
        lacks_source: Whether its file leaves out all source packages, so that its own may have any name.
    """

    platform: str
    key: str
    package: str
    version: str | None
    purl: str | None = None
    source: str | None = None
    source_version: str | None = None
    distro: str | None = None
    lacks_source: bool = False


def identify(component: Component, systems: tuple[str, ...] = ()) -> Identity:
    """Return what a component is. Its package URL, if it has one, counts for more than its other fields.

    `systems` are the operating systems that its file names, such as "debian-12".
    """
    package = parse_purl(component.purl) if component.purl else None
    if package is None or package.ecosystem is None:
        name = component.name or _NO_NAME
        return Identity(UNKNOWN_PLATFORM, key=name, package=name, version=_clean_version(component.version))

    ecosystem = package.ecosystem
    name = package.name
    version = _version_of(component, package)
    if ecosystem.platform == "go":
        name, version = go.module_and_version(_go_module(component, package), version)
    elif ecosystem.platform == "npm":
        alias = _NPM_ALIAS.fullmatch(version or "")
        name, version = alias.groups() if alias else (_with_capitals(name, component.name), version)
    elif ecosystem.platform == "pypi":
        name = name.partition("[")[0]  # celery[redis] is celery with an extra.
    elif ecosystem.platform == "rubygems" and version:
        version = rubygems.without_platform(version)
    elif ecosystem.platform == actions.REPOSITORIES and component.is_action:
        ecosystem = actions.ECOSYSTEM

    source, source_version, distro = None, None, None
    if ecosystem.is_distribution or str(component.purl).startswith(_DISTRIBUTION_PURLS):
        distro = _first_qualifier(package, _DISTRO_QUALIFIERS) or _system_of(ecosystem, systems)
        ecosystem = _vendor_of(ecosystem, distro)
        source, source_version = _source_of(component, package, ecosystem, version)
    key = ecosystem.normal_name(name, from_purl=True)
    return Identity(ecosystem.platform, key, name, version, component.purl, source, source_version, distro)


def _clean_version(text: str | None) -> str | None:
    """Return a version without its prefix, or None if the text only says that it is not known."""
    version = _VERSION_PREFIX.sub("", (text or "").strip())
    return None if version.upper() in _MISSING_VERSIONS else version


def _version_of(component: Component, package: Package) -> str | None:
    """Return the version in the package URL, unless the component's own field shows that something is left out."""
    in_purl = _clean_version(package.version)
    stated = _clean_version(component.version)
    if not in_purl or not stated:
        return in_purl or with_epoch(stated, package.qualifiers.get("epoch"))
    adds_epoch = re.fullmatch(rf"[0-9]+:{re.escape(in_purl)}", stated)
    return stated if adds_epoch or _REQUIREMENT.search(stated) else in_purl


def _go_module(component: Component, package: Package) -> str:
    """Return the path of a Go module.

    By the specification, a subpath is a folder inside the module. Syft puts the rest of the module's own path there,
    and then gives the whole path as the component's name.
    """
    if component.name and package.name == f"{component.name}/{component.name}":  # Syft once wrote a bare host twice.
        return component.name
    if not package.subpath or not component.name or re.match(r"v[0-9]+(?:/|$)", package.subpath):
        return package.name
    if component.name.lower() == package.name.lower():
        return package.name
    return package.name.removesuffix(f"/{package.subpath}")


def _with_capitals(name: str, stated: str | None) -> str:
    """Return an npm package's name with the capitals of the component's own name, which a package URL may have lost."""
    if stated and name.islower() and f"/{name}".endswith(f"/{stated.lower()}"):
        return name[: -len(stated)] + stated
    return name


def _first_qualifier(package: Package, names: tuple[str, ...]) -> str | None:
    return next((package.qualifiers[name] for name in names if package.qualifiers.get(name)), None)


def _system_of(ecosystem: Ecosystem, systems: tuple[str, ...]) -> str | None:
    """Return the one of a file's operating systems that a package belongs to, or None if that is not clear."""
    distributions = {system: distribution_in(system) or named(UNKNOWN_PLATFORM) for system in systems}
    same_vendor = [system for system in systems if distributions[system] == ecosystem]
    same_type = [system for system in systems if distributions[system].purl == ecosystem.purl]
    candidates = same_vendor or same_type
    return candidates[0] if len(candidates) == 1 else None


def _vendor_of(ecosystem: Ecosystem, distro: str | None) -> Ecosystem:
    """Return the distribution that a package is from. Some generators write `debian`, or nothing, for every .deb."""
    distribution = distribution_in(distro) if distro else None
    return distribution if distribution and distribution.purl == ecosystem.purl else ecosystem


def _source_of(
    component: Component, package: Package, ecosystem: Ecosystem, version: str | None
) -> tuple[str | None, str | None]:
    """Return the name of a package's source package, and its version if that is not the package's own."""
    is_source = package.qualifiers.get("arch") in ("source", "src")
    source = package.name if is_source else _first_qualifier(package, _SOURCE_QUALIFIERS) or component.source
    source_version = package.qualifiers.get("sourceversion") or component.source_version
    if source and (both := _SOURCE_RPM.fullmatch(source) or _SOURCE_AND_VERSION.fullmatch(source)):
        source, source_version = both["name"], both["version"]

    if source and ecosystem.purl == "deb" and (signed := _SIGNED_KERNEL.fullmatch(source)):
        source, source_version = f"linux{signed['flavour'] or ''}", None
    if not source_version and version and ecosystem.purl == "deb":
        source_version = _REBUILD.sub("", version)
    if version and source_version == version.partition(":")[2]:
        # The name of a source RPM leaves out the epoch. But a .deb can have an epoch that its source does not have.
        has_same_epoch = ecosystem.purl != "deb" or source == package.name
        source_version = version if has_same_epoch else source_version
    return source, None if source_version == version else source_version
