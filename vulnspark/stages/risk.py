"""The stage `risk`: count how many dependents each node of the observed graph has within k steps."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from vulnspark.arrays import FloatArray, IntArray, NumberArray
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach
from vulnspark.graph.fleet import applications_of
from vulnspark.graph.weights import weights_of
from vulnspark.notes.counts import SampledRisk
from vulnspark.rundir.reader import RunReader
from vulnspark.study import Results, Study, observed, stored
from vulnspark.tasks.draws import COLLAPSED, OBSERVED, OBSERVED_WORK
from vulnspark.tasks.risk import Batch, Count, Sums, count_batch, observed_start_count

EXACT_WORK = 10 * OBSERVED_WORK
"""Under --sample auto, counts are exact if they scan at most this many edges."""

_WORK_PER_TASK = 2e8
"""An exact count is split into tasks that scan about this many edges each."""

_REPEATS_PER_TASK = 8
_MAX_TASKS_OF_REPEATS = 16

_MAX_RESULT_BYTES = 400 << 20
"""The most that the tasks of one count may send back. Each returns a number for every node and number of steps."""


@dataclass(frozen=True)
class _Plan:
    """A count, and how it is shared out.

    Each range of `shares` is one task's start nodes if the count is exact, and its repeats if not. `result_bytes` is
    the size of all the tasks' results.
    """

    count: Count
    shares: list[range]
    result_bytes: int


class _Estimate(NamedTuple):
    """Systemicness along one graph.

    `counts[k - 1, node]` is a node's systemicness within k steps, and `means[k - 1]` the mean over the packages. Each
    has its standard errors, except that `errors` is None for exact counts.
    """

    counts: NumberArray
    errors: FloatArray | None
    means: FloatArray
    mean_errors: FloatArray


def risk(study: Study) -> None:
    """Count every node's systemicness in the observed graph, and save the tables `systemicness` and `risk`."""
    settings = study.settings.risk
    study.run.require("ingest")
    weights = weights_of(study.run, settings.weights)

    def compute(results: Results) -> None:
        views = observed.views_of(study, results, "risk", settings, weights)
        plans = {OBSERVED: _plan_count(study, views[OBSERVED])}
        if views[COLLAPSED] is not views[OBSERVED]:
            plans[COLLAPSED] = _plan_count(study, views[COLLAPSED])
        estimates = _run_counts(study, plans)
        asked = estimates[OBSERVED]
        collapsed = estimates.get(COLLAPSED, asked)

        count = plans[OBSERVED].count
        if count.starts < count.paths.size:
            results.notes.append(SampledRisk(settings.repeats, count.starts))
        in_degree = views[COLLAPSED].graph.in_degree()
        results.tables["systemicness"] = _systemicness_table(study.run, in_degree, asked, collapsed)
        results.tables["risk"] = pd.DataFrame(
            {
                "k": range(1, settings.steps + 1),
                "mean": asked.means,
                "std_error": asked.mean_errors,
                "exact": count.exact,
                "collapsed": collapsed.means,
                "collapsed_std_error": collapsed.mean_errors,
            }
        )

    study.perform("risk", observed.TABLES, compute)


def _plan_count(study: Study, paths: Paths) -> _Plan:
    """Decide whether to count exactly or from samples, and into how many tasks to split the work."""
    settings = study.settings.risk
    work_per_start = Reach(paths, settings.steps).work_per_start
    starts = observed_start_count(
        paths.size, work_per_start, EXACT_WORK, settings.sample, settings.transmission, settings.repeats
    )
    count = Count(paths, settings.steps, settings.transmission, starts, study.seed)
    if count.exact:
        items = paths.size
        wanted_tasks = work_per_start * paths.size // _WORK_PER_TASK
        bytes_per_number = 4 if paths.weights is None else 8
    else:
        items = settings.repeats
        wanted_tasks = min(settings.repeats // _REPEATS_PER_TASK, _MAX_TASKS_OF_REPEATS)
        bytes_per_number = 16  # a sum and a sum of squares
    bytes_per_task = bytes_per_number * settings.steps * paths.size
    tasks = int(max(1, min(wanted_tasks, _MAX_RESULT_BYTES // bytes_per_task)))
    return _Plan(count, [range(task, items, tasks) for task in range(tasks)], bytes_per_task * tasks)


def _run_counts(study: Study, plans: dict[str, _Plan]) -> dict[str, _Estimate]:
    """Run the counts of all the graphs in one job, and return each one's estimate."""
    counts = {view: plan.count for view, plan in plans.items()}
    batches = [Batch(view, share) for view, plan in plans.items() for share in plan.shares]
    result_bytes = sum(plan.result_bytes for plan in plans.values())
    sums_by_view: dict[str, list[Sums]] = {view: [] for view in plans}
    for batch, sums in zip(batches, study.cluster.map("risk", count_batch, counts, batches, result_bytes), strict=True):
        sums_by_view[batch.view].append(sums)
    return {view: _combine(counts[view], sums) for view, sums in sums_by_view.items()}


def _combine(count: Count, batches: list[Sums]) -> _Estimate:
    """Return the estimate that the results of a count's tasks add up to."""
    totals = np.sum([batch.sums for batch in batches], axis=0)
    if count.exact:
        return _Estimate(totals, None, totals.sum(axis=1) / count.paths.packages, np.zeros(count.steps))
    mean_by_repeat = np.concatenate([batch.means for batch in batches])
    repeats = len(mean_by_repeat)
    counts = totals / repeats
    variances = np.sum([batch.squares for batch in batches], axis=0) / repeats - counts**2
    errors = np.sqrt(np.maximum(variances, 0) / (repeats - 1))
    mean_errors = mean_by_repeat.std(axis=0, ddof=1) / np.sqrt(repeats)
    return _Estimate(counts, errors, mean_by_repeat.mean(axis=0), mean_errors)


def _systemicness_table(run: RunReader, in_degree: IntArray, asked: _Estimate, collapsed: _Estimate) -> pd.DataFrame:
    """Return a row for each package, the most systemic first. `in_degree` has a value for each node."""
    columns: dict[str, object] = {"name": stored.names_of(run), "in_degree": in_degree}
    for k, counts in enumerate(asked.counts, 1):
        columns[f"k{k}"] = counts
    if asked.errors is not None:
        for k, errors in enumerate(asked.errors, 1):
            columns[f"k{k}_std_error"] = errors
    columns["collapsed"] = collapsed.counts[-1]
    if collapsed.errors is not None:
        columns["collapsed_std_error"] = collapsed.errors[-1]

    table = pd.DataFrame(columns)
    applications = applications_of(run)
    if applications is not None:
        table = table[~applications]
    return table.sort_values(f"k{len(asked.counts)}", ascending=False, kind="stable")
