"""Read advisories in the OSV format: JSON or YAML, in one file, a folder or an archive.

A file may hold one record, a list of records, or a reply from OSV's API. A record or file that cannot be read is
counted and left out. The format is described at https://ossf.github.io/osv-schema/.
"""

import hashlib
import io
import re
from collections.abc import Iterator
from typing import Any

from vulnspark.advisories.advisory import Advisory, AdvisorySet, cves_among
from vulnspark.advisories.affected import Affected
from vulnspark.advisories.aliases import merge_aliases
from vulnspark.advisories.ranges import VersionRange
from vulnspark.advisories.severity import CvssScore, Rating, combined, normal_severity
from vulnspark.advisories.updates import with_ratings_of_flaws
from vulnspark.ecosystems import named
from vulnspark.ecosystems.purl import parse_purl
from vulnspark.errors import InputError
from vulnspark.parsing.archives import ARCHIVE_SUFFIXES, is_archive, members
from vulnspark.rundir.location import Location
from vulnspark.text.decode import SMALL_FILE_BYTES, compression_of, decode, read_bounded
from vulnspark.text.nested import parse_json, parse_yaml

# The end of the name of a JSON or YAML file, which may be compressed.
_DOCUMENT_SUFFIX = re.compile(r"(?i)\.(?:json|ya?ml)(?:\.(?:gz|bz2|xz|zst|lz4))?$")
# The largest file outside an archive, in bytes. It may hold a whole database.
_LARGEST_FILE = 4 * SMALL_FILE_BYTES
# The length to which a summary is cut, in characters.
_LONGEST_SUMMARY = 200
# The keys of a reply from OSV's API. Either may be missing, so a reply without advisories is {}.
_REPLY_KEYS = {"vulns", "next_page_token"}
# The keys under which databases state a severity in words. `urgency` is Debian's.
_SEVERITY_KEYS = ("severity", "ubuntu_priority", "urgency")
# How the ids start of the records that AlmaLinux and Rocky Linux rate in their summary.
_RATED_IN_SUMMARY = ("ALSA-", "RLSA-")
# How GitHub writes the last known affected version, as in "< 0.19.3".
_UPPER_BOUND = re.compile(r"<(?P<is_included>=?)\s*(?P<version>\S+)")

JsonObject = dict[str, Any]


def read_advisories(location: Location) -> AdvisorySet:
    """Return the advisories in a file, folder or archive, with the records that are aliases of each other merged.

    Withdrawn and malformed records are counted and left out. Raises InputError if nothing at all can be read.
    """
    advisory_set = AdvisorySet()
    has_sound_file = False
    for label, data in _files(location):
        malformed_before = len(advisory_set.malformed)
        advisory_set.digests.append(hashlib.sha256(data).hexdigest())
        _add_file(advisory_set, label, data)
        if len(advisory_set.malformed) == malformed_before:
            has_sound_file = True

    # A sound file without records, such as an empty reply, is a valid way to say that there are no advisories.
    if not has_sound_file and advisory_set.read == len(advisory_set.malformed):
        cause = advisory_set.malformed[0] if advisory_set.malformed else f"{location} holds no JSON or YAML file"
        raise InputError(cause, remedy="Check the path.")
    advisory_set.advisories = with_ratings_of_flaws(merge_aliases(advisory_set.advisories))
    return advisory_set


def _files(location: Location) -> Iterator[tuple[str, bytes]]:
    """Yield the path and bytes of each JSON or YAML file. A file that the user named is read whatever its suffix."""
    for file in location.files():
        is_wanted = file is location or _is_document(file.name) or file.name.lower().endswith(ARCHIVE_SUFFIXES)
        if not is_wanted:
            continue
        with file.open() as raw:
            if not is_archive(raw, str(file)):
                yield str(file), read_bounded(raw, str(file), _LARGEST_FILE)
                continue
        with file.local_copy() as path, path.open("rb") as raw:
            for name, data in members(raw, str(file), _is_document, SMALL_FILE_BYTES):
                yield f"{file}/{name}", data


def _is_document(name: str) -> bool:
    return bool(_DOCUMENT_SUFFIX.search(name))


def _add_file(advisory_set: AdvisorySet, label: str, data: bytes) -> None:
    """Add each record of one file to the set. `label` is the file's path, for messages."""
    try:
        documents = _parse_documents(label, data)
    except InputError as error:
        advisory_set.read += 1
        advisory_set.malformed.append(error.cause)
        return
    if any(map(_has_next_page, documents)):
        advisory_set.incomplete.append(label)
    for document in documents:
        for record in _records_in(document):
            _add_record(advisory_set, label, record)


def _add_record(advisory_set: AdvisorySet, label: str, record: Any) -> None:
    """Count a record as current, withdrawn or malformed, and keep it if it is current."""
    advisory_set.read += 1
    try:
        advisory = _parse_record(record)
    except (AttributeError, KeyError, TypeError, ValueError):
        advisory_set.malformed.append(f"{label} is not an OSV advisory with an id and a list of affected packages")
        return
    if record.get("withdrawn"):
        advisory_set.withdrawn += 1
    else:
        advisory_set.advisories.append(advisory)


def _parse_documents(label: str, data: bytes) -> list[Any]:
    """Return the one document of a JSON file, or all those of a YAML file. Raises InputError if there is none."""
    if compression_of(data[:10]):
        data = read_bounded(io.BytesIO(data), label)
    text = decode(data, label)
    is_json = text.lstrip().startswith(("{", "["))
    documents = [parse_json(text, label)] if is_json else parse_yaml(text, label)
    if not documents:
        raise InputError(f"{label} is empty")
    return documents


def _has_next_page(document: Any) -> bool:
    """Return whether a document is a reply from OSV's API that continues on another page."""
    return isinstance(document, dict) and document.keys() <= _REPLY_KEYS and bool(document.get("next_page_token"))


def _records_in(document: Any) -> list[Any]:
    """Return what should be the records of a document: its elements, a reply's `vulns`, or else the document itself."""
    if isinstance(document, dict) and "id" not in document:
        if "vulns" in document:
            document = document["vulns"] or []
        elif document.keys() <= _REPLY_KEYS:
            return []
    return document if isinstance(document, list) else [document]


def _parse_record(record: JsonObject) -> Advisory:
    """Return the advisory of one record. A record of the wrong shape raises whichever built-in error it runs into."""
    sections = record.get("affected") or []
    rating = combined([_rating(record), _rating_in_summary(record)])
    affected = [_parse_affected(section, rating) for section in sections if section.get("package")]
    summary = record.get("summary") or record.get("details") or ""
    return Advisory(
        ids=[record["id"].strip()],
        aliases=_names(record, "aliases"),
        upstream=_upstream(record, affected),
        affected=affected,
        summary=" ".join(summary.split())[:_LONGEST_SUMMARY],
        # A section without a package, such as one with only a range of commits, can only be rating the whole flaw.
        rating=combined([rating, *(_rating(section) for section in sections if not section.get("package"))]),
        informational=_informational(record, sections),
    )


def _names(record: JsonObject, key: str) -> set[str]:
    """Return the ids in one of a record's lists, such as `aliases`. A single id may stand in place of the list."""
    names = record.get(key) or []
    return {name.strip() for name in ([names] if isinstance(names, str) else names)}


def _upstream(record: JsonObject, affected: list[Affected]) -> set[str]:
    """Return the flaws that a record is about. Before the format had `upstream`, distributions used `related`."""
    upstream = _names(record, "upstream")
    is_from_distribution = any(named(package.ecosystem).is_distribution for package in affected)
    if is_from_distribution and not cves_among(upstream | _names(record, "aliases") | {record["id"]}):
        upstream |= cves_among(_names(record, "related"))
    return upstream


def _parse_affected(section: JsonObject, record_rating: Rating) -> Affected:
    """Return one element of a record's `affected`: a package, its affected versions and its rating."""
    package = section["package"]
    if "name" not in package:
        from_purl = parse_purl(package["purl"])
        if from_purl and from_purl.ecosystem:
            package = {"ecosystem": package.get("ecosystem") or from_purl.ecosystem.platform, "name": from_purl.name}
    own = _rating(section)
    return Affected(
        package["ecosystem"].strip(),
        _text(package["name"]),
        tuple(map(_text, section.get("versions") or [])),
        tuple(map(_parse_range, section.get("ranges") or [])),
        Rating(own.stated, own.cvss or record_rating.cvss) if own.severity else record_rating,
        _known_ranges(section),
    )


def _known_ranges(section: JsonObject) -> tuple[VersionRange, ...]:
    """Return the ranges that Go's database gives as `custom_ranges`, or GitHub's as the last known affected version."""
    last_known = (section.get("database_specific") or {}).get("last_known_affected_version_range")
    if bound := _UPPER_BOUND.fullmatch(str(last_known)):
        end = ("last_affected" if bound["is_included"] else "limit", bound["version"])
        return (VersionRange("ECOSYSTEM", (("introduced", "0"), end)),)
    return tuple(map(_parse_range, (section.get("ecosystem_specific") or {}).get("custom_ranges") or []))


def _parse_range(written: JsonObject) -> VersionRange:
    """Return one element of a package's `ranges`. One without a type is taken to be in the ecosystem's order."""
    events = [(kind, _text(version)) for event in written.get("events") or [] for kind, version in event.items()]
    return VersionRange((written.get("type") or "ECOSYSTEM").upper(), tuple(events))


def _text(value: Any) -> str:
    """Return a name or a version as text, even if the file wrote it as a number."""
    return str(value) if isinstance(value, int | float) else value.strip()


def _rating(section: JsonObject) -> Rating:
    """Return the rating that a record, or one element of its `affected`, gives, wherever its database puts that."""
    severities = section.get("severity") or []
    words = [severity.get("score") for severity in severities]
    for key in ("database_specific", "ecosystem_specific"):
        specifics = section.get(key) or {}
        words += [specifics.get(name) for name in _SEVERITY_KEYS]
    stated = [Rating(stated=normal_severity(word)) for word in words if isinstance(word, str)]
    return combined([*stated, *(Rating(cvss=_cvss_score(severity)) for severity in severities)])


def _rating_in_summary(record: JsonObject) -> Rating:
    """Return the rating of a record that gives it only in its summary, as in "Moderate: curl security update"."""
    word, colon, _ = (record.get("summary") or "").partition(": ")
    return Rating(normal_severity(word)) if colon and record["id"].startswith(_RATED_IN_SUMMARY) else Rating()


def _informational(record: JsonObject, sections: list[JsonObject]) -> str | None:
    """Return the kind of notice that a record is, such as "unmaintained", or None if any package is vulnerable."""
    for places in ([record], sections):
        kinds = [(place.get("database_specific") or {}).get("informational") for place in places]
        if kinds and all(kinds):
            return str(kinds[0])
    return None


def _cvss_score(severity: JsonObject) -> CvssScore | None:
    """Return the score of one element of a record's `severity`, or None if it is not a valid CVSS vector."""
    kind = severity.get("type", "")
    if not kind.startswith("CVSS"):
        return None
    import cvss

    vector_class = {"CVSS_V2": cvss.CVSS2, "CVSS_V3": cvss.CVSS3, "CVSS_V4": cvss.CVSS4}.get(kind)
    if vector_class is None:
        return None
    try:
        vector = vector_class(severity["score"].strip())
    except cvss.CVSSError:
        return None
    return CvssScore(float(vector.base_score), vector.severities()[0].lower())
