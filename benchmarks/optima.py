"""Compare the policy `best` with the optima that Salemi and Buchanan proved for the critical node problem.

Their instances are undirected graphs, each with a number of steps and a budget. They count the unordered pairs that
stay connected. The files have every edge in both directions, so their count is our mean systemicness times half the
number of nodes.

Run `python -m benchmarks.optima` to print the result for every instance.
"""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

import vulnspark
from benchmarks.measure import Row, real_data, timed


def solved(instances: Path, folder: Path, graphs: list[str] | None = None) -> pd.DataFrame:
    """Return the published table of optima, with our results in the columns `best`, `bound` and `seconds`.

    `instances` is the folder of the data set, and the runs are written into `folder`. `graphs` names the graphs to
    solve, which are all of them by default.
    """
    optima = pd.read_csv(instances / "optima.csv")
    if graphs:
        optima = optima[optima["graph"].isin(graphs)]
    results = []
    for graph, of_graph in optima.groupby("graph"):
        run = vulnspark.ingest(instances / f"{graph}.csv.gz", folder / str(graph))
        for steps, of_steps in of_graph.groupby("steps"):
            results.append(_solve_budgets(run, steps, of_steps))
    return pd.concat(results)


def _solve_budgets(run: vulnspark.Run, steps: int, optima: pd.DataFrame) -> pd.DataFrame:
    """Return the `optima` of one graph and number of steps, which are by rising budget, with our results added.

    One command solves all the budgets, so each is given an equal share of its time.
    """
    solve = partial(vulnspark.policy, run, steps=steps, budget=list(optima["budget"]), protect=[], policies="best")
    seconds, _ = timed(solve)
    best = run.table("policy").query("policy == 'best' and k == k.max()")
    pairs_per_mean = len(run.table("nodes")) / 2
    return optima.assign(
        best=(best["mean"].to_numpy() * pairs_per_mean).round(6),
        bound=(best["lower_bound"].to_numpy() * pairs_per_mean).round(6),
        seconds=seconds / len(optima),
    )


def rows(folder: Path) -> Iterator[Row]:
    """Yield this benchmark's row of the results table, or nothing if the data set is not at hand."""
    instances = real_data("critical-nodes")
    if not instances:
        return
    table = solved(instances, folder)
    optimal = (table["best"] == table["optimum"]).sum()
    worst_excess = (table["best"] / table["optimum"]).max() - 1
    work = f"`best` on {len(table)} published instances: {optimal} optimal, at worst {worst_excess:.1%} above"
    baseline = "their exact solver, **measured apart**, on their machine"
    yield Row(work, baseline, table["seconds"].sum(), table["their_seconds"].sum(), 1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(solved(real_data("critical-nodes") or Path(), Path(scratch)).to_string())
