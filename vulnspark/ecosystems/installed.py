"""Tell a version that can be installed from what SBOMs put in its place: a range, a floating tag or a commit.

An ecosystem's order reads many such texts. Debian's puts `latest` above every number, and Maven's puts `1.+` just
above 1. A verdict from that would be an accident, so they are never compared.
"""

import re

from vulnspark.ecosystems import named

# Only what any ecosystem allows in a version, without the spaces, operators and brackets of a requirement.
_ONE_VERSION = re.compile(r"[0-9A-Za-z][0-9A-Za-z.+_:~^!-]*")
# A wildcard in place of a number, or a separator with nothing after it: 1.x, 1.0.x-dev, 1.+, 1..2 or 1.2.
_INCOMPLETE = re.compile(r"^[0-9.]+\.[xX](?![A-Za-z0-9])|\.\+|\.\.|[.+_:-]$")
# A commit or a digest. A date with a letter after it, as in 20230311a, is neither.
_HASH = re.compile(r"(?![0-9]+[a-f]?$)(?:[a-z0-9]+:(?=[0-9a-f]{32}))?[0-9a-f]{7,}")
# The first one or two numbers of a semantic version. Seven digits or more may be a commit.
_FIRST_NUMBERS = re.compile(r"[0-9]{1,6}(?:\.[0-9]+)?")


def is_exact(platform: str, version: str) -> bool:
    """Return whether a text can be the version of one release of a package."""
    if not _ONE_VERSION.fullmatch(version) or _INCOMPLETE.search(version) or _HASH.fullmatch(version):
        return False
    pattern = named(platform).versions.installed
    if pattern:
        return bool(re.fullmatch(pattern, version))
    return any(character.isdecimal() for character in version)


def is_series(platform: str, version: str) -> bool:
    """Return whether a text such as `4` or `4.1` stands for any release that starts with it, as a tag may."""
    return bool(_FIRST_NUMBERS.fullmatch(version)) and not is_exact(platform, version)
