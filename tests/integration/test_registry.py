"""All of Cargo's registry, against answers from Rust's semver crate, igraph and cargo itself."""

import json

import pandas as pd
import pytest

import vulnspark
from tests.registries import installs_of

pytestmark = pytest.mark.integration
ADVISORIES = "crates/rustsec-osv-2026-08-21.tar.gz"

# For each value of --features, the columns of `advisories` that are checked, as {ours: the expected file's}.
COMPARED_COLUMNS = {
    "default": {"any_steps": "aware_default_features"},
    "none": {
        "any_steps": "aware",
        "any_version": "blind",
        "direct": "direct",
        "blocked": "direct_blocked",
        "no_fix": "direct_no_fix_released",
    },
}


@pytest.fixture(scope="module")
def expected(real_data):
    return json.loads((real_data / "crates/expected.json").read_text())


def totals(run):
    """Return the size of a run's graph and the sum of its collapsed systemicness, as `expected.json` names them."""
    vulnspark.risk(run, paths="collapsed", sample="exact")
    summary = run.table("summary").set_index("statistic")["value"]
    return {"nodes": summary["nodes"], "edges": summary["edges"], "sum_5step": run.table("systemicness")["k5"].sum()}


def assert_totals_match(actual, expected):
    assert actual == {name: expected[name] for name in actual}


def count_equal_lock_files(run, path):
    """Return for how many of the lock files that cargo made the run's install has exactly the same releases."""
    attempts = [json.loads(line) for line in path.read_text().splitlines()]
    locked = [attempt for attempt in attempts if "lock" in attempt]  # cargo could not lock three crates
    installs = installs_of(run, [crate["name"] for crate in locked])
    latest = run.table("nodes").set_index("name")["version"]
    taken = {name: {*releases, (name, latest[name])} for name, releases in installs.items()}
    return sum(set(map(" ".join, taken[crate["name"]])) == set(crate["lock"]) for crate in locked)


@pytest.mark.parametrize("features", ["none", "default"])
@pytest.mark.parametrize("day", ["2020-08-04", "2025-09-28"])
def test_a_snapshot_and_its_advisories(real_data, expected, tmp_path, day, features):
    run = vulnspark.ingest(real_data / "crates" / expected[day]["file"], tmp_path / "run", features=features)
    expected_counts = pd.read_csv(real_data / f"crates/expected-advisories-{day}.csv").set_index("id")
    counts = vulnspark.impact(run, advisories=real_data / ADVISORIES)["advisories"]
    counts = counts.set_index("id").loc[expected_counts.index]

    for column, expected_column in COMPARED_COLUMNS[features].items():
        assert counts[column].to_dict() == expected_counts[expected_column].to_dict(), column
    assert counts["informational"].fillna("").equals(expected_counts["informational"].fillna(""))
    if features == "none":
        assert_totals_match(totals(run), expected[day]["graph"])
    if features == "default" and day == "2025-09-28":
        assert count_equal_lock_files(run, real_data / f"crates/expected-cargo-locks-{day}.jsonl") >= 215


def test_as_of_and_history(real_data, expected, tmp_path):
    index = real_data / "crates" / expected["2020-08-04"]["file"]
    totals_by_day = expected["2020-08-04"]["as_of_by_yank_flag"]

    first_day = min(totals_by_day)
    as_of_run = vulnspark.ingest(index, tmp_path / "as_of", features="none", as_of=first_day)
    assert_totals_match(totals(as_of_run), totals_by_day[first_day])

    run = vulnspark.ingest(index, tmp_path / "run", features="none")
    history = vulnspark.history(run, dates=list(totals_by_day), policies="greedy").table("history").query("k == 5")
    assert [str(day) for day in history["date"]] == sorted(totals_by_day)
    for row in history.itertuples():
        actual = {"nodes": row.nodes, "edges": row.edges, "sum_5step": round(row.collapsed * row.nodes)}
        assert_totals_match(actual, totals_by_day[str(row.date)])
