"""The order of advisories, and whom each one reaches."""

import pandas as pd
import pytest

from tests.advisories.graphs import advisory, components_of, fleet, match, plain_graph, rank, rows
from vulnspark.advisories import exposed
from vulnspark.advisories.fleet.unjudged import unjudged_table
from vulnspark.advisories.severity import CvssScore, Rating
from vulnspark.notes.advisories import ExposedTableCut


def test_advisories_are_ranked_by_reach_then_score_then_reach_at_any_distance():
    graph = plain_graph("a wide", "b wide", "c deep", "d c", "e shallow", "f grave")
    advisories = [
        advisory("SHALLOW", "shallow"),
        advisory("DEEP", "deep"),
        advisory("GRAVE", "grave", rating=Rating(cvss=CvssScore(9.8, "critical"))),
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
    table = rank(graph, [advisory("A", "zip")]).tables["exposed"]
    assert rows(table, "name", "steps", "through", "chain") == [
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
    unjudged = unjudged_table(components_of(graph), match(graph, [advisory("A", "zip", fixed="2.0.0")]))
    assert rows(unjudged, "name", "component") == [["both", "npm:zip"], ["vague", "npm:zip"]]


@pytest.mark.parametrize(
    ("limit", "rows_kept", "warnings"),
    [
        (6, 6, []),
        (5, 5, [ExposedTableCut(5, "ONE", rows_left_out=1, advisories_left_out=1)]),
        (4, 3, [ExposedTableCut(4, "TWO", rows_left_out=3, advisories_left_out=2)]),
        (2, 0, [ExposedTableCut(2, "THREE", rows_left_out=6, advisories_left_out=3)]),
    ],
)
def test_a_cut_of_exposed_is_announced_and_changes_no_count(monkeypatch, limit, rows_kept, warnings):
    graph = fleet({"a": ["zip@1.0.0"], "b": ["zip@2.0.0"], "c": ["? zip@3.0.0"]})
    fixed_in = {"NONE": "0.1.0", "ONE": "2.0.0", "TWO": "3.0.0", "THREE": "4.0.0"}
    advisories = [advisory(name, "zip", fixed) for name, fixed in fixed_in.items()]
    whole = rank(graph, advisories)
    monkeypatch.setattr(exposed, "MOST_ROWS", limit)
    cut = rank(graph, advisories)

    assert cut.notes == warnings
    assert list(cut.findings_by_node) == [3, 2, 1, 0]
    pd.testing.assert_frame_equal(cut.tables.pop("exposed"), whole.tables["exposed"].head(rows_kept))
    for name, table in cut.tables.items():
        pd.testing.assert_frame_equal(table, whole.tables[name])
