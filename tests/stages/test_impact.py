"""`impact` on a stored run. The tests in tests/advisories cover its logic without one."""

import json

import numpy as np
import pytest

import vulnspark
from tests.support import as_igraph, igraph_systemicness, network_of


def write_advisory(folder, advisory_id, ecosystem, package):
    record = {"id": advisory_id, "affected": [{"package": {"ecosystem": ecosystem, "name": package}}]}
    (folder / f"{advisory_id}.json").write_text(json.dumps(record))


@pytest.mark.parametrize("steps", [3, 6], ids=["from the risk table", "counted afresh"])
def test_counts_ranks_spreaders_and_chain_equal_igraphs(finished, steps):
    network = network_of(finished)
    graph = as_igraph(network)
    counts = igraph_systemicness(network, steps)
    node = {name: number for number, name in enumerate(finished.table("nodes")["name"])}
    flawed = [node["7"], node["42"]]
    distance = np.min(graph.distances(flawed, mode="in"), axis=0)

    answer = vulnspark.impact(finished, "7", "42", to="300", steps=steps)

    first, _, joint = answer["reach"].to_dict("records")
    assert [first[f"k{k}"] for k in range(1, steps + 1)] == list(counts[:, node["7"]])
    assert first["systemicness_rank"] == 1 + (counts[-1] > counts[-1, node["7"]]).sum()
    assert first["in_degree_rank"] == 1 + (counts[0] > counts[0, node["7"]]).sum()
    assert joint["k2"] == ((distance > 0) & (distance <= 2)).sum()

    spreader = answer["spreaders"].iloc[0]
    assert distance[node[spreader["name"]]] == 1
    its_dependents = set(graph.neighborhood(node[spreader["name"]], steps - 1, "in", mindist=1))
    assert spreader["passes_on_to"] == len(its_dependents - set(flawed))

    assert list(answer["chain"]["steps_away"]) == list(range(int(distance[node["300"]]), -1, -1))


def test_advisories_are_ranked_by_reach_and_all_are_counted(finished, tmp_path):
    systemicness = finished.table("systemicness")
    most_systemic, *_, least_systemic = systemicness["name"]
    write_advisory(tmp_path, "LOW", "PyPI", least_systemic)
    write_advisory(tmp_path, "HIGH", "PyPI", most_systemic)
    write_advisory(tmp_path, "GO", "Go", most_systemic)
    write_advisory(tmp_path, "X", "PyPI", "x")

    answer = vulnspark.impact(finished, advisories=tmp_path, ecosystem="pypi")

    assert list(answer["advisories"]["id"]) == ["HIGH", "LOW"]
    assert list(answer["not_matched"]["id"]) == ["GO", "X"]
    assert answer["advisories"]["k5"][0] == systemicness["k5"][0]
    assert list(answer["advisory_counts"]["advisories"]) == [4, 2, 2, 0, 0, 0]
