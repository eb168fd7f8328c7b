"""Each package ecosystem's rules for names and versions, and the ways to look an ecosystem up.

To add an ecosystem:

1. Write a module in this folder that defines `ECOSYSTEM`, an `Ecosystem` (see `ecosystem.py`). `cran.py` is the least
   that will do. `go.py` is a short example with an order of versions and a syntax for requirements, both of which
   are given by a `Versioning` (see `versions.py`).
2. Import the module here, and add its `ECOSYSTEM` to `KNOWN`.

Readers, advisories and package URLs find it there, and `tests/ecosystems/test_order.py` tests its order of versions.

The modules that are not named after an ecosystem hold what several share: `keys.py` says what versions are compared
by, `requirements.py` which versions a requirement admits, `semver.py` has semantic versions, `purl.py` reads package
URLs, `identity.py` says which package a component of an SBOM is, `installed.py` tells a version from a range, and
`distributions.py` one release of Linux from another. `python_target.py` has the environment of Python's installs.
"""

from functools import cache, lru_cache

from vulnspark.ecosystems import (
    actions,
    alpine,
    cargo,
    conan,
    cpan,
    cran,
    debian,
    go,
    hackage,
    hex,
    maven,
    npm,
    nuget,
    packagist,
    pub,
    pypi,
    rpm,
    rubygems,
    swiftpm,
)
from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.keys import Key
from vulnspark.ecosystems.requirements import Requirement

KNOWN: tuple[Ecosystem, ...] = (
    actions.ECOSYSTEM,
    alpine.ECOSYSTEM,
    alpine.CHAINGUARD,
    alpine.WOLFI,
    cargo.ECOSYSTEM,
    conan.ECOSYSTEM,
    cpan.ECOSYSTEM,
    cran.ECOSYSTEM,
    debian.ECOSYSTEM,
    debian.UBUNTU,
    go.ECOSYSTEM,
    hackage.ECOSYSTEM,
    hex.ECOSYSTEM,
    maven.ECOSYSTEM,
    npm.ECOSYSTEM,
    nuget.ECOSYSTEM,
    packagist.ECOSYSTEM,
    pub.ECOSYSTEM,
    pypi.ECOSYSTEM,
    *rpm.ECOSYSTEMS,
    rubygems.ECOSYSTEM,
    swiftpm.ECOSYSTEM,
)
"""Every ecosystem that has rules of its own. Where two share a spelling, it means the first."""

_CACHE_SIZE = 1 << 17
"""How many parsed versions, and how many parsed requirements, a process remembers."""


@cache
def named(spelling: str) -> Ecosystem:
    """Return the ecosystem that a spelling such as `PyPI`, `crates.io`, `pkg:npm` or `Debian:12` stands for.

    An ecosystem that is not in `KNOWN` gets the default rules of `Ecosystem`.
    """
    name = spelling.strip().lower().removeprefix("pkg:").partition(":")[0].strip()
    for ecosystem in KNOWN:
        if name in (ecosystem.platform, ecosystem.purl, *ecosystem.spellings):
            return ecosystem
    return Ecosystem(platform=name, purl=name)


def advising(platform: str) -> Ecosystem:
    """Return the ecosystem whose advisories can be about a platform's packages. Any repository may be an action."""
    return actions.ECOSYSTEM if platform == actions.REPOSITORIES else named(platform)


def is_selected_by(spelling: str, asked: str) -> bool:
    """Return whether an advisory's ecosystem is the one that the user asked for, down to the distribution's release.

    For example, `Ubuntu:Pro:22.04:LTS` is selected by `Ubuntu:22.04`, but not by `Ubuntu:20.04`. A spelling that names
    no release, on either side, stands for all releases.
    """
    if named(spelling) != named(asked):
        return False
    release_words = _release_words(spelling)
    return not release_words or _release_words(asked) <= release_words


def names_a_release(spelling: str) -> bool:
    """Return whether an ecosystem, as OSV writes it, is one release of a distribution, such as Debian:12."""
    return ":" in spelling and "://" not in spelling  # Maven and Packagist may add a repository's URL.


def _release_words(spelling: str) -> set[str]:
    """Return what follows an ecosystem's name: `pro`, `22.04` and `lts` for `Ubuntu:Pro:22.04:LTS`."""
    fields = spelling.lower().removeprefix("pkg:").replace(" ", "").split(":")
    return set(fields[1:])


@lru_cache(_CACHE_SIZE)
def key_of(platform: str, version: str | None) -> Key:
    """Return the key by which a version sorts in its ecosystem, or None if it is missing or cannot be read."""
    return named(platform).versions.key(version)


@lru_cache(_CACHE_SIZE)
def requirement_of(platform: str, text: str) -> Requirement | None:
    """Return a requirement as its ecosystem reads it, or None if it cannot be read."""
    return named(platform).versions.read_requirement(text)
