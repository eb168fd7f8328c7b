"""The policy `best` on the instances of Salemi and Buchanan whose optimum is proven."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import vulnspark
from benchmarks.measure import Row, real_data, timed


def solved(instances: Path, folder: Path, graphs: list[str] | None = None) -> pd.DataFrame:
    """Their table, with what `best` leaves and its `bound` in their unit, and our `seconds` for each budget."""
    rows, optima = [], pd.read_csv(instances / "optima.csv")
    for graph, of_graph in optima[optima["graph"].isin(graphs or optima["graph"])].groupby("graph"):
        run = vulnspark.ingest(instances / f"{graph}.csv.gz", folder / str(graph))
        half = len(run.table("nodes")) / 2
        for steps, some in of_graph.groupby("steps"):
            options = {"steps": steps, "budget": list(some["budget"]), "protect": [], "policies": "best"}
            seconds, _ = timed(lambda run=run, options=options: vulnspark.policy(run, **options))
            found = run.table("policy").query("policy == 'best' and k == k.max()")
            left, bound = ((found[name].to_numpy() * half).round(6) for name in ("mean", "lower_bound"))
            rows.append(some.assign(best=left, bound=bound, seconds=seconds / len(some)))
    return pd.concat(rows)


def rows(folder: Path) -> Iterator[Row]:
    if instances := real_data("critical-nodes"):
        table = solved(instances, folder)
        optimal, worst = (table["best"] == table["optimum"]).sum(), (table["best"] / table["optimum"]).max() - 1
        work = f"`best` on {len(table)} published instances: {optimal} optimal, at worst {worst:.1%} above"
        theirs = "their exact solver, **measured apart**, on their machine"
        yield Row(work, theirs, table["seconds"].sum(), table["their_seconds"].sum(), 1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(solved(real_data("critical-nodes") or Path(), Path(scratch)).to_string())
