"""Run the benchmarks and print their tables: all with `make bench`, or some with `python -m benchmarks NAME...`.

A name is `fixed`, for the table of fixed costs, or a key of `BENCHMARKS`.
"""

import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from threadpoolctl import threadpool_limits

import vulnspark
from benchmarks import commands, fleet, jobs, kernels, optima, pypi, registry
from benchmarks.measure import Row, command, machine, print_table
from tests.support import ROOT, network_of
from vulnspark.config.settings import Measure
from vulnspark.graph.parts import parts_of


def kernels_on_one_core(folder: Path) -> Iterator[Row]:
    """Yield the rows of the kernels. Debian's graph is taken from the demo's run, or ingested if there is none."""
    demo = folder / "demo"
    if not demo.exists():
        debian_index = next((ROOT / "vulnspark/data").glob("*.xz"))
        command("ingest", debian_index, "--out", demo)
    with threadpool_limits(1):
        run = vulnspark.Run(demo)
        yield from kernels.rows(network_of(run), parts_of(run._reader(), Measure()))


BENCHMARKS: dict[str, Callable[[Path], Iterator[Row]]] = {
    "kernels": kernels_on_one_core,
    "registry": registry.rows,
    "pypi": pypi.rows,
    "fleet": fleet.rows,
    "optima": optima.rows,
    "commands": commands.rows,
    "ingest": jobs.ingest,
    "study": jobs.policy_study,
    "cores": jobs.core_speed_up,
    "joins": jobs.against_joins,
}
"""The benchmarks by name. Each takes a scratch folder, which they all share, and yields rows of the main table."""


def main_table_rows(names: list[str], folder: Path) -> Iterator[list[str]]:
    """Run the named benchmarks, and yield the cells of each row as soon as it is measured."""
    for name in names:
        if name != "fixed":
            for row in BENCHMARKS[name](folder):
                yield row.cells()


def main() -> None:
    """Run the benchmarks that the command line names, or all of them."""
    names = sys.argv[1:] or ["fixed", *BENCHMARKS]
    print(machine())
    with tempfile.TemporaryDirectory(prefix="vulnspark-bench-") as scratch:
        folder = Path(scratch)
        if "fixed" in names:
            print_table(["Command", "Measured"], jobs.fixed_costs(folder))
        header = ["Work", "vulnspark", "Baseline", "Its time", "Times faster", "Target"]
        print_table(header, main_table_rows(names, folder))


if __name__ == "__main__":
    main()
