"""Each ecosystem's rules for names, and how advisories and package URLs spell it."""

from vulnspark.ecosystems import cargo, debian, go, maven, npm, nuget, packagist, pypi, rubygems, swiftpm
from vulnspark.ecosystems.ecosystem import Ecosystem

KNOWN: tuple[Ecosystem, ...] = (
    cargo.ECOSYSTEM,
    debian.ECOSYSTEM,
    go.ECOSYSTEM,
    maven.ECOSYSTEM,
    npm.ECOSYSTEM,
    nuget.ECOSYSTEM,
    packagist.ECOSYSTEM,
    pypi.ECOSYSTEM,
    rubygems.ECOSYSTEM,
    swiftpm.ECOSYSTEM,
)


def named(spelling: str) -> Ecosystem:
    """`PyPI`, `crates.io` or `Debian:12`. One that we do not know has the plainest rules."""
    name = spelling.partition(":")[0].strip().lower()
    return next((known for known in KNOWN if name in (known.platform, *known.spellings)), Ecosystem(name, name))


def of_purl(kind: str) -> Ecosystem:
    return next((known for known in KNOWN if known.purl == kind), Ecosystem(kind, kind))
