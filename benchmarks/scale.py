"""`make bench-scale`: each stage's time and peak memory on a synthetic dump, and on one a tenth of its size."""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

import vulnspark
from benchmarks.measure import Usage, command, duration, gigabytes, machine, print_table

BYTES_PER_ROW = 250  # the dump, its parts while they are joined, and Spark's shuffles
STAGES = {
    "ingest": ["--level", "package"],
    "fit": ["--types", 10, "--iterations", 30, "--godambe-draws", 0],
    "risk": [],
    "policy": ["--draws", 2, "--chains", 1, "--protect", 1, "--cost", 10],
    "report": [],
}


def measure(folder: Path, dumps: Path, rows: int) -> tuple[str, dict[str, Usage]]:
    dump, run, usage = dumps / f"dump{rows}", folder / f"run{rows}", {}
    if not dump.exists():
        if (free := shutil.disk_usage(dumps).free) < (needed := BYTES_PER_ROW * rows):
            sys.exit(f"This needs {gigabytes(needed)} of disk, and {gigabytes(free)} is free. Set TMPDIR.")
        command("synth", "dump", "--out", dump, "--dependencies", rows * 1019 // 1000)  # it gives about 2% fewer
    for stage, options in STAGES.items():
        usage[stage] = command(stage, *([dump, "--out"] if stage == "ingest" else []), run, *options)
        print(usage[stage].log, duration(usage[stage].seconds), gigabytes(usage[stage].memory), file=sys.stderr)
    shape, accounts = (vulnspark.Run(run).table(name) for name in ("summary", "accounts"))
    read = accounts.query("table == 'dependencies'")["rows"].iloc[0]
    page = (run / "report.html").stat().st_size
    return (
        f"{read:,} rows, {shape['value'][0]:,} nodes, {shape['value'][1]:,} edges; a page of {page / 1e6:.1f} MB",
        usage,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000_000)
    parser.add_argument("--dumps", type=Path, help="a folder in which to keep the dumps for the next run")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="vulnspark-scale-") as scratch:
        sizes = (measure(Path(scratch), asked.dumps or Path(scratch), n) for n in (asked.rows // 10, asked.rows))
        (small_shape, small), (large_shape, large) = sizes
    for usage in (small, large):
        usage["all"] = Usage(sum(u.seconds for u in usage.values()), max(u.memory for u in usage.values()), 0, "")
    print(f"{machine()}\n\nA tenth: {small_shape}.\nFull: {large_shape}.")
    print_table(
        ["Stage", "Time, a tenth", "Time, full", "Ratio", "Memory, a tenth", "Memory, full", "Ratio"],
        (
            [
                stage,
                *(duration(a.seconds), duration(b.seconds), f"{b.seconds / a.seconds:.1f}"),
                *(gigabytes(a.memory), gigabytes(b.memory), f"{b.memory / a.memory:.1f}"),
            ]
            for (stage, a), b in zip(small.items(), large.values(), strict=True)
        ),
    )
