"""Each ecosystem's rules for names, and how advisories and package URLs spell it."""

import re
from functools import cache, lru_cache

from vulnspark.ecosystems import alpine, cargo, cran, debian, go, maven, npm, nuget, packagist, pypi, rubygems, swiftpm
from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.versions import Key, Requirement

KNOWN: tuple[Ecosystem, ...] = (
    alpine.ECOSYSTEM,
    cargo.ECOSYSTEM,
    cran.ECOSYSTEM,
    debian.ECOSYSTEM,
    debian.UBUNTU,
    go.ECOSYSTEM,
    maven.ECOSYSTEM,
    npm.ECOSYSTEM,
    nuget.ECOSYSTEM,
    packagist.ECOSYSTEM,
    pypi.ECOSYSTEM,
    rubygems.ECOSYSTEM,
    swiftpm.ECOSYSTEM,
)


_CODE_NAMES = {"buster": "10", "bullseye": "11", "bookworm": "12", "trixie": "13"}
_CODE_NAMES |= {"bionic": "18.04", "focal": "20.04", "jammy": "22.04", "noble": "24.04"}
_OTHERS = {"erlang": "hex", "actions": "github actions", "githubactions": "github actions", "dart": "pub"}


@cache
def named(spelling: str) -> Ecosystem:
    """`PyPI`, `crates.io` or `Debian:12`. One that we do not know has the plainest rules."""
    name = spelling.strip().lower().removeprefix("pkg:").partition(":")[0].strip()
    name = _OTHERS.get(name, name)
    return next(
        (known for known in KNOWN if name in (known.platform, known.purl, *known.spellings)), Ecosystem(name, name)
    )


def in_release(spelling: str, asked: str) -> bool:
    """Whether `Ubuntu:Pro:22.04:LTS` is what `Ubuntu:22.04` asks for. Without a release, either stands for all."""
    own, wanted = (set(text.lower().removeprefix("pkg:").replace(" ", "").split(":")[1:]) for text in (spelling, asked))
    return named(spelling) == named(asked) and (not own or wanted <= own)


def covers(spelling: str, distro: str | None) -> bool:
    """Whether an advisory for `Alpine:v3.17` is for a package URL's `alpine-3.17.1`. It is if either has no number."""
    own, other = (re.search(r"\d+(?:\.\d+)*", text) for text in (spelling, _CODE_NAMES.get(distro or "", distro or "")))
    return not own or not other or f"{other[0]}.".startswith(f"{own[0]}.")


@lru_cache(1 << 17)
def key_of(platform: str, version: str | None) -> Key:
    """None if it cannot be read."""
    return named(platform).versions.key(version)


@lru_cache(1 << 17)
def requirement_of(platform: str, text: str) -> Requirement | None:
    return named(platform).versions.asked(text)
