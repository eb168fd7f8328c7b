"""Cargo's whole registry, from its archive to ranked advisories."""

import json
import tarfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import vulnspark
from benchmarks.measure import Row, command, gigabytes, real_data, timed
from benchmarks.page import opening

INDEX, ADVISORIES = "crates-index-2025-09-28.tar.xz", "rustsec-osv-2026-08-21.tar.gz"
DATED = "crates-index-2020-08-04-dated.tar.xz"


def _bare_parse(archive: Path) -> None:
    with tarfile.open(archive, "r|xz") as members:
        for member in members:
            if (file := members.extractfile(member)) and not member.name.endswith(".json"):
                for line in file.read().splitlines():
                    json.loads(line)


def rows(folder: Path) -> Iterator[Row]:
    if not (crates := real_data("crates")):
        return
    ingest = command("ingest", crates / INDEX, "--out", run := folder / "registry")
    ranking = min(command("impact", run, "--advisories", crates / ADVISORIES).seconds for _ in range(2))
    yield Row(
        f"Cargo's 2025 index to ranked advisories, in {gigabytes(ingest.memory)}",
        "one core's unpacking and `json.loads`",
        ingest.seconds + ranking,
        timed(lambda: _bare_parse(crates / INDEX))[0],
        1 / 4,
    )
    yield Row("All of RustSec on the stored run", "a limit", ranking, 10, 1)
    for stage in ("ingest", "risk"):
        if stage == "risk":
            command("risk", run)
        query = min(command("impact", run, "time@0.1.45").seconds for _ in range(2))
        yield Row(f"One `impact` query, after `{stage}`", "a limit", query, 3, 1)
    yield from _best(run)
    command("report", run)
    yield opening(run, "that registry")
    yield from _history(crates / DATED, folder / "dated")


def _best(run: Path) -> Iterator[Row]:
    seconds = command("policy", run, "--paths", "collapsed", "--policies", "best").seconds
    row = vulnspark.Run(run).table("policy").query("policy == 'best' and level == 1").iloc[-1]
    gap = row["mean"] / row["lower_bound"] - 1
    yield Row(
        f"`best` at 1%, 5% and 10% of that registry, collapsed; at 1% within {gap:.1%}", "a limit", seconds, 300, 1
    )


def _history(index: Path, run: Path) -> Iterator[Row]:
    once = command("ingest", index, "--out", run).seconds + command("policy", run).seconds
    days = ",".join(f"{day:%Y-%m-%d}" for day in pd.date_range(end="2020-08-01", periods=20, freq="QS"))
    yield Row(
        "`history` of Cargo at 20 dates",
        "one ingest and `policy`",
        command("history", run, "--dates", days).seconds,
        once,
        1 / 3,
    )
