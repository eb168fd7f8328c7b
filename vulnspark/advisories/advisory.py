"""What an advisory is, whichever file it came from."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from vulnspark.advisories.affected import Affected
from vulnspark.advisories.severity import Rating, combined


@dataclass(frozen=True)
class Advisory:
    """One flaw, as described by one OSV record or by several that are aliases of each other.

    Attributes:
        ids: The ids of those records, sorted.
        aliases: Other names that the records give for the flaw, such as a CVE.
        upstream: The flaws that a distribution's record is about, such as the CVEs that one update fixes.
        affected: The packages that it names, each with its affected versions.
        summary: One line about the flaw.
        rating: What the records say of the flaw as a whole. A package may have a rating of its own.
        informational: What it reports if that is no vulnerability, such as "unmaintained".
        members: If it is an umbrella over flaws that all have advisories of their own, the ids of those.
        shares_aliases: Whether it has several CVEs, and some of its aliases are also those of another advisory.
    """

    ids: list[str]
    aliases: set[str] = field(default_factory=set)
    upstream: set[str] = field(default_factory=set)
    affected: list[Affected] = field(default_factory=list)
    summary: str = ""
    rating: Rating = field(default_factory=Rating)
    informational: str | None = None
    members: list[str] = field(default_factory=list)
    shares_aliases: bool = False

    @property
    def id(self) -> str:
        """The id under which tables list the advisory."""
        return self.ids[0]

    @property
    def other_ids(self) -> list[str]:
        """All that it can be found by besides `id`: the other records' ids, and then its aliases and upstream flaws."""
        return [*self.ids[1:], *sorted((self.aliases | self.upstream) - set(self.ids))]

    @cached_property
    def names(self) -> set[str]:
        """Its ids and its aliases."""
        return {*self.ids, *self.aliases}

    @cached_property
    def cves(self) -> set[str]:
        """The CVEs among its `names`."""
        return cves_among(self.names)

    @property
    def all_cves(self) -> set[str]:
        """Its own CVEs, and those of the flaws upstream."""
        return self.cves | cves_among(self.upstream)

    @cached_property
    def packages(self) -> set[tuple[str, str]]:
        """The platform and name of each package that it names."""
        return {affected.package for affected in self.affected}

    def rating_of(self, *choices: Iterable[Affected]) -> Rating:
        """Return the rating of the first choice of its packages that has one, or else that of the whole flaw."""
        ratings = (combined(affected.rating for affected in choice) for choice in choices)
        rating = next((rating for rating in ratings if rating.severity), self.rating)
        return Rating(rating.stated, rating.cvss or self.rating.cvss)


@dataclass
class AdvisorySet:
    """The advisories of one input, with an account of the records that gave none.

    Attributes:
        advisories: The current advisories, with aliases merged.
        read: The number of records. A file that cannot be parsed counts as one.
        withdrawn: The number of records that their database has withdrawn.
        malformed: For each record or file that could not be read, a sentence that says why, without its full stop.
        incomplete: The files that are one page of a longer reply from OSV's API.
        digests: A digest of the bytes of each file.
    """

    advisories: list[Advisory] = field(default_factory=list)
    read: int = 0
    withdrawn: int = 0
    malformed: list[str] = field(default_factory=list)
    incomplete: list[str] = field(default_factory=list)
    digests: list[str] = field(default_factory=list)

    @property
    def merged(self) -> int:
        """The number of records that were merged into another as its alias."""
        return self.read - self.withdrawn - len(self.malformed) - len(self.advisories)


def cves_among(names: Iterable[str]) -> set[str]:
    """Return those of some names of flaws that are CVEs."""
    return {name for name in names if name.startswith("CVE-")}


def ecosystems_of(packages: Iterable[Affected]) -> str:
    """Return the distinct ecosystems of an advisory's packages as one text, with spaces between."""
    return " ".join(sorted({affected.ecosystem for affected in packages}))
