"""Benchmarks of whole commands on small graphs, where starting up is most of the time.

vulnspark and the baseline take turns, and the shortest time of each counts.
"""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import vulnspark
from benchmarks.measure import FIRST_RELEASE, Row, command, program, real_data, release

_ROUNDS = 5
"""How many times each of the short commands is run."""

_STUDY_ROUNDS = 2
"""How many times each release runs the whole study."""


def rows(folder: Path) -> Iterator[Row]:
    """Yield the row on a tiny graph, and those on Cargo's graph if its data set is at hand."""
    yield _ingest_six_rows(folder)
    cargo = real_data("cargo")
    if cargo:
        edges = cargo.absolute() / "edges.csv.gz"
        nodes = cargo.absolute() / "nodes.csv.gz"
        yield _against_igraph_script(folder, edges, nodes)
        yield _against_first_release(folder, edges, nodes)


def _ingest_six_rows(folder: Path) -> Row:
    """Time an ingest that has next to nothing to do, against `--help`."""
    edges = folder / "six.csv"
    edges.write_text("source,target\na,b\nb,c\nc,d\na,c\nd,e\ne,f\n")
    ours = []
    theirs = []
    for number in range(_ROUNDS):
        ours.append(command("ingest", edges, "--out", folder / f"six{number}").seconds)
        theirs.append(command("--help").seconds)
    return Row("Ingest of six rows, the whole command", "`--help`", min(ours), min(theirs), target=1 / 4)


def _against_igraph_script(folder: Path, edges: Path, nodes: Path) -> Row:
    """Time `ingest` and `risk` against by_igraph.py, and check that their 5-step counts agree."""
    script = Path(__file__).with_name("by_igraph.py")
    their_counts = folder / "k.csv"
    runs = [folder / f"cargo{number}" for number in range(_ROUNDS)]
    ours = []
    theirs = []
    for run in runs:
        ingest = command("ingest", edges, "--nodes", nodes, "--out", run)
        risk = command("risk", run)
        ours.append(ingest.seconds + risk.seconds)
        theirs.append(program(script, edges, nodes, their_counts).seconds)

    assert list(vulnspark.Run(runs[-1]).table("systemicness")["k5"]) == list(pd.read_csv(their_counts)["k5"])
    work = "Ingest and risk on Cargo, as whole commands"
    return Row(work, "a short igraph script", min(ours), min(theirs), target=1 / 6)


def _against_first_release(folder: Path, edges: Path, nodes: Path) -> Row:
    """Time a whole study against the first release, and check that their main tables agree."""
    study = ["run", edges, "--nodes", nodes, "--covariates", "size_kb,stars,repo_created"]
    study += ["--policies", "in_degree,fatality,mixed,greedy,cost"]  # These are all the policies that both have.
    first_release = release(FIRST_RELEASE, folder)
    ours = []
    theirs = []
    for number in range(_STUDY_ROUNDS):
        ours.append(command(*study, "--out", folder / f"now{number}").seconds)
        theirs.append(command(*study, "--out", folder / f"then{number}", tree=first_release).seconds)

    our_run = vulnspark.Run(folder / "now0")
    their_run = vulnspark.Run(folder / "then0")
    for name in ("edges", "estimates", "protect"):
        their_table = their_run.table(name)
        our_table = our_run.table(name)[their_table.columns]  # Ours may have more columns.
        pd.testing.assert_frame_equal(our_table, their_table)
    return Row("A whole `run` on Cargo", f"commit {FIRST_RELEASE}, on Spark", min(ours), min(theirs), target=3)
