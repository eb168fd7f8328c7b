"""`history`: a registry's graph and risk at each date, and how lists chosen then did later."""

from datetime import date
from itertools import combinations

import numpy as np
import pandas as pd

from vulnspark.config.settings import History
from vulnspark.errors import InputError
from vulnspark.notes.registries import DatesAfterLastRelease, HistoryIgnoresComponent, UndatedReleases, UndatedYanks
from vulnspark.protection.lists import check_policies, protecting
from vulnspark.registry.catalogue import TABLES, UNDATED, Catalogue
from vulnspark.rundir.reader import RunReader
from vulnspark.study import Results, Study
from vulnspark.tasks.draws import OBSERVED_WORK, sampling_of
from vulnspark.tasks.history import Past, Retrial, Snapshot, shares_removed, snapshot

MOST_DATES = 240
_PERIODS = {"year": "YS", "quarter": "QS", "month": "MS"}
_LONG_WALK = 100_000  # needs; past this, making a date's graph is mostly Python
_BACKTEST = ["chosen", "measured", "policy", "protected", "removed", "hindsight", "chosen_again"]


def history(study: Study) -> None:
    run, settings = study.run, study.settings.history
    ingest = run.require("ingest")
    check_policies(settings.policies)
    if not ingest.facts["has_release_dates"]:
        raise InputError(
            f"{run.root} has no dated releases, so it has no history. These inputs have them: a Cargo index with "
            "pubtime, --format releases with a column published, and a libraries.io dump with --versions."
        )
    if settings.dates and settings.every:
        raise InputError("--dates cannot go with --every. Drop one.")
    if odd := [budget for budget in settings.budget if budget != int(budget)]:
        raise InputError(f"--budget cannot be {odd[0]}: for history it is a number of nodes.")

    def compute(results: Results) -> None:
        catalogue = _catalogue(run)
        study.cluster.check_broadcast("history", catalogue.releases.nbytes + catalogue.needs.nbytes, "Ingest less.")
        days = _dates(results, settings, catalogue, ingest.settings.get("as_of"))
        policies = protecting(settings.policies)
        sampling, budgets = sampling_of(settings.sample, OBSERVED_WORK), sorted(map(int, settings.budget or [25]))
        past = Past(catalogue, settings.paths == "traced", settings.steps, policies, budgets, sampling, study.seed)
        alone = study.cluster.engine.unlocked if len(catalogue.needs) > _LONG_WALK else lambda function: function
        latest_first = study.cluster.map("history: dates", alone(snapshot), past, days[::-1])
        snapshots = dict(zip(days, latest_first[::-1], strict=True))
        listed = [day for day in days if snapshots[day].lists]
        retrials = [
            Retrial(day, [nodes for then in listed if then <= day for nodes in snapshots[then].lists.values()])
            for day in listed[:0:-1]
        ]
        removed = study.cluster.map("history: backtest", alone(shares_removed), past, retrials)
        shares = {retrial.day: found for retrial, found in zip(retrials, removed, strict=True)}
        results.facts["traced"] = past.traced
        results.tables = {
            "history": _history(snapshots),
            "backtest": _backtest(snapshots, listed, shares),
            "history_lists": _lists(snapshots, catalogue),
        }
        if ingest.settings.get("component") == "largest":
            results.notes.append(HistoryIgnoresComponent())

    study.perform("history", TABLES, compute)


def _catalogue(run: RunReader) -> Catalogue:
    needs = run.arrow("release_needs")
    needs = needs.take(np.lexsort([needs[name].to_numpy() for name in ("gate", "pair", "release")]))
    resolutions = run.arrow("resolutions").sort_by([("pair", "ascending"), ("choice", "ascending")])
    return Catalogue(run.arrow("releases").combine_chunks(), needs, resolutions)


def _dates(results: Results, settings: History, catalogue: Catalogue, as_of: str | None) -> list[date]:
    """A period's dates are the first days of each, and last the day after the last release."""
    dated = catalogue.published[catalogue.published != UNDATED]
    first, end = (
        pd.Timestamp(time, unit="us").normalize() + pd.Timedelta(days=1) for time in (dated.min(), dated.max())
    )
    periods = pd.date_range(first, end, freq=_PERIODS[settings.every or "year"])
    days = sorted(settings.dates or {*periods.date, end.date()})
    if len(days) > MOST_DATES:
        raise InputError(
            f"That makes {len(days):,} dates from {days[0]} on, and the limit is {MOST_DATES}. Take a longer --every, "
            "or name them with --dates."
        )
    if as_of and settings.dates and str(days[-1]) > as_of:
        raise InputError(f"This run was ingested --as-of {as_of}, so it cannot know {days[-1]}. Ingest it without.")
    if days[-1] > end.date():
        results.notes.append(DatesAfterLastRelease(end.date()))
    if undated := len(catalogue.published) - len(dated):
        results.notes.append(UndatedReleases(undated))
    if catalogue.releases["yanked"].to_numpy().any():
        results.notes.append(UndatedYanks())
    return days


def _history(snapshots: dict[date, Snapshot]) -> pd.DataFrame:
    rows = [
        (day, one.nodes, one.edges, k, mean, collapsed, one.exact)
        for day, one in snapshots.items()
        for k, (mean, collapsed) in enumerate(zip(one.means, one.collapsed, strict=True), 1)
    ]
    return pd.DataFrame(rows, columns=["date", "nodes", "edges", "k", "mean", "collapsed", "exact"])


def _backtest(snapshots: dict[date, Snapshot], days: list[date], shares: dict[date, np.ndarray]) -> pd.DataFrame:
    """`shares` has, for each later date, what the lists of all dates up to it remove there, in their order."""
    rows = []
    for (then, chosen), (_, measured) in combinations(enumerate(days), 2):
        lists = snapshots[chosen].lists
        removed = shares[measured].reshape(-1, len(lists))
        for at, ((policy, budget), nodes) in enumerate(lists.items()):
            hindsight = removed[:, [other == budget for _, other in lists]].max()
            rows.append((chosen, measured, policy, len(nodes), removed[then, at], hindsight, removed[-1, at]))
    return pd.DataFrame(rows, columns=_BACKTEST)


def _lists(snapshots: dict[date, Snapshot], catalogue: Catalogue) -> pd.DataFrame:
    names = catalogue.releases["name"]
    rows = [
        (day, policy, budget, rank, name)
        for day, one in snapshots.items()
        for (policy, budget), packages in one.lists.items()
        for rank, name in enumerate(names.take(np.searchsorted(catalogue.package, packages)).to_pylist(), 1)
    ]
    return pd.DataFrame(rows, columns=["date", "policy", "budget", "rank", "name"])
