"""Merge the records that describe one flaw, so that it is counted once.

Several databases may each have a record of a flaw, such as a GHSA and a PYSEC record that both cite one CVE. Records
belong together when they share an id or an alias, directly or by way of other records.
"""

from vulnspark.advisories.advisory import Advisory

# How the id of a record from RustSec starts.
_RUSTSEC = "RUSTSEC-"


def merge_aliases(records: list[Advisory]) -> list[Advisory]:
    """Return one advisory for each flaw that the records describe, in the order of their ids."""
    advisories: list[Advisory] = []
    for group in _groups_of_aliases(records):
        in_order = sorted(group, key=lambda record: record.ids)
        advisories += map(_merge, _split_by_rustsec_record(in_order))
    return sorted(advisories, key=lambda advisory: advisory.ids)


def _names_of(record: Advisory) -> list[str]:
    return [*record.ids, *record.aliases]


def _groups_of_aliases(records: list[Advisory]) -> list[list[Advisory]]:
    """Return the records in groups, such that no two groups share a name."""
    group_of_name: dict[str, list[Advisory]] = {}
    for record in records:
        earlier_groups = [group_of_name[name] for name in _names_of(record) if name in group_of_name]
        joined = [record]
        for group in _without_repeats(earlier_groups):
            joined += group
        for member in joined:
            for name in _names_of(member):
                group_of_name[name] = joined
    return _without_repeats(list(group_of_name.values()))


def _without_repeats(groups: list[list[Advisory]]) -> list[list[Advisory]]:
    """Return each group once. Lists cannot be hashed, so they are told apart by their identity."""
    return list({id(group): group for group in groups}.values())


def _split_by_rustsec_record(group: list[Advisory]) -> list[list[Advisory]]:
    """Return a group whole, or in one subgroup for each of its RustSec records if it has several.

    RustSec has one record for each flaw and crate, even where several share a CVE, so two of its records are never
    merged. Any other record goes with the first of them that names one of its packages, or else with the very first.
    """
    rustsec_records = {record.id: record for record in group if record.id.startswith(_RUSTSEC)}
    if len(rustsec_records) < 2:
        return [group]
    first_id = next(iter(rustsec_records))
    subgroups: dict[str, list[Advisory]] = {rustsec_id: [] for rustsec_id in rustsec_records}
    for record in group:
        if record.id in rustsec_records:
            subgroups[record.id].append(record)
        else:
            related_ids = (other.id for other in rustsec_records.values() if other.packages & record.packages)
            subgroups[next(related_ids, first_id)].append(record)
    return list(subgroups.values())


def _merge(records: list[Advisory]) -> Advisory:
    """Return one advisory that says all that the records say. Its summary is that of the first."""
    ids = sorted({record.id for record in records})
    return Advisory(
        ids=ids,
        aliases={alias for record in records for alias in record.aliases} - set(ids),
        affected=list(dict.fromkeys(affected for record in records for affected in record.affected)),
        summary=records[0].summary,
        stated_severities={severity for record in records for severity in record.stated_severities},
        cvss_scores=[score for record in records for score in record.cvss_scores],
        informational=next((record.informational for record in records if record.informational), None),
    )
