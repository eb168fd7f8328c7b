"""Give one advisory's verdict on one component of a fleet."""

import re
from enum import StrEnum
from typing import NamedTuple

from vulnspark.advisories.advisory import Advisory
from vulnspark.advisories.fleet.components import KnownAs
from vulnspark.advisories.ranges import GIT
from vulnspark.advisories.severity import Rating
from vulnspark.advisories.verdicts import Verdict, VersionRule, judge_version, lowest_fix
from vulnspark.ecosystems import key_of, named, names_a_release, semver
from vulnspark.ecosystems.distributions import Build, Fit, build_of, fit_of, is_extended_stream
from vulnspark.ecosystems.identity import Identity
from vulnspark.ecosystems.installed import is_exact, is_series

# A number that is higher than any in a real version.
_HIGHEST_NUMBER = 10**18
# The first numbers of an RPM from one of Red Hat's module streams, as in 1:18.19.0-1.module+el9.3.0+21+abc.
_MODULE_STREAM = re.compile(r"(?:[0-9]+:)?(?P<major>[0-9]{1,9})(?P<minor>\.[0-9]+)?[^-]*-.*\.module[+_]el")
# From this major version on, as for Node.js 18 or PostgreSQL 13, it names the stream alone. Ruby's are 3.1 and 3.3.
_LOWEST_MAJOR_STREAM = 11


class Doubt(StrEnum):
    """Why a component is unjudged. The values appear in the table `unjudged`."""

    NO_VERSION = "The SBOM gives no version."
    NOT_A_VERSION = "The SBOM gives a range, a tag or a commit in place of a version, or one that cannot be read."
    NO_VERSIONS_ADVISED = "The advisory gives no versions, or only Git commits."
    NO_ORDER = "The order of versions in this ecosystem is not known."
    CANNOT_COMPARE = "The version cannot be compared with those in the advisory."
    BEYOND_KNOWN = "The advisory leaves its range open, but the version is beyond those that it knows to be affected."
    RELEASE = "The verdict depends on the distribution's release, variant or stream, which the SBOM does not settle."
    GROUP = "The advisory names this artifact in another Maven group, and the group in the SBOM looks like a guess."
    ADVISED_EPOCH = "The package has an epoch, and the advisory may have left that out."
    SOURCE_EPOCH = "The SBOM does not give the epoch of the source package."


class Judgement(NamedTuple):
    """The verdict on a component. An affected one has a `rating` and perhaps a fix, and an unjudged one a `doubt`.

    `by_own_stream` says that it is not affected according to an entry for the extended stream that it may be from.
    """

    verdict: Verdict
    rating: Rating = Rating()
    fixed_in: str | None = None
    doubt: Doubt | None = None
    by_own_stream: bool = False


def build_of_component(identity: Identity) -> Build:
    """Return the release and variant of a distribution that a component was built for."""
    return build_of(identity.platform, identity.source or identity.package, identity.version, identity.distro)


def judge_component(
    advisory: Advisory, rules: list[VersionRule], identity: Identity, known_as: KnownAs
) -> Judgement | None:
    """Return the verdict of an advisory's rules for one package, or None if they are all for other releases.

    `known_as` says how the rules name the component. Its source package may have another version than it has.
    """
    build = build_of_component(identity)
    fits = [fit_of(rule.affected.ecosystem, build) for rule in rules]
    best_fit = max(fits)
    if best_fit is Fit.NONE:
        return None
    rules = [rule for rule, fit in zip(rules, fits, strict=True) if fit is best_fit]
    source_version = identity.source_version if known_as is KnownAs.SOURCE else None
    version = _as_advised(rules, source_version or identity.version)
    fitting = [rule.affected for rule in rules]

    verdicts = {_judge_text(rules_of_release, version) for rules_of_release in _by_release(rules)}
    if verdicts == {Verdict.NOT_AFFECTED}:
        if _is_safe_only_by_its_epoch(rules, version):
            return Judgement(Verdict.UNJUDGED, advisory.rating_of(fitting), doubt=Doubt.ADVISED_EPOCH)
        by_own_stream = best_fit >= Fit.RELEASE and all(is_extended_stream(one.ecosystem) for one in fitting)
        return Judgement(Verdict.NOT_AFFECTED, advisory.rating_of(fitting), by_own_stream=by_own_stream)
    if Verdict.UNJUDGED in verdicts:
        doubt: Doubt | None = _doubt_about_version(rules, version)
    elif known_as is KnownAs.ARTIFACT:
        doubt = Doubt.GROUP
    elif len(verdicts) > 1 or best_fit is Fit.DOUBTFUL:
        doubt = Doubt.RELEASE
    else:
        doubt = _doubt_about_rpm(rules, version, is_of_source=bool(source_version))
    if doubt:
        return Judgement(Verdict.UNJUDGED, advisory.rating_of(fitting), doubt=doubt)

    affecting = [rule.affected for rule in rules if _judge_text([rule], version) is Verdict.AFFECTED]
    fixed_in = lowest_fix(rules, version) if version else None
    return Judgement(Verdict.AFFECTED, advisory.rating_of(affecting, fitting), fixed_in)


def _as_advised(rules: list[VersionRule], version: str | None) -> str | None:
    """Return a version without PyPI's local label, as in 2.5.1+cpu, unless the advisory tells such builds apart."""
    if not version or "+" not in version or rules[0].affected.platform != "pypi":
        return version
    tells_apart = any("+" in mentioned for rule in rules for mentioned in rule.mentioned_versions)
    return version if tells_apart or key_of("pypi", version) is None else version.partition("+")[0]


def _by_release(rules: list[VersionRule]) -> list[list[VersionRule]]:
    """Return the rules in a group for each release that they are for. The component is from only one of those."""
    groups: dict[str, list[VersionRule]] = {}
    for rule in rules:
        ecosystem = rule.affected.ecosystem
        groups.setdefault(ecosystem if names_a_release(ecosystem) else "", []).append(rule)
    return list(groups.values())


def _judge_text(rules: list[VersionRule], text: str | None) -> Verdict:
    """Return the verdict on whatever an SBOM gives as a version. What is not one counts as missing."""
    platform = rules[0].affected.platform
    if text and (is_exact(platform, text) or any(text in rule.affected.versions for rule in rules)):
        return judge_version(rules, text)
    if text and is_series(platform, text):
        return _judge_series(rules, text)
    return judge_version(rules, None)


def _judge_series(rules: list[VersionRule], series: str) -> Verdict:
    """Return the verdict on a text such as `4` or `4.1`, which holds only if it is the same for the whole series."""
    missing_numbers = 2 - series.count(".")
    first = series + ".0" * missing_numbers
    last = series + f".{_HIGHEST_NUMBER}" * missing_numbers
    first_key = semver.VERSIONS.key(first)
    last_key = semver.VERSIONS.key(last)
    mentioned = (semver.VERSIONS.key(version) for rule in rules for version in rule.mentioned_versions)
    changes_inside = first_key is None or any(key and first_key < key < last_key for key in mentioned)
    verdict = judge_version(rules, first)
    if changes_inside or verdict is not judge_version(rules, last):
        return judge_version(rules, None)
    return verdict


def _doubt_about_version(rules: list[VersionRule], version: str | None) -> Doubt:
    """Return why the rules could not place a version."""
    platform = rules[0].affected.platform
    range_types = {written.type for rule in rules for written in rule.affected.ranges}
    if range_types <= {GIT} and not any(rule.affected.versions for rule in rules):
        return Doubt.NO_VERSIONS_ADVISED
    if not version:
        return Doubt.NO_VERSION
    if not is_exact(platform, version) or key_of(platform, version) is None:
        return Doubt.NOT_A_VERSION
    if "ECOSYSTEM" in range_types and not named(platform).versions.has_own_order:
        return Doubt.NO_ORDER
    return Doubt.BEYOND_KNOWN if any(rule.affected.known_ranges for rule in rules) else Doubt.CANNOT_COMPARE


def _doubt_about_rpm(rules: list[VersionRule], version: str | None, is_of_source: bool) -> Doubt | None:
    """Return why an RPM that is below a fix may not be affected after all, or None if there is no such reason."""
    if not version or named(rules[0].affected.platform).purl != "rpm":
        return None
    fixes = [fixed for rule in rules for fixed in rule.fixes_above(version)]
    if not fixes:
        return None
    # Node.js 18 and 20 are streams of one package. A fix in the one says nothing about the other.
    if _stream_of(version) not in map(_stream_of, fixes):
        return Doubt.RELEASE
    has_epoch = any(re.match("[1-9][0-9]*:", fixed) for fixed in fixes)
    return Doubt.SOURCE_EPOCH if is_of_source and has_epoch and ":" not in version else None


def _is_safe_only_by_its_epoch(rules: list[VersionRule], version: str | None) -> bool:
    """Return whether a version would be affected without its epoch, where advisories are known to leave epochs out."""
    if not version or ":" not in version or not named(rules[0].affected.platform).advises_without_epochs:
        return False
    gives_epoch = any(":" in mentioned for rule in rules for mentioned in rule.mentioned_versions)
    return not gives_epoch and judge_version(rules, version.partition(":")[2]) is Verdict.AFFECTED


def _stream_of(version: str) -> str | None:
    stream = _MODULE_STREAM.match(version)
    if stream is None:
        return None
    return stream["major"] if int(stream["major"]) >= _LOWEST_MAJOR_STREAM else f"{stream['major']}{stream['minor']}"
