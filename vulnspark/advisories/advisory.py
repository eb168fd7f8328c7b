"""What an advisory is, whichever file it came from."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from vulnspark.advisories.affected import Affected

SEVERITIES = ("none", "unimportant", "negligible", "low", "medium", "high", "critical")
"""The words for a severity, from the mildest to the gravest. Any other word counts as milder than all of them."""

# Other databases' words for some of those.
_SEVERITY_SYNONYMS = {"moderate": "medium", "important": "high"}


class CvssScore(NamedTuple):
    """The base score of a CVSS vector, from 0 to 10, and the severity that CVSS gives to that score."""

    base_score: float
    severity: str


@dataclass
class Advisory:
    """One flaw, as described by one OSV record or by several that are aliases of each other.

    Attributes:
        ids: The ids of those records, sorted.
        aliases: Other names that the records give for the flaw, such as a CVE.
        affected: The packages that it names, each with its affected versions.
        summary: One line about the flaw.
        stated_severities: The severities that the records state in words.
        cvss_scores: The scores of the records' CVSS vectors.
        informational: What it reports if that is no vulnerability, such as "unmaintained".
    """

    ids: list[str]
    aliases: set[str] = field(default_factory=set)
    affected: list[Affected] = field(default_factory=list)
    summary: str = ""
    stated_severities: set[str] = field(default_factory=set)
    cvss_scores: list[CvssScore] = field(default_factory=list)
    informational: str | None = None

    @property
    def id(self) -> str:
        """The id under which tables list the advisory."""
        return self.ids[0]

    @property
    def other_ids(self) -> list[str]:
        """All its names but `id`: first those of the other records, and then the aliases."""
        return [*self.ids[1:], *sorted(self.aliases - set(self.ids))]

    @property
    def packages(self) -> set[tuple[str, str]]:
        """The platform and name of each package that it names."""
        return {affected.package for affected in self.affected}

    @property
    def score(self) -> float | None:
        """Its highest CVSS score, or None if it has none."""
        return max(self.cvss_scores).base_score if self.cvss_scores else None

    @property
    def severity(self) -> str | None:
        """The gravest severity that is stated, or else that of the highest score, or else None."""
        if self.stated_severities:
            return max(sorted(self.stated_severities), key=_gravity)
        return max(self.cvss_scores).severity if self.cvss_scores else None


@dataclass
class AdvisorySet:
    """The advisories of one input, with an account of the records that gave none.

    Attributes:
        advisories: The current advisories, with aliases merged.
        read: The number of records. A file that cannot be parsed counts as one.
        withdrawn: The number of records that their database has withdrawn.
        malformed: For each record or file that could not be read, a sentence that says why, without its full stop.
        incomplete: The files that are one page of a longer reply from OSV's API.
    """

    advisories: list[Advisory] = field(default_factory=list)
    read: int = 0
    withdrawn: int = 0
    malformed: list[str] = field(default_factory=list)
    incomplete: list[str] = field(default_factory=list)

    @property
    def merged(self) -> int:
        """The number of records that were merged into another as its alias."""
        return self.read - self.withdrawn - len(self.malformed) - len(self.advisories)


def normal_severity(word: str) -> str:
    """Return a database's word for a severity as `SEVERITIES` spells it. An unknown word is only put in lower case."""
    word = word.strip().lower()
    return _SEVERITY_SYNONYMS.get(word, word)


def ecosystems_of(packages: Iterable[Affected]) -> str:
    """Return the distinct ecosystems of an advisory's packages as one text, with spaces between."""
    return " ".join(sorted({affected.ecosystem for affected in packages}))


def _gravity(severity: str) -> int:
    return SEVERITIES.index(severity) if severity in SEVERITIES else -1
