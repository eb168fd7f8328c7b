"""Merge the records that describe one flaw, so that it is counted once, and keep those of different flaws apart.

Several databases may each have a record of a flaw, such as a GHSA and a PYSEC record that both cite one CVE. Records
belong together when they share an id or an alias, directly or by way of other records.

That alone would join too much. One database may cover two flaws in a single record, an umbrella, and give both CVEs as
its aliases. So records that are known to differ are never merged, and an umbrella stays an advisory of its own.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product

from vulnspark.advisories.advisory import Advisory
from vulnspark.advisories.severity import combined

# RustSec has one record for each flaw and crate, even where several share a CVE.
_RUSTSEC = "RUSTSEC"
# The other databases that are known to give each flaw a record of its own, by how their ids start.
_ONE_RECORD_PER_FLAW = ("GHSA", "GO", "PYSEC")


def merge_aliases(records: list[Advisory]) -> list[Advisory]:
    """Return one advisory for each flaw that the records describe, in the order of their ids."""
    advisories: list[Advisory] = []
    for group in _linked_groups(records):
        advisories += group if len(group) == 1 else _flaws_among(sorted(group, key=lambda record: record.ids))
    return sorted(advisories, key=lambda advisory: advisory.ids)


def _linked_groups(records: list[Advisory]) -> list[list[Advisory]]:
    """Return the records in groups, such that no two groups share a name."""
    group_of_name: dict[str, list[Advisory]] = {}
    for record in records:
        earlier_groups = [group_of_name[name] for name in record.names if name in group_of_name]
        joined = [record]
        for group in _without_repeats(earlier_groups):
            joined += group
        for member in joined:
            for name in member.names:
                group_of_name[name] = joined
    return _without_repeats(list(group_of_name.values()))


def _without_repeats(groups: list[list[Advisory]]) -> list[list[Advisory]]:
    """Return each group once. Lists cannot be hashed, so they are told apart by their identity."""
    return list({id(group): group for group in groups}.values())


def _flaws_among(linked: list[Advisory]) -> list[Advisory]:
    """Return the advisories that some linked records make. The records are in the order of their ids."""
    records = [_merge([record for record in linked if record.id == name]) for name in _distinct_ids(linked)]
    umbrellas = [record for record in records if _is_umbrella(record, records)]
    umbrella_ids = {umbrella.id for umbrella in umbrellas}
    flaws = _merge_where_possible([record for record in records if record.id not in umbrella_ids])
    umbrellas = [_with_members(umbrella, flaws) for umbrella in _merge_where_possible(umbrellas)]
    advisories = [_with_ids_of_umbrellas(flaw, umbrellas) for flaw in flaws] + umbrellas
    if len(advisories) == 1:
        return advisories
    return [replace(advisory, shares_aliases=len(advisory.cves) > 1) for advisory in advisories]


def _distinct_ids(records: list[Advisory]) -> list[str]:
    return list(dict.fromkeys(record.id for record in records))


def _database_of(record: Advisory) -> str:
    return record.id.partition("-")[0]


def _are_different_flaws(first: Advisory, second: Advisory) -> bool:
    """Return whether two records with different ids are known not to describe exactly the same flaw."""
    if first.cves and second.cves and first.cves != second.cves:
        return True
    database = _database_of(first)
    if database != _database_of(second) or database not in (_RUSTSEC, *_ONE_RECORD_PER_FLAW):
        return False
    if database == _RUSTSEC:
        return True
    if len(first.cves) == len(second.cves) == 1:
        return False
    name_each_other = first.id in second.aliases or second.id in first.aliases
    return len(first.cves | second.cves) > 1 or not name_each_other


def _covers(wider: Advisory, narrower: Advisory) -> bool:
    """Return whether one record may include the flaw of another, in a package that both name."""
    if not wider.names & narrower.names or not wider.packages & narrower.packages:
        return False
    if wider.cves and narrower.cves and wider.cves != narrower.cves:
        return wider.cves > narrower.cves
    return _database_of(wider) != _database_of(narrower)


def _is_umbrella(record: Advisory, records: list[Advisory]) -> bool:
    """Return whether a record covers two others that describe different flaws."""
    covered = [other for other in records if _covers(record, other)]
    return any(_are_different_flaws(first, second) for first, second in combinations(covered, 2))


def _with_members(umbrella: Advisory, flaws: list[Advisory]) -> Advisory:
    """Return an umbrella with its members, if each of its CVEs has an advisory of its own among the flaws."""
    members = [flaw for flaw in flaws if _covers(umbrella, flaw)]
    if umbrella.cves - {cve for member in members for cve in member.cves}:
        return umbrella
    return replace(umbrella, members=[member.id for member in members])


def _with_ids_of_umbrellas(flaw: Advisory, umbrellas: list[Advisory]) -> Advisory:
    """Return a flaw with the ids of the umbrellas over it among its aliases, since it is reported in their place."""
    ids = {name for umbrella in umbrellas if flaw.id in umbrella.members for name in umbrella.ids}
    return replace(flaw, aliases=flaw.aliases | ids)


def _merge_where_possible(records: list[Advisory]) -> list[Advisory]:
    """Merge the records that share a name, unless that would put two different flaws into one advisory."""
    group_of = {record.id: [record] for record in records}
    for first, second in _pairs_that_share_a_name(records):
        first_group = group_of[first.id]
        second_group = group_of[second.id]
        if first_group is second_group:
            continue
        if not any(_are_different_flaws(*pair) for pair in product(first_group, second_group)):
            joined = sorted(first_group + second_group, key=lambda record: record.id)
            group_of.update({record.id: joined for record in joined})
    return [_merge(group) for group in _without_repeats(list(group_of.values()))]


def _pairs_that_share_a_name(records: list[Advisory]) -> Iterator[tuple[Advisory, Advisory]]:
    """Yield those pairs, the likeliest matches first: those with a package in common, and then from two databases."""
    pairs = [(first, second) for first, second in combinations(records, 2) if first.names & second.names]
    yield from sorted(pairs, key=_unlikeliness)


def _unlikeliness(pair: tuple[Advisory, Advisory]) -> tuple[bool, bool]:
    first, second = pair
    return first.packages.isdisjoint(second.packages), _database_of(first) == _database_of(second)


def _merge(records: list[Advisory]) -> Advisory:
    """Return one advisory that says all that the records say. Its summary is that of the first.

    It is a notice only if no record calls it a vulnerability. A record without packages or a severity has no say.
    """
    ids = sorted({name for record in records for name in record.ids})
    notices = [record.informational for record in records if record.affected or record.rating.severity]
    return Advisory(
        ids=ids,
        aliases={alias for record in records for alias in record.aliases} - set(ids),
        upstream={name for record in records for name in record.upstream} - set(ids),
        affected=list(dict.fromkeys(affected for record in records for affected in record.affected)),
        summary=records[0].summary,
        rating=combined(record.rating for record in records),
        informational=notices[0] if notices and all(notices) else None,
    )
