"""Read VEX statements from OpenVEX, from the `vulnerabilities` of CycloneDX, and from SPDX 3's relationships.

A statement about several products becomes one `Statement` for each. Where a statement is about the application that
its own document describes, its `product` is None.
"""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any
from urllib.parse import quote, unquote

from vulnspark.advisories.fleet.statement import Statement
from vulnspark.sources.sbom.contents import Ref, Sbom

JsonObject = dict[str, Any]

OPENVEX = "OpenVEX"
"""The format of a document that has statements and describes no application."""

# How CycloneDX refers to another document, and perhaps to one component of it.
_BOM_LINK = re.compile(r"urn:cdx:(?P<serial>[^/#]+)(?:/(?P<version>[0-9]+))?(?:#(?P<ref>.+))?")
# A package URL in three pieces, of which the second is its version.
_AROUND_VERSION = re.compile(r"(pkg:[^?#]*?)(@[^/@?#]*)?([?#].*)?")

# The type of SPDX 3's relationships that are statements, and the status that each gives.
_SPDX_STATEMENT = re.compile(r"Vex(?P<status>\w+)VulnAssessmentRelationship$")
_SPDX_STATUSES = {
    "NotAffected": "not_affected",
    "Fixed": "fixed",
    "Affected": "affected",
    "UnderInvestigation": "under_investigation",
}


def is_openvex(document: JsonObject) -> bool:
    """Return whether a JSON object is an OpenVEX document."""
    return "statements" in document and ("openvex" in str(document.get("@context")) or "@context" not in document)


def from_openvex(document: JsonObject, subjects: list[str]) -> Sbom:
    """Return an OpenVEX document's statements. `subjects` are the products for a statement that names none."""
    contents = Sbom(OPENVEX)
    for stated in document["statements"] or ():
        vulnerability = stated["vulnerability"]
        if isinstance(vulnerability, str):  # Before version 0.2, vulnerabilities and products were plain texts.
            vulnerability = {"name": vulnerability}
        statement = Statement(
            names=_texts(vulnerability.get("name") or vulnerability["@id"], *(vulnerability.get("aliases") or ())),
            status=str(stated["status"]),
            justification=_first_text(stated.get("justification"), stated.get("impact_statement")),
            time=_in_utc(stated.get("last_updated") or stated.get("timestamp") or document.get("timestamp")),
        )
        for product in stated.get("products") or subjects or ["(no product)"]:
            own_subcomponents = product.get("subcomponents") if isinstance(product, dict) else None
            subcomponents = [_openvex_name(part) for part in own_subcomponents or stated.get("subcomponents") or ()]
            about_product = statement._replace(product=_openvex_name(product))
            about_parts = [about_product._replace(subcomponent=part) for part in subcomponents]
            contents.statements += about_parts or [about_product]
    return contents


def _openvex_name(product: str | JsonObject) -> str:
    """Return the package URL of a product or a subcomponent, or else whatever else it is called."""
    if isinstance(product, str):
        return product
    identifiers = product.get("identifiers") or {}
    return _first_text(identifiers.get("purl"), product.get("@id"), *identifiers.values()) or "(no identifier)"


def from_cyclonedx(vulnerabilities: list[JsonObject], sbom: Sbom) -> Iterator[Statement]:
    """Yield the statements among a document's vulnerabilities. One without an analysis is only a scanner's report."""
    for vulnerability in vulnerabilities:
        analysis = vulnerability.get("analysis") or {}
        if not analysis.get("state"):
            continue
        other_ids = [reference.get("id") for reference in vulnerability.get("references") or ()]
        statement = Statement(
            names=_texts(vulnerability.get("id"), *other_ids),
            status=str(analysis["state"]),
            justification=_first_text(analysis.get("justification"), analysis.get("detail")),
            time=_in_utc(analysis.get("lastUpdated") or analysis.get("firstIssued")),
        )
        for affected in vulnerability.get("affects") or [{"ref": "(no product)"}]:
            about_ref = _about_cyclonedx_ref(statement, str(affected.get("ref")), sbom)
            if not affected.get("versions"):
                yield about_ref
            listed = affected.get("versions") or ()
            # A flaw that is resolved may be listed with both the versions that had it and those that do not.
            unaffected = [versions for versions in listed if versions.get("status") == "unaffected"]
            for versions in unaffected if unaffected and statement.suppresses else listed:
                yield _at_version(about_ref, versions, sbom)


def serial_number_of(serial: str, version: object) -> str:
    """Return the name of one version of a CycloneDX document, in the form of a link to it."""
    return f"urn:cdx:{serial.lower().removeprefix('urn:uuid:')}/{version or 1}"


def _about_cyclonedx_ref(statement: Statement, ref: str, sbom: Sbom) -> Statement:
    """Return a statement with the product that a `ref` stands for, in this document or by a link to another."""
    link = _BOM_LINK.fullmatch(ref)
    if link is None:
        return _about_ref(statement, ref, sbom)
    serial_number = serial_number_of(link["serial"], link["version"])
    fragment = link["ref"]
    if fragment is None:
        return statement._replace(serial_number=serial_number)
    if serial_number == sbom.serial_number:
        return _about_ref(statement, fragment if fragment in sbom.components else unquote(fragment), sbom)
    # A ref that is a package URL may be escaped once more, or not at all.
    return statement._replace(serial_number=serial_number, product=_unescaped(fragment))


def _unescaped(fragment: str) -> str:
    return fragment if fragment.startswith("pkg:") and "@" in fragment else unquote(fragment)


def _about_ref(statement: Statement, ref: Ref, sbom: Sbom) -> Statement:
    """Return a statement about the application, or about one of the document's components.

    Any other ref is kept as the product, since it may be a package URL. So is a ref that several components share,
    which says too little to clear any of them.
    """
    if ref == sbom.root:
        return statement
    component = sbom.components.get(ref)
    if component is None or not component.purl or ref in sbom.twins:
        return statement._replace(product=str(ref))
    has_version = "@" in component.purl.rpartition("/")[2] or not component.version
    purl = component.purl if has_version else _with_version(component.purl, str(component.version))
    return statement._replace(subcomponent=purl)


def _at_version(statement: Statement, versions: JsonObject, sbom: Sbom) -> Statement:
    """Return a statement for one element of `versions`. A range is not evaluated, so it matches no product."""
    version = _first_text(versions.get("version"))
    if version and statement.subcomponent:
        return statement._replace(subcomponent=_with_version(statement.subcomponent, version))
    if version and statement.product:
        return statement._replace(product=_with_version(statement.product, version))
    root = sbom.components.get(sbom.root)
    if version and root and root.version == version:
        return statement
    if version and root and root.purl:
        return statement._replace(product=_with_version(root.purl, version))
    product = statement.subcomponent or statement.product or "the application"
    return statement._replace(product=f"{version or versions.get('range')} of {product}", subcomponent=None)


def _with_version(purl: str, version: str) -> str:
    pieces = _AROUND_VERSION.fullmatch(purl)
    if pieces is None:
        return f"{version} of {purl}"
    return f"{pieces[1]}@{quote(version, safe='')}{pieces[3] or ''}"


def from_spdx_relationship(
    relationship: JsonObject, names: list[Any], products: list[Ref], subcomponents: list[Ref], sbom: Sbom
) -> Iterator[Statement]:
    """Yield the statements that an SPDX 3 relationship makes, if any. `names` are those of its vulnerability."""
    kind = _SPDX_STATEMENT.search(str(relationship.get("type") or relationship.get("@type")))
    if kind is None or relationship.get("security_withdrawnTime"):
        return
    reasons = (relationship.get("security_justificationType"), relationship.get("security_impactStatement"))
    statement = Statement(
        names=_texts(*names),
        status=_SPDX_STATUSES.get(kind["status"], kind["status"]),
        justification=_first_text(*reasons),
        time=_in_utc(relationship.get("security_modifiedTime") or relationship.get("security_publishedTime")),
    )
    for product in products:
        about_product = _about_ref(statement, product, sbom)
        if not subcomponents:
            yield about_product
        for ref in subcomponents:
            outer = about_product.product or about_product.subcomponent
            inner = _about_ref(statement, ref, sbom).subcomponent or str(ref)
            yield statement._replace(product=outer, subcomponent=inner)


def _texts(*values: object) -> tuple[str, ...]:
    return tuple(str(value).strip() for value in values if value)


def _first_text(*values: object) -> str | None:
    return next(iter(_texts(*values)), None)


def _in_utc(timestamp: object) -> str:
    """Return a time as a text that sorts as times do. One that is missing or cannot be read is before all others."""
    try:
        time = datetime.fromisoformat(str(timestamp))
        return (time if time.tzinfo else time.replace(tzinfo=UTC)).astimezone(UTC).isoformat(timespec="microseconds")
    except (ValueError, OverflowError):
        return ""
