"""Records that describe one flaw become one advisory."""

from itertools import permutations

import pytest

from tests.advisories.graphs import advisory
from vulnspark.advisories.aliases import merge_aliases
from vulnspark.advisories.severity import CvssScore, Rating, combined, gravest


def test_records_merge_by_way_of_others_in_any_order():
    records = [
        advisory("A", "zip", aliases={"CVE-1"}),
        advisory("B", "zip", aliases={"X-2"}),
        advisory("C", "tar", aliases={"CVE-1", "X-2"}),
        advisory("D", "zip"),
    ]
    for order in permutations(records):
        merged, alone = merge_aliases(list(order))
        assert (merged.id, merged.other_ids) == ("A", ["B", "C", "CVE-1", "X-2"])
        assert merged.packages == {("npm", "zip"), ("npm", "tar")}
        assert alone.ids == ["D"]


def test_two_rustsec_records_stay_apart_and_others_go_with_their_crate():
    crates = {"RUSTSEC-1": "zip", "RUSTSEC-2": "tar", "GHSA-1": "tar", "GHSA-2": "other"}
    records = [advisory(name, crate, ecosystem="crates.io", aliases={"CVE-1"}) for name, crate in crates.items()]
    assert [merged.ids for merged in merge_aliases(records)] == [["GHSA-1", "RUSTSEC-2"], ["GHSA-2", "RUSTSEC-1"]]


@pytest.mark.parametrize(
    "aliases",
    [
        {"GHSA-a": "CVE-1", "GHSA-b": "CVE-2", "GO-1": "CVE-1 CVE-2"},
        {"GHSA-a": "CVE-1 GO-1", "GHSA-b": "CVE-2 GO-1", "GO-1": "CVE-1 CVE-2"},
        {"GHSA-a": "CVE-1", "GHSA-b": "CVE-2", "GO-1": "GHSA-a GHSA-b"},
        {"GHSA-a": "", "GHSA-b": "", "GO-1": "GHSA-a GHSA-b"},
        # OSV's own exports give each record all the aliases of the others.
        {"GHSA-a": "CVE-1 CVE-2 GHSA-b GO-1", "GHSA-b": "CVE-1 CVE-2 GHSA-a GO-1", "GO-1": "CVE-1 CVE-2 GHSA-a GHSA-b"},
    ],
)
def test_two_flaws_do_not_merge_through_an_umbrella(aliases):
    records = [advisory(name, "zip", aliases=set(names.split())) for name, names in aliases.items()]
    for order in permutations(records):
        merged = merge_aliases(list(order))
        assert [(flaw.ids, flaw.members) for flaw in merged] == [
            (["GHSA-a"], []),
            (["GHSA-b"], []),
            (["GO-1"], ["GHSA-a", "GHSA-b"]),
        ]


def test_an_umbrella_has_no_members_while_one_of_its_flaws_has_no_advisory():
    aliases = {"GHSA-a": {"CVE-1"}, "GHSA-b": {"CVE-2"}, "GO-1": {"CVE-1", "CVE-2", "CVE-3"}}
    merged = merge_aliases([advisory(name, "zip", aliases=names) for name, names in aliases.items()])
    assert [flaw.members for flaw in merged] == [[], [], []]


def test_an_advisory_is_a_notice_only_if_all_its_records_are():
    notice = advisory("RUSTSEC-1", "zip", aliases={"CVE-1"}, informational="unsound")
    for other_kind, merged_kind in [(None, None), ("unsound", "unsound")]:
        [merged] = merge_aliases([notice, advisory("GHSA-1", "zip", aliases={"CVE-1"}, informational=other_kind)])
        assert merged.informational == merged_kind


def test_a_stated_severity_comes_before_a_score_of_the_same_package_but_not_of_another():
    ratings = [
        Rating("low"),
        Rating("high"),
        Rating(cvss=CvssScore(3.1, "low")),
        Rating(cvss=CvssScore(9.8, "critical")),
    ]
    assert (combined(ratings).severity, combined(ratings).score) == ("high", 9.8)
    assert gravest(ratings).severity == "critical"
    assert combined([]).severity is None
