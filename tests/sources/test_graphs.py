"""Graph files: one small graph in each syntax, and files that are damaged or hostile."""

import json

import igraph
import pytest

import vulnspark
from tests.sources.reading import mutations, named_edges, read
from tests.sources.test_edge_shapes import DEPENDENCIES, EDGES
from vulnspark.errors import InputError
from vulnspark.notes.edge_lists import LegendSubgraph, SharedNames
from vulnspark.notes.note import Level, at_level
from vulnspark.sources.graphs import dot, gml, graphml, matrix_market, node_link, pajek

POSITION = {name: position for position, name in enumerate(DEPENDENCIES)}
GRAPH = igraph.Graph.TupleList(EDGES, directed=True)
GRAPH.vs["size"] = range(6)
TEXTS = {
    dot: """/* made by hand */ strict digraph "x" { rankdir = LR; node [shape=box]
        n1 [label="app\\n(alias)"]; n2 [label=<<b>web</b><br/>1.0>] n3 [label="o" + "rm"]  // n1 -> n6
        n1:out -> {n2 n3} -> "n4" [label="a -> b"]; n4 [label="str-util"]
        subgraph s { n5 [label=blog]; n6 [label=md] } n5 -> n2, n6 }""",
    gml: "# a comment\ngraph [ directed 1\n"
    + "".join(f'node [ id "{name}" label "x\ny" graphics [ id 1 ] ]\n' for name in DEPENDENCIES)
    + "".join(f'edge [ source "{a}" target "{b}" ]\n' for a, b in EDGES)
    + "]",
    pajek: "% a comment\n*vertices 6\n"
    + "".join(f"{n + 1} {name} 0.0 0.0 ellipse kind lib\n" for n, name in enumerate(DEPENDENCIES))
    + "*arcs\n1 2 1.0 why x\n1 3\n2 4\n*edges\n3 4\n5 2\n5 6\n",
    graphml: '<graphml><key id="g" for="node" yfiles.type="nodegraphics"/><graph edgedefault="directed">'
    + "".join(
        f'<node id="n{n}"><data key="g"><y:NodeLabel>{x}</y:NodeLabel></data></node>'
        for n, x in enumerate(DEPENDENCIES)
    )
    + "".join(f'<edge source="n{POSITION[a]}" target="n{POSITION[b]}"/>' for a, b in EDGES)
    + "</graph></graphml>",
    node_link: json.dumps(
        {
            "nodes": [{"name": name} for name in DEPENDENCIES],
            "links": [{"source": POSITION[a], "target": POSITION[b]} for a, b in EDGES],
        }
    ),
}
MATRIX = "%%MatrixMarket matrix coordinate real general\n% a comment\n4 4 3\n1 2 0.5\n2 3 0\n3 1 2\n"


@pytest.mark.parametrize("syntax", TEXTS, ids=lambda syntax: syntax.__name__)
def test_each_format(ledger, tmp_path, syntax):
    (tmp_path / "g").write_text(TEXTS[syntax].replace("\n", "\r\n"), "utf-8-sig")
    assert named_edges(read(ledger, tmp_path / "g")) == sorted(EDGES)
    expected_warnings = ["undirected_edges"] if syntax is pajek else []
    assert [note.kind for note in at_level(ledger.notes, Level.WARNING)] == expected_warnings


@pytest.mark.parametrize("syntax", ["graphml", "gml", "dot"])
def test_what_igraph_writes(ledger, tmp_path, syntax):
    GRAPH.write(str(tmp_path / "g"), syntax)
    raw = read(ledger, tmp_path / "g")
    assert named_edges(raw) == sorted(EDGES)
    assert {row["name"]: int(row["size"]) for row in raw.nodes.arrow().to_pylist()} == {
        node["name"]: node["size"] for node in GRAPH.vs
    }


def test_a_stored_zero_is_no_edge_and_an_empty_row_is_a_node():
    graph = matrix_market.read(MATRIX, "m")
    assert list(graph.nodes) == ["1", "2", "3", "4"]
    assert graph.edges == [("1", "2"), ("3", "1")]


def test_nodes_that_share_a_label_stay_apart(ledger, tmp_path):
    (tmp_path / "g").write_text("digraph { 0 [label=app] 1 [label=syn] 2 [label=syn] 0 -> 1 -> 2 }")
    assert named_edges(read(ledger, tmp_path / "g")) == [("app", "syn (1)"), ("syn (1)", "syn (2)")]
    assert SharedNames(1, "syn") in ledger.notes


def test_our_export_reads_back(oddly_named, tmp_path):
    oddly_named.to_graphml(tmp_path / "g.graphml")
    again = vulnspark.ingest(tmp_path / "g.graphml", tmp_path / "run", covariates=oddly_named.table("nodes").columns[2])
    assert again.table("edges").iloc[:, :2].equals(oddly_named.table("edges").iloc[:, :2])
    given = oddly_named.table("nodes").iloc[:, :3]
    assert again.table("nodes")[given.columns].equals(given)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>', "XML entities"),
        ('<!DOCTYPE g [<!ENTITY a SYSTEM "file:///none">]><graphml>&a;</graphml>', "XML entities"),
        ("<graphml>" + "<a>" * 300, "limit of 200 levels"),
        ("graph [" + "a [" * 300, "limit of 200 levels"),
        ("digraph " + "{" * 300, "limit of 200 levels"),
        ('<?xml version="1.0"?><gexf/>', "<gexf>, which is not read"),
        ("digraph {\na -> }", "line 2: a name should come before '}'"),
        ("graph [\nedge [ source 1 ] ]", "line 2: this edge has no target"),
        ('{"nodes": [1], "links": [[1]]}', "each with a source and a target"),
        ("*Vertices 2\n*Arcs\n1 3\n", "not a valid Pajek network"),
        ("*Vertices 99999999999\n", "claims 99,999,999,999 nodes"),
        (MATRIX.replace("4 4", "4 5"), "4 rows, 5 columns"),
        (MATRIX.replace("4 4 3", "4 4 9"), "not a whole, square matrix"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals(ledger, tmp_path, text, message):
    (tmp_path / "g").write_text(text)
    with pytest.raises(InputError, match=message):
        read(ledger, tmp_path / "g")


@pytest.mark.parametrize("syntax", [*TEXTS, matrix_market], ids=lambda syntax: syntax.__name__)
def test_a_damaged_file_gives_a_graph_or_a_refusal(syntax):
    outcomes = set()
    for text in mutations(TEXTS.get(syntax, MATRIX), 600):
        try:
            syntax.read(text, "g").choose_names()
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_the_real_files(ledger, real_data):
    edges_by_file = {}
    for name, expected in json.loads((real_data / "graphs/expected.json").read_text()).items():
        raw = read(ledger, real_data / "graphs" / name)
        assert (raw.nodes.frame.count(), raw.edges.distinct) == (expected["nodes"], expected["edges"]), name
        edges_by_file[name] = named_edges(raw)
    assert edges_by_file["autoware.graphml"] == edges_by_file["autoware.net"]
    assert any(note.is_a(LegendSubgraph) for note in ledger.notes)


def test_a_dot_node_takes_the_defaults_that_hold_where_it_is_first_mentioned():
    text = """digraph { early; node [team=core, label="\\N!"] early -> a
        subgraph s { node [team=web] b -> a } c
        subgraph s { d } node [team=""] e f [team=ops] } digraph { g }"""
    nodes = dot.read(text, "g.dot").nodes
    teams = {name: attributes.get("team") for name, attributes in nodes.items()}
    assert teams == {"early": None, "a": "core", "b": "web", "c": "core", "d": "web", "e": None, "f": "ops", "g": None}
    assert nodes["b"]["label"] == "b!"


@pytest.mark.parametrize("links", ["*Matrix\n1 0 1\n0 1 0", "*Edges\n1 3\n1 5\n2 4", "*Arcslist\n1 3 5\n2 4"])
def test_a_two_mode_pajek_network(links):
    assert sorted(pajek.read(f"*Vertices 5 2\n{links}\n", "g.net").edges) == [("1", "3"), ("1", "5"), ("2", "4")]


def test_only_a_nodes_own_first_label_names_it_in_yed_live():
    text = """<graphml><graph>
        <node id="n0"><port name="p"><data key="p"><y:Label Text="out"/></data></port>
          <data key="d"><x:List><y:Label Text="app"/><y:Label Text="1.0"/></x:List></data></node>
        <node id="n1"><data key="d"><y:Label><y:Label.Text><![CDATA[web]]></y:Label.Text></y:Label></data></node>
        <edge source="n0" target="n1"><data key="e"><y:Label Text="uses"/></data></edge></graph></graphml>"""
    assert graphml.read(text, "g.graphml").choose_names() == {"n0": "app", "n1": "web"}


def test_desktop_yeds_labels_have_children_and_its_groups_nest_their_ids():
    text = """<graphml><graph><node id="n0"><data key="g"><y:NodeLabel>group</y:NodeLabel></data><graph>
        <node id="n0::n0"><data key="g"><y:NodeLabel>web<y:LabelModel><y:Smart/></y:LabelModel>
        </y:NodeLabel></data></node></graph></node></graph></graphml>"""
    assert graphml.read(text, "g.graphml").choose_names() == {"n0": "group", "n0::n0": "web"}


def test_pajeks_named_relations_are_all_read():
    text = '*Vertices 3\n*Arcs :1 "imports"\n1 2\n*Arcs :2 "links"\n2 3\n'
    assert pajek.read(text, "g.net").edges == [("1", "2"), ("2", "3")]
