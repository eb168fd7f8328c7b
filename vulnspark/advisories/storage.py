"""The table `kept_advisories`, from which a run answers a question about one advisory without reading any file.

Released runs hold this table, so a key of its JSON may be added, but never changed or taken away.
"""

import json
from collections.abc import Sequence
from typing import Any

import pandas as pd

from vulnspark.advisories.advisory import Advisory
from vulnspark.advisories.affected import Affected
from vulnspark.advisories.matching import Match
from vulnspark.advisories.ranges import VersionRange
from vulnspark.advisories.severity import CvssScore, Rating

JsonObject = dict[str, Any]


def kept_table(advisories: list[Advisory], matches: Sequence[Match]) -> pd.DataFrame:
    """Return a row for each advisory. To save room, only the packages that the graph has keep their versions."""
    in_graph = {match.advisory.id: set(match.affected) for match in matches}
    rows = [
        (
            json.dumps([advisory.id, *advisory.other_ids]),
            json.dumps(sorted({affected.ecosystem for affected in advisory.affected})),
            json.dumps(_advisory_as_json(advisory, in_graph.get(advisory.id, set()))),
        )
        for advisory in advisories
    ]
    return pd.DataFrame(rows, columns=["names", "ecosystems", "advisory"], dtype=object)


def advisory_from_text(text: str) -> Advisory:
    """Return the advisory in the column `advisory` of one row."""
    stored = json.loads(text)
    return Advisory(
        ids=stored["ids"],
        aliases=set(stored["aliases"]),
        upstream=set(stored["upstream"]),
        affected=[_affected_from_json(affected) for affected in stored["affected"]],
        summary=stored["summary"],
        rating=_rating_from_json(stored),
        informational=stored["informational"],
        members=stored["members"],
        shares_aliases=stored["shares_aliases"],
    )


def _advisory_as_json(advisory: Advisory, in_graph: set[Affected]) -> JsonObject:
    return {
        "ids": advisory.ids,
        "aliases": sorted(advisory.aliases),
        "upstream": sorted(advisory.upstream),
        "affected": [_affected_as_json(affected, affected in in_graph) for affected in advisory.affected],
        "summary": advisory.summary,
        **_rating_as_json(advisory.rating),
        "informational": advisory.informational,
        "members": advisory.members,
        "shares_aliases": advisory.shares_aliases,
    }


def _affected_as_json(affected: Affected, with_versions: bool) -> JsonObject:
    stored: JsonObject = {"ecosystem": affected.ecosystem, "name": affected.name}
    if with_versions:
        stored["versions"] = affected.versions
        stored["ranges"] = [written._asdict() for written in affected.ranges]
        stored["known_ranges"] = [written._asdict() for written in affected.known_ranges]
        stored |= _rating_as_json(affected.rating)
    return stored


def _affected_from_json(stored: JsonObject) -> Affected:
    return Affected(
        stored["ecosystem"],
        stored["name"],
        tuple(stored.get("versions", ())),
        tuple(map(_range_from_json, stored.get("ranges", ()))),
        _rating_from_json(stored),
        tuple(map(_range_from_json, stored.get("known_ranges", ()))),
    )


def _range_from_json(stored: JsonObject) -> VersionRange:
    return VersionRange(stored["type"], tuple(map(tuple, stored["events"])))


def _rating_as_json(rating: Rating) -> JsonObject:
    return {"severity": rating.stated, "cvss": rating.cvss}


def _rating_from_json(stored: JsonObject) -> Rating:
    cvss = stored.get("cvss")
    return Rating(stored.get("severity"), CvssScore(*cvss) if cvss else None)
