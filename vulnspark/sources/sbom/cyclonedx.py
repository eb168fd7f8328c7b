"""Read CycloneDX, in JSON and in XML. XML is first given the shape of the same document in JSON."""

from typing import Any
from xml.etree.ElementTree import Element

from vulnspark.sources.sbom.contents import Component, Ref, Sbom
from vulnspark.text.nested import MAX_DEPTH, too_deep

# The property in which Trivy gives a component's source package.
_TRIVY_SOURCE = "aquasecurity:trivy:SrcName"
# How the purls start of the packages that have a source package. Only their properties are looked at.
_DISTRIBUTION_PURLS = ("pkg:deb", "pkg:apk")

JsonObject = dict[str, Any]


def from_json(document: JsonObject, label: str) -> Sbom:
    """Return the contents of a CycloneDX document in JSON. `label` is what an error message calls the file."""
    sbom = Sbom("CycloneDX")
    application = (document.get("metadata") or {}).get("component")
    if application:
        sbom.root = _add_component(sbom, application)
        _add_components(sbom, application.get("components") or [], sbom.root, label)
    _add_components(sbom, document.get("components") or [], None, label)
    for dependent in document.get("dependencies") or ():
        ref = dependent.get("ref")
        sbom.dependencies += [(ref, dependency) for dependency in dependent.get("dependsOn") or ()]
    return sbom


def from_xml(bom: Element, label: str) -> Sbom:
    """Return the contents of a CycloneDX document in XML, given its root element."""
    namespace = bom.tag.removesuffix("bom")
    application = bom.find(f"{namespace}metadata/{namespace}component")
    document = {
        "metadata": {"component": None if application is None else _component_as_json(application, namespace)},
        "components": _components_as_json(bom, namespace),
        "dependencies": _dependencies_as_json(bom),
    }
    return from_json(document, label)


def _add_components(sbom: Sbom, components: list[JsonObject], container: Ref, label: str, depth: int = 1) -> None:
    """Add components and all those nested in them. `container` is the ref of what holds them, or None."""
    if depth > MAX_DEPTH:
        raise too_deep(label)
    for component in components:
        if component.get("type") == "file" and not component.get("purl"):
            ref = container  # A plain file is left out, and what it holds belongs to its container.
        else:
            ref = _add_component(sbom, component)
        if container is not None and ref is not container:
            sbom.containments.append((container, ref))
        nested = component.get("components")
        if nested:
            _add_components(sbom, nested, ref, label, depth + 1)


def _add_component(sbom: Sbom, component: JsonObject) -> Ref:
    """Add one component, without those nested in it, and return its ref."""
    purl = component.get("purl")
    source = _source_package(component) if purl and purl.startswith(_DISTRIBUTION_PURLS) else None
    ref = component.get("bomRef") or component.get("bom-ref")
    return sbom.add(ref, Component(component.get("name"), component.get("version"), purl, source))


def _source_package(component: JsonObject) -> str | None:
    """Return the source package that a component's properties name, if any."""
    for name_and_value in component.get("properties") or ():
        if name_and_value.get("name") == _TRIVY_SOURCE:
            return name_and_value.get("value")
    return None


def _components_as_json(parent: Element, namespace: str) -> list[JsonObject]:
    """Return the components directly inside an element."""
    components = parent.find(f"{namespace}components")
    if components is None:
        return []
    return [_component_as_json(element, namespace) for element in components.findall(f"{namespace}component")]


def _component_as_json(element: Element, namespace: str) -> JsonObject:
    """Return the fields of a component that `from_json` reads. Its ref and type are attributes."""
    component: JsonObject = dict(element.attrib)
    for field in ("name", "version", "purl"):
        component[field] = (element.findtext(namespace + field) or "").strip()
    component["properties"] = []
    if component["purl"].startswith(_DISTRIBUTION_PURLS):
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
