"""Read CycloneDX, in JSON and in XML. XML is first given the shape of the same document in JSON."""

from typing import Any
from xml.etree.ElementTree import Element

from vulnspark.ecosystems.identity import Component
from vulnspark.sources.sbom import generators, statements
from vulnspark.sources.sbom.contents import Ref, Sbom
from vulnspark.text.nested import MAX_DEPTH, too_deep

JsonObject = dict[str, Any]


def from_json(document: JsonObject, label: str) -> Sbom:
    """Return the contents of a CycloneDX document in JSON. `label` is what an error message calls the file."""
    sbom = Sbom("CycloneDX")
    if serial_number := document.get("serialNumber"):
        sbom.serial_number = statements.serial_number_of(str(serial_number), document.get("version"))
    application = (document.get("metadata") or {}).get("component")
    if application:
        sbom.root = _add_component(sbom, application)
        _add_components(sbom, application.get("components") or [], sbom.root, label)
    _add_components(sbom, document.get("components") or [], None, label)
    for dependent in document.get("dependencies") or ():
        ref = dependent.get("ref")
        sbom.dependencies += [(ref, dependency) for dependency in dependent.get("dependsOn") or ()]
    sbom.connect_twins()
    sbom.statements += statements.from_cyclonedx(document.get("vulnerabilities") or [], sbom)
    return sbom


def from_xml(bom: Element, label: str) -> Sbom:
    """Return the contents of a CycloneDX document in XML, given its root element."""
    namespace = bom.tag.removesuffix("bom")
    application = bom.find(f"{namespace}metadata/{namespace}component")
    document = {
        "serialNumber": bom.get("serialNumber"),
        "version": bom.get("version"),
        "metadata": {"component": None if application is None else _component_as_json(application, namespace)},
        "components": _components_as_json(bom, namespace),
        "dependencies": _dependencies_as_json(bom),
        "vulnerabilities": [
            _vulnerability_as_json(element, namespace)
            for element in bom.findall(f"{namespace}vulnerabilities/{namespace}vulnerability")
        ],
    }
    return from_json(document, label)


def _add_components(sbom: Sbom, components: list[JsonObject], container: Ref, label: str, depth: int = 1) -> None:
    """Add components and all those nested in them. `container` is the ref of what holds them, or None."""
    if depth > MAX_DEPTH:
        raise too_deep(label)
    for component in components:
        if component.get("type") == "file" and not component.get("purl"):
            ref = container  # A plain file is left out, and what it holds belongs to its container.
            sbom.files += 1
        else:
            ref = _add_component(sbom, component)
        if container is not None and ref is not container:
            sbom.containments.append((container, ref))
        nested = component.get("components")
        if nested:
            _add_components(sbom, nested, ref, label, depth + 1)


def _add_component(sbom: Sbom, component: JsonObject) -> Ref:
    """Add one component, without those nested in it, and return its ref."""
    properties = [
        (pair["name"], pair.get("value"))
        for pair in component.get("properties") or ()
        if pair.get("name") in generators.PROPERTIES_THAT_MATTER
    ]
    source, source_version, is_action, kind = generators.remarks_in(component.get("scope"), tuple(properties))
    stated = Component(
        component.get("name"), component.get("version"), component.get("purl"), source, source_version, is_action
    )
    if component.get("type") == "operating-system":
        sbom.add_system(stated)
    repeated_before = sbom.repeated
    ref = sbom.add(component.get("bomRef") or component.get("bom-ref"), stated)
    if sbom.repeated > repeated_before and kind != sbom.component_kinds.get(ref):
        sbom.component_kinds.pop(ref, None)  # Its two listings disagree, so it may be needed at run time.
    elif kind:
        sbom.component_kinds[ref] = kind
    return ref


def _components_as_json(parent: Element, namespace: str) -> list[JsonObject]:
    """Return the components directly inside an element."""
    components = parent.find(f"{namespace}components")
    if components is None:
        return []
    return [_component_as_json(element, namespace) for element in components.findall(f"{namespace}component")]


def _component_as_json(element: Element, namespace: str) -> JsonObject:
    """Return the fields of a component that `from_json` reads. Its ref and type are attributes."""
    component: JsonObject = dict(element.attrib)
    component |= _texts_in(element, namespace, "name", "version", "purl", "scope")
    properties = element.find(f"{namespace}properties")
    if properties is not None:
        component["properties"] = [{"name": child.get("name"), "value": child.text} for child in properties]
    component["components"] = _components_as_json(element, namespace)
    return component


def _dependencies_as_json(bom: Element) -> list[JsonObject]:
    """Return each `dependency` element, at any depth, with the refs of those directly inside it.

    Tags are matched by their ends, since before version 1.2 they were in a namespace of their own.
    """
    dependents = []
    for section in bom:
        if not section.tag.endswith("dependencies"):
            continue
        for element in section.iter():
            if element.tag.endswith("dependency"):
                dependencies = [child.get("ref") for child in element if child.tag == element.tag]
                dependents.append({"ref": element.get("ref"), "dependsOn": dependencies})
    return dependents


def _vulnerability_as_json(element: Element, namespace: str) -> JsonObject:
    """Return the fields of a vulnerability that make it a VEX statement."""

    def children(parent: Element, outer: str, inner: str) -> list[Element]:
        return parent.findall(f"{namespace}{outer}/{namespace}{inner}")

    vulnerability: JsonObject = _texts_in(element, namespace, "id")
    vulnerability["references"] = [
        _texts_in(other, namespace, "id") for other in children(element, "references", "reference")
    ]
    analysis = element.find(f"{namespace}analysis")
    if analysis is not None:
        fields = ("state", "justification", "detail", "firstIssued", "lastUpdated")
        vulnerability["analysis"] = _texts_in(analysis, namespace, *fields)
    vulnerability["affects"] = []
    for target in children(element, "affects", "target"):
        versions = [
            _texts_in(one, namespace, "version", "range", "status") for one in children(target, "versions", "version")
        ]
        vulnerability["affects"].append({**_texts_in(target, namespace, "ref"), "versions": versions})
    return vulnerability


def _texts_in(element: Element, namespace: str, *tags: str) -> JsonObject:
    """Return the text of an element's child with each of the tags, which is empty where there is none."""
    return {tag: (element.findtext(namespace + tag) or "").strip() for tag in tags}
