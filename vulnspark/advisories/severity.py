"""How grave a flaw is, according to the words and the CVSS scores that its records give."""

from collections.abc import Iterable
from typing import NamedTuple

SEVERITIES = ("none", "unimportant", "negligible", "low", "medium", "high", "critical")
"""The words for a severity, from the mildest to the gravest."""

# Other databases' words for some of those.
_SYNONYMS = {"moderate": "medium", "important": "high"}


class CvssScore(NamedTuple):
    """The base score of a CVSS vector, from 0 to 10, and the severity that CVSS gives to that score."""

    base_score: float
    severity: str


class Rating(NamedTuple):
    """The gravest severity that is `stated` in words, and the highest `cvss` score. Either may be missing."""

    stated: str | None = None
    cvss: CvssScore | None = None

    @property
    def severity(self) -> str | None:
        """The stated severity, or else that of the score, or else None."""
        return self.stated or (self.cvss.severity if self.cvss else None)

    @property
    def score(self) -> float | None:
        """The CVSS score, or None."""
        return self.cvss.base_score if self.cvss else None


def normal_severity(word: str) -> str | None:
    """Return a database's word for a severity as `SEVERITIES` spells it, or None for one such as "not yet assigned"."""
    word = word.lower().strip().rstrip("*")  # Debian's tracker puts stars after a provisional rating.
    word = _SYNONYMS.get(word, word)
    return word if word in SEVERITIES else None


def gravity(severity: str | None) -> int:
    """Return a number that is higher for a graver severity, and lowest for a missing one."""
    return SEVERITIES.index(severity) if severity in SEVERITIES else -1


def combined(ratings: Iterable[Rating]) -> Rating:
    """Return the rating that several sources give to one thing. A word from any of them outranks every score."""
    ratings = list(ratings)
    stated = max((rating.stated for rating in ratings), key=gravity, default=None)
    return Rating(stated, max((rating.cvss for rating in ratings if rating.cvss), default=None))


def gravest(ratings: Iterable[Rating]) -> Rating:
    """Return the worst of the ratings of several things, such as an advisory's packages."""
    return combined(Rating(rating.severity, rating.cvss) for rating in ratings)
