"""A run's lists of nodes to protect, and what is proven of the best."""

import math

import pandas as pd

from vulnspark.amounts import number
from vulnspark.notes.policies import NoBound
from vulnspark.reporting.digest import frame
from vulnspark.rundir.reader import RunReader


def best_lists(run: RunReader) -> list[tuple[float, pd.Series, pd.DataFrame]]:
    """For each budget of the policy `best`: that budget, its row of `policy`, and its rows of `protect`."""
    listed = frame(run, "protect").query("policy == 'best'")
    rows = frame(run, "policy").query("policy == 'best' and network == 'observed' and k == k.max() and protected > 0")
    if rows.empty:
        return []
    if "budget" not in rows:
        rows = rows.assign(budget=_budgets_in_format_2(run, rows, listed))
    rows = rows.drop_duplicates("budget", keep="last")  # Two percentages may come to the same number of nodes.
    return [(row["budget"], row, listed[listed["budget"] == row["budget"]]) for _, row in rows.iterrows()]


def _budgets_in_format_2(run: RunReader, rows: pd.DataFrame, listed: pd.DataFrame) -> list[float]:
    """Return the budget of each of the `rows` of `policy`, which format 2 stored only in `protect`."""
    lengths = listed.groupby("budget").size()
    if run.require("policy").settings.get("effort"):
        return list(lengths.index)  # Each level has a budget of its own, and both are in rising order.
    return [lengths.index[lengths == protected][0] for protected in rows["protected"]]


def one_list_each(run: RunReader) -> pd.DataFrame:
    """The rows of `protect`, with only the largest budget's where a policy has a list for each."""
    listed = frame(run, "protect")
    budget = listed.get("budget", pd.Series(0.0, listed.index)).fillna(0)
    return listed[budget == budget.groupby(listed["policy"]).transform("max")]


def why_no_bound(run: RunReader) -> str:
    """Return the reason why some best list has no lower bound, or "" if the run gives none."""
    note = run.find_note(NoBound, "policy")
    return note.text() if note else ""


def least_possible(run: RunReader, budget: float, row: pd.Series) -> str:
    """Return the clause that says how little risk any list within the budget can leave. The row must have a bound."""
    bound = row["lower_bound"]
    effort = run.require("policy").settings.get("effort")
    which = f"with a total {effort} of {number(budget)}" if effort else f"of {budget:,.0f}"
    digits = max(0, 4 - math.ceil(math.log10(bound))) if bound > 0 else 0
    shown = row["mean"] if _is_optimal(row) else math.floor(bound * 10**digits) / 10**digits
    return f"No list {which} can leave less than {shown:,.{digits}f}"


def proof(run: RunReader, budget: float, row: pd.Series) -> str:
    """What the bound says of one best list; empty without one."""
    if pd.isna(bound := row["lower_bound"]):
        return ""
    if _is_optimal(row):
        return f"{least_possible(run, budget, row)}, which this one leaves: it is optimal."
    gap = f", at most {math.ceil(1000 * (row['mean'] / bound - 1)) / 10:g}% more" if bound > 0 else ""
    return f"{least_possible(run, budget, row)}; this one leaves {number(row['mean'])}{gap}."


def _is_optimal(row: pd.Series) -> bool:
    return bool(row["mean"] <= row["lower_bound"] * (1 + 1e-9))
