"""Python's packages, whose names are normalised as in PEP 503."""

import re
from functools import partial

from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.versions import Key, Requirement, Span, Versioning


def _order(text: str) -> Key:
    from packaging.version import Version

    return Version(text)


class _Specifier(Requirement):
    """A prerelease that was not asked for is no match, though pip takes one where there is nothing else."""

    def matches(self, key: Key) -> bool:
        return not (self.stable_first and key.is_prerelease) and super().matches(key)


def _requirement(text: str) -> Requirement:
    from packaging.specifiers import SpecifierSet

    text = re.sub(r"^\[.*?\]", "", text.partition(";")[0]).strip("() ")
    asked = SpecifierSet("" if text == "*" else f"=={text}" if text[:1].isdecimal() else text)
    return _Specifier([Span(also=partial(asked.contains, prereleases=True))], stable_first=not asked.prereleases)


ECOSYSTEM = Ecosystem(
    "pypi",
    "pypi",
    ("python", "pip"),
    cased=False,
    separators="[-_.]+",
    merged=True,
    versions=Versioning(_order, lambda key: key.is_prerelease, _requirement),
)
