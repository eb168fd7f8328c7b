import numpy as np
import pandas as pd
import pytest

import vulnspark
from tests.support import COVARIATES, REFERENCE, as_igraph, network_of


def test_nodes_edges_and_patterns_are_the_inputs(finished):
    given, nodes, edges = (
        pd.read_csv(REFERENCE / "synth300/edges.csv", dtype=str),
        finished.table("nodes"),
        finished.table("edges"),
    )
    assert sorted(zip(edges["source"], edges["target"], strict=True)) == sorted(
        zip(given["src"], given["dst"], strict=True)
    )
    levels = pd.read_csv(REFERENCE / "synth300/nodes.csv", dtype={"id": str}).set_index("id")[list(COVARIATES)]
    assert np.array_equal(nodes[[f"{name}_bin" for name in COVARIATES]], levels.loc[nodes["name"]])
    same = levels.loc[edges["source"]].to_numpy() == levels.loc[edges["target"]].to_numpy()
    assert np.array_equal(edges["pattern"], same @ [1, 2, 4])


def test_the_descriptive_tables_equal_igraphs(finished):
    graph, names = as_igraph(network_of(finished)), finished.table("nodes")["name"]
    largest = (parts := graph.connected_components("weak")).giant()
    shape = [graph.vcount(), graph.ecount(), len(parts), largest.vcount(), largest.ecount()]
    assert list(finished.table("summary")["value"][:5]) == list(finished.table("overview").iloc[0, 1:]) == shape
    spread = finished.table("distributions").set_index("variable").loc["in_degree"]
    degree = np.array(graph.indegree())
    assert list(spread[["mean", "std_dev", "median", "max"]]) == pytest.approx(
        [degree.mean(), degree.std(ddof=1), np.median(degree), degree.max()]
    )
    assert finished.table("top_nodes")["name"][0] == names[degree.argmax()]
    assert finished.table("communities")["nodes"].sum() == 300
    assert graph.modularity(finished.table("node_communities")["community"], directed=False) > 0.35


def test_the_largest_component_is_binned_on_its_own_nodes(tmp_path):
    (tmp_path / "e.csv").write_text("source,target\na,b\n" + "".join(f"n{n},n{n + 1}\n" for n in range(8)))
    rows = [f"n{n};{n + 1}.000,5;{n + 11}/01/2020" for n in range(8)] + ["n8;;", "a;99.000,5;", "b;98.000,5;"]
    (tmp_path / "n.csv").write_text("\r\n".join(["Name;Size (kB);First.Seen", *rows]), encoding="utf-16")
    options = {"covariates": ["size_kb", "First.Seen"], "bins": {"First.Seen": 2}, "component": "largest"}
    run = vulnspark.ingest(tmp_path / "e.csv", tmp_path / "run [1] %20", nodes=tmp_path / "n.csv", **options)
    nodes, summary = run.table("nodes"), run.table("summary").set_index("statistic")["value"]
    assert list(nodes["node"]) == list(range(9))
    assert list(nodes["Size (kB)_bin"]) == [1, 1, 2, 2, 3, 3, 4, 4, 0]
    assert list(nodes["First.Seen_bin"]) == [1, 1, 1, 1, 2, 2, 2, 2, 0]
    assert (nodes["Size (kB)"][0], nodes["First.Seen"][0].day) == (1000.5, 11)
    assert list(run.table("edges").iloc[0]) == ["n0", "n1", 3]
    counted = ["nodes_before_component", "edges_filtered_outside_the_largest_component", "missing_First.Seen"]
    assert list(summary[counted]) == [11, 1, 1]
    for _, rows in run.table("accounts").groupby("table"):
        assert rows["rows"].iloc[0] == rows["rows"].iloc[1:].sum()
