"""The interface that each ecosystem's module fills in."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from vulnspark.ecosystems.versions import Versioning

DISTRIBUTION_TYPES = ("deb", "apk", "rpm")
"""The types of package URL whose namespace is a Linux distribution, and so is no part of the package's name."""


@dataclass(frozen=True)
class Ecosystem:
    """What a package ecosystem is called, when two names mean one package in it, and how its versions work.

    Only `platform` and `purl` must be given. Write them, and the `spellings`, in lower case.
    """

    platform: str
    """Our name for the ecosystem, which appears in tables. It is that of libraries.io, where that has one."""

    purl: str
    """Its type in a package URL, such as `gem` in `pkg:gem/rails@7.1.0`."""

    spellings: tuple[str, ...] = ()
    """Its other names, such as those that OSV and GitHub use."""

    purl_name: Callable[[str], str] = str
    """Turns the `namespace/name` of a package URL into the package's name. By default that is the name."""

    case_sensitive: bool = True
    """Whether names that differ only in case are different packages."""

    separators: str | None = None
    """A regular expression for what counts as a hyphen in a name, such as `_` where `a_b` and `a-b` are one package."""

    merged: bool = False
    """Whether a registry's dump may list one package under several spellings, whose rows must then be merged."""

    literal: bool = False
    """Whether the installer finds a package only by the registry's own spelling, whatever the rules above say."""

    lowered_in_purls: bool = False
    """Whether some tools write its names in lower case in package URLs, although the names are `case_sensitive`."""

    index_platform: str | None = None
    """The platform whose format of package index this ecosystem borrows, as Ubuntu borrows Debian's."""

    advised_name: Callable[[str], str] = str
    """Turns a name into that of the package which advisories are about, where a name may say more than that."""

    advises_binaries: bool = False
    """Whether a distribution's advisories may name a binary package. Most name only the source package."""

    advises_without_epochs: bool = False
    """Whether its advisories write versions without their epoch, although its packages may have one."""

    versions: Versioning = field(default_factory=Versioning)
    """Its order of versions and its syntax of requirements. `Versioning` states the contract that these must keep."""

    @property
    def is_distribution(self) -> bool:
        """Whether it is a Linux distribution, whose packages are built from source packages for each release."""
        return self.purl in DISTRIBUTION_TYPES

    @property
    def advises_only_sources(self) -> bool:
        """Whether its advisories name source packages alone, so that a binary package is found only by its source."""
        return self.is_distribution and not self.advises_binaries

    def normal_name(self, name: str, from_purl: bool = False) -> str:
        """Return a package's name in a normal form, which is the same for all spellings of that package.

        `from_purl` says that the name, or one that it will be compared with, comes from a package URL.
        """
        if not self.case_sensitive or (from_purl and self.lowered_in_purls):
            name = name.lower()
        if self.separators:
            name = re.sub(self.separators, "-", name)
        return name
