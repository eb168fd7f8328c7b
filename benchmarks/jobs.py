"""Whole commands and Spark jobs, on all cores."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import vulnspark
from benchmarks.baselines import reach_by_joins
from benchmarks.kernels import neighbourhoods, published_model
from benchmarks.measure import Row, Usage, best_time, command, duration, gigabytes, timed
from benchmarks.scale import dump_of
from tests.support import COVARIATES, REFERENCE, as_igraph
from vulnspark.arrays.compiled import generator
from vulnspark.cluster.jobs import Cluster
from vulnspark.config.settings import Common
from vulnspark.contagion.samples import EXACT
from vulnspark.model.paper.sampler import ChainPlan, PaperSampler
from vulnspark.protection.ranking import Candidates, Ranker
from vulnspark.rundir.location import LocalLocation
from vulnspark.rundir.reader import RunReader
from vulnspark.study import stored
from vulnspark.tasks.draws import Simulation, divide_among_chains
from vulnspark.tasks.policies import BASELINE, Experiment, ScenarioBatch, run_scenarios

DRAWS = 1000
_IGRAPH_DRAWS = 3


@cache
def _reproduced(out: Path, cores: int) -> Usage:
    return command("reproduce", "--out", out, "--draws", DRAWS, "--master", f"local[{cores}]")


def policy_study(folder: Path) -> Iterator[Row]:
    """igraph's time is measured on a few draws of each scenario, scaled to all, and halved for two cores."""
    ours = _reproduced(folder / "paper", 2).seconds
    run, reader = vulnspark.Run(folder / "paper"), RunReader(LocalLocation(folder / "paper"))
    table, lists = run.table("policy").query("k == 5"), run.table("protect")
    model, names = stored.paper_model(reader, stored.cells_of(reader)), pd.Index(stored.names_of(reader))
    assert len(table) == 15
    assert table["exact"].all()
    theirs = 0.0
    for row in table.itertuples():
        sampler = PaperSampler(model.costlier(row.level if row.policy == "cost" else 0), ChainPlan(), generator(1))
        protected = names.get_indexer(lists.loc[lists["policy"] == row.policy, "name"][: row.protected])
        for _ in range(_IGRAPH_DRAWS):
            graph = as_igraph(sampler.draw().without(protected))
            seconds, counts = timed(lambda graph=graph: neighbourhoods(graph))
            theirs += seconds * DRAWS / _IGRAPH_DRAWS / 2
            assert abs(counts[-1].mean() - row.mean) < 5 * row.std_error * row.ess**0.5  # the spread between draws
    yield Row(f"The paper's policy study: {DRAWS:,} draws, 15 scenarios", "igraph's counts alone", ours, theirs, 6)


def core_speed_up(folder: Path) -> Iterator[Row]:
    """The policy stage alone, as its own log reports it."""
    logs = _reproduced(folder / "single", 1).log, _reproduced(folder / "paper", 2).log
    one, two = (float(re.findall(r"policy: done in ([\d.]+)", log)[0]) for log in logs)
    assert vulnspark.Run(folder / "single").table("policy").equals(vulnspark.Run(folder / "paper").table("policy"))
    yield Row("Its policy stage, on two cores", "one core", two, one, 1.7)


def against_joins(folder: Path) -> Iterator[Row]:
    """Ours draws the networks as well as measuring them; the joins are handed them."""
    cluster, model = Cluster(Common(engine="spark")), published_model(8)
    observed, none = PaperSampler(model, ChainPlan(), generator(0)).draw(), np.zeros(0, int)
    simulation, chains = Simulation(observed, {"paper": model}, ChainPlan(), 0), divide_among_chains("paper", 0, 100, 2)
    experiment = Experiment(
        simulation, Ranker(Candidates.all_of(observed.size), 0, 5), {BASELINE: none}, False, 1, {}, EXACT
    )

    def ours() -> np.ndarray:
        outcomes = cluster.map(
            "counts", run_scenarios, experiment, [ScenarioBatch(chain, [BASELINE]) for chain in chains]
        )
        return np.concatenate([outcome.means[:, 0, -1] for outcome in outcomes])

    drawn = []
    for chain in chains:
        (sampler := simulation.sampler(chain)).start_trace(chain.draws)  # as the job does, or the draws would differ
        drawn += [sampler.draw() for _ in range(chain.draws)]
    edges = pd.concat(pd.DataFrame({"network": n, "source": g.source, "target": g.target}) for n, g in enumerate(drawn))
    edges.to_parquet(folder / "networks.parquet", index=False)
    seconds = best_time(ours, 3)
    theirs, pairs = timed(lambda: reach_by_joins(cluster.spark.read.parquet(str(folder / "networks.parquet")), 5))
    np.testing.assert_allclose(ours(), [pairs[n] / observed.size for n in range(100)])
    cluster.close()
    yield Row(
        f"Systemicness of 100 networks of {observed.size:,} nodes in one job", "DataFrame joins", seconds, theirs, 100
    )


def ingest(folder: Path) -> Iterator[Row]:
    """Ours is the whole command. The baseline has a warm JVM; it too is split across cores, and so misreads quoted
    newlines."""
    seconds = {}
    for rows in (1_000_000, 10_000_000):
        source = dump_of(rows, folder)
        seconds[rows] = command("ingest", source, "--out", folder / f"ingest{rows}", "--level", "package").seconds
    run, cluster = vulnspark.Run(folder / f"ingest{rows}"), Cluster(Common(engine="spark"))
    used = {
        "projects": ["ID", "Platform", "Name", "Versions Count", "Latest Release Number", "Repository ID"],
        "repositories": ["ID", "Host Type", "Name with Owner", "Created Timestamp", "Size", "Stars Count", "Language"],
        "versions": ["Project ID", "Number", "Published Timestamp"],
        "dependencies": ["Project ID", "Project Name", "Version Number", "Dependency Name", "Dependency Platform"],
    }
    used["dependencies"] += ["Dependency Project ID"]

    def parse() -> None:
        for table, columns in used.items():
            frame = cluster.spark.read.csv(str(source / f"{table}-*.csv"), header=True, escape='"')
            frame.select(*columns).write.format("noop").mode("overwrite").save()

    theirs = best_time(parse, 1)
    whole = cluster.spark.read.csv(str(source / "dependencies-*.csv"), header=True, escape='"', multiLine=True).count()
    assert run.table("accounts").query("table == 'dependencies'")["rows"].iloc[0] == whole
    cluster.close()
    yield Row(
        "Ingest of 10 million dependency rows", "Spark parsing the columns used", seconds[10_000_000], theirs, 0.4
    )
    yield Row(
        "The same, for linear growth", "ten ingests of 1 million", seconds[10_000_000], 10 * seconds[1_000_000], 1
    )


def fixed_costs(folder: Path) -> Iterator[list[str]]:
    """Leaves the demo's run in `folder / "demo"`."""
    demo = command("demo", "--out", folder / "demo")
    stages = {stage: float(time) for stage, time in re.findall(r"(\w+): done in ([\d.]+)", demo.log)}
    parts = ", ".join(f"{stage} {time:.0f}" for stage, time in stages.items())
    yield ["`demo`", f"{duration(demo.seconds)} ({parts}), {gigabytes(demo.memory)}"]
    for arguments in (["--help"], ["show", folder / "demo", "estimates"], ["impact", folder / "demo", "liblzma5"]):
        seconds = min(command(*arguments, pause=0.01).seconds for _ in range(3))
        yield ["`" + " ".join("RUN" if isinstance(word, Path) else word for word in arguments) + "`", duration(seconds)]
    edges, nodes = (REFERENCE / f"paper-size/{name}.csv.gz" for name in ("edges", "nodes"))
    command("ingest", edges, "--nodes", nodes, "--covariates", ",".join(COVARIATES), "--out", folder / "size")
    fit = command("fit", folder / "size", pause=0.05)
    yield [
        "`fit` at the paper's size",
        f"{duration(fit.seconds)}; the largest Python process has {gigabytes(fit.python_memory)}",
    ]
    yield ["The same with `--method mle`", duration(command("fit", folder / "size", "--method", "mle").seconds)]
