"""Parse JSON, YAML and XML that may come from anywhere.

No entity is expanded, nothing is fetched, and the depth of nesting is bounded. Every fault in a document becomes an
`InputError` that names the file by its `label`. The parsers' libraries are imported on first use, to start faster.
"""

import json
import re
from collections.abc import Callable
from itertools import chain
from typing import TYPE_CHECKING, Any

from vulnspark.errors import InputError

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

MAX_DEPTH = 200
"""The most levels of nesting in a document that is not JSON."""

MAX_JSON_DEPTH = 1024
"""The most levels of nesting in JSON. The limit is orjson's own."""

_MAX_YAML_ERROR_CHARACTERS = 200  # how much of the YAML library's message is quoted

# A run of indentation and block markers that is long enough to nest YAML too deeply, such as `- - - - - ...`.
_LONG_YAML_INDENT = re.compile(f"[ ?:-]{{{MAX_DEPTH}}}")


def too_deep(label: str, limit: int = MAX_DEPTH) -> InputError:
    """Return the error for a document that is nested more than `limit` levels deep."""
    return InputError(
        f"{label} is nested deeper than the limit of {limit:,} levels", remedy="Check that it is the right file."
    )


def parse_json(text: str | bytes, label: str) -> Any:
    """Return the value of a JSON document.

    orjson is tried first, for speed. Python's own parser then takes what is nearly JSON: the NaN that Python writes,
    and tabs or newlines inside strings.
    """
    import orjson

    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        if "depth" in str(error):
            raise too_deep(label, MAX_JSON_DEPTH) from None
    try:
        return json.loads(text, strict=False)
    except RecursionError:
        raise too_deep(label, MAX_JSON_DEPTH) from None
    except ValueError as error:
        raise InputError(f"{label} is not valid JSON ({error})", remedy="Fix it, or save it again.") from None


def parse_yaml(text: str, label: str) -> list[Any]:
    """Return the documents of a YAML file, leaving out empty ones.

    Numbers and dates stay text, as they were written, since 1.10 is a version and not the number 1.1.
    """
    import yaml

    safe_loader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    loader: Any = type("Loader", (safe_loader,), {})  # a subclass, so that the library's own loader stays as it is
    for tag in ("float", "int", "timestamp"):
        loader.add_constructor(f"tag:yaml.org,2002:{tag}", loader.construct_scalar)
    try:
        _check_yaml_depth(text, label, loader)
        return [document for document in yaml.load_all(text, loader) if document is not None]
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        problem = " ".join(str(error).split())[:_MAX_YAML_ERROR_CHARACTERS]
        raise InputError(f"{label} is not valid YAML ({problem})", remedy="Fix it.") from None


def _check_yaml_depth(text: str, label: str, loader: Any) -> None:
    """Refuse YAML that is nested too deeply, before the loader overflows the stack on it."""
    import yaml

    could_be_too_deep = text.count("[") + text.count("{") > MAX_DEPTH or _LONG_YAML_INDENT.search(text)
    if not could_be_too_deep:
        return
    depth = 0
    for event in yaml.parse(text, loader):
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
            if depth > MAX_DEPTH:
                raise too_deep(label)
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1


def walk_xml(
    data: str | bytes,
    label: str,
    opened: Callable[[str, dict[str, str]], object],
    closed: Callable[[str, str], object],
) -> None:
    """Go through the elements of an XML document in order, without building a tree.

    `opened(tag, attributes)` is called at the start of each element, and `closed(tag, text)` at its end. The tag has no
    namespace prefix, and the text is the element's own, without that of its children.
    """
    from xml.parsers import expat

    open_texts: list[list[str]] = []  # the pieces of text of each open element

    def start_element(tag: str, attributes: dict[str, str]) -> None:
        if len(open_texts) == MAX_DEPTH:
            raise too_deep(label)
        open_texts.append([])
        opened(tag.rpartition(":")[2], attributes)

    def end_element(tag: str) -> None:
        closed(tag.rpartition(":")[2], "".join(open_texts.pop()))

    def refuse_entity(*_: object) -> None:
        raise InputError(
            f"{label} uses XML entities of its own, which are not read", remedy="Save it without its DOCTYPE."
        )

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = start_element
    parser.EndElementHandler = end_element
    parser.CharacterDataHandler = lambda text: open_texts[-1].append(text)
    parser.EntityDeclHandler = refuse_entity
    parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(data, True)
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise _invalid_xml(label, error) from None


def parse_xml(text: str, label: str) -> "Element":
    """Return the root of an XML document's tree. This is many times faster than `walk_xml`."""
    from xml.etree import ElementTree

    if "<!DOCTYPE" in text:
        # Only a DOCTYPE can declare entities. ElementTree would expand them, so let `walk_xml` refuse them first.
        walk_xml(text, label, opened=lambda *_: None, closed=lambda *_: None)
    try:
        root = ElementTree.fromstring(text)
    except (ElementTree.ParseError, ValueError) as error:
        raise _invalid_xml(label, error) from None

    elements_at_depth = [root]
    for _ in range(MAX_DEPTH):
        elements_at_depth = list(chain.from_iterable(elements_at_depth))  # their children
        if not elements_at_depth:
            return root
    raise too_deep(label)


def _invalid_xml(label: str, error: Exception) -> InputError:
    return InputError(f"{label} is not valid XML ({error})", remedy="Fix it, or save it again.")
