"""What an ecosystem's module declares."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Ecosystem:
    """`platform` is our name for it, which is that of libraries.io in lower case.

    `spellings` are its other names in advisories, and `purl` its type in a package URL. `purl_name` turns such a
    URL's namespace and name into the package's name. With `separators`, a regular expression, names that differ in
    case or in those are one package. With `loose`, an advisory's name may differ in case and punctuation.
    """

    platform: str
    purl: str
    spellings: tuple[str, ...] = ()
    purl_name: Callable[[str], str] = str
    separators: str | None = None
    loose: bool = False
