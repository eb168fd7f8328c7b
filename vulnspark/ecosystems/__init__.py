"""Each ecosystem's rules for names, and how advisories and package URLs spell it."""

from functools import cache

from vulnspark.ecosystems import cargo, cran, debian, go, maven, npm, nuget, packagist, pypi, rubygems, swiftpm
from vulnspark.ecosystems.ecosystem import Ecosystem

KNOWN: tuple[Ecosystem, ...] = (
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
