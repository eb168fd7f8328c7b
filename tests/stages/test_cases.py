"""Small inputs that are easy to misread, each with its right answer in `expected.json`."""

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


def expected(case):
    return json.loads((CASES / case / "expected.json").read_text("utf-8"))


def having(key):
    return [path.parent.name for path in sorted(CASES.glob("*/expected.json")) if key in expected(path.parent.name)]


def check(run, right):
    nodes = run.table("nodes").set_index("name")
    if "edges" in right:
        assert run.table("edges")[["source", "target"]].to_numpy().tolist() == sorted(right["edges"])
        assert list(nodes.index) == sorted(right["nodes"])
    for covariate, bins in right.get("bins", {}).items():
        assert nodes[f"{covariate}_bin"].to_dict() == bins
    assert right.get("summary", {}).items() <= run.table("summary").set_index("statistic")["value"].to_dict().items()
    if "k5" in right:
        assert (
            vulnspark.impact(run, *right["k5"])["reach"].set_index("name")["k5"].to_dict().items()
            >= right["k5"].items()
        )


@pytest.fixture
def evaluate(monkeypatch, tmp_path):
    """The value of the last line of a case's Python."""

    def value(case, **names):
        monkeypatch.chdir(CASES / case)
        *before, last = expected(case)["python"].splitlines()
        names |= {"vulnspark": vulnspark, "pd": pd, "np": np, "F": F, "RUN": str(tmp_path / "run")}
        exec("\n".join(before), names)
        return eval(last, names)

    return value


@pytest.mark.parametrize("case", having("args"))
def test_a_command(cli, monkeypatch, tmp_path, case):
    def call(arguments, *more):
        status, out, errors = cli(*(tmp_path / "run" if word == "RUN" else word for word in arguments), *more)
        assert status == 0, errors
        return out

    monkeypatch.chdir(CASES / case)
    right = expected(case)
    summary, run = call(right["args"]), vulnspark.Run(tmp_path / "run")
    check(run, right)
    assert summary.count(" depends on ") == min(3, len(run.table("edges")))
    assert bool(run.warnings) == (case in ("pandas-header-01", "pep503-twins")), run.warnings
    if "impact" in right:
        ranked = json.loads(call(right["impact"]["args"], "--format", "json"))["advisories"]
        assert {row["id"]: row["k5"] for row in ranked if row["k5"]} == right["impact"]["k5"]


def test_crans_index_is_not_debians(tmp_path):
    with pytest.raises(vulnspark.InputError, match="CRAN's index"):
        vulnspark.ingest(CASES / "cran-packages/PACKAGES", tmp_path / "run", format="debian")


@pytest.mark.parametrize("case", sorted(set(having("python")) & set(having("edges")) - {"frame-repeated-columns"}))
def test_a_frame(evaluate, case):
    check(evaluate(case), expected(case))


def test_a_spark_frame_with_repeated_and_odd_columns(cluster, tmp_path):
    rows = "SELECT *, NULL AS nothing FROM VALUES ('a', 'b', 1, 2, INTERVAL 3 DAYS) AS t(source, target, n, m, age)"
    edges = cluster.spark.sql(rows).toDF("source", "target", "size", "Size", "age", "size")
    [row] = from_spark(edges).collect()
    assert (row.source, row.size, row.Size_, float(row.age.removesuffix(" days")), row.size__) == ("a", 1, 2, 3, None)


@pytest.mark.jvm
def test_a_spark_frame_joined_twice(evaluate, cluster):
    if cluster.engine.name != "spark":
        pytest.skip("this needs --engine spark")
    check(evaluate("frame-repeated-columns", spark=cluster.spark), expected("frame-repeated-columns"))


def test_any_pandas_frame(tmp_path):
    edges = pd.DataFrame({"source": [1, "b", 3.0], "target": [np.array(["b"]), (3,), {4}]}, index=[7, 7, "x"])
    odd = {
        "z": [1j, 2j, 3j],
        "span": pd.interval_range(0, 3),
        "month": pd.period_range("2020-01", periods=3, freq="M"),
        "thing": [object(), {}, None],
        "thin": pd.arrays.SparseArray([0, 0, 1]),
        "huge": [2**70, 1, 2],
    }
    nodes = pd.DataFrame(odd | {0: [1, 2, 2], "Z": list("abb")}, index=[1, "b", 3])
    run = vulnspark.ingest(
        edges.assign(**odd), tmp_path / "run", nodes=pd.concat([nodes, nodes[[0]]], axis=1), covariates=[0, "month"]
    )
    assert run.table("edges")[["source", "target"]].to_numpy().tolist() == [["1", "b"], ["3", "4"], ["b", "3"]]
    assert run.table("nodes").set_index("name").loc["b", "month"] == pd.Timestamp("2020-02-01", tz="UTC")


def test_numbers_as_arguments(evaluate):
    assert list(evaluate("budget-numpy-integer")["risk_left"]) == pytest.approx(
        expected("budget-numpy-integer")["risk_left"]
    )
    assert list(evaluate("impact-integer-name")["k5"]) == [3]


def test_rounded_ids_are_refused(evaluate):
    with pytest.raises(vulnspark.InputError, match=r"column target: the ids are floats past 2\^53"):
        evaluate("frame-rounded-ids")


def test_durations_show_their_unit(evaluate):
    bins, right = evaluate("frame-timedelta"), expected("frame-timedelta")
    assert [list(bins[end].astype(int)) for end in ("lowest", "highest")] == [
        right["lowest_in_days"],
        right["highest_in_days"],
    ]
    assert set(bins["unit"]) == {"days"}


def test_graphml_keeps_the_users_columns(evaluate, tmp_path):
    evaluate("graphml-own-column")
    nodes = igraph.Graph.Read_GraphML(str(tmp_path / "run/graph.graphml")).vs
    found = {node["name"]: [node["label_input"], node["community_input"]] for node in nodes}
    assert found == expected("graphml-own-column")["attribute_values"]


def test_names_without_a_font_get_a_warning(evaluate, monkeypatch):
    monkeypatch.setattr("vulnspark.reporting.figures.style._font_for", lambda letter: None)
    [warning] = evaluate("figure-cjk-names").warnings
    assert "No installed font can draw the name '日本語ライブラリ'" in warning


def test_dates_before_1900(tmp_path):
    folder = CASES / "dates-1899"
    run = vulnspark.ingest(folder / "edges.csv", tmp_path / "run", nodes=folder / "nodes.csv", covariates="created")
    assert run.table("nodes")["created"].min() == pd.Timestamp("1899-12-30", tz="UTC")


def test_covariates_that_can_tell_little(tmp_path):
    edges = pd.DataFrame({"source": list("abcde"), "target": list("bcdef")})
    nodes = pd.DataFrame({"name": list("abcdef"), "url": list("uvwxyz"), "same": 1, "fine": list("aabbcc")})
    run = vulnspark.ingest(edges, tmp_path / "run", nodes=nodes, covariates="url,same,fine")
    assert [warning[:35] for warning in run.warnings] == [
        "The covariate url has 6 levels for ",
        "The covariate same has one bin, so ",
    ]


@pytest.fixture(scope="module")
def binaries(tmp_path_factory):
    folder = tmp_path_factory.mktemp("binaries")
    sources = {"liblzma5": "xz-utils", "xz-utils": "xz-utils", "libssl3": "openssl", "zlib1g": "zlib", "curl": "curl"}
    stanzas = [f"Package: {binary}\nSource: {source}\n" for binary, source in sources.items()]
    (folder / "Packages").write_text("\n".join([*stanzas, "Package: app\nDepends: liblzma5, libssl3, zlib1g, curl\n"]))
    return vulnspark.ingest(folder / "Packages", folder / "run", level="package")


def ranked(run, file, **options):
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
    assert ranked(binaries, "api-no-vulns").empty
    assert not caplog.text
    assert list(ranked(binaries, "api-first-page").index) == ["T-P1"]
    assert "next_page_token" in caplog.text


def test_a_stated_severity_survives_a_merge(tmp_path):
    run = vulnspark.ingest(pd.DataFrame({"source": ["app"], "target": ["zlib"]}), tmp_path / "run")
    assert ranked(run, "stated-lost")[["severity", "score"]].to_numpy().tolist() == [["critical", 1.8]]
