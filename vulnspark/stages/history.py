"""The stage `history`: a registry's graph and risk at each date, and how the lists chosen then did later.

It runs two jobs, each with a task per date. The first takes a snapshot of each date, which includes every policy's
list of packages to protect. The second is the backtest, which measures those lists on the graphs of later dates.
`tasks/history.py` has the work of the tasks.
"""

from collections.abc import Callable
from datetime import date
from itertools import combinations

import numpy as np
import pandas as pd
import pyarrow as pa

from vulnspark.arrays import FloatArray
from vulnspark.config.settings import History
from vulnspark.errors import InputError
from vulnspark.notes.note import Note
from vulnspark.notes.registries import DatesAfterLastRelease, HistoryIgnoresComponent, UndatedReleases, UndatedYanks
from vulnspark.protection.policies import check_policies, policies_with_lists
from vulnspark.registry.catalogue import Catalogue, microseconds, midnight_of
from vulnspark.study import Results, Study
from vulnspark.tasks.draws import OBSERVED_WORK, sampling_from_setting
from vulnspark.tasks.history import Backtest, HistoryInputs, Snapshot, shares_removed, take_snapshot

MOST_DATES = 240
"""The most dates that one history may have."""

_DEFAULT_BUDGET = 25
"""The number of packages on a list, unless --budget gives another."""

_PANDAS_FREQUENCIES = {"year": "YS", "quarter": "QS", "month": "MS"}
"""pandas' code for the first day of each period, by the value of --every."""

_MANY_DEPENDENCIES = 100_000
"""Above this number of dependencies, a task spends most of its time in Python, making the date's graph."""

_SMALLER_REGISTRY = "Ingest one platform at a time with --platform, or the releases up to some day with --as-of."
"""What to do about a registry that is too large for a history."""


def history(study: Study) -> None:
    """Run the stage, which writes the tables `history`, `backtest` and `history_lists`."""
    from vulnspark.sources.registry import storage

    settings = study.settings.history
    ingest = study.run.require("ingest")
    check_policies(settings.policies)
    if not ingest.facts["has_release_dates"]:
        raise InputError(
            f"{study.run.root} has no dated releases, so it has no history. These inputs have them: a Cargo index "
            "with pubtime, PyPI's tables with upload_time, --format releases with a column published, and a "
            "libraries.io dump with --versions."
        )
    _check_settings(settings)

    def compute(results: Results) -> None:
        _check_size(study)
        releases = storage.read_releases(study.run)
        days = _choose_days(settings, releases, ingest.settings.get("as_of"))
        times = [midnight_of(day) for day in reversed(days)]
        catalogue = storage.read_catalogue(study.run, releases, times, study.scratch)
        catalogue_bytes = catalogue.releases.nbytes + catalogue.dependencies.nbytes + catalogue.resolutions.nbytes
        study.cluster.check_broadcast("history", catalogue_bytes, _SMALLER_REGISTRY)
        results.notes.extend(_notes_on_dates(days, releases))
        if ingest.settings.get("component") == "largest":
            results.notes.append(HistoryIgnoresComponent())

        inputs = HistoryInputs(
            catalogue=catalogue,
            traced=settings.paths == "traced",
            steps=settings.steps,
            policies=policies_with_lists(settings.policies),
            budgets=sorted(int(budget) for budget in settings.budget or [_DEFAULT_BUDGET]),
            sampling=sampling_from_setting(settings.sample, OBSERVED_WORK),
            seed=study.seed,
        )
        snapshots = _take_snapshots(study, inputs, days)
        snapshots_with_lists = {day: snapshot for day, snapshot in snapshots.items() if snapshot.lists}
        shares = _run_backtests(study, inputs, snapshots_with_lists)

        results.facts["traced"] = inputs.traced
        results.tables = {
            "history": _history_table(snapshots),
            "backtest": _backtest_table(snapshots_with_lists, shares),
            "history_lists": _lists_table(snapshots, catalogue),
        }

    study.perform("history", storage.CATALOGUE_TABLES, compute)


def _check_settings(settings: History) -> None:
    """Raise an error if the dates are given in two ways, or a budget is not a whole number."""
    if settings.dates and settings.every:
        raise InputError("--dates cannot go with --every. Leave out one of them.")
    for budget in settings.budget:
        if budget != int(budget):
            raise InputError(f"--budget cannot be {budget}: for history it is a number of nodes.")


def _check_size(study: Study) -> None:
    """Refuse a registry that is too large, before any of it is read. Each task holds every release's dependencies."""
    dependencies = study.run.record("release_needs").rows
    limit = study.settings.common.driver_edges
    if dependencies > limit:
        raise InputError(
            f"A history needs the dependencies of all releases in one process. This run has {dependencies:,}, and "
            f"--driver-edges allows {limit:,}. {_SMALLER_REGISTRY}"
        )


def _choose_days(settings: History, releases: pa.Table, as_of: str | None) -> list[date]:
    """Return the days of the history, in order.

    They are those of --dates, or else the first day of each period and then the day after the last release. `as_of`
    is the day at which `ingest` cut the registry off, if it did.
    """
    if settings.dates:
        days = sorted(settings.dates)
    else:
        first_day, last_day = _days_after_first_and_last_release(releases)
        period_starts = pd.date_range(first_day, last_day, freq=_PANDAS_FREQUENCIES[settings.every or "year"])
        days = sorted({*period_starts.date, last_day.date()})

    if len(days) > MOST_DATES:
        raise InputError(
            f"This history would have {len(days):,} dates from {days[0]} on, and the limit is {MOST_DATES}. Choose a "
            "longer period with --every, or name the dates with --dates."
        )
    if as_of and settings.dates and str(days[-1]) > as_of:
        raise InputError(
            f"This run was ingested with --as-of {as_of}, so it does not know the releases up to {days[-1]}. Ingest "
            "the registry again without --as-of."
        )
    return days


def _days_after_first_and_last_release(releases: pa.Table) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Return the first day whose graph has a release, and the first day whose graph has every dated release."""

    def next_midnight(time: int) -> pd.Timestamp:
        return pd.Timestamp(time, unit="us").normalize() + pd.Timedelta(days=1)

    times = microseconds(releases["published"].drop_null())
    return next_midnight(int(times.min())), next_midnight(int(times.max()))


def _notes_on_dates(days: list[date], releases: pa.Table) -> list[Note]:
    """Return notes on what the registry's dates cannot tell."""
    notes: list[Note] = []
    _, last_day = _days_after_first_and_last_release(releases)
    if days[-1] > last_day.date():
        notes.append(DatesAfterLastRelease(last_day.date()))
    undated_releases = releases["published"].null_count
    if undated_releases:
        notes.append(UndatedReleases(undated_releases))
    if releases["yanked"].to_numpy().any():
        notes.append(UndatedYanks())
    return notes


def _as_task(study: Study, inputs: HistoryInputs, function: Callable) -> Callable:
    """Return a task's function. For a large registry, it is wrapped so that tasks do not share Python's global lock."""
    if len(inputs.catalogue.dependencies) > _MANY_DEPENDENCIES:
        return study.cluster.engine.in_own_process(function)
    return function


def _take_snapshots(study: Study, inputs: HistoryInputs, days: list[date]) -> dict[date, Snapshot]:
    """Return the snapshot of each day, in the order of the days."""
    latest_first = days[::-1]  # the latest graph is the largest, so its task should start first
    snapshots = study.cluster.map("history: dates", _as_task(study, inputs, take_snapshot), inputs, latest_first)
    return dict(zip(days, reversed(snapshots), strict=True))


def _run_backtests(study: Study, inputs: HistoryInputs, snapshots: dict[date, Snapshot]) -> dict[date, FloatArray]:
    """Return, for each day but the first, the share of its risk that the lists of that day and all earlier ones remove.

    Each array has a row per day on which lists were chosen, and a column per policy and budget, in the order of
    `Snapshot.lists`.
    """
    days = list(snapshots)
    backtests = []
    for day in reversed(days[1:]):  # the latest graph is the largest, so its task should start first
        lists = [packages for chosen in days if chosen <= day for packages in snapshots[chosen].lists.values()]
        backtests.append(Backtest(day, lists))

    results = study.cluster.map("history: backtest", _as_task(study, inputs, shares_removed), inputs, backtests)
    return {
        backtest.day: shares.reshape(-1, len(snapshots[backtest.day].lists))
        for backtest, shares in zip(backtests, results, strict=True)
    }


def _history_table(snapshots: dict[date, Snapshot]) -> pd.DataFrame:
    """Return the table `history`, which has a row per date and number of steps."""
    rows = []
    for day, snapshot in snapshots.items():
        means_by_step = zip(snapshot.means, snapshot.collapsed_means, strict=True)
        for steps, (mean, collapsed_mean) in enumerate(means_by_step, start=1):
            rows.append((day, snapshot.nodes, snapshot.edges, steps, mean, collapsed_mean, snapshot.exact))
    return pd.DataFrame(rows, columns=["date", "nodes", "edges", "k", "mean", "collapsed", "exact"])


def _backtest_table(snapshots: dict[date, Snapshot], shares: dict[date, FloatArray]) -> pd.DataFrame:
    """Return the table `backtest`, which has a row per list and later date. `shares` is from `_run_backtests`."""
    days = list(snapshots)
    rows = []
    for chosen_day, measured_day in combinations(days, 2):
        lists = snapshots[chosen_day].lists
        budgets = np.array([budget for _, budget in lists])
        all_shares = shares[measured_day]
        shares_of_old_lists = all_shares[days.index(chosen_day)]
        shares_of_new_lists = all_shares[-1]

        for column, ((policy, budget), packages) in enumerate(lists.items()):
            removed = shares_of_old_lists[column]
            hindsight = all_shares[:, budgets == budget].max()
            chosen_again = shares_of_new_lists[column]
            rows.append((chosen_day, measured_day, policy, len(packages), removed, hindsight, chosen_again))
    columns = ["chosen", "measured", "policy", "protected", "removed", "hindsight", "chosen_again"]
    return pd.DataFrame(rows, columns=columns)


def _lists_table(snapshots: dict[date, Snapshot], catalogue: Catalogue) -> pd.DataFrame:
    """Return the table `history_lists`, which has a row per package on each date's lists."""
    rows = []
    for day, snapshot in snapshots.items():
        for (policy, budget), packages in snapshot.lists.items():
            for rank, name in enumerate(catalogue.names_of(packages).to_pylist(), start=1):
                rows.append((day, policy, budget, rank, name))
    return pd.DataFrame(rows, columns=["date", "policy", "budget", "rank", "name"])
