"""A run's history and backtest, arranged for people."""

import numpy as np
import pandas as pd

from vulnspark.amounts import number
from vulnspark.reporting.digest import frame, policy_name
from vulnspark.rundir.reader import RunReader

AGES = "The share of a later graph's risk that a list removes, by its age"
_MONTH_DAYS = 30.44


def risk_by_date(run: RunReader) -> tuple[str, pd.DataFrame]:
    table = frame(run, "history").query("k == k.max()")
    traced = run.require("history").facts["traced"]
    shown = table[["date", "nodes", "edges", "mean", *["collapsed"] * traced]].astype(object).map(number)
    title = f"Mean {table['k'].iloc[0]}-step systemicness at each date, {'traced' if traced else 'collapsed'}"
    return title + ", some from samples" * (not table["exact"].all()), shown


def aged(run: RunReader) -> pd.DataFrame:
    """The backtest at its largest budget, with each list's age: in whole months, quarters or years."""
    table = frame(run, "backtest")
    table = table[table["protected"] == table.groupby("chosen")["protected"].transform("max")]
    months = ((pd.to_datetime(table["measured"]) - pd.to_datetime(table["chosen"])).dt.days / _MONTH_DAYS).round()
    unit = np.select([months < 3, months < 12], [1, 3], 12)
    return table.assign(months=(months // unit * unit).astype(int))


def age_name(months: int) -> str:
    count, unit = (months, "month") if months < 12 else (months // 12, "year")
    return f"{count} {unit}{'s' * int(count != 1)}" if months else "under a month"


def by_age(run: RunReader) -> pd.DataFrame:
    """Means over the pairs of dates that are so far apart."""
    table = aged(run)
    wide = table.pivot_table("removed", "months", "policy", sort=False).sort_index().rename(columns=policy_name)
    shown = wide.assign(hindsight=table.groupby("months")["hindsight"].mean()).map("{:.0%}".format)
    return shown.rename(index=age_name).rename_axis("age").reset_index()


def leading(run: RunReader) -> pd.DataFrame:
    """The rows of the policy that does best when it chooses afresh."""
    table = aged(run)
    return table[table["policy"] == table.groupby("policy")["chosen_again"].mean().idxmax()]


def verdict(run: RunReader) -> str | None:
    """How much the leading policy's list loses with age."""
    if not run.record("backtest").rows:
        return None
    table = leading(run)
    means = table.groupby("months")[["removed", "hindsight"]].mean()
    ages = dict.fromkeys([means.index[abs(means.index - 12).argmin()], means.index[-1]])
    said = (
        f"{means['removed'][age]:.0%} after {age_name(age)} (hindsight: {means['hindsight'][age]:.0%})" for age in ages
    )
    return (
        f"In this registry's past, a list of {table['protected'].max():,} ({policy_name(table['policy'].iloc[0])}) "
        f"removed on average {', and '.join(said)}."
    )
