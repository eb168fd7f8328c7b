"""Which versions of a package an advisory affects, and which version fixes it."""

from itertools import permutations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vulnspark.advisories.affected import Affected
from vulnspark.advisories.ranges import VersionRange
from vulnspark.advisories.verdicts import Verdict, VersionRule, lowest_fix

SAFE, UNJUDGED, AFFECTED = Verdict


def rule(*events, ecosystem="npm", kind="ECOSYSTEM", versions=()):
    """Return the rule for one range, whose events are written as "introduced 0", or for a list of versions alone."""
    ranges = (VersionRange(kind, tuple(tuple(event.split()) for event in events)),) if events else ()
    return VersionRule(Affected(ecosystem, "zip", versions, ranges))


@pytest.mark.parametrize(
    ("events", "affected"),
    [
        (["introduced 1", "fixed 2", "introduced 4", "last_affected 4"], "1 4"),
        (["introduced 1", "fixed 2", "introduced 2", "fixed 4"], "1 2 3"),
        (["introduced 1", "last_affected 2", "introduced 2", "last_affected 3"], "1 2 3"),
        (["introduced 2", "fixed 2"], ""),
        (["introduced 0", "limit 3"], "1 2"),
        (["introduced 2", "limit 3", "limit 5"], "2 3 4"),
        (["introduced 2", "limit 3", "limit *"], "2 3 4 5"),
        (["introduced 2", "limit 2.*"], "2 3 4 5"),
    ],
)
def test_events_in_any_order(events, affected):
    for order in permutations(events):
        verdicts = {version: rule(*order).judge(f"{version}.0.0") for version in "12345"}
        assert verdicts == {version: AFFECTED if version in affected else SAFE for version in "12345"}, order


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.dictionaries(st.integers(1, 9), st.sampled_from(["introduced", "fixed", "last_affected"])), st.integers(1, 9))
def test_a_range_follows_the_algorithm_of_the_osv_format(kind_at, version):
    is_affected = True
    for number, kind in sorted(kind_at.items()):
        if kind == "introduced" and version >= number:
            is_affected = True
        elif (kind == "fixed" and version >= number) or (kind == "last_affected" and version > number):
            is_affected = False
    events = [f"{kind} {number}.0.0" for number, kind in kind_at.items()]
    assert rule(*events, "introduced 0").judge(f"{version}.0.0") == (AFFECTED if is_affected else SAFE)


@pytest.mark.parametrize(
    ("judging", "version", "verdict"),
    [
        (rule("introduced 0", "fixed 2.0.0"), "nonsense", UNJUDGED),
        (rule("introduced 0", "fixed 2.0.0"), None, UNJUDGED),
        (rule("introduced 0", "fixed nonsense"), "1.0.0", UNJUDGED),
        (rule("fixed 2.0.0"), "3.0.0", UNJUDGED),
        (rule("introduced 1.0.0", "mended 2.0.0"), "0.1.0", UNJUDGED),
        (rule("introduced 1.0.0", kind="CALENDAR"), "0.1.0", UNJUDGED),
        (rule(), "1.0.0", UNJUDGED),
        # A flaw in every version needs no version, but commits say nothing of versions.
        (rule("introduced 0"), None, AFFECTED),
        (rule("introduced 0.0.0-0", kind="SEMVER"), None, AFFECTED),
        (rule("introduced 0", kind="GIT"), "1.0.0", UNJUDGED),
        (rule("introduced 0", kind="GIT", versions=("v1.0",)), "1.0.0", AFFECTED),
        (rule("introduced 0", kind="GIT", versions=("zip-1_0",)), "1.0.0", UNJUDGED),
        # SemVer's order holds whatever the ecosystem's is.
        (rule("introduced 0", "fixed 2.0.0", ecosystem="Maven", kind="SEMVER"), "2.0.0-1", AFFECTED),
        (rule("introduced 0", "fixed 2.0.0", ecosystem="Maven"), "2.0.0-1", SAFE),
        (rule("introduced 0", "fixed 2.0.0", ecosystem="PyPI", kind="SEMVER"), "2.0.0post1", UNJUDGED),
        (rule("introduced 0", "fixed v3-rev9", ecosystem="Maven"), "3-rev8", AFFECTED),
        # Without an order of the ecosystem's own, only a list or a SEMVER range can judge.
        (rule("introduced 0", "fixed 2.0.0", ecosystem="ConanCenter"), "3.0.0", UNJUDGED),
        (rule("introduced 0", "fixed 2.0.0", ecosystem="ConanCenter", versions=("1.0",)), "1.0", AFFECTED),
        (rule("introduced 0", "fixed 2.0.0", ecosystem="ConanCenter", versions=("1.0",)), "1.1", UNJUDGED),
        (rule("introduced 0", "fixed 2.0.0", ecosystem="ConanCenter", kind="SEMVER"), "3.0.0", SAFE),
        (rule(ecosystem="ConanCenter", versions=("1.0",)), "1.1", SAFE),
    ],
)
def test_what_cannot_be_told_is_unjudged(judging, version, verdict):
    assert judging.judge(version) is verdict


@pytest.mark.parametrize(
    ("rules", "fixed"),
    [
        ([rule("introduced 2.0.0", "fixed 2.10.0", "introduced 0", "fixed 1.9.0", "fixed 0.5.0")], "1.9.0"),
        ([rule("introduced 0", "fixed 1.10.0"), rule("introduced 0", "fixed 1.9.0")], "1.10.0"),
        ([rule("introduced 0", "last_affected 1.9.0")], None),
        ([rule("introduced 0", "fixed 1.9", ecosystem="ConanCenter", versions=("1.0.0",))], "1.9"),
    ],
)
def test_the_fix_is_the_lowest_above_the_version_that_is_not_affected_itself(rules, fixed):
    assert lowest_fix(rules, "1.0.0") == fixed
