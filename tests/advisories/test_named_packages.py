"""The reach of a flaw in packages that a user names."""

import numpy as np
import pytest

from tests.advisories.graphs import fleet, plain_graph, rows
from vulnspark.errors import InputError
from vulnspark.exposure.chain import find_chain
from vulnspark.exposure.reach import JOINT, Baseline, Systemicness, reach_table, spreaders_table
from vulnspark.notes.packages import ChainUnknown, NoChain

FLEET = fleet({"listed": ["? zip@1.0.0"], "patched": ["zip@2.0.0"], "shop": ["web@1.0.0 > zip@1.0.0"]})


def ask(graph, *names):
    return {name: graph.select(name) for name in names}


def test_counts_ranks_and_spreaders():
    graph = plain_graph("app web", "cli tar", "cli zip", "site web", "web zip")
    # The nodes are app, cli, site, tar, web and zip.
    counts = np.array([[0, 0, 0, 1, 2, 2], [0, 0, 0, 1, 2, 4]])
    baseline = Baseline(Systemicness(counts, exact=True), in_degree=counts[0], packages=6)
    reach = reach_table(graph, ask(graph, "web", "tar"), baseline, steps=2)
    assert rows(reach, "asked", "k2", "systemicness_rank", "in_degree_rank") == [
        ["web", 2, 2, 1],
        ["tar", 1, 3, 3],
        [JOINT, 3, None, None],
    ]
    spreaders = spreaders_table(graph, ask(graph, "zip"), baseline, steps=2)
    assert rows(spreaders, "name", "passes_on_to") == [["web", 2], ["cli", 0]]


def test_a_version_selects_only_its_own_parts():
    selected = FLEET.parts_of([FLEET.select("zip@1.0.0")])
    assert [FLEET.label(part) for part in selected] == ["npm:zip@1.0.0", "npm:zip@1.0.0"]
    with pytest.raises(InputError, match=r"no release 3\.0\.0 in this graph\. It has: 1\.0\.0, 2\.0\.0"):
        FLEET.select("zip@3.0.0")


def test_a_chain_or_the_reason_why_there_is_none():
    asked = ask(FLEET, "zip@1.0.0")
    chain = find_chain(FLEET, asked, "shop")
    assert rows(chain.table, "steps_away", "part") == [[2, "shop"], [1, "npm:web@1.0.0"], [0, "npm:zip@1.0.0"]]
    assert chain.notes == []
    assert find_chain(FLEET, asked, "listed").notes == [ChainUnknown("listed", ["zip@1.0.0"])]
    assert find_chain(FLEET, asked, "patched").notes == [NoChain("patched", ["zip@1.0.0"])]
