"""From the bytes of a file to its `Sbom`: decompress it, decode it, take off any wrappers, and tell its format.

An SBOM often comes wrapped. A signed attestation, for example, is a DSSE envelope whose `payload` is the base64 of an
in-toto statement, whose `predicate` is the SBOM. One file may hold several attestations, and all of them are read.
"""

import base64
import io
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from vulnspark.errors import InputError
from vulnspark.parsing.files import WHOLE_FILE_BYTES
from vulnspark.sources.sbom import cyclonedx, spdx, statements
from vulnspark.sources.sbom.contents import Sbom
from vulnspark.text.decode import compression_of, decode, read_bounded
from vulnspark.text.nested import parse_json, parse_xml

# What the messages about a malformed file call it. The table `rejected` has the file's path beside them.
_SUBJECT = "It"
# How the files of the formats start: as JSON, as XML, or with a comment or one of the first tags of tag-value.
_FIRST_BYTES = (b"{", b"[", b"<", b"#", b"SPDX", b"Da")
# The bytes of byte-order marks, and blanks, which may come before that.
_LEADING_BYTES = b"\xef\xbb\xbf\xff\xfe \t\r\n"
# Keys, namespaces and tags that only an SBOM or its wrapper would have.
_SIGNS_OF_SBOM = re.compile(
    rb'"(?:bomFormat|bom-ref|spdxVersion|SPDXID|spdxId|payloadType|predicateType|dsseEnvelope)"\s*:'
    rb'|cyclonedx\.org/schema|spdx-context|(?:^|\n)\s*SPDXVersion\s*:|"components"\s*:\s*\['
)
# The line that marks SPDX in tag-value.
_SPDX_VERSION_TAG = re.compile(r"(?:^|[\r\n])\s*SPDXVersion\s*:")
# The keys under which a wrapper has its content: Sigstore's, DSSE's, in-toto's, cosign's and GitHub's.
_WRAPPER_KEYS = ("dsseEnvelope", "payload", "predicate", "Data", "sbom")
# The most levels that are unwrapped. A wrapper takes two if its content is a text.
_MOST_LEVELS = 2 * len(_WRAPPER_KEYS)


class MalformedSbom(InputError):
    """A file cannot be read as an SBOM. `reason` says why in a few words, such as "not valid JSON (...)".

    Both the message and the reason are stored in tables, so their wording must stay as it is.
    """

    def __init__(self, cause: str, reason: str, remedy: str = "") -> None:
        super().__init__(cause, remedy=remedy)
        self.reason = reason

    @classmethod
    def because(cls, reason: str, remedy: str = "") -> "MalformedSbom":
        """Return the error for a reason that completes the sentence "It is ..."."""
        return cls(f"{_SUBJECT} is {reason}", reason, remedy)

    @classmethod
    def from_unreadable_text(cls, error: InputError) -> "MalformedSbom":
        """Return the error for a file that could not be decompressed, decoded or parsed.

        The reason is the cause of that error, without the subject that we gave it.
        """
        reason = error.cause.removeprefix(_SUBJECT).lstrip(", ").removeprefix("is ").removeprefix("holds ")
        return cls(error.cause, reason, error.remedy)


def looks_like_sbom(start: bytes) -> bool:
    """Return whether the first bytes of a file, in any Unicode encoding, look like those of an SBOM."""
    start = start.replace(b"\0", b"").lstrip(_LEADING_BYTES)
    return start.startswith(_FIRST_BYTES) and bool(_SIGNS_OF_SBOM.search(start))


def read_sbom(data: bytes, encoding: str | None = None) -> Sbom:
    """Return all the SBOMs in a file as one, or raise MalformedSbom. `encoding` is for a file that is not Unicode."""
    documents, other_documents = read_documents(data, encoding)
    documents.sort(key=lambda document: document.format == statements.OPENVEX)
    if not documents:
        reason = "not CycloneDX in JSON or XML, or SPDX in JSON or tag-value"
        raise MalformedSbom.because(reason, remedy="Move it away.")
    sbom, *others = documents
    if sbom.format == statements.OPENVEX:
        raise MalformedSbom.because("OpenVEX, and no SBOM", remedy="Move it away, and pass it with --vex.")
    for other in others:
        sbom.absorb(other)
    sbom.other_documents = other_documents
    sbom.list_lone_package()
    return sbom


def read_documents(data: bytes, encoding: str | None = None) -> tuple[list[Sbom], int]:
    """Return the contents of each SBOM and OpenVEX document in a file, and the number of its other documents.

    Raises MalformedSbom if one is broken.
    """
    try:
        documents = list(_from_text(_text_of_file(data, encoding), depth=0))
    except InputError as error:
        raise MalformedSbom.from_unreadable_text(error) from None
    except (AttributeError, TypeError, ValueError, KeyError) as error:
        reason = f"an SBOM with a field of the wrong kind ({error})"
        raise MalformedSbom.because(reason, remedy="Check it against its schema.") from None
    known = [document for document in documents if document is not None]
    return known, len(documents) - len(known)


def _text_of_file(data: bytes, encoding: str | None) -> str | bytes:
    """Return a file's text. A JSON object in UTF-8, which is the usual case, stays bytes, since those parse faster."""
    if compression_of(data[:10]) or len(data) > WHOLE_FILE_BYTES:
        data = read_bounded(io.BytesIO(data), _SUBJECT, WHOLE_FILE_BYTES)
    is_wide = data[1:2] == b"\0"  # UTF-16 and UTF-32 have a zero after the brace.
    if data.startswith(b"{") and not is_wide and _is_utf8(data):
        return data
    # Taking the warning about a guessed encoding, even to drop it, lets cp1252 be read.
    return decode(data, _SUBJECT, encoding, lambda warning: None)


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    try:
        data.decode()
    except UnicodeError:
        return False
    return True


def _from_text(text: str | bytes, depth: int) -> Iterator[Sbom | None]:
    """Yield the documents in a text of any format. Bytes are JSON. `depth` counts the levels unwrapped so far."""
    if isinstance(text, bytes):
        yield from _from_each(_json_documents(text), depth)
        return
    text = text.lstrip()
    if text.startswith(("{", "[")):
        yield from _from_each(_json_documents(text), depth)
    elif text.startswith("<"):
        root = parse_xml(text, _SUBJECT)
        tag_without_namespace = root.tag.rpartition("}")[2]
        if tag_without_namespace == "bom":
            yield cyclonedx.from_xml(root, _SUBJECT)
    elif _SPDX_VERSION_TAG.search(text):
        yield spdx.from_tag_value(text)


def _json_documents(text: str | bytes) -> list[Any]:
    """Return the one document of a JSON text, or one for each line, which is how several attestations are saved."""
    try:
        return [parse_json(text, _SUBJECT)]
    except InputError:
        if not _goes_on_after_a_document(text):
            raise
    return [parse_json(line, _SUBJECT) for line in text.splitlines() if line.strip()]


def _goes_on_after_a_document(text: str | bytes) -> bool:
    """Return whether a text starts with a whole JSON document, and has more than blanks after it."""
    if isinstance(text, bytes):
        text = text.decode()
    try:
        _, end = json.JSONDecoder(strict=False).raw_decode(text)
    except (ValueError, RecursionError):
        return False
    return bool(text[end:].strip(" \t\r\n"))


def _from_each(values: Iterable[Any], depth: int) -> Iterator[Sbom | None]:
    """Yield the documents in each of some JSON values. A value that has none, such as provenance, gives None."""
    for value in values:
        yield from list(_from_json(value, depth)) or [None]


def _from_json(value: Any, depth: int) -> Iterator[Sbom | None]:
    """Yield the documents that a JSON value is or wraps."""
    if depth > _MOST_LEVELS:
        return
    if isinstance(value, str):
        yield from _from_text(value, depth + 1)
    elif isinstance(value, list):
        yield from _from_each((element for element in value if isinstance(element, dict)), depth + 1)
    elif not isinstance(value, dict):
        return
    elif "bomFormat" in value or ("specVersion" in value and "components" in value):
        yield cyclonedx.from_json(value, _SUBJECT)
    elif "spdxVersion" in value:
        yield spdx.from_json(value)
    elif "spdx" in str(value.get("@context")).lower():
        yield spdx.from_graph(value)
    elif statements.is_openvex(value):
        yield statements.from_openvex(value, subjects=[])
    elif isinstance(value.get("predicate"), dict) and statements.is_openvex(value["predicate"]):
        subjects = [str(subject.get("name")) for subject in value.get("subject") or ()]
        yield statements.from_openvex(value["predicate"], subjects)
    else:
        yield from _from_json(_content_of(value), depth + 1)


def _content_of(wrapper: dict[str, Any]) -> Any:
    """Return what a wrapper holds, or None if the object is no wrapper."""
    for key in _WRAPPER_KEYS:
        if key not in wrapper:
            continue
        content = wrapper[key]
        if key == "payload" and isinstance(content, str):
            # DSSE allows both alphabets of base64. Padding may be missing, and too much of it does no harm.
            return decode(base64.b64decode(content + "==", altchars=b"-_"), _SUBJECT)
        return content
    return None
