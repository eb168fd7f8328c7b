"""Whole commands on small graphs, where starting up is most of the time."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import vulnspark
from benchmarks.measure import FIRST_RELEASE, Row, command, program, real_data, release

_ROUNDS = range(5)


def rows(folder: Path) -> Iterator[Row]:
    """Ours and the baseline take turns, and each one's shortest time counts."""
    (six := folder / "six.csv").write_text("source,target\na,b\nb,c\nc,d\na,c\nd,e\ne,f\n")
    times = [(command("ingest", six, "--out", folder / f"six{n}").seconds, command("--help").seconds) for n in _ROUNDS]
    yield Row("Ingest of six rows, the whole command", "`--help`", *map(min, zip(*times, strict=True)), 1 / 4)
    if cargo := real_data("cargo"):
        yield from _on_cargo(folder, cargo.absolute() / "edges.csv.gz", cargo.absolute() / "nodes.csv.gz")


def _on_cargo(folder: Path, edges: Path, nodes: Path) -> Iterator[Row]:
    times = []
    for run in (folder / f"cargo{n}" for n in _ROUNDS):
        ours = command("ingest", edges, "--nodes", nodes, "--out", run).seconds + command("risk", run).seconds
        times.append((ours, program(Path(__file__).with_name("by_igraph.py"), edges, nodes, folder / "k.csv").seconds))
    assert list(vulnspark.Run(run).table("systemicness")["k5"]) == list(pd.read_csv(folder / "k.csv")["k5"])
    yield Row(
        "Ingest and risk on Cargo, as whole commands",
        "a short igraph script",
        *map(min, zip(*times, strict=True)),
        1 / 6,
    )

    study = ["run", edges, "--nodes", nodes, "--covariates", "size_kb,stars,repo_created"]
    study += ["--policies", "in_degree,fatality,mixed,greedy,cost", "--out"]  # all that both have
    trees = {"now": None, "then": release(FIRST_RELEASE, folder)}
    times = [
        [command(*study, folder / f"{name}{n}", tree=tree).seconds for name, tree in trees.items()] for n in range(2)
    ]
    now, then = (vulnspark.Run(folder / f"{name}0") for name in trees)
    for name in ("edges", "estimates", "protect"):
        table, earlier = now.table(name), then.table(name)
        pd.testing.assert_frame_equal(table[earlier.columns], earlier)
    yield Row("A whole `run` on Cargo", f"commit {FIRST_RELEASE}, on Spark", *map(min, zip(*times, strict=True)), 3)
