"""Read GraphML, which igraph, networkx, Gephi, yEd and our own export write.

    <graphml>
      <key id="d0" for="node" attr.name="size"/>
      <graph edgedefault="directed">
        <node id="app"><data key="d0">12</data></node>
        <edge source="app" target="web"/>
      </graph>
    </graphml>

A `key` declares an attribute, and `data` gives its value for one node. igraph's reader is not used, because it would
expand XML entities, and it drops nested graphs and yEd's labels.
"""

import re
from typing import NamedTuple

from vulnspark.errors import InputError
from vulnspark.sources.graphs.parsed_graph import Attributes, ParsedGraph
from vulnspark.text.nested import walk_xml

# The start of GraphML. Other XML matches too, such as Gephi's GEXF, so that it is refused by name and not misread.
_XML_START = re.compile(
    r"""
    \s* < (?: \?xml
            | !DOCTYPE
            | (?: !-- .*? --> \s* < )*             # comments, and then
              (?: \w+ : )? (?: graphml | gexf ) \b   # the root element, perhaps with a namespace prefix
          )
    """,
    re.VERBOSE | re.DOTALL,
)

_REQUIRED_ATTRIBUTES = {"key": ("id",), "node": ("id",), "edge": ("source", "target")}
"""The XML attributes that each element must have."""

_OWNER_TAGS = ("key", "node", "edge", "graph", "port")
"""The elements that a value can belong to."""

_VALUE_TAGS = ("default", "data", "NodeLabel", "Label.Text")
"""The elements whose text is a value: a key's default, an attribute's value, and a label of yEd's or yEd Live's."""


class _Element(NamedTuple):
    """An XML element, without its contents."""

    tag: str
    attributes: Attributes


def detect(start: str) -> bool:
    """Return whether a file that starts with this text is GraphML, or other XML that `read` will refuse."""
    return bool(_XML_START.match(start))


def read(text: str, label: str) -> ParsedGraph:
    """Return the graph in a GraphML file. The nodes and edges of nested graphs are part of it.

    `label` names the file in error messages.
    """
    builder = _GraphBuilder(label)
    walk_xml(text, label, builder.open_element, builder.close_element)
    return builder.graph


class _GraphBuilder:
    """Builds a graph while the XML parser reports the start and the end of each element."""

    def __init__(self, label: str) -> None:
        self.graph = ParsedGraph()
        self._label = label
        self._open_elements: list[_Element] = []
        self._attribute_names: dict[str, str] = {}  # by the id of the key that declares each
        self._defaults: Attributes = {}
        self._directed_by_default = "true"  # spelled as an edge's own attribute `directed` is

    def open_element(self, tag: str, attributes: Attributes) -> None:
        """Handle the start of an element."""
        self._check(tag, attributes)
        self._open_elements.append(_Element(tag, attributes))
        if tag == "key":
            is_for_nodes = attributes.get("for", "all") in ("node", "all")
            is_yed_drawing = "yfiles.type" in attributes
            if is_for_nodes and not is_yed_drawing:
                self._attribute_names[attributes["id"]] = attributes.get("attr.name", attributes["id"])
        elif tag == "graph":
            self._directed_by_default = "false" if attributes.get("edgedefault") == "undirected" else "true"
        elif tag == "node":
            self.graph.add_node(attributes["id"]).update(self._defaults)
        elif tag == "Label":  # yEd Live may write a label's text as an XML attribute
            self._add_label(attributes.get("Text", ""))
        elif tag == "edge":
            self.graph.add_edge(attributes["source"], attributes["target"])
            if attributes.get("directed", self._directed_by_default) == "false":
                self.graph.undirected = True

    def close_element(self, tag: str, content: str) -> None:
        """Handle the end of an element, whose text is `content`."""
        element = self._open_elements.pop()
        if tag not in _VALUE_TAGS:
            return
        owner = self._innermost_owner()
        if owner is None:
            return

        if tag == "default":
            if owner.tag == "key" and owner.attributes["id"] in self._attribute_names:
                self._defaults[self._attribute_names[owner.attributes["id"]]] = content
        elif tag != "data":
            self._add_label(content)
        elif owner.tag == "node" and content.strip():
            key = element.attributes.get("key", "")
            self.graph.add_node(owner.attributes["id"])[self._attribute_names.get(key, key)] = content

    def _add_label(self, text: str) -> None:
        """Record a label that yEd draws, if it is the first one of a node."""
        owner = self._innermost_owner()
        if owner is not None and owner.tag == "node" and text.strip():
            self.graph.add_node(owner.attributes["id"]).setdefault("label", text)

    def _innermost_owner(self) -> _Element | None:
        """Return the open element that a value at this place belongs to."""
        for element in reversed(self._open_elements):
            if element.tag in _OWNER_TAGS:
                return element
        return None

    def _check(self, tag: str, attributes: Attributes) -> None:
        """Raise an error if an element that starts here cannot be read."""
        if not self._open_elements and tag != "graphml":
            raise InputError(f"{self._label} is XML of the kind <{tag}>, which is not read. Save the graph as GraphML.")
        if tag == "hyperedge":
            raise InputError(f"{self._label} has hyperedges, which do not say what depends on what. Remove them.")
        for name in _REQUIRED_ATTRIBUTES.get(tag, ()):
            if not attributes.get(name):
                raise InputError(f"{self._label} has a <{tag}> without its {name}. Correct it, or save the file again.")
