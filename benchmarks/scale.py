"""`make bench-scale`: each stage's time and peak memory on a synthetic dump, and on one a tenth of its size."""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

import vulnspark
from benchmarks.measure import FIRST_RELEASE, Usage, command, duration, gigabytes, machine, print_table, release
from benchmarks.page import opening

BYTES_PER_ROW = 250  # the dump, its parsed columns, and Spark's shuffles
STAGES = {
    "ingest": ["--level", "package"],
    "fit": ["--types", 10, "--iterations", 30, "--godambe-draws", 0],
    "risk": [],
    "policy": [
        "--draws",
        2,
        "--chains",
        1,
        "--policies",
        "in_degree,fatality,mixed,greedy,cost",
        "--protect",
        1,
        "--cost",
        10,
    ],
    "report": [],
}


def dump_of(rows: int, folder: Path) -> Path:
    """A dump that is already in the folder is used again."""
    if not (dump := folder.absolute() / f"dump{rows}").exists():
        if (free := shutil.disk_usage(folder).free) < (needed := BYTES_PER_ROW * rows):
            sys.exit(f"This needs {gigabytes(needed)} of disk, and {gigabytes(free)} is free. Set TMPDIR.")
        command("synth", "dump", "--out", dump, "--dependencies", rows * 1019 // 1000)  # it gives about 2% fewer
    return dump


def measure(run: Path, dump: Path, tree: Path | None = None) -> tuple[str, dict[str, Usage]]:
    usage = {}
    for stage, options in STAGES.items():
        usage[stage] = command(stage, *([dump, "--out"] if stage == "ingest" else []), run, *options, tree=tree)
        print(usage[stage].log, duration(usage[stage].seconds), gigabytes(usage[stage].memory), file=sys.stderr)
    usage["all"] = Usage(sum(u.seconds for u in usage.values()), max(u.memory for u in usage.values()), 0, "")
    shape, accounts = (vulnspark.Run(run).table(name) for name in ("summary", "accounts"))
    read = accounts.query("table == 'dependencies'")["rows"].iloc[0]
    return f"{read:,} rows, {shape['value'][0]:,} nodes, {shape['value'][1]:,} edges", usage


def best_of(run: Path) -> str:
    usage = command("policy", run, "--networks", "observed", "--policies", "best", "--protect", 1)
    row = vulnspark.Run(run).table("policy").iloc[-1]
    proof = f"within {row['mean'] / row['lower_bound'] - 1:.2%}" if row["lower_bound"] > 0 else "with no bound"
    return f"`best` at 1% takes {duration(usage.seconds)} and {gigabytes(usage.memory)}, {proof}"


def compare(one: str, other: str, usages: tuple[dict[str, Usage], dict[str, Usage]]) -> None:
    print_table(
        ["Stage", f"Time, {one}", f"Time, {other}", "Ratio", f"Memory, {one}", f"Memory, {other}", "Ratio"],
        (
            [
                stage,
                *(duration(a.seconds), duration(b.seconds), f"{b.seconds / a.seconds:.2f}"),
                *(gigabytes(a.memory), gigabytes(b.memory), f"{b.memory / a.memory:.2f}"),
            ]
            for (stage, a), b in zip(usages[0].items(), usages[1].values(), strict=True)
        ),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000_000)
    parser.add_argument("--dumps", type=Path, help="a folder in which to keep the dumps for the next run")
    parser.add_argument("--against", default=FIRST_RELEASE, help="the commit to run at full size too, or ''")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="vulnspark-scale-") as scratch:
        folder = Path(scratch)
        tenth, full = (dump_of(rows, asked.dumps or folder) for rows in (asked.rows // 10, asked.rows))
        (small_shape, small), (large_shape, large) = measure(folder / "tenth", tenth), measure(folder / "full", full)
        print(f"{machine()}\n\nA tenth: {small_shape}.\nFull: {large_shape}.")
        compare("a tenth", "full", (small, large))
        for size in ("tenth", "full"):
            page = opening(folder / size, size)
            print(f"\n{page.work}: {duration(page.ours)}. {best_of(folder / size)}.", flush=True)
        fit = command("fit", folder / "full", "--types", 10, "--iterations", 2000, "--godambe-draws", 0)
        updates, converged = vulnspark.Run(folder / "full").table("selection")[["iterations", "converged"]].iloc[0]
        ending = "converges after" if converged else "has not converged after"
        print(
            f"\nAt full size the fit {ending} {updates} updates: {duration(fit.seconds)}, {gigabytes(fit.memory)}.",
            flush=True,
        )
        if asked.against:
            compare(asked.against, "now", (measure(folder / "then", full, release(asked.against, folder))[1], large))
