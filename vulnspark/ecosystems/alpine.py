"""The packages of Alpine Linux, Wolfi and Chainguard, whose versions look like `1.2.3b_rc1-r4`.

The order is that of their package manager, apk. It compares the numbers first, then the letter, then the suffixes, and
last the revision.
"""

import re
from dataclasses import replace

from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.keys import Key
from vulnspark.ecosystems.versions import Versioning, never_prerelease

_SUFFIX_RANKS = {"alpha": -4, "beta": -3, "pre": -2, "rc": -1, "cvs": 1, "svn": 2, "git": 3, "hg": 4, "p": 5}
"""The order of the suffixes. Those with a negative rank put a version below the same one without them."""

_NO_MORE_SUFFIXES = (0, 0)
"""What ends the suffixes in a key. It lies between `_rc` and `_cvs`."""

_SUFFIX = re.compile(rf"_({'|'.join(_SUFFIX_RANKS)})([0-9]*)")

# Older releases of apk allow a number after the letter, as in sudo's 1.9.5p2.
_VERSION = re.compile(
    r"(?P<numbers>[0-9]+(?:\.[0-9]+)*)"
    r"(?:(?P<letter>[a-z])(?P<after_letter>[0-9]*))?"
    rf"(?P<suffixes>(?:{_SUFFIX.pattern})*)"
    r"(?:~(?P<commit>[0-9a-f]+))?"
    r"(?:-r(?P<revision>[0-9]+))?"
)


def _order(text: str) -> Key:
    """Return the key (numbers, letter, suffixes, commit, revision). A missing revision counts as 0."""
    version = _VERSION.fullmatch(text)
    if not version:
        raise ValueError(text)
    first_number, *other_numbers = version["numbers"].split(".")
    suffixes = [(_SUFFIX_RANKS[word], int(number or 0)) for word, number in _SUFFIX.findall(version["suffixes"])]
    return (
        (int(first_number), *map(_number_key, other_numbers)),
        (version["letter"] or "", int(version["after_letter"] or 0)),
        (*suffixes, _NO_MORE_SUFFIXES),
        version["commit"] or "",
        int(version["revision"] or 0),
    )


def _number_key(number: str) -> Key:
    """Return the key of a number after a dot. With a leading zero it is compared as text, so 1.02 is below 1.1."""
    if number.startswith("0"):
        return 0, number
    return 1, int(number)


ECOSYSTEM = Ecosystem(
    platform="alpine", purl="apk", lowered_in_purls=True, versions=Versioning(_order, never_prerelease)
)

WOLFI = replace(ECOSYSTEM, platform="wolfi", advises_binaries=True)
"""Wolfi has apk's rules, but packages and advisories of its own."""

CHAINGUARD = replace(ECOSYSTEM, platform="chainguard", advises_binaries=True)
"""Chainguard has apk's rules, but packages and advisories of its own."""
