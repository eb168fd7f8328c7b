"""Every stage, the report and every way of reading a run must work when a table has no rows."""

import json

import pandas as pd
import pyarrow as pa
import pytest

import vulnspark
from tests.registries import advisory, release, write_index
from tests.support import REFERENCE, ROOT
from vulnspark.reporting.terminal import summary
from vulnspark.rundir.reader import read_parquet

SBOMS = ROOT / "examples/fleet/sboms"
RUNAWAY = "part,term,estimate\nwithin,edges,-1\nwithin,twopath,2\nbetween,edges,-5\n"
FINDINGS = {"exposed", "blockers"}
FLEET_FINDINGS = FINDINGS | {"upgrades", "unjudged"}


def write_advisories(folder, *advisories):
    (folder / "advisories.json").write_text(json.dumps({"vulns": advisories}))
    return folder / "advisories.json"


def fleet_without_advisories(folder):
    run = vulnspark.run(SBOMS, folder / "run", advisories=write_advisories(folder))
    return run, FLEET_FINDINGS | {"advisories", "not_matched", "bins", "rejected"}


def fleet_with_other_packages(folder):
    other = advisory("A", "absent", "introduced 0", ecosystem="npm")
    return vulnspark.run(SBOMS, folder / "run", advisories=write_advisories(folder, other)), FLEET_FINDINGS | {
        "advisories"
    }


def fleet_that_is_patched(folder):
    old = advisory("A", "unzip", "introduced 0", "fixed 0.1.0", ecosystem="npm")
    return vulnspark.run(SBOMS, folder / "run", advisories=write_advisories(folder, old)), FLEET_FINDINGS | {
        "not_matched"
    }


def registry_that_is_patched(folder):
    dated = {"pubtime": "2020-06-01T00:00:00Z"}
    index = write_index(
        folder / "index", [release("app", "1.0.0", ["lib ^1"], **dated), release("lib", "1.0.0", **dated)]
    )
    old = advisory("A", "lib", "introduced 0", "fixed 0.1.0")
    run = vulnspark.run(index, folder / "run", advisories=write_advisories(folder, old), models="none")
    return vulnspark.history(run, dates="2021-01-01", budget=1), FINDINGS | {"unresolved", "backtest", "protect"}


def registry_where_nothing_resolves(folder):
    dated = {"pubtime": "2020-06-01T00:00:00Z"}
    index = write_index(
        folder / "index", [release("app", "1.0.0", ["lib ^2"], **dated), release("lib", "1.0.0", **dated)]
    )
    flaw = advisory("A", "lib", "introduced 0")
    run = vulnspark.run(index, folder / "run", advisories=write_advisories(folder, flaw), models="none", budget=1)
    return vulnspark.history(run, dates="2019-01-01,2019-06-01"), FINDINGS | {"part_edges", "backtest", "history_lists"}


def graph_with_nothing_to_protect(folder):
    edges = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"]})
    options = {"models": "none", "protect": [], "advisories": write_advisories(folder)}
    return vulnspark.run(edges, folder / "run", **options), FINDINGS | {"advisories", "protect"}


def graph_whose_model_runs_away(folder):
    (folder / "estimates.csv").write_text(RUNAWAY)
    data = REFERENCE / "synth300"
    options = {
        "known_types": "block",
        "models": "paper",
        "networks": "paper",
        "godambe_draws": 0,
        "draws": 1,
        "chains": 1,
    }
    options |= {"estimates": folder / "estimates.csv", "policies": "in_degree,best", "protect": 1}
    run = vulnspark.run(data / "edges.csv", folder / "run", nodes=data / "nodes.csv", **options)
    return run, {"bound", "draws", "checks", "diagnostics", "policy"}


STUDIES = [
    fleet_without_advisories,
    fleet_with_other_packages,
    fleet_that_is_patched,
    registry_that_is_patched,
    registry_where_nothing_resolves,
    graph_with_nothing_to_protect,
    graph_whose_model_runs_away,
]


@pytest.mark.parametrize("study", STUDIES, ids=lambda study: study.__name__)
def test_a_run_with_empty_tables_can_be_reported_and_read(study, tmp_path, cli):
    run, expected_empty = study(tmp_path)
    reader = run._reader()
    empty = {name for name, record in reader.tables.items() if record.rows == 0}
    assert expected_empty <= empty

    assert cli("report", run.path)[0] == 0
    assert summary(reader, tuple(reader.stages))
    assert all(isinstance(summary(reader, (stage,)), str) for stage in reader.stages)
    assert "nodes" in run._repr_html_()
    assert cli("show", run.path, "--format", "graphml")[0] == 0
    for name in reader.tables:
        assert not any(map(pa.types.is_null, read_parquet(reader.files(name)).schema.types)), name
    for name in expected_empty:
        assert cli("show", run.path, name)[0] == 0
        assert cli("show", run.path, name, "--format", "csv")[1].splitlines() == [",".join(reader.columns(name))]
        assert json.loads(cli("show", run.path, name, "--format", "json")[1]) == []

    if "impact" in reader.stages:
        for output in ("table", "csv", "json"):
            assert cli("impact", run.path, "--advisories", tmp_path / "advisories.json", "--format", output)[0] == 0


@pytest.mark.parametrize("output", ["table", "csv", "json"])
def test_a_package_without_dependents_has_no_spreaders_and_no_chain(output, tmp_path, cli):
    run = vulnspark.ingest(pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"]}), tmp_path / "run")
    answer = vulnspark.impact(run, "a", to="c")
    assert (len(answer["spreaders"]), len(answer["chain"])) == (0, 0)
    assert answer["spreaders"].dtypes.astype(str).tolist() == ["object", "int64", "int64"]
    assert cli("impact", run.path, "a", "--to", "c", "--format", output)[0] == 0
