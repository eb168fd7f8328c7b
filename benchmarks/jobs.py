"""Benchmarks of whole commands and Spark jobs, on all cores."""

import re
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import vulnspark
from benchmarks.baselines import counts_by_igraph, reach_by_joins
from benchmarks.kernels import published_model
from benchmarks.measure import Row, Usage, best_time, command, dependency_rows_read, duration, gigabytes, timed
from tests.support import COVARIATES, REFERENCE, as_igraph
from vulnspark.arrays import FloatArray
from vulnspark.arrays.compiled import generator
from vulnspark.cluster.jobs import Cluster
from vulnspark.config.settings import Common
from vulnspark.contagion.samples import EXACT
from vulnspark.model.paper.sampler import ChainPlan, PaperSampler
from vulnspark.protection.ranking import Candidates, Ranker
from vulnspark.rundir.location import LocalLocation
from vulnspark.rundir.reader import RunReader
from vulnspark.study import stored
from vulnspark.tasks.draws import Chain, Simulation, divide_among_chains, raise_if_runaway
from vulnspark.tasks.policies import BASELINE, Experiment, ScenarioBatch, run_scenarios

DRAWS = 1000
"""The number of networks on which the policy study measures each scenario."""

_IGRAPH_DRAWS = 3
"""The number of networks of each scenario on which igraph is timed."""

_JOINED_NETWORKS = 100
"""The number of networks that are counted both by our job and by joins."""

_USED_COLUMNS = {
    "projects": ["ID", "Platform", "Name", "Versions Count", "Latest Release Number", "Repository ID"],
    "repositories": ["ID", "Host Type", "Name with Owner", "Created Timestamp", "Size", "Stars Count", "Language"],
    "versions": ["Project ID", "Number", "Published Timestamp"],
    "dependencies": [
        "Project ID",
        "Project Name",
        "Version Number",
        "Dependency Name",
        "Dependency Platform",
        "Dependency Project ID",
    ],
}
"""The columns that `ingest` uses, for each table of a Libraries.io dump."""


@cache
def _reproduced(out: Path, cores: int) -> Usage:
    """Measure `vulnspark reproduce`. The result is cached, since two benchmarks use the run on two cores."""
    return command("reproduce", "--out", out, "--draws", DRAWS, "--master", f"local[{cores}]")


def policy_study(folder: Path) -> Iterator[Row]:
    """Yield the row that compares the whole `reproduce` command with igraph doing only its counts.

    igraph is timed on a few draws of each scenario. That time is scaled to all the draws, and halved for two cores.
    """
    out = folder / "paper"
    ours = _reproduced(out, cores=2).seconds
    run = vulnspark.Run(out)
    scenarios = run.table("policy").query("k == 5")
    lists = run.table("protect")
    reader = RunReader(LocalLocation(out))
    model = stored.paper_model(reader, stored.cells_of(reader))
    names = pd.Index(stored.names_of(reader))
    assert len(scenarios) == 15
    assert scenarios["exact"].all()

    theirs = 0.0
    for scenario in scenarios.itertuples():
        cost_rise = scenario.level if scenario.policy == "cost" else 0
        sampler = PaperSampler(model.costlier(cost_rise), ChainPlan(), generator(1))
        ranked_names = lists.loc[lists["policy"] == scenario.policy, "name"]
        protected = names.get_indexer(ranked_names[: scenario.protected])
        spread_between_draws = scenario.std_error * scenario.ess**0.5
        for _ in range(_IGRAPH_DRAWS):
            graph = as_igraph(sampler.draw().without(protected))
            seconds, counts = timed(partial(counts_by_igraph, graph))
            theirs += seconds * DRAWS / _IGRAPH_DRAWS / 2
            assert abs(counts[-1].mean() - scenario.mean) < 5 * spread_between_draws
    work = f"The paper's policy study: {DRAWS:,} draws, 15 scenarios"
    yield Row(work, "igraph's counts alone", ours, theirs, target=6)


def core_speed_up(folder: Path) -> Iterator[Row]:
    """Yield the row that compares the policy stage of `reproduce` on two cores and on one, as its log times it."""
    one_core = _stage_seconds(_reproduced(folder / "single", cores=1).log)["policy"]
    two_cores = _stage_seconds(_reproduced(folder / "paper", cores=2).log)["policy"]
    assert vulnspark.Run(folder / "single").table("policy").equals(vulnspark.Run(folder / "paper").table("policy"))
    yield Row("Its policy stage, on two cores", "one core", two_cores, one_core, target=1.7)


def _stage_seconds(log: str) -> dict[str, float]:
    """Return the time of each stage that a command's log reports."""
    return {stage: float(seconds) for stage, seconds in re.findall(r"(\w+): done in ([\d.]+)", log)}


def against_joins(folder: Path) -> Iterator[Row]:
    """Yield the row that compares the policy stage's job with DataFrame joins, on the same simulated networks.

    Our job draws the networks as well as counting them, while the joins are handed them in a file.
    """
    cluster = Cluster(Common(engine="spark"))
    model = published_model(shrink=8)
    observed = PaperSampler(model, ChainPlan(), generator(0)).draw()
    simulation = Simulation(observed, {"paper": model}, ChainPlan(), seed=0)
    chains = divide_among_chains("paper", cost_rise=0, draws=_JOINED_NETWORKS, chains=2)
    experiment = Experiment(
        simulation=simulation,
        ranker=Ranker(Candidates.all_of(observed.size), length=0, steps=5),
        lists={BASELINE: np.zeros(0, int)},
        rank_in_draws=False,
        transmission=1,
        observed_graphs={},
        drawn_sampling=EXACT,
    )

    def our_means() -> FloatArray:
        """Return the mean 5-step systemicness of each network."""
        batches = [ScenarioBatch(chain, [BASELINE]) for chain in chains]
        measurements = raise_if_runaway(cluster.map("counts", run_scenarios, experiment, batches))
        return np.concatenate([of_chain.means[:, 0, -1] for of_chain in measurements])

    edges_file = folder / "networks.parquet"
    _drawn_edges(simulation, chains).to_parquet(edges_file, index=False)
    ours = best_time(our_means, repeats=3)
    theirs, pair_counts = timed(lambda: reach_by_joins(cluster.spark.read.parquet(str(edges_file)), steps=5))
    their_means = [pair_counts[number] / observed.size for number in range(_JOINED_NETWORKS)]
    np.testing.assert_allclose(our_means(), their_means)
    cluster.close()
    work = f"Systemicness of {_JOINED_NETWORKS} networks of {observed.size:,} nodes in one job"
    yield Row(work, "DataFrame joins", ours, theirs, target=100)


def _drawn_edges(simulation: Simulation, chains: list[Chain]) -> pd.DataFrame:
    """Return the edges of all the networks that the chains draw. The column `network` numbers them from 0."""
    networks = []
    for chain in chains:
        sampler = simulation.sampler(chain)
        sampler.start_trace(chain.draws)  # The job does this too, and the draws would differ without it.
        networks += [sampler.draw() for _ in range(chain.draws)]
    return pd.concat(
        pd.DataFrame({"network": number, "source": network.source, "target": network.target})
        for number, network in enumerate(networks)
    )


def _synthetic_dump(rows: int, folder: Path) -> Path:
    """Write a synthetic libraries.io dump of about `rows` dependency rows into `folder`, and return its path."""
    dump = folder.absolute() / f"dump{rows}"
    rows_to_ask_for = rows * 1019 // 1000  # `synth` writes about 2% fewer than it is asked for.
    command("synth", "dump", "--out", dump, "--dependencies", rows_to_ask_for)
    return dump


def ingest(folder: Path) -> Iterator[Row]:
    """Yield the rows that compare the ingest of a large dump with Spark's bare parse, and with a tenth of the dump.

    Our time is the whole command's, while the baseline has a warm JVM. The baseline also splits each file across
    cores, and so misreads quoted newlines.
    """
    small_dump = _synthetic_dump(1_000_000, folder)
    small = command("ingest", small_dump, "--out", folder / "ingest1000000", "--level", "package")
    large_dump = _synthetic_dump(10_000_000, folder)
    large_run = folder / "ingest10000000"
    large = command("ingest", large_dump, "--out", large_run, "--level", "package")
    cluster = Cluster(Common(engine="spark"))

    def parse() -> None:
        for table, columns in _USED_COLUMNS.items():
            frame = cluster.spark.read.csv(str(large_dump / f"{table}-*.csv"), header=True, escape='"')
            frame.select(*columns).write.format("noop").mode("overwrite").save()

    parse_seconds = best_time(parse, repeats=1)
    dependency_files = str(large_dump / "dependencies-*.csv")
    true_rows = cluster.spark.read.csv(dependency_files, header=True, escape='"', multiLine=True).count()
    assert dependency_rows_read(vulnspark.Run(large_run)) == true_rows
    cluster.close()
    work = "Ingest of 10 million dependency rows"
    yield Row(work, "Spark parsing the columns used", large.seconds, parse_seconds, target=0.4)
    yield Row("The same, for linear growth", "ten ingests of 1 million", large.seconds, 10 * small.seconds, target=1)


def fixed_costs(folder: Path) -> Iterator[list[str]]:
    """Yield the rows of the table of fixed costs, each a command and what it took.

    The demo's run is left in `folder / "demo"`, where the benchmark of the kernels uses it.
    """
    demo_run = folder / "demo"
    demo = command("demo", "--out", demo_run)
    stage_times = ", ".join(f"{stage} {seconds:.0f}" for stage, seconds in _stage_seconds(demo.log).items())
    yield ["`demo`", f"{duration(demo.seconds)} ({stage_times}), {gigabytes(demo.memory)}"]

    quick_commands: dict[str, list[object]] = {
        "`--help`": ["--help"],
        "`show RUN estimates`": ["show", demo_run, "estimates"],
        "`impact RUN liblzma5`": ["impact", demo_run, "liblzma5"],
    }
    for label, arguments in quick_commands.items():
        seconds = min(command(*arguments, pause=0.01).seconds for _ in range(3))
        yield [label, duration(seconds)]

    edges = REFERENCE / "paper-size/edges.csv.gz"
    nodes = REFERENCE / "paper-size/nodes.csv.gz"
    run = folder / "size"
    command("ingest", edges, "--nodes", nodes, "--covariates", ",".join(COVARIATES), "--out", run)
    fit = command("fit", run, pause=0.05)
    yield [
        "`fit` at the paper's size",
        f"{duration(fit.seconds)}; the largest Python process has {gigabytes(fit.python_memory)}",
    ]
    mle = command("fit", run, "--method", "mle")
    yield ["The same with `--method mle`", duration(mle.seconds)]
