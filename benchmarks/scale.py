"""Measure the stages on a dump of full size and real shape, through spark-submit and with the settings in `conf/`.

The dump is made from copies of Cargo's index, by `cargo_dump.py`. Run `make bench-scale` for all four parts, or name
some of them: `python -m benchmarks.scale versions packages repositories random`.
"""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import vulnspark
from benchmarks import cargo_dump
from benchmarks.measure import (
    REPOSITORY,
    Usage,
    dependency_rows_read,
    duration,
    gigabytes,
    machine,
    print_table,
    real_data,
    submitted,
)
from benchmarks.page import opening
from benchmarks.registry import INDEX

_BYTES_PER_COPY = 4e9
"""The disk space that one copy of the index takes: in the dump, in its parsed columns and in Spark's shuffles."""

_CONFIG = ["--config", REPOSITORY / "conf/full-dump.toml"]


class Dumps:
    """The dumps in one folder, each of which is written when it is first needed.

    Attributes:
        copies: The number of copies of the index in the full dump.
    """

    def __init__(self, folder: Path, copies: int) -> None:
        self.copies = copies
        self._folder = folder.absolute()

    def of(self, copies: int) -> Path:
        """Return the dump with so many copies of the index."""
        dump = self._folder / f"cargo{copies}"
        if not dump.exists():
            self._folder.mkdir(parents=True, exist_ok=True)
            needed = _BYTES_PER_COPY * copies
            free = shutil.disk_usage(self._folder).free
            if free < needed:
                sys.exit(f"This needs {gigabytes(needed)} of disk, and {gigabytes(free)} is free. Set TMPDIR.")
            unfinished = dump.with_suffix(".unfinished")
            shutil.rmtree(unfinished, ignore_errors=True)
            cargo_dump.write_dump(_cargo_index(), unfinished, copies)
            unfinished.rename(dump)
        return dump


@cache
def _cargo_index() -> cargo_dump.Index:
    crates = real_data("crates")
    if crates is None:
        sys.exit("The dump is made from Cargo's index. docs/results.md says where to get it.")
    return cargo_dump.read_index(crates / INDEX)


def versions(dumps: Dumps, folder: Path) -> None:
    """Follow versions through one copy, a quarter of the dump and all of it, and check that Cargo's counts agree."""
    rows = []
    cargo_counts = []
    for copies in sorted({1, max(1, dumps.copies // 4), dumps.copies}):
        run = folder / f"versions{copies}"
        ingest = _stage("ingest", dumps.of(copies), "--out", run, "--versions")
        risk = _stage("risk", run)
        times = [duration(usage.seconds) for usage in (ingest, risk)]
        memory = max(ingest.memory, risk.memory)
        driver_memory = max(ingest.python_memory, risk.python_memory)
        rows.append([str(copies), _size_of(run), *times, gigabytes(memory), gigabytes(driver_memory)])
        cargo_counts.append(_cargo_counts(run))
    print_table(["Copies", "Size", "`ingest --versions`", "`risk`", "Memory", "The largest Python process"], rows)

    for counts in cargo_counts[1:]:
        pd.testing.assert_frame_equal(counts, cargo_counts[0], check_exact=True)
    print(f"\nEach of Cargo's {len(cargo_counts[0]):,} packages has the same counts at every size.", flush=True)


def _cargo_counts(run: Path) -> pd.DataFrame:
    """Return the systemicness of each of Cargo's packages at every k, by the package's name."""
    counts = vulnspark.Run(run).table("systemicness")
    counts = counts[~counts["name"].str.contains("@")]  # The copies on NPM have a scope in their names.
    counts.index = counts["name"].str.removeprefix("cargo:")  # A name has its platform only where there are several.
    return counts.filter(regex=r"^k\d+$").sort_index()


def packages(dumps: Dumps, folder: Path) -> None:
    """Run four stages on the full graph of packages, and say how near `best` comes to its lower bounds."""
    run = folder / "packages"
    usages = {
        "`ingest`": _stage("ingest", dumps.of(dumps.copies), "--out", run),
        "`risk`": _stage("risk", run),
        "`fit --models paper`": _stage("fit", run, "--models", "paper"),
        "`policy --networks observed`": _stage("policy", run, "--networks", "observed"),
    }
    rows = [[stage, duration(usage.seconds), gigabytes(usage.memory)] for stage, usage in usages.items()]
    total_seconds = sum(usage.seconds for usage in usages.values())
    peak_memory = max(usage.memory for usage in usages.values())
    print(f"\nPackages: {_size_of(run)}.")
    print_table(["Stage", "Time", "Memory"], [*rows, ["All four", duration(total_seconds), gigabytes(peak_memory)]])
    _print_bounds(run)


def repositories(dumps: Dumps, folder: Path) -> None:
    """Run the whole study on the full graph of repositories, with the paper's three covariates, and open its report."""
    run = folder / "repositories"
    usage = _stage("run", dumps.of(dumps.copies), "--out", run, "--level", "repository")
    print(f"\nRepositories: {_size_of(run)}. `run` takes {duration(usage.seconds)} and {gigabytes(usage.memory)}.")
    _print_bounds(run)
    report = opening(run, "that run")
    print(f"\n{report.work}: {duration(report.ours)}.", flush=True)


def random_graph(dumps: Dumps, folder: Path) -> None:
    """Compare `policy` with and without `best` on a random graph, where every change of a list affects every node."""
    size, edge_count = 1_500, 9_000
    pairs = np.random.default_rng(0).choice(size * (size - 1), edge_count, replace=False)
    sources, offsets = np.divmod(pairs, size - 1)
    folder.mkdir(parents=True)
    edge_list = folder / "edges.csv"
    pd.DataFrame({"source": sources, "target": (sources + 1 + offsets) % size}).to_csv(edge_list, index=False)

    run = folder / "random"
    submitted("ingest", edge_list, "--out", run)
    greedy = submitted("policy", run, "--policies", "greedy").seconds
    with_best = submitted("policy", run, "--policies", "greedy,best").seconds
    print(
        f"\nA random graph of {size:,} nodes and {edge_count:,} edges: `policy` takes {duration(greedy)} with `greedy` "
        f"alone, and {duration(with_best)} with `best`, which is {with_best / greedy:.1f} times as long."
    )
    _print_bounds(run)


def _stage(*arguments: object) -> Usage:
    """Submit one command with the settings for a full dump, and return what it took."""
    usage = submitted(*arguments, *_CONFIG)
    print(f"That took {duration(usage.seconds)} and {gigabytes(usage.memory)}.", file=sys.stderr, flush=True)
    return usage


def _size_of(folder: Path) -> str:
    """Return the numbers of dependency rows, nodes and edges of the run in a folder, as text."""
    run = vulnspark.Run(folder)
    nodes, edges = run.table("summary")["value"].iloc[:2]
    return f"{dependency_rows_read(run):,} rows, {nodes:,} nodes, {edges:,} edges"


def _print_bounds(run: Path) -> None:
    """Print the risk that `greedy` and `best` leave on the observed graph at each level, and the lower bound."""
    observed = vulnspark.Run(run).table("policy").query("network == 'observed' and k == k.max()")
    greedy = observed.query("policy == 'greedy'").set_index("level")["mean"]
    rows = []
    for best in observed.query("policy == 'best'").itertuples():
        risks = [f"{risk:.5g}" for risk in (greedy[best.level], best.mean, best.lower_bound)]
        rows.append([f"{best.level:g}%", *risks, f"{best.mean / best.lower_bound - 1:.2%}"])
    print_table(["Protected", "`greedy` leaves", "`best` leaves", "The lower bound", "`best` above the bound"], rows)


PARTS: dict[str, Callable[[Dumps, Path], None]] = {
    "versions": versions,
    "packages": packages,
    "repositories": repositories,
    "random": random_graph,
}
"""The parts of this benchmark by name. Each takes the dumps and a folder for its runs, and prints its results."""


def main() -> None:
    """Measure the parts that the command line names, or all of them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--copies", type=int, default=12, help="the number of copies of the index in the full dump")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the dumps and the runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"There is no part {min(unknown)}. The parts are {', '.join(PARTS)}.")

    print(machine(), flush=True)
    with tempfile.TemporaryDirectory(prefix="vulnspark-scale-") as scratch:
        folder = arguments.keep or Path(scratch)
        for part in arguments.parts or PARTS:
            runs = folder / "runs" / part
            shutil.rmtree(runs, ignore_errors=True)  # A stage whose results are there would be skipped.
            PARTS[part](Dumps(folder / "dumps", arguments.copies), runs)


if __name__ == "__main__":
    main()
