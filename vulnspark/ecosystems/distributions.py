"""Tell whether an advisory for one release or variant of a Linux distribution applies to an installed package.

A distribution fixes a flaw at a different version in each of its releases, and again in variants such as Ubuntu's FIPS
builds or Red Hat's extended support. OSV writes those after the ecosystem's name, as in `Ubuntu:Pro:FIPS:22.04:LTS`.
An SBOM writes them in a package URL's `distro`, as in `ubuntu-22.04` or `jammy`.
"""

import re
from enum import IntEnum
from functools import cache
from typing import NamedTuple

from vulnspark.ecosystems import Ecosystem, named

Release = tuple[int | str, ...]
"""A release as its numbers, such as (22, 4), or as a name, such as ("sid",). It is empty if it is not known."""

_CODE_NAMES = {
    "debian": {
        "wheezy": "7",
        "jessie": "8",
        "stretch": "9",
        "buster": "10",
        "bullseye": "11",
        "bookworm": "12",
        "trixie": "13",
        "forky": "14",
        "duke": "15",
    },
    "ubuntu": {
        "trusty": "14.04",
        "xenial": "16.04",
        "bionic": "18.04",
        "focal": "20.04",
        "jammy": "22.04",
        "kinetic": "22.10",
        "lunar": "23.04",
        "mantic": "23.10",
        "noble": "24.04",
        "oracular": "24.10",
        "plucky": "25.04",
        "questing": "25.10",
        "resolute": "26.04",
    },
}

# The releases that have no number, under each of their names.
_ROLLING_RELEASES = {"sid": "sid", "unstable": "sid", "edge": "edge", "tumbleweed": "tumbleweed"}

# The mark of a release inside a version, as in 2.4-7.el9_2, 1.0-1+deb12u1, 2.4-3.mga9 or 5.2-9.oe2203sp1.
_RELEASE_IN_VERSION = re.compile(r"[.+~_](?:el|deb(?=[0-9]+u)|mga|oe)([0-9]+(?:sp[0-9]+)?)")
# The major and minor release for which Red Hat built a package.
_RED_HAT_MINOR = re.compile(r"[.+]el([0-9]+)[_.]([0-9]+)")
_EXTENDED_STREAM = re.compile(r"(?i)red ?hat:(?:rhel|enterprise_linux)\w*_(?:eus|aus|tus|e4s|els)(?![a-z])")

# The variants whose packages are builds of their own, and say so in their name, their version or their `distro`.
_OWN_BUILDS = ("fips", "realtime", "bluefield", "micro")
# The words that mark a package from a paid extension of a release's support.
_EXTENDED_SUPPORT = ("esm", "ltss", "eus")


class Fit(IntEnum):
    """How well an advisory's ecosystem describes a package. Only the best-fitting of an advisory's entries count."""

    NONE = 0
    """It is for another release, or for another variant's own builds."""

    DOUBTFUL = 1
    """It is for a product on top of this release, which the package may or may not be from."""

    GENERAL = 2
    """It names no release, or an extension of this one's support. It holds where nothing more exact is said."""

    RELEASE = 3
    """It is for this release, or for any one if the package's is not known."""

    VARIANT = 4
    """It is for the variant that the package is from."""


class Build(NamedTuple):
    """What a package was built for.

    Attributes:
        release: The release of its distribution.
        variants: The words for a variant that its name, its version or its `distro` has.
        red_hat_minor: The minor release in its version, such as (9, 2) for `el9_2`.
    """

    release: Release = ()
    variants: frozenset[str] = frozenset()
    red_hat_minor: Release = ()


def build_of(platform: str, name: str, version: str | None, distro: str | None) -> Build:
    """Return what a package was built for. Its version counts where it says more about the release than `distro`."""
    if not distro and not named(platform).is_distribution:
        return Build()
    release = _release_in(platform, distro or "")
    if mark := _RELEASE_IN_VERSION.search(version or ""):
        marked = _release_in(platform, mark[1])
        if marked[: len(release)] == release:
            release = marked
    minor = _RED_HAT_MINOR.search(version or "")
    variants = variants_in(f"{version} {distro}")
    if platform == "ubuntu":  # Its kernels for a variant have names such as linux-fips.
        variants |= variants_in(name) & {"fips", "realtime", "bluefield"}
    return Build(release, variants, tuple(map(int, minor.groups())) if minor else ())


def variants_in(text: str) -> frozenset[str]:
    """Return the words for a variant that a text has, such as "fips"."""
    return frozenset(_words_in(text)) & {*_OWN_BUILDS, *_EXTENDED_SUPPORT}


def distribution_in(distro: str) -> Ecosystem | None:
    """Return the distribution that a text such as `ubuntu-22.04` or `jammy` names, or None if we do not know it."""
    for platform, code_names in _CODE_NAMES.items():
        if code_names.keys() & _words_in(distro):
            return named(platform)
    ecosystem = named(re.sub(r"[-_ ]*v?[0-9].*", "", distro))
    return ecosystem if ecosystem.is_distribution and ecosystem.versions.has_own_order else None


@cache
def fit_of(spelling: str, build: Build) -> Fit:
    """Return how well an ecosystem, as OSV writes it, describes a package of the same platform."""
    platform = named(spelling).platform
    _, _, scope = spelling.lower().partition(":")
    if not scope or "://" in scope:  # Maven and Packagist may add a repository's URL.
        return Fit.GENERAL
    if platform == "redhat":
        return _red_hat_fit(scope, build)
    if not _may_be_same(_advised_release(platform, scope), build.release):
        return Fit.NONE

    words = set(_words_in(scope))
    own_builds = words.intersection(_OWN_BUILDS)
    if own_builds:
        return Fit.VARIANT if own_builds <= build.variants else Fit.NONE
    if "micro" in build.variants:  # SUSE's Micro numbers its releases apart from the others.
        return Fit.NONE
    if platform == "ubuntu" and words - {"pro", "lts", *_CODE_NAMES["ubuntu"]}:
        return Fit.DOUBTFUL
    if words & {"pro", "ltss", "espos"}:
        return Fit.VARIANT if build.variants.intersection(_EXTENDED_SUPPORT) else Fit.GENERAL
    return Fit.RELEASE


def is_extended_stream(spelling: str) -> bool:
    """Return whether an ecosystem is a stream in which Red Hat goes on fixing one minor release."""
    return bool(_EXTENDED_STREAM.match(spelling))


def _red_hat_fit(scope: str, build: Build) -> Fit:
    """Return the fit of a Red Hat product, such as `enterprise_linux:9::baseos` or `rhel_eus:9.2::appstream`."""
    product = re.sub(r"(?:^|:)[0-9].*", "", scope)
    release = _release_in("redhat", scope.removeprefix(product))
    if product in ("", "enterprise_linux"):
        return Fit.RELEASE if _may_be_same(release[:1], build.release) else Fit.NONE
    if is_extended_stream(f"redhat:{scope}"):
        if not _may_be_same(release, build.release):
            return Fit.NONE
        if "eus" in build.variants:
            return Fit.VARIANT
        # The main stream marks its builds with the minor release too, so the mark proves neither stream.
        if release == build.red_hat_minor:
            return Fit.RELEASE
        return Fit.GENERAL if len(build.release) >= len(release) else Fit.DOUBTFUL
    base = re.search(r"::el([0-9]+)", scope)
    return Fit.DOUBTFUL if not base or _may_be_same((int(base[1]),), build.release) else Fit.NONE


def _may_be_same(first: Release, second: Release) -> bool:
    """Return whether two releases agree as far as both are known, as 3.19 does with 3.19.1."""
    return all(one == other for one, other in zip(first, second, strict=False))


def _advised_release(platform: str, scope: str) -> Release:
    """Return the release that an advisory names. Without a service pack, it means the one before the first."""
    release = _release_in(platform, scope)
    has_service_packs = (platform, len(release)) in (("suse", 1), ("openeuler", 2))
    return (*release, 0) if has_service_packs else release


def _release_in(platform: str, text: str) -> Release:
    """Return the release in a text such as `v3.19`, `debian-12.5`, `bookworm` or `Linux Enterprise Server 15 SP5`."""
    text = text.lower()
    words = _words_in(text)
    code_names = _CODE_NAMES.get(platform, {})
    numbers = [code_names[word] for word in words if word in code_names]
    rolling = [_ROLLING_RELEASES[word] for word in words if word in _ROLLING_RELEASES]
    if rolling:  # Debian's testing and unstable both call themselves something like trixie/sid.
        return () if numbers else (rolling[0],)
    if platform == "openeuler":
        text = re.sub(r"(?<![0-9])([0-9]{2})([0-9]{2})(?![0-9])", r"\1.\2", text)
    number = re.search(r"[0-9]{1,9}(?:\.[0-9]{1,9})*", numbers[0] if numbers else text)
    if not number:
        return ()
    service_pack = re.findall(r"sp([0-9]{1,9})", text)[:1]
    return tuple(map(int, [*number[0].split("."), *service_pack]))


def _words_in(text: str) -> list[str]:
    return re.findall("[a-z]+", text.lower())
