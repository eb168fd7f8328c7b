"""OSV advisories: JSON or YAML, in one file, a folder or an archive."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from vulnspark.ecosystems.osv import Affected
from vulnspark.ecosystems.purl import parse_purl
from vulnspark.errors import InputError
from vulnspark.parsing.archives import ARCHIVE_SUFFIXES, is_archive, members
from vulnspark.rundir.location import Location
from vulnspark.text.decode import SMALL_FILE, compression_of, decode, read_bounded
from vulnspark.text.nested import parse_json, parse_yaml

_DOCUMENT = re.compile(r"(?i)\.(?:json|ya?ml)(?:\.(?:gz|bz2|xz|zst|lz4))?$")
_RATINGS = ("none", "unimportant", "negligible", "low", "medium", "high", "critical")
_SYNONYMS = {"moderate": "medium", "important": "high"}


@dataclass
class Advisory:
    """One flaw under all its names. A severity is `stated` in words, or `scored` from a CVSS vector.

    `informational` says what it is if it is no vulnerability, such as "unmaintained".
    """

    ids: list[str]
    aliases: set[str]
    affected: list[Affected]
    summary: str
    stated: set[str]
    scored: list[tuple[float, str]]
    informational: str | None

    @property
    def score(self) -> float | None:
        return max(self.scored)[0] if self.scored else None

    @property
    def rating(self) -> str | None:
        """The gravest that is stated, and otherwise that of the score."""
        ratings = sorted(self.stated or {rating for _, rating in sorted(self.scored)[-1:]})
        return max(ratings, key=lambda rating: _RATINGS.index(rating) if rating in _RATINGS else -1, default=None)


@dataclass
class AdvisorySet:
    """`incomplete` has the files that are one page of a longer reply."""

    advisories: list[Advisory] = field(default_factory=list)
    read: int = 0
    withdrawn: int = 0
    malformed: list[str] = field(default_factory=list)
    incomplete: list[str] = field(default_factory=list)


def read_advisories(location: Location) -> AdvisorySet:
    """Withdrawn advisories are counted and skipped, and those that are aliases of each other merge."""
    found, current, sound = AdvisorySet(), [], False
    for label, data in _files(location):
        faults = len(found.malformed)
        for document in _documents(label, data, found):
            found.read += 1
            try:
                advisory = _advisory(document)
            except (AttributeError, KeyError, TypeError, ValueError):
                found.malformed.append(f"{label} is not an OSV advisory with an id and a list of affected packages")
                continue
            if document.get("withdrawn"):
                found.withdrawn += 1
            else:
                current.append(advisory)
        sound |= faults == len(found.malformed)
    if not sound and found.read == len(found.malformed):
        raise InputError(
            f"{found.malformed[0] if found.malformed else f'{location} holds no JSON or YAML file'}. Check the path."
        )
    found.advisories = _merged(current)
    return found


def _files(location: Location) -> Iterator[tuple[str, bytes]]:
    def is_wanted(name: str) -> bool:
        return bool(_DOCUMENT.search(name))

    for file in location.files():
        if file is location or is_wanted(file.name) or file.name.lower().endswith(ARCHIVE_SUFFIXES):
            with file.open() as raw:
                if not is_archive(raw, str(file)):
                    yield str(file), read_bounded(raw, str(file), 4 * SMALL_FILE)
                    continue
            with file.local_copy() as path, path.open("rb") as raw:
                yield from ((f"{file}/{name}", data) for name, data in members(raw, str(file), is_wanted, SMALL_FILE))


def _documents(label: str, data: bytes, found: AdvisorySet) -> list[Any]:
    try:
        text = decode(read_bounded(io.BytesIO(data), label) if compression_of(data[:10]) else data, label)
        documents = [parse_json(text, label)] if text.lstrip().startswith(("{", "[")) else parse_yaml(text, label)
        if not documents:
            raise InputError(f"{label} is empty")
    except InputError as error:
        found.read += 1
        found.malformed.append(error.cause)
        return []
    entries = []
    for document in documents:
        # OSV's API answers a query with {"vulns": [...]}, or with {} if there are none.
        if isinstance(document, dict) and document.keys() <= {"vulns", "next_page_token"}:
            found.incomplete += [label] * bool(document.get("next_page_token"))
        if isinstance(document, dict) and "id" not in document:
            document = document.get("vulns", [document] if document.keys() - {"next_page_token"} else []) or []
        entries += document if isinstance(document, list) else [document]
    return entries


def _advisory(document: dict[str, Any]) -> Advisory:
    entries = document.get("affected") or []
    severities = [entry for part in (document, *entries) for entry in part.get("severity") or []]
    stated = [entry.get("score") for entry in severities if entry.get("type") == "Ubuntu"] + [
        (part.get(kind) or {}).get(key)
        for part in (document, *entries)
        for kind in ("database_specific", "ecosystem_specific")
        for key in ("severity", "ubuntu_priority")
    ]
    notices = ((part.get("database_specific") or {}).get("informational") for part in (document, *entries))
    return Advisory(
        [document["id"].strip()],
        {alias.strip() for alias in document.get("aliases") or []},
        [_affected(entry) for entry in entries if entry.get("package")],
        " ".join((document.get("summary") or document.get("details") or "").split())[:200],
        {_rating(word) for word in stated if isinstance(word, str) and word.strip()},
        [(found[0], _rating(found[1])) for entry in severities if (found := _cvss(entry))],
        next((str(kind) for kind in notices if kind), None),
    )


def _affected(entry: dict[str, Any]) -> Affected:
    package = entry["package"]
    if "name" not in package and (url := parse_purl(package["purl"])) and url.ecosystem:
        package = {"ecosystem": url.ecosystem.platform, "name": url.name}
    ranges = (listed.get("events") or [] for listed in entry.get("ranges") or [] if listed.get("type") != "GIT")
    return Affected(
        package["ecosystem"].strip(),
        _text(package["name"]),
        tuple(map(_text, entry.get("versions") or [])),
        tuple(tuple((kind, _text(at)) for event in events for kind, at in event.items()) for events in ranges),
    )


def _text(value: Any) -> str:
    return str(value) if isinstance(value, int | float) else value.strip()


def _rating(word: str) -> str:
    return _SYNONYMS.get(word.strip().lower(), word.strip().lower())


def _cvss(entry: dict[str, Any]) -> tuple[float, str] | None:
    if not entry.get("type", "").startswith("CVSS"):
        return None
    import cvss

    scorer = {"CVSS_V2": cvss.CVSS2, "CVSS_V3": cvss.CVSS3, "CVSS_V4": cvss.CVSS4}.get(entry.get("type", ""))
    try:
        vector = scorer(entry["score"].strip()) if scorer else None
    except cvss.CVSSError:
        return None
    return (float(vector.base_score), vector.severities()[0]) if vector else None


def _merged(advisories: list[Advisory]) -> list[Advisory]:
    groups: dict[str, list[Advisory]] = {}
    for advisory in advisories:
        met = {id(group): group for name in (*advisory.ids, *advisory.aliases) if (group := groups.get(name))}
        joined = [advisory, *(member for group in met.values() for member in group)]
        groups |= {name: joined for member in joined for name in (*member.ids, *member.aliases)}
    merged = []
    for group in (part for whole in {id(one): one for one in groups.values()}.values() for part in _split(whole)):
        ids = sorted({member.ids[0] for member in group})
        merged.append(
            Advisory(
                ids,
                {alias for member in group for alias in member.aliases} - set(ids),
                list(dict.fromkeys(entry for member in group for entry in member.affected)),
                group[0].summary,
                {rating for member in group for rating in member.stated},
                [score for member in group for score in member.scored],
                next((member.informational for member in group if member.informational), None),
            )
        )
    return sorted(merged, key=lambda advisory: advisory.ids)


def _split(group: list[Advisory]) -> list[list[Advisory]]:
    """RustSec has a record for each flaw and crate, also where they share a CVE. Other records go with their
    crate's.
    """
    group = sorted(group, key=lambda member: member.ids)
    own = {member.ids[0]: member for member in group if member.ids[0].startswith("RUSTSEC-")}
    if len(own) < 2:
        return [group]
    parts: dict[str, list[Advisory]] = {name: [] for name in own}
    for member in group:
        packages = {entry.package for entry in member.affected}
        alike = (name for name, record in own.items() if packages & {entry.package for entry in record.affected})
        parts[member.ids[0] if member.ids[0] in own else next(alike, next(iter(own)))].append(member)
    return list(parts.values())
