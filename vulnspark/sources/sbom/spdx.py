"""SPDX 2 in JSON and tag-value, and SPDX 3 in JSON."""

import re
from collections.abc import Hashable
from functools import lru_cache
from typing import Any

from vulnspark.sources.sbom.contents import Bill, Component

_NEEDS = ("dependson", "staticlink", "dynamiclink", "hasprerequisite", "hasstaticlink", "hasdynamiclink")
_KINDS = dict.fromkeys((*_NEEDS, "hasoptionaldependency", "hasprovideddependency"), ("needs", False))
_KINDS |= dict.fromkeys(("contains", "hasoptionalcomponent"), ("contains", False))
_KINDS |= dict.fromkeys(("containedby", "packageof", "optionalcomponentof"), ("contains", True))
_KINDS |= {"prerequisitefor": ("needs", True), "describes": ("describes", False), "describedby": ("describes", True)}
_TAGS = "PackageName|FileName|SnippetSPDXID|SPDXID|PackageVersion|ExternalRef|Relationship"
_TAG = re.compile(rf"\n[ \t]*({_TAGS})[ \t]*:(.*)")


@lru_cache(1024)
def _kind(relationship: str) -> tuple[str, bool]:
    """What it states, and whether from its second end."""
    name = relationship.rpartition("/")[2].replace("_", "").lower()
    return ("needs", True) if name.endswith("dependencyof") else _KINDS.get(name, ("", False))


def _relate(bill: Bill, relationships: list[tuple[Hashable, str, Hashable]], described: list[Hashable]) -> Bill:
    for one, relationship, other in relationships:
        kind, turned = _kind(relationship)
        source, target = (other, one) if turned else (one, other)
        if kind == "describes":
            described += [target] * (source not in bill.components)
        elif kind == "needs":
            bill.needs.append((source, target))
        elif kind and source in bill.components and target in bill.components:  # most are a package's files
            bill.contains.append((source, target))
    bill.describe(described)
    return bill


def from_json(document: dict[str, Any]) -> Bill:
    bill = Bill("SPDX 2")
    for entry in document.get("packages") or ():
        purls = (
            ref.get("referenceLocator")
            for ref in entry.get("externalRefs") or ()
            if ref.get("referenceType", "").endswith("purl")
        )
        bill.add(entry.get("SPDXID"), Component(entry.get("name"), entry.get("versionInfo"), next(purls, None)))
    relationships = [
        (entry.get("spdxElementId"), entry.get("relationshipType") or "", entry.get("relatedSpdxElement"))
        for entry in document.get("relationships") or ()
    ]
    return _relate(bill, relationships, list(document.get("documentDescribes") or ()))


def from_tags(text: str) -> Bill:
    """As the same document in JSON."""
    packages, relationships, inside = list[dict[str, Any]](), [], None
    outside = [piece.rpartition("</text>")[2] if at else piece for at, piece in enumerate(text.split("<text>"))]
    for tag, value in _TAG.findall("\n" + "".join(outside).replace("\r", "\n")):
        fields = value.split()
        if tag == "PackageName":
            packages.append(inside := {"name": value.strip(), "externalRefs": []})
        elif tag == "Relationship":
            relationships.append(
                dict(zip(("spdxElementId", "relationshipType", "relatedSpdxElement"), fields, strict=False))
            )
        elif tag in ("FileName", "SnippetSPDXID"):
            inside = None
        elif inside and tag == "ExternalRef":
            inside["externalRefs"].append(dict(zip(("referenceType", "referenceLocator"), fields[1:], strict=False)))
        elif inside:
            inside.setdefault("versionInfo" if tag == "PackageVersion" else tag, value.strip())
    return from_json({"packages": packages, "relationships": relationships})


def from_graph(elements: list[dict[str, Any]]) -> Bill:
    """An element may be written out where it is used, or be named by its id."""
    bill, described, relationships = Bill("SPDX 3"), list[Hashable](), list[tuple[Hashable, str, Hashable]]()
    by_id = {_id(element): element for element in elements}

    def refs(value: Any) -> list[Hashable]:
        return [_id(one) if isinstance(one, dict) else one for one in (value if isinstance(value, list) else [value])]

    for element in elements:
        kind = str(element.get("type") or element.get("@type"))
        if kind.endswith("Package"):
            listed = (
                one if isinstance(one, dict) else by_id.get(one, {}) for one in element.get("externalIdentifier") or ()
            )
            purls = (one["identifier"] for one in listed if str(one.get("identifier")).startswith("pkg:"))
            purl = element.get("software_packageUrl") or element.get("packageUrl") or next(purls, None)
            version = element.get("software_packageVersion") or element.get("packageVersion")
            bill.add(_id(element), Component(element.get("name"), version, purl))
        elif kind.endswith("Relationship"):
            [source], name = refs(element.get("from")), element.get("relationshipType") or ""
            relationships += [(source, name, target) for target in refs(element.get("to"))]
        elif kind.endswith(("SpdxDocument", "Sbom", "Bom")):
            described += refs(element.get("rootElement"))
    return _relate(bill, relationships, described)


def _id(element: dict[str, Any]) -> Hashable:
    return element.get("spdxId") or element.get("@id")
