"""The habits of SBOM generators: where each writes what the formats have no field for."""

import re
from functools import lru_cache
from typing import NamedTuple

from vulnspark.ecosystems.identity import Component
from vulnspark.ecosystems.purl import with_epoch
from vulnspark.sources.sbom.kinds import BUILD, DEVELOPMENT, RUNTIME, TEST

Property = tuple[str, str | None]
"""The name and the value of one property of a CycloneDX component."""

# The properties in which Trivy gives a source package: its name, and the three pieces of its version.
_TRIVY_SOURCE = tuple(f"aquasecurity:trivy:{name}" for name in ("SrcName", "SrcVersion", "SrcRelease", "SrcEpoch"))
# The properties in which Syft gives the source package of a .deb, an RPM and an apk.
_SYFT_SOURCES = ("syft:metadata:source", "syft:metadata:sourceRpm", "syft:metadata:originPackage")
_SYFT_SOURCE_VERSION = "syft:metadata:sourceVersion"
_SYFT_TYPE = "syft:package:type"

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
_RUNTIME_GROUPS = ("main", "default", "runtime", "compile")
# The kinds for CycloneDX's own field `scope`. An optional component may well be installed, so it marks nothing.
_KIND_OF_SCOPE = {"excluded": DEVELOPMENT, "required": RUNTIME}

PROPERTIES_THAT_MATTER = {*_TRIVY_SOURCE, *_SYFT_SOURCES, _SYFT_SOURCE_VERSION, _SYFT_TYPE, *_KINDS_BY_PROPERTY}
"""The names of all the properties that are read."""


class Remarks(NamedTuple):
    """What a CycloneDX component's scope and properties add to its fields. `kind` is None if nothing marks one."""

    source: str | None = None
    source_version: str | None = None
    is_action: bool = False
    kind: str | None = None


@lru_cache(1 << 16)  # Most components have the same few.
def remarks_in(scope: str | None, properties: tuple[Property, ...]) -> Remarks:
    """Return what a component's scope and its `PROPERTIES_THAT_MATTER` say. A property may be repeated."""
    values = dict(properties)
    is_action = values.get(_SYFT_TYPE) in ("github-action", "github-action-workflow")
    return Remarks(*_source_in(values), is_action, _kind_in(scope, properties))


def _source_in(values: dict[str, str | None]) -> tuple[str | None, str | None]:
    """Return the name and version of the source package that Trivy's or Syft's properties give."""
    name, version, release, epoch = map(values.get, _TRIVY_SOURCE)
    if name:
        return name, with_epoch(f"{version}-{release}" if version and release else version, epoch)
    return next(filter(None, map(values.get, _SYFT_SOURCES)), None), values.get(_SYFT_SOURCE_VERSION)


def _kind_in(scope: str | None, properties: tuple[Property, ...]) -> str | None:
    marks = [(name, str(value).lower()) for name, value in properties if name in _KINDS_BY_PROPERTY]
    if any(value in _RUNTIME_GROUPS for _, value in marks):
        return RUNTIME
    kinds = [_KINDS_BY_PROPERTY[name].get(value) for name, value in marks]
    # A group of the project's own naming may be for run time too.
    return kinds[0] if kinds and all(kinds) else _KIND_OF_SCOPE.get(str(scope))


def with_source_info(component: Component, source_info: str) -> Component:
    """Return an SPDX package with what Trivy or Syft says in its `sourceInfo`."""
    if source := _TRIVY_SOURCE_INFO.fullmatch(source_info):
        return component._replace(source=source["name"], source_version=source["version"])
    return component._replace(is_action=True) if "GitHub Actions workflow" in source_info else component
