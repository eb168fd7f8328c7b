import base64
import csv
import gzip
import io
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import igraph
import pandas as pd
import pytest

import vulnspark
from tests.support import ODD_NAMES, igraph_systemicness, network_of
from vulnspark.amounts import percent_change, with_error
from vulnspark.reporting import page
from vulnspark.text.escape import printable, spreadsheet_text


def held_in(html):
    packed = re.search(r'<script id="payload"[^>]*>(.*?)</script>', html)[1]
    return json.loads(gzip.decompress(base64.b64decode(packed)).partition(b"\n")[0])


def counts_in(html):
    nodes = held_in(html)["nodes"]
    return pd.DataFrame(nodes["columns"], nodes["names"])


def test_the_page_states_the_tables_numbers_and_needs_nothing_else(finished):
    html, table = Path(finished.path, "report.html").read_text(), finished.table("systemicness").set_index("name")
    assert f"reaches {finished.table('risk')['mean'].iloc[-1]:.4g} others within 5 steps" in html
    assert counts_in(html).to_dict() == table.drop(columns="collapsed").to_dict()
    assert 5 < html.count("<figure>") < len(finished.figures) / 2
    assert set(re.findall(r'(?:src|href)="(#|\w+:)', html)) == {"#", "data:"}
    files = {path.name for path in Path(finished.path, "figures").iterdir()}
    assert files == {f"{name}.{kind}" for name in finished.figures for kind in ("png", "svg")}
    assert finished.figure("bound")._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("stages", [["ingest"], ["ingest", "risk"]])
def test_the_page_is_made_from_whichever_stages_exist_and_keeps_to_its_size(copied, monkeypatch, stages):
    monkeypatch.setattr("vulnspark.reporting.page.page_graph.MOST_NODES", 40)
    manifest = json.loads((path := Path(copied.path, "manifest.json")).read_text())
    path.write_text(json.dumps(manifest | {"stages": {stage: manifest["stages"][stage] for stage in stages}}))
    html = Path(vulnspark.report(copied).path, "report.html").read_text()
    assert "The account of every input row" in html
    assert "Which model can be trusted" not in html
    assert held_in(html)["nodes"]["partial"] if "risk" in stages else "No findings yet" in html


def test_the_payload_shrinks_to_its_limit_and_its_counts_stay_the_tables(finished, monkeypatch):
    monkeypatch.setattr("vulnspark.reporting.page.payload.MOST_BYTES", 5000)
    html = page.render(finished._reader(), [])
    assert 1000 < len(re.search(r'id="payload"[^>]*>(.*?)<', html)[1]) <= 5000
    counts, table = counts_in(html), finished.table("systemicness").set_index("name")
    assert 0 < len(counts) < 300
    assert counts.to_dict() == table.loc[counts.index, counts.columns].to_dict()


def test_each_stop_of_the_slider_has_what_its_list_leaves(finished):
    budgets = held_in(Path(finished.path, "report.html").read_text())["budgets"]
    network, names = network_of(finished), finished.table("nodes")["name"]
    bounds = finished.table("policy").dropna(subset="lower_bound").set_index("protected")["lower_bound"].to_dict()
    for stop in budgets["stops"]:
        listed = names.index[names.isin(budgets["lists"][stop["list"]]["names"][: stop["count"]])]
        assert stop["left"] == pytest.approx(igraph_systemicness(network, 5, listed)[-1].mean())
        assert stop["bound"] == bounds.get(stop["count"], -1)
        assert f"No list of {min(count for count in bounds if count >= stop['count'])} can" in stop["proof"]


def test_names_stay_text_in_the_page_figures_and_latex(oddly_named):
    html = Path(oddly_named.path, "report.html").read_text()
    assert "<b>" not in html
    assert "&lt;/script&gt;&lt;b&gt;" in html
    assert "</script><b>" not in oddly_named._repr_html_()
    assert sorted(counts_in(html).index) == sorted(ODD_NAMES)
    for figure in ("most_systemic", "communities"):
        assert set(ODD_NAMES) <= set(
            ElementTree.parse(Path(oddly_named.path, f"figures/{figure}.svg")).getroot().itertext()
        )
    latex = Path(oddly_named.path, "estimates.tex").read_text()
    assert r"Same a\_b\% &" in latex
    assert r"Same \$\textbackslash{}x\{\$ &" in latex


def test_names_stay_text_in_the_terminal_a_spreadsheet_and_graphml(oddly_named, cli, tmp_path):
    for shown in (cli("show", oddly_named.path, "systemicness")[1], cli("risk", oddly_named.path)[1]):
        assert all(name in shown for name in ODD_NAMES)
    rows = csv.DictReader(io.StringIO(cli("show", oddly_named.path, "systemicness", "--format", "csv")[1]))
    assert {row["name"] for row in rows} == {*ODD_NAMES, "'=1+1"} - {"=1+1"}
    oddly_named.to_graphml(tmp_path / "g.graphml")
    graph, edges = igraph.Graph.Read_GraphML(str(tmp_path / "g.graphml")), oddly_named.table("edges")
    assert [tuple(graph.vs[edge.tuple]["name"]) for edge in graph.es] == list(
        zip(edges["source"], edges["target"], strict=True)
    )
    assert graph.vs["k1"] == graph.indegree()
    assert cli("show", oddly_named.path, "--format", "graphml")[1] == (tmp_path / "g.graphml").read_text()


def test_escapes():
    for formula in ("=1+1", "+1", "-2+3", "@SUM(A1)", " =A1", "\tx", "@a/b|c"):
        assert spreadsheet_text(formula) == "'" + formula
    for ordinary in ("@types/node", "g++", "a=b", "007"):
        assert spreadsheet_text(ordinary) == ordinary
    assert printable("a\x1b[2J\nb") == r"a\x1b[2J\nb"


def test_rounding_never_overstates():
    assert (percent_change(0.1, -999.9), percent_change(0, -5), percent_change(50, -50)) == ("-99.9%", "-100%", "-50%")
    assert (with_error(1234.567, 12.3), with_error(0.5, 0)) == ("1,235 ± 12", "0.5")


def test_a_small_dated_graph_reads_well(tmp_path):
    edges = pd.DataFrame({"source": list("bcdd"), "target": list("aabc")})
    nodes = pd.DataFrame({"name": list("abcd"), "born": ["2015-07-02", "2016-07-02", "2018-07-02", "2019-07-02"]})
    run = vulnspark.ingest(edges, tmp_path / "run", nodes=nodes, covariates="born")
    vulnspark.policy(run, protect=[1, 50], policies="in_degree")
    html = Path(vulnspark.report(run).path, "report.html").read_text()
    assert re.findall(r">(2,?01\d[.\d]*)<", html) == ["2017.5", "2015.5", "2015.5", "2017.5", "2019.5", "2019.5"]
    assert re.findall(r">(protect \d+%)", html) == ["protect 50%"]


def test_written_out_numbers_align_right_in_the_whole_graph_and_by_platform():
    rows = pd.DataFrame({"platform": ["all", "npm"], "variable": "born", "mean": "2017.5"})
    whole, apart = page.tables._by_platform("Covariates", rows, labels=1)
    assert (whole.numeric, apart.numeric) == ([False, True], [False, False, True])
