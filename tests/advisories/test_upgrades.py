"""Which direct dependencies of a fleet to upgrade first."""

from tests.advisories.graphs import advisory, fleet, rank, rows

APPLICATIONS = {
    "one-way": ["web@1.0.0 > zip@1.0.0", "web@1.0.0 > tar@1.0.0"],
    "two-ways": ["web@1.0.0 > zip@1.0.0", "mail@1.0.0 > zip@1.0.0"],
    "also-listed": ["mail@1.0.0 > zip@1.0.0", "? zip@1.1.0"],
}
ADVISORIES = [advisory("ZIP", "zip", fixed="2.0.0"), advisory("TAR", "tar", fixed="2.0.0")]


def test_an_upgrade_removes_only_the_findings_that_have_no_other_way_in():
    upgrades = rank(fleet(APPLICATIONS), ADVISORIES).tables["upgrades"]
    assert rows(upgrades, "name", "findings", "leads_to", "applications", "advisories") == [
        ["npm:web", 2, 3, 2, 2],
        ["npm:mail", 0, 2, 2, 1],
    ]


def test_a_finding_counts_by_the_weight_of_its_application():
    graph = fleet(APPLICATIONS, weights={"one-way": 1.0, "two-ways": 10.0, "also-listed": 100.0})
    upgrades = rank(graph, ADVISORIES).tables["upgrades"]
    assert rows(upgrades, "name", "findings", "leads_to") == [["npm:web", 2, 12], ["npm:mail", 0, 110]]


def test_a_notice_calls_for_no_upgrade():
    tables = rank(fleet(APPLICATIONS), [advisory("OLD", "zip", informational="unmaintained")]).tables
    assert len(tables["exposed"]) == 3
    assert tables["upgrades"].empty
