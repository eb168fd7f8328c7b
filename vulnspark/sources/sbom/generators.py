"""The habits of SBOM generators: where each writes what the formats have no field for."""

import re
from collections.abc import Mapping

from vulnspark.ecosystems.identity import Component
from vulnspark.ecosystems.purl import with_epoch
from vulnspark.sources.sbom.kinds import BUILD, DEVELOPMENT, RUNTIME, TEST

Properties = Mapping[str, str | None]
"""The properties of a CycloneDX component, by name."""

_TRIVY = "aquasecurity:trivy:"
# The properties in which Syft gives the source package of a .deb, an RPM and an apk.
_SYFT_SOURCES = ("syft:metadata:source", "syft:metadata:sourceRpm", "syft:metadata:originPackage")

# What Trivy writes in SPDX's field for remarks on a package's origin.
_TRIVY_SOURCE_INFO = re.compile(r"\s*built package from: (?P<name>\S+)(?: (?P<version>\S+))?\s*")

# The properties that mark the kind of a dependency, each with the values that do so.
_KINDS_BY_PROPERTY = {
    "cdx:npm:package:development": {"true": DEVELOPMENT},
    "cdx:composer:package:isDevRequirement": {"true": DEVELOPMENT},
    "cdx:pipenv:category": {"develop": DEVELOPMENT},
    "cdx:poetry:group": {"dev": DEVELOPMENT, "test": TEST},
    "cdx:pyproject:group": {"dev": DEVELOPMENT, "test": TEST},
    "cdx:maven:component_scope": {"test": TEST},
    "cdx:cargo:dependencyKind": {"dev": DEVELOPMENT, "build": BUILD},
}
# The values of those properties that put a component in the product, whichever other groups it is in.
_RUNTIME_GROUPS = ("main", "default")
# The kinds for CycloneDX's own field `scope`. An optional component may well be installed, so it marks nothing.
_KIND_OF_SCOPE = {"excluded": DEVELOPMENT, "required": RUNTIME}


def with_properties(component: Component, properties: Properties) -> Component:
    """Return a CycloneDX component with what Trivy's or Syft's properties add to it."""
    if properties.get("syft:package:type") in ("github-action", "github-action-workflow"):
        return component._replace(is_action=True)
    if source := properties.get(f"{_TRIVY}SrcName"):
        version = properties.get(f"{_TRIVY}SrcVersion")
        release = properties.get(f"{_TRIVY}SrcRelease")
        if version and release:
            version = f"{version}-{release}"
        version = with_epoch(version, properties.get(f"{_TRIVY}SrcEpoch"))
        return component._replace(source=source, source_version=version)
    for name in _SYFT_SOURCES:
        if source := properties.get(name):
            return component._replace(source=source, source_version=properties.get("syft:metadata:sourceVersion"))
    return component


def with_source_info(component: Component, source_info: str) -> Component:
    """Return an SPDX package with what Trivy or Syft says in its `sourceInfo`."""
    if source := _TRIVY_SOURCE_INFO.fullmatch(source_info):
        return component._replace(source=source["name"], source_version=source["version"])
    return component._replace(is_action=True) if "GitHub Actions workflow" in source_info else component


def kind_of(scope: str | None, properties: list[tuple[str, str | None]]) -> str | None:
    """Return the kind of dependency that a CycloneDX component is marked as, or None. A property may be repeated."""
    marks = [(name, str(value).lower()) for name, value in properties if name in _KINDS_BY_PROPERTY]
    if any(value in _RUNTIME_GROUPS for _, value in marks):
        return RUNTIME
    kinds = (_KINDS_BY_PROPERTY[name].get(value) for name, value in marks)
    return next(filter(None, kinds), None) or _KIND_OF_SCOPE.get(str(scope))
