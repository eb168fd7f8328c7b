"""`risk`: the k-step systemicness of every node of the observed graph."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from vulnspark.arrays import Array
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach
from vulnspark.graph.fleet import applications_of
from vulnspark.graph.weights import weights_of
from vulnspark.notes.counts import SampledRisk
from vulnspark.study import Results, Study, observed, stored
from vulnspark.tasks.draws import COLLAPSED, OBSERVED, OBSERVED_WORK
from vulnspark.tasks.risk import Batch, Count, Sums, count_batch, observed_starts

EXACT_WORK = 10 * OBSERVED_WORK
_TASK_WORK = 2e8
_RESULT_BYTES = 400 << 20


class _Estimate(NamedTuple):
    """`[k - 1, node]` and `[k - 1]`, with their standard errors. Exact counts have none by node."""

    counts: Array
    errors: Array | None
    means: Array
    mean_errors: Array


def risk(study: Study) -> None:
    settings = study.settings.risk
    study.run.require("ingest")
    weights = weights_of(study.run, settings.weights)

    def compute(results: Results) -> None:
        views = observed.views_of(study, results, "risk", settings, weights)
        in_degree, steps = views[COLLAPSED].links.in_degree(), range(1, settings.steps + 1)
        counts, estimates = _estimate(
            study, views if views[OBSERVED] is not views[COLLAPSED] else {OBSERVED: views[OBSERVED]}
        )
        main, collapsed = estimates[OBSERVED], estimates.get(COLLAPSED, estimates[OBSERVED])
        if (starts := counts[OBSERVED].starts) < len(in_degree):
            results.notes.append(SampledRisk(settings.repeats, starts))
        columns = {"name": stored.names_of(study.run), "in_degree": in_degree}
        columns |= {f"k{k}": main.counts[k - 1] for k in steps}
        columns |= {} if main.errors is None else {f"k{k}_std_error": main.errors[k - 1] for k in steps}
        columns["collapsed"] = collapsed.counts[-1]
        columns |= {} if collapsed.errors is None else {"collapsed_std_error": collapsed.errors[-1]}
        means = {"k": steps, "mean": main.means, "std_error": main.mean_errors, "exact": counts[OBSERVED].exact}
        by_node = pd.DataFrame(columns)
        if (applications := applications_of(study.run)) is not None:
            by_node = by_node[~applications]
        results.tables = {
            "systemicness": by_node.sort_values(f"k{settings.steps}", ascending=False, kind="stable"),
            "risk": pd.DataFrame(means | {"collapsed": collapsed.means, "collapsed_std_error": collapsed.mean_errors}),
        }

    study.perform("risk", observed.TABLES, compute)


def _estimate(study: Study, views: dict[str, Paths]) -> tuple[dict[str, Count], dict[str, _Estimate]]:
    """All views in one job. Every task returns a number for each node and k, so there are few tasks."""
    settings, counts, batches, size = study.settings.risk, {}, [], 0
    for view, paths in views.items():
        work = Reach(paths, settings.steps).work_per_start
        starts = observed_starts(paths.size, work, EXACT_WORK, settings.sample, settings.transmission, settings.repeats)
        count = counts[view] = Count(paths, settings.steps, settings.transmission, starts, study.seed)
        each = (16 if not count.exact else 4 if paths.weights is None else 8) * settings.steps * paths.size
        wanted = work * paths.size // _TASK_WORK if count.exact else min(settings.repeats // 8, 16)
        tasks = int(max(1, min(wanted, _RESULT_BYTES // each)))
        members = paths.size if count.exact else settings.repeats
        batches += [Batch(view, range(task, members, tasks)) for task in range(tasks)]
        size += each * tasks
    found = study.cluster.map("risk", count_batch, counts, batches, size)
    return counts, {
        view: _combined(count, [sums for batch, sums in zip(batches, found, strict=True) if batch.view == view])
        for view, count in counts.items()
    }


def _combined(count: Count, batches: list[Sums]) -> _Estimate:
    sums = np.sum([batch.sums for batch in batches], axis=0)
    if count.exact:
        return _Estimate(sums, None, sums.sum(axis=1) / count.paths.packages, np.zeros(count.steps))
    means = np.concatenate([batch.means for batch in batches])
    repeats = len(means)
    spread = np.sum([batch.squares for batch in batches], axis=0) / repeats - (sums / repeats) ** 2
    errors = np.sqrt(np.maximum(spread, 0) / (repeats - 1))
    return _Estimate(sums / repeats, errors, means.mean(axis=0), means.std(axis=0, ddof=1) / np.sqrt(repeats))
