"""All of Cargo's registry, against answers from Rust's semver crate, igraph and cargo itself."""

import json

import numpy as np
import pandas as pd
import pytest

import vulnspark
from vulnspark.arrays.network import Network
from vulnspark.config.settings import Measure
from vulnspark.graph.parts import parts_of

pytestmark = pytest.mark.integration
ADVISORIES = "crates/rustsec-osv-2026-08-21.tar.gz"


@pytest.fixture(scope="module")
def expected(real_data):
    return json.loads((real_data / "crates/expected.json").read_text())


def totals(run):
    vulnspark.risk(run, paths="collapsed", sample="exact")
    summary = run.table("summary").set_index("statistic")["value"]
    return {"nodes": summary["nodes"], "edges": summary["edges"], "sum_5step": run.table("systemicness")["k5"].sum()}


@pytest.mark.parametrize("features", ["none", "default"])
@pytest.mark.parametrize("day", ["2020-08-04", "2025-09-28"])
def test_a_snapshot_and_its_advisories(real_data, expected, tmp_path, day, features):
    run = vulnspark.ingest(real_data / "crates" / expected[day]["file"], tmp_path / "run", features=features)
    right = pd.read_csv(real_data / f"crates/expected-advisories-{day}.csv").set_index("id")
    found = vulnspark.impact(run, advisories=real_data / ADVISORIES)["advisories"].set_index("id").loc[right.index]
    columns = {"any_steps": "aware_default_features"}
    if features == "none":
        assert totals(run).items() <= expected[day]["graph"].items()
        columns = {"any_steps": "aware", "any_version": "blind", "direct": "direct", "blocked": "direct_blocked"}
        columns |= {"no_fix": "direct_no_fix_released"}
    for ours, theirs in columns.items():
        assert found[ours].to_dict() == right[theirs].to_dict(), ours
    assert found["informational"].fillna("").equals(right["informational"].fillna(""))
    if (day, features) == ("2025-09-28", "default"):
        locks = [json.loads(line) for line in (real_data / f"crates/expected-cargo-locks-{day}.jsonl").open()]
        locks = [lock for lock in locks if "lock" in lock]  # cargo could not lock three crates
        assert sum(ours == set(lock["lock"]) for ours, lock in zip(closures(run, locks), locks, strict=True)) >= 215


def closures(run, locks):
    parts, table = parts_of(run._reader(), Measure()), run.table("parts")
    starts, needs = Network(len(table), parts.source, parts.target).dependencies()
    releases = (table["name"] + " " + table["version"]).to_numpy()
    for lock in locks:
        reached = list(np.flatnonzero(table["root"] & (table["name"] == lock["name"])))
        for part in reached:
            reached += set(needs[starts[part] : starts[part + 1]].tolist()) - set(reached)
        yield set(releases[reached])


def test_as_of_and_history(real_data, expected, tmp_path):
    index, days = real_data / "crates" / expected["2020-08-04"]["file"], expected["2020-08-04"]["as_of_by_yank_flag"]
    first = min(days)
    assert (
        totals(vulnspark.ingest(index, tmp_path / "then", features="none", as_of=first)).items() <= days[first].items()
    )
    run = vulnspark.history(
        vulnspark.ingest(index, tmp_path / "run", features="none"), dates=list(days), policies="greedy"
    )
    for row in run.table("history").query("k == 5").itertuples():
        found = {"nodes": row.nodes, "edges": row.edges, "sum_5step": round(row.collapsed * row.nodes)}
        assert found.items() <= days[str(row.date)].items()
