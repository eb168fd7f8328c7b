"""What an ecosystem's module declares."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from vulnspark.ecosystems.versions import Versioning


@dataclass(frozen=True)
class Ecosystem:
    """`platform` is our name for it, which is that of libraries.io in lower case.

    `spellings` are its other names, as in OSV and on GitHub, and `purl` its type in a package URL. `purl_name` turns
    such a URL's namespace and name into the package's name. Names that differ only in case, unless it is `cased`, or
    in `separators`, a regular expression, denote one package. With `merged`, a registry's dump may list that package
    under several of them; with `literal`, an installer takes none but the registry's own. `index` is the platform whose
    format its index has.
    """

    platform: str
    purl: str
    spellings: tuple[str, ...] = ()
    purl_name: Callable[[str], str] = str
    cased: bool = True
    separators: str | None = None
    merged: bool = False
    literal: bool = False
    lowered_in_purls: bool = False
    index: str | None = None
    versions: Versioning = field(default_factory=Versioning)

    def key(self, name: str, from_purl: bool = False) -> str:
        """The same for all names of one package. Some tools write a package URL in lower case, whatever its name."""
        name = name if self.cased and not (from_purl and self.lowered_in_purls) else name.lower()
        return re.sub(self.separators, "-", name) if self.separators else name
