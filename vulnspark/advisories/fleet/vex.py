"""Find the findings that VEX statements suppress.

A statement applies only to the products that it names. Of several statements on one flaw in one component, the latest
counts. Where that is not clear, the finding stays.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vulnspark.advisories.advisory import Advisory, cves_among
from vulnspark.advisories.fleet.components import Components, name_key
from vulnspark.advisories.fleet.statement import Statement
from vulnspark.arrays import IntArray
from vulnspark.ecosystems import key_of
from vulnspark.ecosystems.identity import UNKNOWN_PLATFORM, Component, Identity, identify
from vulnspark.ecosystems.purl import parse_purl

# The qualifiers that tell no two packages apart: the epoch is part of the version, and the other is Syft's own id.
_IGNORED_QUALIFIERS = ("epoch", "package-id")
# The qualifiers that a package URL has even if it does not write them.
_DEFAULT_QUALIFIERS = {"maven": {"type": "jar"}}


class SbomName(NamedTuple):
    """How other documents refer to an application: by its SBOM's serial number, and by its ref or name in that."""

    serial_number: str | None
    root_ref: str | None
    root_name: str | None


class _Scope(NamedTuple):
    """What a statement is about.

    Attributes:
        confined_to: The nodes of the only applications for which it holds, or None if it may hold for any.
        applications: The nodes of the applications that are its product.
        products: The components that are its product.
    """

    confined_to: set[int] | None
    applications: set[int]
    products: set[int]


class Vex:
    """Applies some statements to a fleet.

    `sbom_names` has those of each application, by its name.

    Attributes:
        strays: The statements that were about a finding's flaw, but whose product the fleet does not have.
    """

    def __init__(self, components: Components, statements: list[Statement], sbom_names: Mapping[str, SbomName]) -> None:
        self.strays: dict[Statement, None] = {}
        self._components = components
        self._graph = components.graph
        self._sbom_names = sbom_names
        self._components_by_purl: dict[str, set[int]] = {}
        self._statements_by_name: dict[str, list[Statement]] = {}
        for statement in statements:
            for name in _in_upper_case(statement.names):
                self._statements_by_name.setdefault(name, []).append(statement)

    def suppressed(self, advisory: Advisory, parts: IntArray) -> dict[int, Statement]:
        """Return the statement that clears each of some parts of an advisory, for those parts that have one."""
        statements_by_flaw = self._statements_by_flaw(advisory)
        if not len(parts) or not all(statements_by_flaw):
            return {}
        parts_by_application: dict[int, list[int]] = {}
        for part, application in zip(parts.tolist(), self._graph.details.applications[parts].tolist(), strict=True):
            parts_by_application.setdefault(application, []).append(part)

        first, *others = (self._clearing(statements, parts_by_application) for statements in statements_by_flaw)
        return {part: statement for part, statement in first.items() if all(part in other for other in others)}

    def _statements_by_flaw(self, advisory: Advisory) -> list[list[Statement]]:
        """Return the statements on each flaw of an advisory. Most have one flaw, but an update may fix several."""
        if advisory.shares_aliases:
            names, flaws = set(advisory.ids), advisory.cves
        elif len(cves_among(advisory.upstream)) > 1:
            names, flaws = advisory.names, cves_among(advisory.upstream)
        else:
            return [self._statements_on(advisory, advisory.names | advisory.upstream)]
        return [self._statements_on(advisory, names | {flaw}) for flaw in sorted(flaws)]

    def _statements_on(self, advisory: Advisory, names: set[str]) -> list[Statement]:
        """Return the statements on any of some names, unless their CVE shows that they are about another flaw."""
        statements = (one for name in sorted(_in_upper_case(names)) for one in self._statements_by_name.get(name, ()))
        own_cves = cves_among(names)
        own_ids = _in_upper_case(advisory.ids)

        def is_about_it(statement: Statement) -> bool:
            stated_names = _in_upper_case(statement.names)
            stated_cves = cves_among(stated_names)
            return not own_cves or not stated_cves or bool(stated_cves & own_cves or stated_names & own_ids)

        return list(filter(is_about_it, dict.fromkeys(statements)))

    def _clearing(
        self, statements: list[Statement], parts_by_application: dict[int, list[int]]
    ) -> dict[int, Statement]:
        """Return the statement that counts for each part, where that one suppresses."""
        latest: dict[int, Statement] = {}
        for statement in sorted(statements, key=_precedence):
            latest.update(dict.fromkeys(self._covered(statement, parts_by_application), statement))
        return {part: statement for part, statement in latest.items() if statement.suppresses}

    def _covered(self, statement: Statement, parts_by_application: dict[int, list[int]]) -> list[int]:
        """Return those of the parts that a statement is about."""
        scope = self._scope_of(statement)
        if not scope.applications and not scope.products:
            self.strays[statement] = None
            return []
        subcomponents = self._components_named(statement.subcomponent) if statement.subcomponent else None
        candidates = scope.applications if not scope.products else scope.confined_to or parts_by_application.keys()
        covered = []
        below_product = []
        for application in candidates:
            for part in parts_by_application.get(application, ()):
                component = self._components.of_part[part]
                if subcomponents is not None and component not in subcomponents:
                    continue
                if application in scope.applications or component in scope.products:
                    covered.append(part)
                elif subcomponents is not None:
                    below_product.append(part)
        return covered + self._only_reached_through(scope.products, below_product)

    def _scope_of(self, statement: Statement) -> _Scope:
        """Return the applications and components that are a statement's product."""
        confined_to = None
        if statement.serial_number or statement.root_name:
            by_serial_number = self._applications_by_sbom_name.get(("serial_number", statement.serial_number))
            confined_to = by_serial_number or self._applications_by_sbom_name.get(
                ("root_name", statement.root_name), set()
            )
        if statement.application:
            node = self._application_nodes.get(statement.application)
            own = set() if node is None else {node}
            confined_to = own if confined_to is None else own & confined_to
        if confined_to is not None and (not confined_to or statement.product is None):
            return _Scope(confined_to, confined_to, set())

        products = self._components_named(statement.product or "")
        parts = self._components.parts_of_all(products)
        own_parts = parts[self._graph.spread.parts.root[parts]]
        applications = set(self._graph.details.applications[own_parts].tolist())
        if confined_to is not None:
            by_ref = {node for node in confined_to if self._root_ref_of(node) == statement.product}
            applications = (applications & confined_to) | by_ref
        return _Scope(confined_to, applications, products if len(own_parts) < len(parts) else set())

    def _only_reached_through(self, products: set[int], parts: list[int]) -> list[int]:
        """Return those of the parts to which their application has a path, but none that avoids the products."""
        if not parts:
            return []
        origins = np.array(parts, np.int32)
        origins = origins[~self._graph.lacks_path(origins)]
        reached = self._graph.spread.reached_avoiding(origins, self._components.parts_of_all(products))
        is_reached_otherwise = np.isin(
            self._graph.details.applications[origins], self._graph.spread.parts.owner[reached]
        )
        return [int(part) for part in origins[~is_reached_otherwise]]

    def _components_named(self, purl: str) -> set[int]:
        """Return the components that a package URL stands for. Without a version it stands for every version."""
        if purl not in self._components_by_purl:
            wanted = identify(Component(None, None, purl))
            candidates = self._components.spelled(name_key(wanted.platform, wanted.package))
            identities = self._components.identities
            self._components_by_purl[purl] = {number for number in candidates if _is_meant(identities[number], wanted)}
        return self._components_by_purl[purl]

    def _root_ref_of(self, application: int) -> str | None:
        return self._sbom_names[self._graph.finder.name(application)].root_ref

    @cached_property
    def _application_nodes(self) -> dict[str, int]:
        parts = self._graph.spread.parts
        return {self._graph.finder.name(node): node for node in parts.owner[parts.root].tolist()}

    @cached_property
    def _applications_by_sbom_name(self) -> dict[tuple[str, str | None], set[int]]:
        """The nodes of the applications that have a value in a field of `SbomName`, by the field and the value."""
        applications: dict[tuple[str, str | None], set[int]] = {}
        for name, node in self._application_nodes.items():
            fields = self._sbom_names[name]._asdict() if name in self._sbom_names else {}
            for field, value in fields.items():
                if value:
                    applications.setdefault((field, value), set()).add(node)
        return applications


def _in_upper_case(names: Iterable[str]) -> set[str]:
    return {name.upper() for name in names}


def _precedence(statement: Statement) -> tuple[str, bool, bool]:
    """Return a key that is highest for the statement that counts: by time, then from --vex, then not suppressing."""
    return statement.time, statement.application is None, not statement.suppresses


def _is_meant(component: Identity, wanted: Identity) -> bool:
    """Return whether a component of the right name has the version and all the qualifiers of a statement's product."""
    if wanted.platform == UNKNOWN_PLATFORM:
        return False
    package = parse_purl(wanted.purl or "")
    if package and package.version and not _is_same_version(component, wanted):
        return False
    own_qualifiers = _DEFAULT_QUALIFIERS.get(component.platform, {}) | _qualifiers_of(component)
    return _qualifiers_of(wanted).items() <= own_qualifiers.items()


def _is_same_version(component: Identity, wanted: Identity) -> bool:
    """Return whether two versions are spelled alike, or are one version on PyPI or NuGet, as 1.0 and 1.0.0 are."""
    if component.version == wanted.version:
        return True
    if component.platform not in ("pypi", "nuget"):
        return False
    key = key_of(component.platform, component.version)
    return key is not None and key == key_of(component.platform, wanted.version)


def _qualifiers_of(identity: Identity) -> dict[str, str]:
    package = parse_purl(identity.purl) if identity.purl else None
    qualifiers = package.qualifiers if package else {}
    return {name: value for name, value in qualifiers.items() if name not in _IGNORED_QUALIFIERS}
