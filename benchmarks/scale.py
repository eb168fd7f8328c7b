"""Measure each stage's time and peak memory on a synthetic dump, and on one a tenth of its size.

Run it with `make bench-scale`.
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

import vulnspark
from benchmarks.measure import FIRST_RELEASE, Usage, command, duration, gigabytes, machine, print_table, release
from benchmarks.page import opening

BYTES_PER_ROW = 250
"""The disk space that one dependency row takes: in the dump, in its parsed columns and in Spark's shuffles."""

_POLICIES = "in_degree,fatality,mixed,greedy,cost"
"""The policies that are measured, which are all that the first release has too."""

STAGE_OPTIONS: dict[str, list[object]] = {
    "ingest": ["--level", "package"],
    "fit": ["--types", 10, "--iterations", 30, "--godambe-draws", 0],
    "risk": [],
    "policy": ["--draws", 2, "--chains", 1, "--policies", _POLICIES, "--protect", 1, "--cost", 10],
    "report": [],
}
"""The stages that are measured, in their order, each with the options of its command."""


def dump_of(rows: int, folder: Path) -> Path:
    """Return a synthetic Libraries.io dump of about `rows` dependency rows, writing it unless `folder` has it."""
    dump = folder.absolute() / f"dump{rows}"
    if dump.exists():
        return dump
    free_bytes = shutil.disk_usage(folder).free
    needed_bytes = BYTES_PER_ROW * rows
    if free_bytes < needed_bytes:
        sys.exit(f"This needs {gigabytes(needed_bytes)} of disk, and {gigabytes(free_bytes)} is free. Set TMPDIR.")
    rows_to_ask_for = rows * 1019 // 1000  # `synth` writes about 2% fewer than it is asked for.
    command("synth", "dump", "--out", dump, "--dependencies", rows_to_ask_for)
    return dump


def dependency_rows_read(run: vulnspark.Run) -> int:
    """Return the number of rows that a run's ingest read from the dump's table `dependencies`."""
    return int(run.table("accounts").query("table == 'dependencies'")["rows"].iloc[0])


def measure_stages(run: Path, dump: Path, tree: Path | None = None) -> dict[str, Usage]:
    """Run each stage on a dump as a command of its own, and return what each took, and their total under "all".

    With a `tree`, the package in that folder is run. Each stage's log is passed on to standard error.
    """
    usages = {}
    for stage, options in STAGE_OPTIONS.items():
        paths = [dump, "--out", run] if stage == "ingest" else [run]
        usage = command(stage, *paths, *options, tree=tree)
        print(usage.log, duration(usage.seconds), gigabytes(usage.memory), file=sys.stderr)
        usages[stage] = usage
    total_seconds = sum(usage.seconds for usage in usages.values())
    peak_memory = max(usage.memory for usage in usages.values())
    usages["all"] = Usage(total_seconds, peak_memory, python_memory=0, log="")
    return usages


def describe_size(folder: Path) -> str:
    """Return the numbers of dependency rows, nodes and edges of the run in a folder, as text."""
    run = vulnspark.Run(folder)
    nodes, edges = run.table("summary")["value"].iloc[:2]
    return f"{dependency_rows_read(run):,} rows, {nodes:,} nodes, {edges:,} edges"


def measure_best(run: Path) -> str:
    """Run the policy `best` on the observed graph, and say what it took and how near it came to its lower bound."""
    usage = command("policy", run, "--networks", "observed", "--policies", "best", "--protect", 1)
    at_largest_k = vulnspark.Run(run).table("policy").iloc[-1]
    if at_largest_k["lower_bound"] > 0:
        gap = at_largest_k["mean"] / at_largest_k["lower_bound"] - 1
        proof = f"within {gap:.2%}"
    else:
        proof = "with no bound"
    return f"`best` at 1% takes {duration(usage.seconds)} and {gigabytes(usage.memory)}, {proof}"


def measure_long_fit(run: Path) -> str:
    """Fit again with up to 2,000 updates, and say whether the fit converged and what it took."""
    usage = command("fit", run, "--types", 10, "--iterations", 2000, "--godambe-draws", 0)
    updates, converged = vulnspark.Run(run).table("selection")[["iterations", "converged"]].iloc[0]
    ending = "converges after" if converged else "has not converged after"
    return f"the fit {ending} {updates} updates: {duration(usage.seconds)}, {gigabytes(usage.memory)}"


def print_comparison(first_name: str, first: dict[str, Usage], second_name: str, second: dict[str, Usage]) -> None:
    """Print a table of each stage's time and memory in two runs, with the ratios of the second run to the first."""
    header = ["Stage", f"Time, {first_name}", f"Time, {second_name}", "Ratio"]
    header += [f"Memory, {first_name}", f"Memory, {second_name}", "Ratio"]
    rows = []
    for stage, before in first.items():
        after = second[stage]
        times = [duration(before.seconds), duration(after.seconds), f"{after.seconds / before.seconds:.2f}"]
        memory = [gigabytes(before.memory), gigabytes(after.memory), f"{after.memory / before.memory:.2f}"]
        rows.append([stage, *times, *memory])
    print_table(header, rows)


def parse_arguments() -> argparse.Namespace:
    """Return the options on the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000_000, help="the number of dependency rows of the full dump")
    parser.add_argument("--dumps", type=Path, help="a folder in which to keep the dumps for the next run")
    parser.add_argument("--against", default=FIRST_RELEASE, help="the commit to run at full size too, or ''")
    return parser.parse_args()


def main() -> None:
    """Measure the stages at both sizes, then the report, `best` and a long fit, and last the earlier commit."""
    arguments = parse_arguments()
    with tempfile.TemporaryDirectory(prefix="vulnspark-scale-") as scratch:
        folder = Path(scratch)
        tenth_dump = dump_of(arguments.rows // 10, arguments.dumps or folder)
        full_dump = dump_of(arguments.rows, arguments.dumps or folder)
        tenth_run = folder / "tenth"
        full_run = folder / "full"

        tenth = measure_stages(tenth_run, tenth_dump)
        full = measure_stages(full_run, full_dump)
        print(f"{machine()}\n\nA tenth: {describe_size(tenth_run)}.\nFull: {describe_size(full_run)}.")
        print_comparison("a tenth", tenth, "full", full)

        for run in (tenth_run, full_run):
            report = opening(run, run.name)
            print(f"\n{report.work}: {duration(report.ours)}. {measure_best(run)}.", flush=True)
        print(f"\nAt full size {measure_long_fit(full_run)}.", flush=True)

        if arguments.against:
            earlier = measure_stages(folder / "then", full_dump, release(arguments.against, folder))
            print_comparison(arguments.against, earlier, "now", full)


if __name__ == "__main__":
    main()
