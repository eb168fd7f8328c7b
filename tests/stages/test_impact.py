import json
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest

import vulnspark
from tests.support import as_igraph, igraph_systemicness, network_of
from vulnspark.graph.names import NameIndex
from vulnspark.rundir.kind import RunKind


@pytest.mark.parametrize("steps", [3, 6], ids=["from the risk table", "counted afresh"])
def test_counts_ranks_spreaders_and_chain_equal_igraphs(finished, steps):
    network, node = network_of(finished), {name: at for at, name in enumerate(finished.table("nodes")["name"])}
    counts, graph = igraph_systemicness(network, steps), as_igraph(network)
    answer = vulnspark.impact(finished, "7", "42", to="300", steps=steps)
    first, _, joint = (row for _, row in answer["reach"].iterrows())
    assert list(first[2 : 2 + steps]) == list(counts[:, node["7"]])
    assert list(first[-2:]) == [1 + (row > row[node["7"]]).sum() for row in (counts[-1], counts[0])]
    distance = np.min(graph.distances([node["7"], node["42"]], mode="in"), axis=0)
    assert joint["k2"] == ((distance > 0) & (distance <= 2)).sum()
    top = answer["spreaders"].iloc[0]
    assert distance[node[top["name"]]] == 1
    assert top["passes_on_to"] == len(
        set(graph.neighborhood(node[top["name"]], steps - 1, "in", 1)) - {node["7"], node["42"]}
    )
    assert list(answer["chain"]["steps_away"]) == list(range(int(distance[node["300"]]), -1, -1))


def index_of(nodes, packages=()):
    tables = {"nodes": pa.table({"name": nodes})}
    if packages:
        tables["packages"] = pa.table(
            [list(values) for values in zip(*packages, strict=True)], ["package", "platform", "name"]
        )
    kind = RunKind.PACKAGES if packages else RunKind.GRAPH
    return NameIndex(SimpleNamespace(kind=kind, arrow=lambda name, columns=None: tables[name]))


INDEX = index_of(
    ["Own/Py-Lib", "gitlab:g/tool", "js/lib", "t/types"],
    [
        ("Foo_Bar", "pypi", "Own/Py-Lib"),
        ("twin", "pypi", "gitlab:g/tool"),
        ("twin", "npm", "js/lib"),
        ("@types/node", "npm", "t/types"),
    ],
)


@pytest.mark.parametrize(
    ("node", "spellings"),
    [
        (
            0,
            [
                "Own/Py-Lib",
                "own/py_lib",
                "py-lib",
                "foo.bar",
                " FOO-BAR[x]>=1.2",
                "pkg:pypi/foo-bar@1.0",
                "github:own/py-lib",
            ],
        ),
        (0, ["https://github.com/Own/Py-Lib/tree/main", "git@github.com:own/py-lib.git"]),
        (1, ["https://gitlab.com/g/tool", "PyPI:twin"]),
        (2, ["npm:twin"]),
        (3, ["@types/node", "@types/node@20.1", "pkg:npm/%40types/node@1"]),
    ],
)
def test_names_in_any_usual_spelling(node, spellings):
    assert [INDEX.find(spelling).node for spelling in spellings] == [node] * len(spellings)


def test_an_unknown_or_ambiguous_name_gets_suggestions():
    with pytest.raises(vulnspark.InputError, match="Did you mean 'Foo_Bar'"):
        INDEX.find("foo-baz")
    with pytest.raises(vulnspark.InputError, match="could be any of: gitlab:g/tool, js/lib"):
        INDEX.find("twin")


def nodes_of(index, packages):
    return {package: [named.node for named in found] for package, found in index.published(set(packages)).items()}


def test_advisories_match_within_their_ecosystem():
    expected = {
        ("pypi", "foo.bar"): [0],
        ("npm", "Foo_Bar"): [],
        ("npm", "twin"): [2],
        ("npm", "Twin"): [],
        ("go", "js/lib"): [],
    }
    assert nodes_of(INDEX, expected) == expected
    debian = index_of(["xz-utils", "zlib"], [("liblzma5", "debian", "xz-utils"), ("zlib1g", "debian", "zlib")])
    expected = {("debian", "zlib"): [1], ("debian", "liblzma5"): [0], ("npm", "zlib"): []}
    assert nodes_of(debian, expected) == expected


def test_advisories_are_ranked_by_reach_and_all_are_counted(finished, tmp_path):
    ranking = list(finished.table("systemicness")["name"])
    for name, ecosystem, package in (
        ("LOW", "PyPI", ranking[-1]),
        ("HIGH", "PyPI", ranking[0]),
        ("GO", "Go", ranking[0]),
        ("X", "PyPI", "x"),
    ):
        (tmp_path / f"{name}.json").write_text(
            json.dumps({"id": name, "affected": [{"package": {"ecosystem": ecosystem, "name": package}}]})
        )
    answer = vulnspark.impact(finished, advisories=tmp_path, ecosystem="pypi")
    assert (list(answer["advisories"]["id"]), list(answer["not_matched"]["id"])) == (["HIGH", "LOW"], ["GO", "X"])
    assert answer["advisories"]["k5"][0] == finished.table("systemicness")["k5"][0]
    assert list(answer["advisory_counts"]["advisories"]) == [4, 2, 2, 0, 0, 0]
