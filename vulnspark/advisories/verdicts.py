"""Judge whether an advisory affects a version, and find the version that fixes it."""

from enum import IntEnum
from functools import cached_property

from vulnspark.advisories.affected import Affected
from vulnspark.advisories.ranges import GIT, Timeline, ecosystem_key, without_prefix
from vulnspark.ecosystems import key_of, named
from vulnspark.ecosystems.keys import Key


class Verdict(IntEnum):
    """What an advisory says of one version. Where several verdicts apply, the highest stands."""

    NOT_AFFECTED = 0

    UNJUDGED = 1
    """The version, or the advisory's range, is missing or cannot be read."""

    AFFECTED = 2


class VersionRule:
    """Judges versions by what an advisory says of one package, and remembers its answers.

    An advisory can list thousands of versions, so they are parsed only when a question needs them.
    """

    def __init__(self, affected: Affected) -> None:
        self.affected = affected
        self._verdicts: dict[str | None, Verdict] = {}

    def judge(self, version: str | None) -> Verdict:
        """Return the verdict on a version. None stands for one that is not known."""
        if version not in self._verdicts:
            verdict = self._judge(version)
            is_in_doubt = verdict is Verdict.AFFECTED and self._is_beyond_what_is_known(version)
            self._verdicts[version] = Verdict.UNJUDGED if is_in_doubt else verdict
        return self._verdicts[version]

    def fixes_above(self, version: str) -> list[str]:
        """Return the fixed versions that are higher than an affected one."""
        fixes = [fixed for timeline in self._timelines for fixed in timeline.fixes_above(version)]
        fixes = fixes or [fixed for timeline in self._known_timelines for fixed in timeline.fixes_above(version)]
        if fixes or named(self.affected.platform).versions.has_own_order:
            return fixes
        # Without an order, a fix is known to be higher only if it ends the one stretch of affected versions.
        events = [event for written in self.affected.ranges if written.type == "ECOSYSTEM" for event in written.events]
        is_one_stretch = sorted(kind for kind, _ in events) == ["fixed", "introduced"]
        return [fixed for kind, fixed in events if kind == "fixed" and is_one_stretch]

    @cached_property
    def mentioned_versions(self) -> list[str]:
        """Every version that the advisory lists, or at which one of its ranges has an event."""
        ranges = [written for written in self.affected.ranges if written.type != GIT]
        return [*self.affected.versions, *(version for written in ranges for _, version in written.events)]

    @cached_property
    def _timelines(self) -> list[Timeline]:
        return [Timeline(self.affected.platform, written) for written in self.affected.ranges if written.type != GIT]

    @cached_property
    def _known_timelines(self) -> list[Timeline]:
        return [Timeline(self.affected.platform, written) for written in self.affected.known_ranges]

    @cached_property
    def _listed_texts(self) -> set[str]:
        return set(map(without_prefix, self.affected.versions))

    @cached_property
    def _listed_keys(self) -> set[Key]:
        return {ecosystem_key(self.affected.platform, version) for version in self.affected.versions} - {None}

    def _judge(self, version: str | None) -> Verdict:
        if any(timeline.covers_everything for timeline in self._timelines):
            return Verdict.AFFECTED
        if not version:
            return Verdict.UNJUDGED
        answers = [timeline.contains(version) for timeline in self._timelines]
        if self.affected.versions and not any(answers):
            is_listed = self._is_listed(version)
            if is_listed or not answers:  # A list that comes with ranges only spells them out, and may lag behind.
                answers.append(is_listed)
        if any(answers):
            return Verdict.AFFECTED
        return Verdict.UNJUDGED if not answers or None in answers else Verdict.NOT_AFFECTED

    def _is_beyond_what_is_known(self, version: str | None) -> bool:
        """Return whether an affected version is so only because its range was left open."""
        if not self._known_timelines:
            return False
        if not version:
            return True
        has_fix = any(timeline.fixes_above(version) for timeline in self._timelines)
        return not has_fix and not any(timeline.contains(version) for timeline in self._known_timelines)

    def _is_listed(self, version: str) -> bool | None:
        """Return whether a version is among those listed, or None if it cannot be compared with them."""
        if without_prefix(version) in self._listed_texts:
            return True
        platform = self.affected.platform
        if not named(platform).versions.has_own_order:
            # The list of a range of commits has Git's tags, such as curl-8_1_0, and no version is spelled like those.
            return False if any(text[:1].isdecimal() for text in self._listed_texts) else None
        key = ecosystem_key(platform, version)
        if key is None or not self._listed_keys:
            return None
        return key in self._listed_keys


def judge_version(rules: list[VersionRule], version: str | None) -> Verdict:
    """Return the highest verdict that any of the rules gives on a version."""
    return max(rule.judge(version) for rule in rules)


def lowest_fix(rules: list[VersionRule], version: str) -> str | None:
    """Return the lowest fixed version above an affected one that none of the rules calls affected, or None."""
    fixes = {fixed for rule in rules for fixed in rule.fixes_above(version)}
    safe_fixes = sorted(fixed for fixed in fixes if judge_version(rules, fixed) is not Verdict.AFFECTED)
    platform = rules[0].affected.platform
    return min(safe_fixes, key=lambda fixed: key_of(platform, without_prefix(fixed)) or (), default=None)
