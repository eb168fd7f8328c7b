"""`risk`: the k-step systemicness of every node of the observed graph."""

import numpy as np
import pandas as pd

from vulnspark.arrays import Array
from vulnspark.arrays.network import Network
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach
from vulnspark.study import Results, Study, stored
from vulnspark.tasks.draws import OBSERVED_WORK
from vulnspark.tasks.risk import Repeats, Search, count_batch, observed_starts, repeat_counts

EXACT_WORK = 10 * OBSERVED_WORK
_TASK_WORK = 2e8
_RESULT_BYTES = 400 << 20


def risk(study: Study) -> None:
    settings = study.settings.risk
    study.run.require("ingest")

    def compute(results: Results) -> None:
        network = stored.network_of(study, "risk")
        work = Reach(Paths.collapsed(network), settings.steps).work_per_start
        starts = observed_starts(
            network.size, work, EXACT_WORK, settings.sample, settings.transmission, settings.repeats
        )
        steps, errors = range(1, settings.steps + 1), {}
        if exact := starts == network.size and settings.transmission == 1:
            counts = _exactly(study, network, work * network.size)
            means, mean_errors = counts.mean(axis=1), np.zeros(settings.steps)
        else:
            counts, node_errors, repeated = _repeatedly(
                study, Repeats(Paths.collapsed(network), settings.steps, settings.transmission, starts, study.seed)
            )
            means, mean_errors = repeated.mean(axis=0), repeated.std(axis=0, ddof=1) / np.sqrt(len(repeated))
            errors = {f"k{k}_std_error": node_errors[k - 1] for k in steps}
        if starts < network.size:
            results.warnings["sampled risk"] = (
                f"Systemicness is estimated from {settings.repeats} samples of {starts:,} nodes; see its standard "
                "errors. Pass --sample exact for exact counts."
            )
        columns = {"name": stored.names_of(study.run), "in_degree": network.in_degree()}
        table = pd.DataFrame(columns | {f"k{k}": counts[k - 1] for k in steps} | errors)
        results.tables = {
            "systemicness": table.sort_values(f"k{settings.steps}", ascending=False, kind="stable"),
            "risk": pd.DataFrame({"k": steps, "mean": means, "std_error": mean_errors, "exact": exact}),
        }

    study.perform("risk", stored.GRAPH_TABLES, compute)


def _exactly(study: Study, network: Network, work: float) -> Array:
    """Each task counts from a share of the nodes, and returns a count for every node."""
    steps = study.settings.risk.steps
    size = 4 * steps * network.size
    tasks = int(max(1, min(work // _TASK_WORK, _RESULT_BYTES // size)))
    batches = [range(task, network.size, tasks) for task in range(tasks)]
    return np.sum(
        study.cluster.map("risk", count_batch, Search(Paths.collapsed(network), steps), batches, size * tasks), axis=0
    )


def _repeatedly(study: Study, shared: Repeats) -> tuple[Array, Array, Array]:
    """Each node's mean and its standard error, and each repeat's mean over the nodes."""
    repeats, size = study.settings.risk.repeats, 16 * shared.steps * shared.paths.size
    tasks = int(max(1, min(repeats // 8, 16, _RESULT_BYTES // size)))
    parts = study.cluster.map(
        "risk", repeat_counts, shared, [range(t, repeats, tasks) for t in range(tasks)], size * tasks
    )
    mean, square = (np.sum([part[side] for part in parts], axis=0) / repeats for side in (0, 1))
    return mean, np.sqrt(np.maximum(square - mean**2, 0) / (repeats - 1)), np.concatenate([part[2] for part in parts])
