"""JSON, YAML and XML that may come from anywhere: no entity is expanded, nothing is fetched, and depth is bounded."""

import json
import re
from collections.abc import Callable
from itertools import chain
from typing import TYPE_CHECKING, Any

from vulnspark.errors import InputError

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

MAX_DEPTH, MAX_JSON_DEPTH = 200, 1024


def too_deep(label: str, limit: int = MAX_DEPTH) -> InputError:
    return InputError(
        f"{label} is nested deeper than the limit of {limit:,} levels", remedy="Check that it is the right file."
    )


def parse_json(text: str | bytes, label: str) -> Any:
    import orjson

    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        if "depth" in str(error):
            raise too_deep(label, MAX_JSON_DEPTH) from None
    try:
        return json.loads(text, strict=False)  # which takes the NaN that Python writes, and tabs in text
    except RecursionError:
        raise too_deep(label, MAX_JSON_DEPTH) from None
    except ValueError as error:
        raise InputError(f"{label} is not valid JSON ({error})", remedy="Mend it, or save it again.") from None


def parse_yaml(text: str, label: str) -> list[Any]:
    """Its documents. A number stays as it was written, since 1.10 is a version."""
    import yaml

    base: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    loader: Any = type("Loader", (base,), {})
    for kind in ("float", "int", "timestamp"):
        loader.add_constructor(f"tag:yaml.org,2002:{kind}", loader.construct_scalar)
    try:
        if text.count("[") + text.count("{") > MAX_DEPTH or re.search(f"[ ?:-]{{{MAX_DEPTH}}}", text):
            depth = 0
            for event in yaml.parse(text, loader):  # the loader itself would overflow the stack
                depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
                if depth > MAX_DEPTH:
                    raise too_deep(label)
        return [document for document in yaml.load_all(text, loader) if document is not None]
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(
            f"{label} is not valid YAML ({' '.join(str(error).split())[:200]})", remedy="Mend it."
        ) from None


def walk_xml(
    data: str | bytes,
    label: str,
    opened: Callable[[str, dict[str, str]], object],
    closed: Callable[[str, str], object],
) -> None:
    """Tell of each element, without its namespace: its attributes as it opens, and its last text as it closes."""
    from xml.parsers import expat

    parser, texts, depth = expat.ParserCreate(), list[str](), 0
    parser.buffer_text = True

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > MAX_DEPTH:
            raise too_deep(label)
        texts.clear()
        opened(tag.rpartition(":")[2], attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        closed(tag.rpartition(":")[2], "".join(texts))
        texts.clear()

    def refuse(*_: object) -> None:
        raise InputError(
            f"{label} uses XML entities of its own, which are not read", remedy="Save it without its DOCTYPE."
        )

    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, texts.append
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse
    try:
        parser.Parse(data, True)
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise _not_xml(label, error) from None


def parse_xml(text: str, label: str) -> "Element":
    """The whole tree, many times faster than `walk_xml` goes through it."""
    from xml.etree import ElementTree

    if "<!DOCTYPE" in text:
        walk_xml(text, label, lambda *_: None, lambda *_: None)
    try:
        level = [root := ElementTree.fromstring(text)]
    except (ElementTree.ParseError, ValueError) as error:
        raise _not_xml(label, error) from None
    for _ in range(MAX_DEPTH):
        if not (level := list(chain.from_iterable(level))):
            return root
    raise too_deep(label)


def _not_xml(label: str, error: Exception) -> InputError:
    return InputError(f"{label} is not valid XML ({error})", remedy="Mend it, or save it again.")
