"""CycloneDX, in JSON and XML."""

from collections.abc import Hashable
from typing import Any
from xml.etree.ElementTree import Element

from vulnspark.sources.sbom.contents import Bill, Component
from vulnspark.text.nested import MAX_DEPTH, too_deep

_SOURCE = "aquasecurity:trivy:SrcName"


def from_json(document: dict[str, Any], label: str) -> Bill:
    bill = Bill("CycloneDX")

    def add(entry: dict[str, Any]) -> Hashable:
        purl, source = entry.get("purl"), None
        if purl and purl.startswith(("pkg:deb", "pkg:apk")):
            source = next((p.get("value") for p in entry.get("properties") or () if p.get("name") == _SOURCE), None)
        return bill.add(
            entry.get("bomRef") or entry.get("bom-ref"),
            Component(entry.get("name"), entry.get("version"), purl, source),
        )

    def add_all(entries: list[dict[str, Any]], parent: Hashable, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise too_deep(label)
        for entry in entries:
            ref = parent if entry.get("type") == "file" and not entry.get("purl") else add(entry)
            if parent is not None and ref is not parent:
                bill.contains.append((parent, ref))
            if inner := entry.get("components"):
                add_all(inner, ref, depth + 1)

    if root := (document.get("metadata") or {}).get("component"):
        bill.root = add(root)
        add_all(root.get("components") or [], bill.root, 1)
    add_all(document.get("components") or [], None, 1)
    for entry in document.get("dependencies") or ():
        ref = entry.get("ref")
        bill.needs += [(ref, other) for other in entry.get("dependsOn") or ()]
    return bill


def from_xml(bom: Element, label: str) -> Bill:
    """As the same document in JSON."""
    space = bom.tag.removesuffix("bom")

    def component(element: Element) -> dict[str, Any]:
        texts = {name: (element.findtext(space + name) or "").strip() for name in ("name", "version", "purl")}
        properties = element.find(f"{space}properties") if texts["purl"].startswith(("pkg:deb", "pkg:apk")) else None
        listed = [{"name": one.get("name"), "value": one.text} for one in (() if properties is None else properties)]
        return element.attrib | texts | {"properties": listed, "components": components(element)}

    def components(parent: Element) -> list[dict[str, Any]]:
        listed = parent.find(f"{space}components")
        return [] if listed is None else list(map(component, listed.findall(f"{space}component")))

    root = bom.find(f"{space}metadata/{space}component")
    needs = [
        {"ref": entry.get("ref"), "dependsOn": [inner.get("ref") for inner in entry if inner.tag == entry.tag]}
        for listed in bom
        if listed.tag.endswith("dependencies")  # before version 1.2, in a namespace of its own
        for entry in listed.iter()
        if entry.tag.endswith("dependency")
    ]
    metadata = {"component": None if root is None else component(root)}
    return from_json({"metadata": metadata, "components": components(bom), "dependencies": needs}, label)
