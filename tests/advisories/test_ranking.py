"""The order of advisories, and whom each one reaches."""

from tests.advisories.graphs import advisory, fleet, plain_graph, rank, rows
from vulnspark.advisories.advisory import CvssScore


def test_advisories_are_ranked_by_reach_then_score_then_reach_at_any_distance():
    graph = plain_graph("a wide", "b wide", "c deep", "d c", "e shallow", "f grave")
    advisories = [
        advisory("SHALLOW", "shallow"),
        advisory("DEEP", "deep"),
        advisory("GRAVE", "grave", cvss_scores=[CvssScore(9.8, "critical")]),
        advisory("WIDE", "wide"),
    ]
    table = rank(graph, advisories, steps=1).tables["advisories"]
    assert rows(table, "rank", "id", "k1", "any_steps") == [
        [1, "WIDE", 2, 2],
        [2, "GRAVE", 1, 1],
        [3, "DEEP", 1, 2],
        [4, "SHALLOW", 1, 1],
    ]


def test_each_dependent_has_a_shortest_chain_and_every_way_in():
    graph = plain_graph("app web", "app zip", "web zip", "site web", "other tar")
    exposed = rank(graph, [advisory("A", "zip")]).tables["exposed"]
    assert rows(exposed, "name", "steps", "through", "chain") == [
        ["app", 1, "web zip", "app > zip"],
        ["web", 1, "zip", "web > zip"],
        ["site", 2, "web", "site > web > zip"],
    ]


def test_a_fleet_tells_exposed_from_patched_and_from_unjudged():
    graph = fleet(
        {
            "both": ["zip@1.0.0", "web@1.0.0 > zip"],
            "listed": ["? zip@1.0.0"],
            "patched": ["web@1.0.0 > zip@2.0.0"],
            "shop": ["web@1.0.0 > zip@1.0.0"],
            "vague": ["zip"],
        }
    )
    tables = rank(graph, [advisory("A", "zip", fixed="2.0.0")]).tables
    assert rows(tables["advisories"], "any_steps", "any_version", "unknown") == [[3, 5, 1]]
    assert rows(tables["exposed"], "name", "steps", "chain") == [
        ["both", 1, "both > npm:zip@1.0.0"],
        ["shop", 2, "shop > npm:web@1.0.0 > npm:zip@1.0.0"],
        ["listed", None, "unknown"],
    ]
    assert rows(tables["unjudged"], "name", "component") == [["both", "npm:zip"], ["vague", "npm:zip"]]
