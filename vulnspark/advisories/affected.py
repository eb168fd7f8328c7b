"""What an advisory says of one package: which of its versions are affected, and how gravely."""

from typing import NamedTuple

from vulnspark.advisories.ranges import VersionRange
from vulnspark.advisories.severity import Rating
from vulnspark.ecosystems import named


class Affected(NamedTuple):
    """A package that an advisory names, with the `versions` and `ranges` of it that are affected.

    `ecosystem` is as the advisory writes it, so it may include a distribution's release, as in `Debian:12`. `rating`
    is the package's own, or else that of the record that names it.

    Where a database cannot say in `ranges` where the flaw ends, it leaves them open, and gives the versions that are
    known to be affected elsewhere. Those are the `known_ranges`.
    """

    ecosystem: str
    name: str
    versions: tuple[str, ...] = ()
    ranges: tuple[VersionRange, ...] = ()
    rating: Rating = Rating()
    known_ranges: tuple[VersionRange, ...] = ()

    @property
    def platform(self) -> str:
        """Our name for the package's ecosystem."""
        return named(self.ecosystem).platform

    @property
    def package(self) -> tuple[str, str]:
        """The package's platform and name."""
        return self.platform, self.name
