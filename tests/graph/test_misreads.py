import numpy as np
import pandas as pd
import pytest

from tests.support import hub_network, named_network, real_network
from vulnspark.arrays.network import Network
from vulnspark.graph.misreads import example_edges, signs_of_misreading

HUBS = hub_network(600)
EDGES = pd.DataFrame({"source": HUBS.source, "target": HUBS.target}).map("p{}".format)


def topics(edges):
    names = pd.Series(sorted({*edges["source"], *edges["target"]}))
    return [note.values.get("sign", note.kind) for note in signs_of_misreading(named_network(names, edges), names)]


@pytest.mark.parametrize(
    ("edges", "expected"),
    [
        (EDGES, []),
        (EDGES.assign(source=EDGES.index.astype(str)), ["sources_count_rows"]),
        (EDGES.assign(target=EDGES["target"].str.upper()), ["no_shared_names"]),
        (EDGES.set_axis(["target", "source"], axis=1), ["edges_look_reversed"]),
        (EDGES.map("['{}']".format), ["brackets or quotes"]),
        (EDGES.map("{}>=1.0".format), ["requirements"]),
        (EDGES.map("{},x".format), ["separators"]),
        (EDGES.replace("p7", "cafÃ©"), ["garbled letters"]),
        (EDGES.replace("p0", "NULL"), ["placeholder_node"]),
    ],
    ids=range(9),
)
def test_each_sign_names_its_cause(edges, expected):
    assert topics(edges) == expected


@pytest.mark.parametrize("folder", ["cargo", "pypi-2023"])
def test_real_graphs_show_no_sign(real_data, folder):
    names = pd.read_csv(real_data / folder / "nodes.csv.gz", dtype=str, keep_default_na=False)["id"]
    assert signs_of_misreading(real_network(real_data / folder), names.sort_values(ignore_index=True)) == []


def test_the_examples_lead_to_the_hubs():
    network = Network.of(4, np.array([0, 0, 1, 2]), np.array([1, 3, 3, 3]))
    assert example_edges(network, pd.Series(list("abcd"))) == [["b", "d"], ["a", "b"], ["a", "d"]]
