"""`Versioning`, the interface for an ecosystem's versions and requirements, and the rules that it has by default."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from vulnspark.ecosystems.keys import Key
from vulnspark.ecosystems.requirements import LATEST, Requirement

# The kinds of segment in a natural key, from the lowest to the highest.
_WORD, _END, _NUMBER = range(3)


def natural_key(text: str) -> Key:
    """Return a key for a version of any syntax. This is the order of an ecosystem that gives none of its own.

    The text is split into numbers, which compare by value, and words. Punctuation is ignored. A word is below the end
    of a version and a number is above it, so `1.0rc1 < 1.0 < 1.0.1`.
    """
    segments = re.findall(r"[0-9]{1,30}|[^\W\d_]+", text.lower().removeprefix("v"))
    key = [(_NUMBER, int(segment), "") if segment.isdecimal() else (_WORD, 0, segment) for segment in segments]
    return (*key, (_END, 0, ""))


def _has_word(key: Key) -> bool:
    """Return whether a natural key has a word in it, which is taken for the mark of a prerelease."""
    return any(kind == _WORD for kind, _, _ in key)


def never_prerelease(key: Key) -> bool:
    """Return False. This is `is_prerelease` for an ecosystem whose installer treats all versions alike."""
    return False


@dataclass(frozen=True)
class Versioning:
    """How an ecosystem orders its versions and reads its requirements.

    An ecosystem gives the fields, and the rest of vulnspark calls the methods and `is_prerelease`.

    The contract: any text either cannot be read, or has a place in one total order. On the keys of one ecosystem,
    `<`, `<=`, `>`, `>=`, `==`, `!=` and `hash` all agree, and none of them raises. Different texts may have equal keys.
    That holds because every key is a tuple, and `key` refuses anything else.
    """

    order: Callable[[str], Key] = natural_key
    """Returns the key of a version, or raises ValueError if it cannot be read. The text is stripped and not empty.

    The key must be a tuple of integers, strings and further such tuples, such as `(1, 2, 0)`. A number must never meet
    a string when two keys are compared. Where either can stand in one place, tag them: `(0, "beta")` and `(1, 7)`.
    """

    is_prerelease: Callable[[Key], bool] = _has_word
    """Returns whether a key is that of a prerelease. The default suits only the default `order`, so give both."""

    requirement: Callable[[str], Requirement] | None = None
    """Reads a requirement, whose text is stripped and may be empty, or raises ValueError if it cannot.

    Without it, every dependency resolves to the latest release.
    """

    listed: str | None = None
    """A regular expression that a registry's own versions must match, where `order` reads more than that."""

    installed: str | None = None
    """A regular expression that an SBOM's version must match to be judged, where `order` also reads other texts."""

    example: str = "1.0.0"
    """Any version that `order` can read. The test of the contract makes its versions by editing this one."""

    @property
    def has_own_order(self) -> bool:
        """Whether `order` is the ecosystem's real one. The default is only a guess, and so judges no advisory."""
        return self.order is not natural_key

    def key(self, version: str | None) -> Key | None:
        """Return the key by which a version sorts, or None if the version is missing or cannot be read."""
        text = (version or "").strip()
        if not text:
            return None
        try:
            key = self.order(text)
        except (ValueError, RecursionError):
            return None
        if not isinstance(key, tuple):
            raise TypeError(f"A version's key must be a tuple, but the key of {text!r} is a {type(key).__name__}.")
        return key

    def listed_key(self, version: str) -> Key | None:
        """Return the key of a version in a registry's list of releases, or None if the installer would refuse it."""
        if self.listed and not re.fullmatch(self.listed, version):
            return None
        return self.key(version)

    def read_requirement(self, requirement: str | None) -> Requirement | None:
        """Read the text of a requirement. Return None if it cannot be read."""
        if self.requirement is None:
            return LATEST
        try:
            return self.requirement((requirement or "").strip())
        except (ValueError, RecursionError):
            return None


def _numbers_key(text: str) -> Key:
    """Return the key of a version such as `1.2-3`, or raise ValueError. No zero is implied, so `1.0 < 1.0.0`."""
    if not re.fullmatch(r"[0-9]+(?:[.-][0-9]+)*", text):
        raise ValueError(text)
    return tuple(int(number) for number in re.split("[.-]", text))


NUMBERS_ONLY = Versioning(_numbers_key, never_prerelease)
"""The rules of an ecosystem whose versions are numbers with dots or hyphens between them."""
