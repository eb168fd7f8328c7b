"""Benchmarks on Cargo's whole registry, from the archive of its index to ranked advisories."""

import json
import tarfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import vulnspark
from benchmarks.measure import Row, command, gigabytes, real_data, timed
from benchmarks.page import opening

INDEX = "crates-index-2025-09-28.tar.xz"
"""The archive of the registry's index, in the data set `crates`."""

ADVISORIES = "rustsec-osv-2026-08-21.tar.gz"
"""The archive of RustSec's advisories, in the same data set."""

DATED_INDEX = "crates-index-2020-08-04-dated.tar.xz"
"""The archive of an older index that has the date of each release, in the same data set."""


def rows(folder: Path) -> Iterator[Row]:
    """Yield the rows on the registry, or nothing if the data set is not at hand.

    All but the last use one run, to which each stage is added in turn.
    """
    crates = real_data("crates")
    if not crates:
        return
    run = folder / "registry"
    ingest = command("ingest", crates / INDEX, "--out", run)
    ranking_seconds = _impact_seconds(run, "--advisories", crates / ADVISORIES)
    yield Row(
        work=f"Cargo's 2025 index to ranked advisories, in {gigabytes(ingest.memory)}",
        baseline="one core's unpacking and `json.loads`",
        ours=ingest.seconds + ranking_seconds,
        theirs=timed(lambda: _bare_parse(crates / INDEX)).seconds,
        target=1 / 4,
    )
    yield Row.against_limit("All of RustSec on the stored run", ranking_seconds, limit=10)

    yield Row.against_limit("One `impact` query, after `ingest`", _impact_seconds(run, "time@0.1.45"), limit=3)
    command("risk", run)
    yield Row.against_limit("One `impact` query, after `risk`", _impact_seconds(run, "time@0.1.45"), limit=3)

    yield _best_policy(run)
    command("report", run)
    yield opening(run, "that registry")
    yield _history(crates / DATED_INDEX, folder / "dated")


def _impact_seconds(run: Path, *arguments: object) -> float:
    """Return the shorter of two times of `vulnspark impact`."""
    return min(command("impact", run, *arguments).seconds for _ in range(2))


def _bare_parse(archive: Path) -> None:
    """Unpack an index and parse the JSON of each release, and discard the result."""
    with tarfile.open(archive, "r|xz") as members:
        for member in members:
            file = members.extractfile(member)
            if file and not member.name.endswith(".json"):  # A package's file has no suffix, unlike config.json.
                for line in file.read().splitlines():
                    json.loads(line)


def _best_policy(run: Path) -> Row:
    """Time the policy `best`, and say in the label how far its list of 1% is above the lower bound."""
    seconds = command("policy", run, "--paths", "collapsed", "--policies", "best").seconds
    at_largest_k = vulnspark.Run(run).table("policy").query("policy == 'best' and level == 1").iloc[-1]
    gap = at_largest_k["mean"] / at_largest_k["lower_bound"] - 1
    work = f"`best` at 1%, 5% and 10% of that registry, collapsed; at 1% within {gap:.1%}"
    return Row.against_limit(work, seconds, limit=300)


def _history(index: Path, run: Path) -> Row:
    """Time `history` at the start of 20 quarters, against `ingest` and `policy` for a single date."""
    ingest = command("ingest", index, "--out", run)
    policy = command("policy", run)
    quarters = pd.date_range(end="2020-08-01", periods=20, freq="QS")
    history = command("history", run, "--dates", ",".join(f"{day:%Y-%m-%d}" for day in quarters))
    return Row(
        work="`history` of Cargo at 20 dates",
        baseline="one ingest and `policy`",
        ours=history.seconds,
        theirs=ingest.seconds + policy.seconds,
        target=1 / 3,
    )
