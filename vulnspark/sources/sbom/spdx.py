"""Read SPDX 2 in JSON and in tag-value, and SPDX 3 in JSON.

All of them list packages, and relationships between two elements. Of the many types of relationship, only those count
that state a dependency, a containment, or what the document describes.
"""

import re
from collections.abc import Iterable
from enum import Enum, auto
from functools import lru_cache
from typing import Any, NamedTuple

from vulnspark.sources.sbom.contents import Component, Ref, Sbom

JsonObject = dict[str, Any]

# The ref of a relationship's first element, its type, and the ref of its second element. A file may have a hundred
# thousand of them, and a plain tuple is several times faster to make than a named one.
_Relationship = tuple[Ref, str, Ref]


class _Relation(Enum):
    """What a relationship says that one element does to another."""

    DEPENDS_ON = auto()
    CONTAINS = auto()
    DESCRIBES = auto()


class _Meaning(NamedTuple):
    """What a type of relationship states. If it `is_reversed`, it states that of its second element."""

    relation: _Relation
    is_reversed: bool = False


# The types of SPDX 2 and 3, in lower case and without underscores. `_meaning_of` adds those like DEV_DEPENDENCY_OF.
_MEANINGS = {
    "dependson": _Meaning(_Relation.DEPENDS_ON),
    "staticlink": _Meaning(_Relation.DEPENDS_ON),
    "dynamiclink": _Meaning(_Relation.DEPENDS_ON),
    "hasprerequisite": _Meaning(_Relation.DEPENDS_ON),
    "hasstaticlink": _Meaning(_Relation.DEPENDS_ON),
    "hasdynamiclink": _Meaning(_Relation.DEPENDS_ON),
    "hasoptionaldependency": _Meaning(_Relation.DEPENDS_ON),
    "hasprovideddependency": _Meaning(_Relation.DEPENDS_ON),
    "prerequisitefor": _Meaning(_Relation.DEPENDS_ON, is_reversed=True),
    "contains": _Meaning(_Relation.CONTAINS),
    "hasoptionalcomponent": _Meaning(_Relation.CONTAINS),
    "containedby": _Meaning(_Relation.CONTAINS, is_reversed=True),
    "packageof": _Meaning(_Relation.CONTAINS, is_reversed=True),
    "optionalcomponentof": _Meaning(_Relation.CONTAINS, is_reversed=True),
    "describes": _Meaning(_Relation.DESCRIBES),
    "describedby": _Meaning(_Relation.DESCRIBES, is_reversed=True),
}

# A line of a tag-value file with one of the tags that matter here. The groups are the tag and its value.
_TAG_LINE = re.compile(
    r"\n[ \t]*(PackageName|FileName|SnippetSPDXID|SPDXID|PackageVersion|ExternalRef|Relationship)[ \t]*:(.*)"
)
# The keys that JSON has for the words after the tag Relationship.
_RELATIONSHIP_KEYS = ("spdxElementId", "relationshipType", "relatedSpdxElement")
# The keys that JSON has for the words after the tag ExternalRef and its category.
_EXTERNAL_REF_KEYS = ("referenceType", "referenceLocator")


def from_json(document: JsonObject) -> Sbom:
    """Return the contents of an SPDX 2 document in JSON."""
    sbom = Sbom("SPDX 2")
    for package in document.get("packages") or ():
        purl = _first_purl(package)
        sbom.add(package.get("SPDXID"), Component(package.get("name"), package.get("versionInfo"), purl))
    relationships = [
        (stated.get("spdxElementId"), stated.get("relationshipType") or "", stated.get("relatedSpdxElement"))
        for stated in document.get("relationships") or ()
    ]
    _add_relationships(sbom, relationships, subjects=list(document.get("documentDescribes") or ()))
    return sbom


def from_tag_value(text: str) -> Sbom:
    """Return the contents of an SPDX 2 document in tag-value, by way of the same document in JSON."""
    packages: list[JsonObject] = []
    relationships = []
    package: JsonObject | None = None  # The package that the lines are about, until a file or snippet starts.
    lines = "\n" + _without_free_text(text).replace("\r", "\n")
    for tag, value in _TAG_LINE.findall(lines):
        if tag == "PackageName":
            package = {"name": value.strip(), "externalRefs": []}
            packages.append(package)
        elif tag == "Relationship":
            relationships.append(dict(zip(_RELATIONSHIP_KEYS, value.split(), strict=False)))
        elif tag in ("FileName", "SnippetSPDXID"):
            package = None
        elif package is None:
            continue
        elif tag == "ExternalRef":
            package["externalRefs"].append(dict(zip(_EXTERNAL_REF_KEYS, value.split()[1:], strict=False)))
        elif tag == "PackageVersion":
            package.setdefault("versionInfo", value.strip())
        elif tag == "SPDXID":
            package.setdefault("SPDXID", value.strip())
    return from_json({"packages": packages, "relationships": relationships})


def from_graph(elements: list[JsonObject]) -> Sbom:
    """Return the contents of an SPDX 3 document, given the elements of its `@graph`."""
    sbom = Sbom("SPDX 3")
    subjects: list[Ref] = []
    relationships: list[_Relationship] = []
    element_by_id = {_id_of(element): element for element in elements}
    for element in elements:
        element_type = str(element.get("type") or element.get("@type"))
        if element_type.endswith("Package"):
            sbom.add(_id_of(element), _component_of(element, element_by_id))
        elif element_type.endswith("Relationship"):
            [source] = _refs_in(element.get("from"))
            relationship_type = element.get("relationshipType") or ""
            relationships += [(source, relationship_type, target) for target in _refs_in(element.get("to"))]
        elif element_type.endswith(("SpdxDocument", "Sbom", "Bom")):
            subjects += _refs_in(element.get("rootElement"))
    _add_relationships(sbom, relationships, subjects)
    return sbom


def _add_relationships(sbom: Sbom, relationships: list[_Relationship], subjects: list[Ref]) -> None:
    """Add the edges to an SBOM that has its components. `subjects` are what the document is known to describe."""
    components = sbom.components
    for source, relationship_type, target in relationships:
        meaning = _meaning_of(relationship_type)
        if meaning is None:
            continue
        relation, is_reversed = meaning
        if is_reversed:
            source, target = target, source
        if relation is _Relation.CONTAINS:
            if source in components and target in components:  # Most containments are of a package's files.
                sbom.containments.append((source, target))
        elif relation is _Relation.DEPENDS_ON:
            sbom.dependencies.append((source, target))
        elif source not in components:  # Only what the document describes counts, and not what a package does.
            subjects.append(target)
    sbom.set_subjects(subjects)


@lru_cache(1024)
def _meaning_of(relationship_type: str) -> _Meaning | None:
    """Return what a type of relationship states, or None if it does not count. SPDX 3 may write the type as a URL."""
    name = relationship_type.rpartition("/")[2].replace("_", "").lower()
    if name.endswith("dependencyof"):
        return _Meaning(_Relation.DEPENDS_ON, is_reversed=True)
    return _MEANINGS.get(name)


def _first_purl(package: JsonObject) -> str | None:
    """Return the first package URL among the external references of an SPDX 2 package."""
    for reference in package.get("externalRefs") or ():
        if reference.get("referenceType", "").endswith("purl"):
            return reference.get("referenceLocator")
    return None


def _without_free_text(text: str) -> str:
    """Remove what stands between <text> and </text>, since a licence or comment there may look like tags."""
    before, *blocks = text.split("<text>")
    return before + "".join(block.rpartition("</text>")[2] for block in blocks)


def _component_of(package: JsonObject, element_by_id: dict[Ref, JsonObject]) -> Component:
    """Return the component for an SPDX 3 package. Some files leave out the prefix `software_` of its fields."""
    identifiers = iter(package.get("externalIdentifier") or ())
    purl = package.get("software_packageUrl") or package.get("packageUrl") or _purl_among(identifiers, element_by_id)
    version = package.get("software_packageVersion") or package.get("packageVersion")
    return Component(package.get("name"), version, purl)


def _purl_among(identifiers: Iterable[Any], element_by_id: dict[Ref, JsonObject]) -> str | None:
    """Return the first package URL among SPDX 3's external identifiers, each written out or named by its id."""
    for identifier in identifiers:
        element = identifier if isinstance(identifier, dict) else element_by_id.get(identifier, {})
        if str(element.get("identifier")).startswith("pkg:"):
            return element["identifier"]
    return None


def _refs_in(value: Any) -> list[Ref]:
    """Return the refs in a field of SPDX 3, which has one element or a list, each written out or named by its id."""
    elements = value if isinstance(value, list) else [value]
    return [_id_of(element) if isinstance(element, dict) else element for element in elements]


def _id_of(element: JsonObject) -> Ref:
    return element.get("spdxId") or element.get("@id")
