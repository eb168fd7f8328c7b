"""Arrange a registry's history, and the backtest of its lists, for people."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from vulnspark.amounts import counted
from vulnspark.reporting import counting
from vulnspark.reporting.digest import frame, policy_name, written_out
from vulnspark.rundir.reader import RunReader

BY_AGE_TITLE = "The share of a later graph's risk that a list removes, by its age"

_DAYS_PER_MONTH = 30.44


class TitledTable(NamedTuple):
    """A table of text, and its title."""

    title: str
    rows: pd.DataFrame


def risk_by_date(run: RunReader) -> TitledTable:
    """Return the graph's size and its mean systemicness at the largest k, for each date."""
    table = frame(run, "history").query("k == k.max()")
    title = f"Mean {table['k'].iloc[0]}-step systemicness at each date"
    columns = ["date", "nodes", "edges", "mean"]
    if counting.is_traced(run, "history"):
        title += ", traced"
        columns.append("collapsed")
    else:
        title += ", collapsed"
    if not table["exact"].all():
        title += ", some from samples"
    return TitledTable(title, written_out(table[columns]))


def by_age(run: RunReader) -> pd.DataFrame:
    """Return the share of risk that each policy's list removes at each age, as a mean over the pairs of dates."""
    backtest = _with_ages(run)
    shares = backtest.pivot_table("removed", "months", "policy", sort=False).sort_index().rename(columns=policy_name)
    shares["hindsight"] = backtest.groupby("months")["hindsight"].mean()
    return shares.map("{:.0%}".format).rename(index=_age_name).rename_axis("age").reset_index()


def leading_policy_rows(run: RunReader) -> pd.DataFrame:
    """Return the backtest's rows, with their ages, for the policy that does best when it chooses afresh."""
    backtest = _with_ages(run)
    leader = backtest.groupby("policy")["chosen_again"].mean().idxmax()
    return backtest[backtest["policy"] == leader]


def verdict(run: RunReader) -> str | None:
    """Return the sentence that says how much the leading policy's list loses with age, or None without a backtest.

    It speaks of the age nearest to a year, and of the greatest age.
    """
    if not run.has_rows("backtest"):
        return None
    rows = leading_policy_rows(run)
    means = rows.groupby("months")[["removed", "hindsight"]].mean()
    nearest_to_a_year = means.index[abs(means.index - 12).argmin()]
    results = [
        f"{means['removed'][months]:.0%} after {_age_name(months)} (hindsight: {means['hindsight'][months]:.0%})"
        for months in dict.fromkeys([nearest_to_a_year, means.index[-1]])
    ]
    return (
        f"In this registry's past, a list of {rows['protected'].max():,} ({policy_name(rows['policy'].iloc[0])}) "
        f"removed on average {', and '.join(results)}."
    )


def _with_ages(run: RunReader) -> pd.DataFrame:
    """Return the backtest at its largest budget, with each list's age in the column `months`.

    An age under a quarter is in whole months, one under a year in whole quarters, and any other in whole years.
    """
    backtest = frame(run, "backtest")
    backtest = backtest[backtest["protected"] == backtest.groupby("chosen")["protected"].transform("max")]
    days = (pd.to_datetime(backtest["measured"]) - pd.to_datetime(backtest["chosen"])).dt.days
    months = (days / _DAYS_PER_MONTH).round()
    unit = np.select([months < 3, months < 12], [1, 3], 12)
    return backtest.assign(months=(months // unit * unit).astype(int))


def _age_name(months: int) -> str:
    if months == 0:
        return "under a month"
    if months < 12:
        return counted(months, "month", "months")
    return counted(months // 12, "year", "years")
