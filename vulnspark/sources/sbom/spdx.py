"""Read SPDX 2 in JSON and in tag-value, and SPDX 3 in JSON.

All of them list packages, and relationships between two elements. Of the many types of relationship, only those count
that state a dependency, a containment, or what the document describes.
"""

import re
from collections.abc import Iterable
from enum import Enum, auto
from functools import lru_cache
from typing import Any, NamedTuple

from vulnspark.ecosystems.identity import Component
from vulnspark.sources.sbom import generators, statements
from vulnspark.sources.sbom.contents import Ref, Sbom
from vulnspark.sources.sbom.kinds import BUILD, DEVELOPMENT, TEST

JsonObject = dict[str, Any]

# The ref of a relationship's first element, its type, the ref of its second element, and its scope in SPDX 3. A file
# may have a hundred thousand of them, and a plain tuple is several times faster to make than a named one.
_Relationship = tuple[Ref, str, Ref, str | None]


class _Relation(Enum):
    """What a relationship says that one element does to another."""

    DEPENDS_ON = auto()
    CONTAINS = auto()
    DESCRIBES = auto()


class _Meaning(NamedTuple):
    """What a type of relationship states. If it `is_reversed`, it states that of its second element.

    A dependency has a `kind` if it is not for run time.
    """

    relation: _Relation
    is_reversed: bool = False
    kind: str | None = None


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

# The kinds of dependency, by how SPDX 2 starts a type such as DEV_DEPENDENCY_OF, and by SPDX 3's scopes.
_KINDS = {"dev": DEVELOPMENT, "development": DEVELOPMENT, "test": TEST, "build": BUILD}

# The keys that JSON has for the tags of a package that have one value.
_PACKAGE_KEYS = {
    "SPDXID": "SPDXID",
    "PackageVersion": "versionInfo",
    "PackageSourceInfo": "sourceInfo",
    "PrimaryPackagePurpose": "primaryPackagePurpose",
}
# A line of a tag-value file with one of the tags that matter here. The groups are the tag and its value.
_TAG_LINE = re.compile(
    rf"\n[ \t]*(PackageName|FileName|SnippetSPDXID|ExternalRef|Relationship|{'|'.join(_PACKAGE_KEYS)})[ \t]*:(.*)"
)
# The one remark that is read, where it is marked as free text although it takes a single line.
_SOURCE_INFO_AS_TEXT = re.compile(r"PackageSourceInfo:[ \t]*<text>([^<\r\n]*)</text>")
# The keys that JSON has for the words after the tag Relationship.
_RELATIONSHIP_KEYS = ("spdxElementId", "relationshipType", "relatedSpdxElement")
# The keys that JSON has for the words after the tag ExternalRef and its category.
_EXTERNAL_REF_KEYS = ("referenceType", "referenceLocator")


def from_json(document: JsonObject) -> Sbom:
    """Return the contents of an SPDX 2 document in JSON."""
    sbom = Sbom("SPDX 2")
    for package in document.get("packages") or ():
        component = Component(package.get("name"), package.get("versionInfo"), _first_purl(package))
        is_system = "OperatingSystem-" in str(package.get("SPDXID"))  # Trivy's older releases state no purpose.
        purpose = "operating-system" if is_system else package.get("primaryPackagePurpose")
        _add_package(sbom, package.get("SPDXID"), component, package.get("sourceInfo"), purpose)
    relationships: list[_Relationship] = [
        (stated.get("spdxElementId"), stated.get("relationshipType") or "", stated.get("relatedSpdxElement"), None)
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
        else:
            package.setdefault(_PACKAGE_KEYS[tag], value.strip())
    return from_json({"packages": packages, "relationships": relationships})


def from_graph(document: JsonObject) -> Sbom:
    """Return the contents of an SPDX 3 document, whose elements are in its `@graph` or inside one another."""
    sbom = Sbom("SPDX 3")
    subjects: list[Ref] = []
    elements = _all_elements(document)
    element_by_id = {_id_of(element): element for element in elements}
    stated_relationships = []
    for element in elements:
        element_type = _type_of(element)
        if element_type.endswith("Package"):
            component = _component_of(element, element_by_id)
            source_info = element.get("software_sourceInfo")
            _add_package(sbom, _id_of(element), component, source_info, element.get("software_primaryPurpose"))
        elif element_type.endswith("Relationship"):
            stated_relationships.append(element)
        elif element_type.endswith(("SpdxDocument", "Sbom", "Bom")):
            subjects += _refs_in(element.get("rootElement"))

    relationships: list[_Relationship] = []
    for stated in stated_relationships:
        [source] = _refs_in(stated.get("from"))
        relationship_type = stated.get("relationshipType") or ""
        relationships += [(source, relationship_type, to, stated.get("scope")) for to in _refs_in(stated.get("to"))]
    _add_relationships(sbom, relationships, subjects)
    for stated in stated_relationships:
        if "Vex" in _type_of(stated):
            _add_statements(sbom, stated, element_by_id)
    return sbom


def _all_elements(document: JsonObject) -> list[JsonObject]:
    """Return every object with a type, at any depth. Wherever SPDX 3 takes an id, the element may be written out."""
    objects = [document]
    for current in objects:  # The loop also visits what it appends.
        for value in current.values():
            if isinstance(value, dict):
                objects.append(value)
            elif isinstance(value, list):
                objects += [item for item in value if isinstance(item, dict)]
    return [element for element in objects if "type" in element or "@type" in element]


def _add_package(sbom: Sbom, ref: Ref, component: Component, source_info: object, purpose: object) -> None:
    """Add a package, with what its remarks on its origin and its primary purpose say about it."""
    if source_info:
        component = generators.with_source_info(component, str(source_info))
    if purpose and re.search("(?i)operating.?system$", str(purpose)):
        sbom.add_system(component)
    sbom.add(ref, component)


def _add_statements(sbom: Sbom, relationship: JsonObject, element_by_id: dict[Ref, JsonObject]) -> None:
    """Add the VEX statements that an SPDX 3 relationship makes about a vulnerability."""
    [source] = _refs_in(relationship.get("from"))
    vulnerability = element_by_id.get(source, {})
    identifiers = _written_out(vulnerability.get("externalIdentifier") or (), element_by_id)
    names = [vulnerability.get("name"), *(identifier.get("identifier") for identifier in identifiers)]
    products = _refs_in(relationship.get("to"))
    subcomponents = _refs_in(relationship.get("security_assessedElement") or [])
    sbom.statements += statements.from_spdx_relationship(relationship, names, products, subcomponents, sbom)


def _add_relationships(sbom: Sbom, relationships: list[_Relationship], subjects: list[Ref]) -> None:
    """Add the edges to an SBOM that has its components. `subjects` are what the document is known to describe."""
    components = sbom.components
    for source, relationship_type, target, scope in relationships:
        meaning = _meaning_of(relationship_type)
        if meaning is None:
            continue
        relation, is_reversed, kind = meaning
        if is_reversed:
            source, target = target, source
        if relation is _Relation.CONTAINS:
            if source in components and target in components:  # Most containments are of a package's files.
                sbom.containments.append((source, target))
        elif relation is _Relation.DEPENDS_ON:
            sbom.add_dependency(source, target, _KINDS.get(str(scope).rpartition("/")[2]) if scope else kind)
        elif source not in components:  # Only what the document describes counts, and not what a package does.
            subjects.append(target)
    sbom.set_subjects(subjects)
    sbom.connect_twins()


@lru_cache(1024)
def _meaning_of(relationship_type: str) -> _Meaning | None:
    """Return what a type of relationship states, or None if it does not count. SPDX 3 may write the type as a URL."""
    name = relationship_type.rpartition("/")[2].replace("_", "").lower()
    if name.endswith("dependencyof"):
        return _Meaning(_Relation.DEPENDS_ON, is_reversed=True, kind=_KINDS.get(name.removesuffix("dependencyof")))
    return _MEANINGS.get(name)


def _first_purl(package: JsonObject) -> str | None:
    """Return the first package URL among the external references of an SPDX 2 package."""
    for reference in package.get("externalRefs") or ():
        if reference.get("referenceType", "").endswith("purl"):
            return reference.get("referenceLocator")
    return None


def _without_free_text(text: str) -> str:
    """Remove what stands between <text> and </text>, since a licence or comment there may look like tags."""
    text = _SOURCE_INFO_AS_TEXT.sub(r"PackageSourceInfo: \1", text)
    before, *blocks = text.split("<text>")
    return before + "".join(block.rpartition("</text>")[2] for block in blocks)


def _component_of(package: JsonObject, element_by_id: dict[Ref, JsonObject]) -> Component:
    """Return the component for an SPDX 3 package. Some files leave out the prefix `software_` of its fields."""
    purl = package.get("software_packageUrl") or package.get("packageUrl")
    if not purl:
        identifiers = _written_out(package.get("externalIdentifier") or (), element_by_id)
        purls = (one["identifier"] for one in identifiers if str(one.get("identifier")).startswith("pkg:"))
        purl = next(purls, None)
    version = package.get("software_packageVersion") or package.get("packageVersion")
    return Component(package.get("name"), version, purl)


def _written_out(values: Iterable[Any], element_by_id: dict[Ref, JsonObject]) -> list[JsonObject]:
    """Return the elements in a field of SPDX 3, each of which is written out or named by its id."""
    return [value if isinstance(value, dict) else element_by_id.get(value, {}) for value in values]


def _refs_in(value: Any) -> list[Ref]:
    """Return the refs in a field of SPDX 3, which has one element or a list, each written out or named by its id."""
    elements = value if isinstance(value, list) else [value]
    return [_id_of(element) if isinstance(element, dict) else element for element in elements]


def _id_of(element: JsonObject) -> Ref:
    return element.get("spdxId") or element.get("@id")


def _type_of(element: JsonObject) -> str:
    return str(element.get("type") or element.get("@type"))
