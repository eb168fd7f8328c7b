"""Cargo's whole registry, from its archive to ranked advisories."""

import json
import tarfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Row, command, gigabytes, real_data, timed

INDEX, ADVISORIES = "crates-index-2025-09-28.tar.xz", "rustsec-osv-2026-08-21.tar.gz"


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
