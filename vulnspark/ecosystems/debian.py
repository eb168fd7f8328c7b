"""Debian's and Ubuntu's packages, whose versions look like `epoch:upstream-revision`.

The order is that of the Debian Policy Manual. The epoch is compared first, then the upstream version, then the
revision. The last two are read as text and numbers in turn: numbers compare by value, and text character by character.
"""

import re
from dataclasses import replace

from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.keys import Key
from vulnspark.ecosystems.versions import Versioning, never_prerelease

_VERSION = re.compile(r"(?:(?P<epoch>[0-9]+):)?(?P<upstream>[0-9A-Za-z.+~:-]+?)(?:-(?P<revision>[0-9A-Za-z.+~]+))?")
_TEXT_THEN_NUMBER = re.compile(r"([^0-9]*)([0-9]*)")

# In Debian's order a tilde comes first, then the end of the text, then the letters, then other punctuation. These
# stand-ins make Python's order of strings the same.
_END_OF_TEXT = "\x01"
_STAND_INS = str.maketrans({"~": "\x00"} | {mark: chr(128 + ord(mark)) for mark in "+-.:"})


def _order(text: str) -> Key:
    """Return the key (epoch, upstream version, revision). A missing epoch or revision counts as 0."""
    version = _VERSION.fullmatch(text)
    if not version or (":" in text and not version["epoch"]):
        raise ValueError(text)
    return int(version["epoch"] or 0), _field_key(version["upstream"]), _field_key(version["revision"] or "0")


def _field_key(field: str) -> Key:
    """Return the key of an upstream version or a revision: its stretches of text and its numbers, in turn.

    The pattern's last match is always empty, so every key ends with an empty text. That puts `1.0~rc1` below `1.0`.
    """
    key: list[str | int] = []
    for text, number in _TEXT_THEN_NUMBER.findall(field.translate(_STAND_INS)):
        key.append(text + _END_OF_TEXT)
        key.append(int(number or 0))
    return tuple(key)


def _name_without_vendor(path: str) -> str:
    """Return `curl` for the `debian/curl` of a package URL."""
    return path.rpartition("/")[2]


ECOSYSTEM = Ecosystem(
    platform="debian",
    purl="deb",
    purl_name=_name_without_vendor,
    versions=Versioning(_order, never_prerelease, installed=r"(?:[0-9]+:)?[0-9][^:]*"),
)

UBUNTU = replace(ECOSYSTEM, platform="ubuntu", index_platform="debian")
"""Ubuntu has Debian's rules, but packages and advisories of its own."""
