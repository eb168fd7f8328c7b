"""Benchmarks on a fleet of 5,000 SBOMs and on one of 500, both made of copies of real SBOMs."""

import json
from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path
from xml.etree import ElementTree

from benchmarks.measure import Row, Usage, command, gigabytes, real_data, timed
from benchmarks.page import opening


def rows(folder: Path) -> Iterator[Row]:
    """Yield the rows on the large fleet's time, growth and report, or nothing if the data set is not at hand."""
    sboms = real_data("sboms")
    if not sboms:
        return
    small = _run_on_copies(sboms, 500, folder / "fleet500", folder / "fleet500-run")
    large_fleet = folder / "fleet5000"
    large_run = folder / "fleet5000-run"
    large = _run_on_copies(sboms, 5000, large_fleet, large_run)

    work = "`run` on 5,000 SBOMs"
    parse_seconds = timed(lambda: _bare_parse(large_fleet)).seconds
    yield Row(work, "one core's bare parse", large.seconds, parse_seconds, target=1 / 3)
    yield Row(
        work=f"{work}, in {gigabytes(large.memory)}",
        baseline=f"500, in {gigabytes(small.memory)}",
        ours=large.seconds,
        theirs=small.seconds,
        target=1 / 12,
    )
    yield opening(large_run, "5,000 SBOMs")


def _run_on_copies(sboms: Path, size: int, fleet: Path, run: Path) -> Usage:
    """Fill the new folder `fleet` with `size` links to the data set's SBOMs, and measure `vulnspark run` on it."""
    fleet.mkdir()
    originals = sorted((sboms / "fleet").iterdir())
    for number, path in enumerate(islice(cycle(originals), size)):
        (fleet / f"{number}-{path.name}").symlink_to(path.absolute())
    return command("run", fleet, "--advisories", sboms / "advisories", "--out", run)


def _bare_parse(fleet: Path) -> None:
    """Parse the syntax of each SBOM in a folder, and discard the result."""
    for path in fleet.iterdir():
        if path.suffix == ".spdx":
            [line.partition(":") for line in path.read_text().splitlines()]
        elif path.suffix == ".xml":
            ElementTree.fromstring(path.read_bytes())
        else:
            json.loads(path.read_bytes())
