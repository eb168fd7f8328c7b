"""Known answers on other people's real data. These tests are skipped unless VULNSPARK_REAL_DATA names it."""

import csv
import gzip
import json
import tarfile

import pandas as pd
import pytest

import vulnspark
from benchmarks.optima import solved
from tests.support import network_of
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach, mean_systemicness

pytestmark = pytest.mark.integration
BRIEF = {"draws": 2, "chains": 1, "cost": 10, "protect": 1}


@pytest.fixture(scope="module")
def dumps(real_data, tmp_path_factory):
    """The libraries.io dump of Cargo in each of its forms: a folder of CSV files, an archive, and Parquet."""
    source = real_data / "librariesio-cargo"
    folder = tmp_path_factory.mktemp("dumps")
    (folder / "parquet").mkdir()
    with tarfile.open(folder / "dump.tar.gz", "w:gz", compresslevel=1) as archive:
        for packed in source.glob("*.csv.gz"):
            plain = folder / packed.stem
            plain.write_bytes(gzip.decompress(packed.read_bytes()))
            archive.add(plain, f"libraries-1.6.0-2020-01-12/{plain.name}")
            with plain.open(newline="", encoding="utf-8") as file:
                header, *rows = csv.reader(file)
            columns = [name.lower().replace(" ", "_") for name in header]
            frame = pd.DataFrame([row[: len(header)] for row in rows], columns=columns)
            frame.to_parquet(folder / "parquet" / f"{plain.name.partition('-')[0]}.parquet")
    return {"folder": source, "archive": folder / "dump.tar.gz", "parquet": folder / "parquet"}


@pytest.mark.parametrize("case", range(4))
@pytest.mark.parametrize("form", ["folder", "archive", "parquet"])
def test_the_cargo_dump_gives_its_known_graphs(cli, dumps, tmp_path, form, case):
    expected = json.loads((dumps["folder"] / "expected.json").read_text())[case]
    # One whole study is enough, since the later stages see only the graph.
    command = ["run", "--draws", 2, "--chains", 1] if (form, case) == ("folder", 0) else ["ingest"]
    assert cli(*command, dumps[form], "--out", tmp_path / "run", *expected.pop("options").split())[0] == 0
    run = vulnspark.Run(tmp_path / "run")
    means = mean_systemicness(Reach(Paths.collapsed(network_of(run)), 5))[0]
    assert means == pytest.approx(expected.pop("mean_systemicness"), abs=1e-6)
    statistics = dict(run.table("summary")[:5].to_numpy())
    statistics["max_in_degree"] = run.table("top_nodes")["in_degree"][0]
    assert statistics == expected


def test_the_study_completes_on_cargo(real_data, tmp_path):
    edges, nodes = (real_data / f"cargo/{name}.csv.gz" for name in ("edges", "nodes"))
    run = vulnspark.run(edges, tmp_path / "run", nodes=nodes, covariates="size_kb,stars,repo_created", **BRIEF)
    assert run.table("risk")["mean"].iloc[-1] == pytest.approx(39.596535, abs=1e-6)
    assert {"observed", "layered"} <= set(run.table("policy")["network"])


def test_pypi_ranks_its_advisories_and_leaves_those_for_go(real_data, tmp_path):
    edges, nodes = (real_data / f"pypi-2023/{name}.csv.gz" for name in ("edges", "nodes"))
    run = vulnspark.risk(vulnspark.ingest(edges, tmp_path / "run", nodes=nodes))
    assert (len(run.table("nodes")), len(run.table("edges"))) == (425_227, 1_079_419)
    assert run.table("risk")["mean"].iloc[-1] == pytest.approx(10.375693, abs=1e-6)
    answer = vulnspark.impact(run, advisories=real_data / "advisories", ecosystem="PyPI")
    assert answer["advisories"]["k5"].is_monotonic_decreasing
    assert len(answer["advisories"]) > 30
    assert answer["not_matched"]["packages"].str.startswith("go:").sum() >= 5
    assert answer["advisory_counts"]["advisories"][0] == answer["advisory_counts"]["advisories"][1:].sum() == 47


def test_best_reaches_the_published_optima(real_data, tmp_path):
    table = solved(real_data / "critical-nodes", tmp_path, ["dolphins", "lesmis", "power", "LindenStrasse"])
    assert table["graph"].nunique() == 4
    assert (table["best"] == table["optimum"]).all()
    assert (table["bound"] <= table["optimum"]).all()


def test_networks_at_cargos_mle_have_its_statistics(real_data, tmp_path):
    edges, nodes = (real_data / f"cargo/{name}.csv.gz" for name in ("edges", "nodes"))
    run = vulnspark.ingest(edges, tmp_path / "run", nodes=nodes, covariates="size_kb,stars,repo_created")
    checks = vulnspark.simulate(vulnspark.fit(run, method="mle", models="paper"), draws=600, steps=1).table("checks")
    assert checks.query("check == 'within'")["z"].abs().max() < 0.2
