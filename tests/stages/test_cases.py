"""Small inputs that are easy to misread.

A case that is files and a command is a folder in `tests/data/cases`. Its `expected.json` holds only data:

    about         what is special about the input
    args          the arguments of the command, in which RUN stands for the run directory
    edges, nodes  the graph that must be read
    bins          for each covariate, the bin of each node
    summary       some rows of the table `summary`
    k5            for some nodes, the number of dependents within five steps
    impact        the `args` of an `impact` command, and the `k5` of each advisory that reaches anything

A case that needs the Python API is a test of its own below.
"""

import io
import json

import igraph
import numpy as np
import pandas as pd
import pytest
from pyspark.sql import functions as F

import vulnspark
from tests.support import ROOT
from vulnspark.parsing.frames import from_spark

CASES = ROOT / "tests/data/cases"
COMMAND_CASES = sorted(path.parent.name for path in CASES.glob("*/expected.json"))
CASES_WITH_A_WARNING = ("pandas-header-01", "pep503-twins")

TRIANGLE_CSV = "source,target\napp,web\napp,zip\nweb,zip\n"
TRIANGLE_EDGES = [["app", "web"], ["app", "zip"], ["web", "zip"]]
TRIANGLE_NODES = ["app", "web", "zip"]
TRIANGLE_SIZES_CSV = "name,size\napp,1\nweb,2\nzip,3\n"


@pytest.fixture
def triangle_file(tmp_path):
    path = tmp_path / "edges.csv"
    path.write_text(TRIANGLE_CSV)
    return path


def frame_from_csv(text, **options):
    """Return a DataFrame with the types that pandas gives to the columns of a CSV file."""
    return pd.read_csv(io.StringIO(text), **options)


def edges_in(run):
    return run.table("edges")[["source", "target"]].to_numpy().tolist()


def assert_graph(run, edges, nodes):
    assert edges_in(run) == sorted(edges)
    assert list(run.table("nodes")["name"]) == sorted(nodes)


def dependents_within_five_steps(run, *names):
    """Return the count for each name, leaving out the unnamed row that is about all of them together."""
    reach = vulnspark.impact(run, *names)["reach"].dropna(subset="name")
    return reach.set_index("name")["k5"].to_dict()


@pytest.mark.parametrize("case", COMMAND_CASES)
def test_a_command(cli, monkeypatch, tmp_path, case):
    def output_of(*arguments):
        status, output, errors = cli(*(tmp_path / "run" if word == "RUN" else word for word in arguments))
        assert status == 0, errors
        return output

    monkeypatch.chdir(CASES / case)
    expected = json.loads((CASES / case / "expected.json").read_text("utf-8"))
    assert "edges" in expected or "bins" in expected
    printed = output_of(*expected["args"])
    run = vulnspark.Run(tmp_path / "run")

    assert printed.count(" depends on ") == min(3, len(run.table("edges")))
    assert bool(run.warnings) == (case in CASES_WITH_A_WARNING), run.warnings
    if "edges" in expected:
        assert_graph(run, expected["edges"], expected["nodes"])
    for covariate, bins in expected.get("bins", {}).items():
        assert run.table("nodes").set_index("name")[f"{covariate}_bin"].to_dict() == bins
    for statistic, value in expected.get("summary", {}).items():
        assert run.table("summary").set_index("statistic").loc[statistic, "value"] == value
    if "k5" in expected:
        assert dependents_within_five_steps(run, *expected["k5"]) == expected["k5"]
    if "impact" in expected:
        advisories = json.loads(output_of(*expected["impact"]["args"], "--format", "json"))["advisories"]
        assert {row["id"]: row["k5"] for row in advisories if row["k5"]} == expected["impact"]["k5"]


def test_crans_index_is_not_debians(tmp_path):
    with pytest.raises(vulnspark.InputError, match="CRAN's index"):
        vulnspark.ingest(CASES / "cran-packages/PACKAGES", tmp_path / "run", format="debian")


def test_categorical_ids_with_a_gap_are_the_same_names_at_both_ends(tmp_path):
    """The gap makes the targets floats, so that node 2 is 2.0 there."""
    edges = frame_from_csv("source,target\n1,2\n2,3\n3,4\n4,\n").astype("category")
    run = vulnspark.ingest(edges, tmp_path / "run")
    assert_graph(run, [["1", "2"], ["2", "3"], ["3", "4"]], ["1", "2", "3", "4"])
    assert dependents_within_five_steps(run, "1", "2", "3", "4") == {"1": 0, "2": 1, "3": 2, "4": 3}


def test_a_frame_whose_index_is_also_a_column(triangle_file, tmp_path):
    nodes = frame_from_csv(TRIANGLE_SIZES_CSV).set_index("name", drop=False)
    run = vulnspark.ingest(triangle_file, tmp_path / "run", nodes=nodes)
    assert_graph(run, TRIANGLE_EDGES, TRIANGLE_NODES)


def test_a_frame_without_a_header(tmp_path):
    edges = frame_from_csv("app,web\napp,zip\nweb,zip\n", header=None)
    run = vulnspark.ingest(edges, tmp_path / "run", header=False)
    assert_graph(run, TRIANGLE_EDGES, TRIANGLE_NODES)


def test_an_unused_column_of_a_type_that_spark_lacks_is_ignored(tmp_path):
    edges = frame_from_csv(TRIANGLE_CSV).assign(weight=1.0).astype({"weight": "float16"})
    run = vulnspark.ingest(edges, tmp_path / "run")
    assert_graph(run, TRIANGLE_EDGES, TRIANGLE_NODES)


def test_a_spark_frame_with_repeated_and_odd_columns(cluster):
    query = "SELECT *, NULL AS nothing FROM VALUES ('a', 'b', 1, 2, INTERVAL 3 DAYS) AS t(source, target, n, m, age)"
    edges = cluster.spark.sql(query).toDF("source", "target", "size", "Size", "age", "size")
    [row] = from_spark(edges).collect()
    assert (row.source, row.size, row.Size_, row.size__) == ("a", 1, 2, None)
    assert float(row.age.removesuffix(" days")) == 3


@pytest.mark.jvm
def test_a_spark_frame_joined_to_the_nodes_at_both_ends(cluster, triangle_file, tmp_path):
    """The two joins repeat the names of the node columns."""
    if cluster.engine.name != "spark":
        pytest.skip("this needs --engine spark")
    (tmp_path / "nodes.csv").write_text(TRIANGLE_SIZES_CSV)
    edges = cluster.spark.read.csv(triangle_file.as_uri(), header=True)
    nodes = cluster.spark.read.csv((tmp_path / "nodes.csv").as_uri(), header=True)
    joined = edges.join(nodes.alias("s"), F.expr("source = s.name")).join(nodes.alias("t"), F.expr("target = t.name"))
    assert_graph(vulnspark.ingest(joined, tmp_path / "run"), TRIANGLE_EDGES, TRIANGLE_NODES)


def test_any_pandas_frame(tmp_path):
    edges = pd.DataFrame({"source": [1, "b", 3.0], "target": [np.array(["b"]), (3,), {4}]}, index=[7, 7, "x"])
    odd_columns = {
        "z": [1j, 2j, 3j],
        "span": pd.interval_range(0, 3),
        "month": pd.period_range("2020-01", periods=3, freq="M"),
        "thing": [object(), {}, None],
        "thin": pd.arrays.SparseArray([0, 0, 1]),
        "huge": [2**70, 1, 2],
    }
    nodes = pd.DataFrame(odd_columns | {0: [1, 2, 2], "Z": list("abb")}, index=[1, "b", 3])
    nodes = pd.concat([nodes, nodes[[0]]], axis=1)
    run = vulnspark.ingest(edges.assign(**odd_columns), tmp_path / "run", nodes=nodes, covariates=[0, "month"])
    assert edges_in(run) == [["1", "b"], ["3", "4"], ["b", "3"]]
    assert run.table("nodes").set_index("name").loc["b", "month"] == pd.Timestamp("2020-02-01", tz="UTC")


def test_a_budget_may_be_a_numpy_integer(triangle_file, tmp_path):
    run = vulnspark.ingest(triangle_file, tmp_path / "run")
    protected = vulnspark.policy(run, budget=np.int64(1), policies="greedy").table("protect")
    assert list(protected["risk_left"]) == pytest.approx([1 / 3])


def test_an_integer_id_may_be_asked_for_as_an_integer(tmp_path):
    run = vulnspark.ingest(frame_from_csv("source,target\n1,2\n2,3\n3,4\n"), tmp_path / "run")
    assert dependents_within_five_steps(run, 4) == {"4": 3}


def test_rounded_ids_are_refused(tmp_path):
    """The gap makes the targets floats, which cannot hold 19 digits."""
    edges = frame_from_csv(
        "source,target\n"
        "1234567890123456789,2345678901234567891\n"
        "2345678901234567891,3456789012345678912\n"
        "3456789012345678912,\n"
    )
    with pytest.raises(vulnspark.InputError, match=r"column target: the ids are floats past 2\^53"):
        vulnspark.ingest(edges, tmp_path / "run")


def test_durations_show_their_unit(tmp_path):
    names = ["app", "blog", "cli", "db", "log", "orm", "web", "zip"]
    edges = pd.DataFrame({"source": names[:-1], "target": "zip"})
    nodes = pd.DataFrame({"name": names, "age": pd.to_timedelta(range(100, 900, 100), "D")})
    bins = vulnspark.ingest(edges, tmp_path / "run", nodes=nodes, covariates="age").table("bins")
    assert list(bins["lowest"].astype(int)) == [100, 300, 500, 700]
    assert list(bins["highest"].astype(int)) == [200, 400, 600, 800]
    assert set(bins["unit"]) == {"days"}


def test_graphml_keeps_the_users_columns(triangle_file, tmp_path):
    """The export has attributes of its own that are called label and community."""
    nodes_file = tmp_path / "nodes.csv"
    nodes_file.write_text("name,label,community\napp,Shop,sales\nweb,Server,platform\nzip,Archiver,platform\n")
    run = vulnspark.ingest(triangle_file, tmp_path / "run", nodes=nodes_file)
    run.to_graphml(str(tmp_path / "graph.graphml"))
    nodes = igraph.Graph.Read_GraphML(str(tmp_path / "graph.graphml")).vs
    assert {node["name"]: [node["label_input"], node["community_input"]] for node in nodes} == {
        "app": ["Shop", "sales"],
        "web": ["Server", "platform"],
        "zip": ["Archiver", "platform"],
    }


def test_names_without_a_font_get_a_warning(monkeypatch, tmp_path):
    monkeypatch.setattr("vulnspark.reporting.figures.style._font_for", lambda letter: None)
    edges_file = tmp_path / "edges.csv"
    edges_file.write_text("source,target\napp,日本語ライブラリ\nweb,日本語ライブラリ\napp,数据库\n", "utf-8")
    run = vulnspark.risk(vulnspark.ingest(edges_file, tmp_path / "run"))
    [warning] = vulnspark.report(run).warnings
    assert "No installed font can draw the name '日本語ライブラリ'" in warning


def test_dates_before_1900(tmp_path):
    folder = CASES / "dates-1899"
    run = vulnspark.ingest(folder / "edges.csv", tmp_path / "run", nodes=folder / "nodes.csv", covariates="created")
    assert run.table("nodes")["created"].min() == pd.Timestamp("1899-12-30", tz="UTC")


def test_covariates_that_can_tell_little(tmp_path):
    edges = pd.DataFrame({"source": list("abcde"), "target": list("bcdef")})
    nodes = pd.DataFrame({"name": list("abcdef"), "url": list("uvwxyz"), "same": 1, "fine": list("aabbcc")})
    run = vulnspark.ingest(edges, tmp_path / "run", nodes=nodes, covariates="url,same,fine")
    too_many_levels, one_bin = run.warnings
    assert too_many_levels.startswith("The covariate url has 6 levels for ")
    assert one_bin.startswith("The covariate same has one bin, so ")


@pytest.fixture(scope="module")
def binaries(tmp_path_factory):
    """A run whose nodes are Debian's binary packages, two of which are built from one source package."""
    folder = tmp_path_factory.mktemp("binaries")
    sources = {"liblzma5": "xz-utils", "xz-utils": "xz-utils", "libssl3": "openssl", "zlib1g": "zlib", "curl": "curl"}
    stanzas = [f"Package: {binary}\nSource: {source}\n" for binary, source in sources.items()]
    (folder / "Packages").write_text("\n".join([*stanzas, "Package: app\nDepends: liblzma5, libssl3, zlib1g, curl\n"]))
    return vulnspark.ingest(folder / "Packages", folder / "run", level="package")


def ranked(run, file, **options):
    """Return the table `advisories`, by id, for one of the files in `cases/osv`."""
    return vulnspark.impact(run, advisories=CASES / f"osv/{file}.json", **options)["advisories"].set_index("id")


def test_debians_advisories_reach_the_binaries_of_a_source(binaries):
    names = {"T-XZ": "liblzma5 xz-utils", "T-SSL": "libssl3", "T-CURL": "curl"}
    assert ranked(binaries, "debian-sources")["name"].to_dict() == names


def test_a_release_is_selected_and_named(binaries, caplog):
    assert ranked(binaries, "other-release")["ecosystem"].to_dict() == {"T-OLD": "Debian:7", "T-NEW": "Debian:12"}
    assert "as in --ecosystem Debian:12" in caplog.text
    assert list(ranked(binaries, "other-release", ecosystem="debian:12").index) == ["T-NEW"]
    assert ranked(binaries, "ubuntu", ecosystem="Ubuntu:24.04")["severity"].to_dict() == {"T-UBU": "high"}
    assert ranked(binaries, "ubuntu", ecosystem="Debian").empty
    with pytest.raises(vulnspark.InputError, match=r"no ecosystem 'debain'.*Debian:12, Debian:7"):
        ranked(binaries, "other-release", ecosystem="debain")


def test_replies_of_the_api(binaries, caplog):
    caplog.set_level("WARNING", "vulnspark")
    assert ranked(binaries, "api-no-vulns").empty
    assert not caplog.text
    assert list(ranked(binaries, "api-first-page").index) == ["T-P1"]
    assert "next_page_token" in caplog.text


def test_a_stated_severity_survives_a_merge(tmp_path):
    run = vulnspark.ingest(pd.DataFrame({"source": ["app"], "target": ["zlib"]}), tmp_path / "run")
    assert ranked(run, "stated-lost")[["severity", "score"]].to_numpy().tolist() == [["critical", 1.8]]
