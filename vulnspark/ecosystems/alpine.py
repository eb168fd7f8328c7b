"""Alpine Linux's packages, whose versions look like `1.2.3b_rc1-r4`.

Versions are put in Gentoo's order, from which apk's is derived. A version with a suffix that only apk has, such as
`_git`, cannot be read.
"""

from string import ascii_letters, digits

from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.keys import Key
from vulnspark.ecosystems.versions import Versioning, never_prerelease

_SUFFIX_RANKS = {"alpha": -4, "beta": -3, "pre": -2, "rc": -1, "p": 1}
"""The order of the suffixes. Those with a negative rank put a version below the same one without them."""

_NO_MORE_SUFFIXES = (0, 0)
"""What ends the suffixes in a key. It lies between `_rc` and `_p`."""


def _order(text: str) -> Key:
    """Return the key (numbers, letter, suffixes, revision)."""
    from univers.gentoo import parse_version_and_revision
    from univers.versions import AlpineLinuxVersion

    version, revision = parse_version_and_revision(AlpineLinuxVersion(text).value)
    numbers_and_letter, *suffixes = version.split("_")
    numbers = numbers_and_letter.rstrip(ascii_letters)
    return (
        tuple(map(_number_key, numbers.split("."))),
        numbers_and_letter.removeprefix(numbers),
        (*map(_suffix_key, suffixes), _NO_MORE_SUFFIXES),
        revision,
    )


def _number_key(number: str) -> Key:
    """Return the key of one number. With a leading zero it is read as a decimal fraction, so 1.02 is below 1.1."""
    if number.startswith("0"):
        return 0, number.rstrip("0")
    return 1, int(number)


def _suffix_key(suffix: str) -> Key:
    """Return the key of a suffix such as `rc1`. Raise ValueError if it is not a known one."""
    word = suffix.rstrip(digits)
    if word not in _SUFFIX_RANKS:
        raise ValueError(suffix)
    return _SUFFIX_RANKS[word], int(suffix.removeprefix(word) or 0)


ECOSYSTEM = Ecosystem(platform="alpine", purl="apk", versions=Versioning(_order, never_prerelease))
