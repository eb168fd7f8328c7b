"""Records that describe one flaw become one advisory."""

from itertools import permutations

import pytest

from tests.advisories.graphs import advisory
from vulnspark.advisories.advisory import CvssScore
from vulnspark.advisories.aliases import merge_aliases


def test_records_merge_by_way_of_others_in_any_order():
    records = [
        advisory("A", "zip", aliases={"CVE-1"}),
        advisory("B", "zip", aliases={"CVE-2"}),
        advisory("C", "tar", aliases={"CVE-1", "CVE-2"}),
        advisory("D", "zip"),
    ]
    for order in permutations(records):
        merged, alone = merge_aliases(list(order))
        assert (merged.id, merged.other_ids) == ("A", ["B", "C", "CVE-1", "CVE-2"])
        assert merged.packages == {("npm", "zip"), ("npm", "tar")}
        assert alone.ids == ["D"]


def test_two_rustsec_records_stay_apart_and_others_go_with_their_crate():
    crates = {"RUSTSEC-1": "zip", "RUSTSEC-2": "tar", "GHSA-1": "tar", "GHSA-2": "other"}
    records = [advisory(name, crate, ecosystem="crates.io", aliases={"CVE-1"}) for name, crate in crates.items()]
    assert [merged.ids for merged in merge_aliases(records)] == [["GHSA-1", "RUSTSEC-2"], ["GHSA-2", "RUSTSEC-1"]]


@pytest.mark.parametrize(
    ("stated", "scores", "severity"),
    [
        ({"low", "high", "unheard-of"}, [CvssScore(9.8, "critical")], "high"),
        (set(), [CvssScore(3.1, "low"), CvssScore(9.8, "critical")], "critical"),
        (set(), [], None),
    ],
)
def test_the_gravest_stated_severity_comes_before_that_of_a_score(stated, scores, severity):
    assert advisory("A", "zip", stated_severities=stated, cvss_scores=scores).severity == severity
