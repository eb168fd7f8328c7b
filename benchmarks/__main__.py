"""`make bench`, or `python -m benchmarks PART...` for some of it."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from threadpoolctl import threadpool_limits

import vulnspark
from benchmarks import commands, fleet, jobs, kernels, optima, registry
from benchmarks.measure import Row, command, machine, print_table
from tests.support import ROOT, network_of
from vulnspark.config.settings import Measure
from vulnspark.graph.parts import parts_of


def on_one_core(folder: Path) -> Iterator[Row]:
    if not (folder / "demo").exists():
        command("ingest", next((ROOT / "vulnspark/data").glob("*.xz")), "--out", folder / "demo")
    with threadpool_limits(1):
        yield from kernels.rows(network_of(run := vulnspark.Run(folder / "demo")), parts_of(run._reader(), Measure()))


PARTS = {
    "kernels": on_one_core,
    "registry": registry.rows,
    "fleet": fleet.rows,
    "optima": optima.rows,
    "commands": commands.rows,
    "ingest": jobs.ingest,
    "study": jobs.policy_study,
    "cores": jobs.core_speed_up,
    "joins": jobs.against_joins,
}

if __name__ == "__main__":
    asked = sys.argv[1:] or ["fixed", *PARTS]
    print(machine())
    with tempfile.TemporaryDirectory(prefix="vulnspark-bench-") as scratch:
        if "fixed" in asked:
            print_table(["Command", "Measured"], jobs.fixed_costs(Path(scratch)))
        rows = (row.cells() for part in asked if part != "fixed" for row in PARTS[part](Path(scratch)))
        print_table(["Work", "vulnspark", "Baseline", "Its time", "Times faster", "Target"], rows)
