"""OSV advisories: JSON or YAML, in one file, a folder or a zip."""

import json
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from vulnspark import ecosystems
from vulnspark.errors import InputError
from vulnspark.rundir.location import Location
from vulnspark.text.decode import SMALL_FILE, decode

_SUFFIXES = (".json", ".yaml", ".yml")
_RATINGS = {"moderate": "medium"}


@dataclass
class Advisory:
    """One flaw under all its names. `packages` holds (platform, name)."""

    ids: list[str]
    aliases: set[str]
    packages: set[tuple[str, str]]
    summary: str
    rating: str | None
    score: float | None


@dataclass
class AdvisorySet:
    advisories: list[Advisory] = field(default_factory=list)
    read: int = 0
    withdrawn: int = 0
    malformed: list[str] = field(default_factory=list)


def read_advisories(location: Location) -> AdvisorySet:
    """Withdrawn advisories are counted and skipped, and those that are aliases of each other merge."""
    found, current = AdvisorySet(), []
    for label, data in _files(location):
        for document in _documents(label, data, found):
            found.read += 1
            try:
                advisory = _advisory(document)
            except (AttributeError, KeyError, TypeError):
                found.malformed.append(f"{label} is not an OSV advisory with an id and a list of affected packages")
                continue
            if document.get("withdrawn"):
                found.withdrawn += 1
            else:
                current.append(advisory)
    if found.read == len(found.malformed):
        raise InputError(
            f"{found.malformed[0] if found.malformed else f'{location} holds no JSON or YAML file'}. Check the path."
        )
    found.advisories = _merged(current)
    return found


def _files(location: Location) -> Iterator[tuple[str, bytes]]:
    for file in location.files():
        if file.name.lower().endswith(".zip"):
            try:
                with file.local_copy() as path, zipfile.ZipFile(path) as archive:
                    for name in sorted(archive.namelist()):
                        if name.lower().endswith(_SUFFIXES) and not name.startswith("__MACOSX/"):
                            with archive.open(name) as member:
                                yield f"{file}/{name}", member.read(SMALL_FILE)
            except zipfile.BadZipFile as error:
                raise InputError(f"{file} is truncated or damaged ({error}). Download it again.") from None
        elif file is location or file.name.lower().endswith(_SUFFIXES):
            with file.open() as raw:
                yield str(file), raw.read(SMALL_FILE)


def _documents(label: str, data: bytes, found: AdvisorySet) -> list[Any]:
    import yaml

    try:
        text = decode(data, label)
        if text.lstrip().startswith(("{", "[")):
            documents = [json.loads(text)]
        else:
            documents = [d for d in yaml.load_all(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)) if d is not None]
    except (ValueError, RecursionError, yaml.YAMLError, InputError) as error:
        found.read += 1
        found.malformed.append(f"{label} is not valid JSON or YAML ({' '.join(str(error).split())[:200]})")
        return []
    # The OSV API answers a query with {"vulns": [...]}.
    lists = [d.get("vulns", [d]) if isinstance(d, dict) else d for d in documents]
    return [entry for listed in lists for entry in (listed if isinstance(listed, list) else [listed])]


def _advisory(document: dict[str, Any]) -> Advisory:
    affected = document.get("affected") or []
    named = [entry["package"] for entry in affected if entry.get("package")]
    packages = {(ecosystems.named(package["ecosystem"]).platform, str(package["name"]).strip()) for package in named}
    scored = [
        found for part in (document, *affected) for entry in part.get("severity") or [] if (found := _cvss(entry))
    ]
    score, rating = max(scored, default=(None, None))
    stated = (document.get("database_specific") or {}).get("severity")
    rating = stated if isinstance(stated, str) else rating
    summary = " ".join(str(document.get("summary") or document.get("details") or "").split())[:200]
    rating = rating and _RATINGS.get(rating.strip().lower(), rating.strip().lower())
    aliases = {alias.strip() for alias in document.get("aliases") or []}
    return Advisory([document["id"].strip()], aliases, packages, summary, rating, score)


def _cvss(entry: dict[str, Any]) -> tuple[float, str] | None:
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
    for group in {id(group): group for group in groups.values()}.values():
        group = sorted(group, key=lambda member: member.ids)
        gravest = max(group, key=lambda member: (member.score or 0, member.rating is not None))
        ids = sorted({member.ids[0] for member in group})
        aliases, packages = set().union(*(m.aliases for m in group)), set().union(*(m.packages for m in group))
        merged.append(Advisory(ids, aliases - set(ids), packages, group[0].summary, gravest.rating, gravest.score))
    return sorted(merged, key=lambda advisory: advisory.ids)
