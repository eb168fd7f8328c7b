"""From a file's bytes to its bill, through any wrapping."""

import base64
import io
import re
from typing import Any

from vulnspark.errors import InputError
from vulnspark.parsing.files import WHOLE_FILE
from vulnspark.sources.sbom import cyclonedx, spdx
from vulnspark.sources.sbom.contents import Bill
from vulnspark.text.decode import compression_of, decode, read_bounded
from vulnspark.text.nested import parse_json, parse_xml

_SIGNS = re.compile(
    rb'"(?:bomFormat|bom-ref|spdxVersion|SPDXID|spdxId|payloadType|predicateType|dsseEnvelope)"\s*:'
    rb'|cyclonedx\.org/schema|spdx-context|(?:^|\n)\s*SPDXVersion\s*:|"components"\s*:\s*\['
)
_WRAPPERS = ("dsseEnvelope", "payload", "predicate", "Data", "sbom")


def looks_like_sbom(start: bytes) -> bool:
    start = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return start.startswith((b"{", b"<", b"#", b"SPDX", b"Da", b"[")) and bool(_SIGNS.search(start))


def bill_of(data: bytes, label: str, encoding: str | None = None) -> Bill:
    if compression_of(data[:10]) or len(data) > WHOLE_FILE:
        data = read_bounded(io.BytesIO(data), label, WHOLE_FILE)
    try:
        plain = data.startswith(b"{") and data[1:2] != b"\0" and _is_utf8(data)
        found = _from_text(data if plain else decode(data, label, encoding, lambda _: None), label, 0)
    except (AttributeError, TypeError, ValueError, KeyError) as error:
        raise InputError(
            f"{label} is an SBOM with a field of the wrong kind ({error})", remedy="Check it against its schema."
        ) from None
    if found is None:
        raise InputError(
            f"{label} is not CycloneDX in JSON or XML, or SPDX in JSON or tag-value", remedy="Move it away."
        )
    return found


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeError:
        return False


def _from_text(text: str | bytes, label: str, depth: int) -> Bill | None:
    if isinstance(text, bytes) or (text := text.lstrip()).startswith(("{", "[")):
        try:
            documents = [parse_json(text, label)]
        except InputError as error:
            if "Extra data" not in str(error):
                raise
            documents = [parse_json(line, label) for line in text.splitlines() if line.strip()]  # several attestations
        return next(filter(None, (_from_json(document, label, depth) for document in documents)), None)
    if text.startswith("<"):
        root = parse_xml(text, label)
        return cyclonedx.from_xml(root, label) if root.tag.rpartition("}")[2] == "bom" else None
    return spdx.from_tags(text) if re.search(r"(?:^|[\r\n])\s*SPDXVersion\s*:", text) else None


def _from_json(document: Any, label: str, depth: int) -> Bill | None:
    if depth > 2 * len(_WRAPPERS) or not isinstance(document, dict | list | str):
        return None
    if isinstance(document, str):
        return _from_text(document, label, depth + 1)
    if isinstance(document, list):
        return next(
            filter(None, (_from_json(one, label, depth + 1) for one in document if isinstance(one, dict))), None
        )
    if "bomFormat" in document or ("specVersion" in document and "components" in document):
        return cyclonedx.from_json(document, label)
    if "spdxVersion" in document:
        return spdx.from_json(document)
    if "@graph" in document and "spdx" in str(document.get("@context")).lower():
        return spdx.from_graph(document["@graph"])
    if wrapper := next((name for name in _WRAPPERS if name in document), None):
        inner = document[wrapper]
        if wrapper == "payload" and isinstance(inner, str):
            inner = decode(base64.b64decode(inner + "==", b"-_"), label)
        return _from_json(inner, label, depth + 1)
    return None
