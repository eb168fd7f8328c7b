"""Rate a distribution's updates by the flaws that they fix.

Debian and Ubuntu publish a record for each CVE, with their rating, and another for each update, with none. Left
unrated, an update for two mild flaws would fail a job at every level of severity.
"""

from dataclasses import replace

from vulnspark.advisories.advisory import Advisory, cves_among
from vulnspark.advisories.affected import Affected
from vulnspark.advisories.severity import Rating, combined, gravest

# A CVE, and the ecosystem and name of a package, as an advisory writes them.
_FlawInPackage = tuple[str, str, str]


def with_ratings_of_flaws(advisories: list[Advisory]) -> list[Advisory]:
    """Return the advisories, with each unrated package of an update rated as the gravest of the flaws that it fixes."""
    ratings: dict[_FlawInPackage, Rating] = {}
    for advisory in advisories:
        cves = advisory.all_cves
        for affected in advisory.affected if len(cves) == 1 else ():
            key = (min(cves), affected.ecosystem, affected.name)
            ratings[key] = combined([affected.rating, ratings[key]]) if key in ratings else affected.rating
    return [_rated(advisory, ratings) if advisory.upstream else advisory for advisory in advisories]


def _rated(update: Advisory, ratings: dict[_FlawInPackage, Rating]) -> Advisory:
    cves = cves_among(update.upstream)

    def rated(affected: Affected) -> Affected:
        of_flaws = [ratings.get((cve, affected.ecosystem, affected.name), Rating()) for cve in cves]
        if affected.rating.severity or not all(rating.severity for rating in of_flaws):
            return affected  # A flaw that nobody has rated may be the gravest.
        return affected._replace(rating=gravest(of_flaws))

    return replace(update, affected=list(map(rated, update.affected)))
