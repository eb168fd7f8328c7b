"""Find a run's lists of nodes to protect, and say what is proven of the best ones."""

import math
from typing import NamedTuple

import pandas as pd

from vulnspark.amounts import number
from vulnspark.notes.policies import NoBound
from vulnspark.reporting.digest import frame
from vulnspark.rundir.reader import RunReader

_ROUNDING = 1e-9
"""A list whose risk is above the lower bound by no more than this share is optimal."""


class BestList(NamedTuple):
    """The list of the policy `best` for one budget.

    `result` is its row of the table `policy`, on the observed graph at the largest k. `members` are its rows of the
    table `protect`.
    """

    budget: float
    result: pd.Series
    members: pd.DataFrame

    @property
    def has_bound(self) -> bool:
        """Whether a lower bound was proven for this budget."""
        return bool(pd.notna(self.result["lower_bound"]))

    @property
    def is_optimal(self) -> bool:
        """Whether the bound proves that no list within the budget does better."""
        return bool(self.result["mean"] <= self.result["lower_bound"] * (1 + _ROUNDING))


def best_lists(run: RunReader) -> list[BestList]:
    """Return the list of the policy `best` for each budget that buys any node, the smallest budget first."""
    members = frame(run, "protect").query("policy == 'best'")
    results = frame(run, "policy").query(
        "policy == 'best' and network == 'observed' and k == k.max() and protected > 0"
    )
    if results.empty:
        return []
    if "budget" not in results:
        results = results.assign(budget=_budgets_in_format_2(run, results, members))
    results = results.drop_duplicates("budget", keep="last")  # Two percentages may come to the same number of nodes.
    return [
        BestList(result["budget"], result, members[members["budget"] == result["budget"]])
        for _, result in results.iterrows()
    ]


def shortest_best_list(run: RunReader) -> BestList | None:
    """Return the best list for the smallest budget, which is the one that a summary speaks of."""
    return next(iter(best_lists(run)), None)


def one_list_each(run: RunReader) -> pd.DataFrame:
    """Return the rows of `protect`, keeping only the largest budget's list where a policy has one for each budget."""
    members = frame(run, "protect")
    if "budget" not in members:  # Format 1 had one list for each policy.
        return members
    budget = members["budget"].fillna(0)
    return members[budget == budget.groupby(members["policy"]).transform("max")]


def proof(run: RunReader, best: BestList) -> str:
    """Return the sentence that says how close to the optimum a list is proven to be, or "" if it has no bound."""
    if not best.has_bound:
        return ""
    if best.is_optimal:
        return f"{least_possible(run, best)}, which this one leaves: it is optimal."
    risk = best.result["mean"]
    bound = best.result["lower_bound"]
    text = f"{least_possible(run, best)}; this one leaves {number(risk)}"
    if bound > 0:
        percent_above = math.ceil(1000 * (risk / bound - 1)) / 10
        text += f", at most {percent_above:g}% more"
    return f"{text}."


def least_possible(run: RunReader, best: BestList) -> str:
    """Return the clause that says how little risk any list within the budget can leave. There must be a bound.

    The bound is shown to four significant digits, rounded down so that the claim stays true.
    """
    bound = best.result["lower_bound"]
    effort = run.require("policy").settings.get("effort")
    which = f"with a total {effort} of {number(best.budget)}" if effort else f"of {best.budget:,.0f}"
    decimals = max(0, 4 - math.ceil(math.log10(bound))) if bound > 0 else 0
    shown = best.result["mean"] if best.is_optimal else math.floor(bound * 10**decimals) / 10**decimals
    return f"No list {which} can leave less than {shown:,.{decimals}f}"


def why_no_bound(run: RunReader) -> str:
    """Return the reason why some best list has no lower bound, or "" if the run gives none."""
    note = run.find_note(NoBound, "policy")
    return note.text() if note else ""


def _budgets_in_format_2(run: RunReader, results: pd.DataFrame, members: pd.DataFrame) -> list[float]:
    """Return the budget of each of some rows of `policy`, which format 2 stored only in `protect`."""
    length_by_budget = members.groupby("budget").size()
    if run.require("policy").settings.get("effort"):
        return list(length_by_budget.index)  # Each level has a budget of its own, and both are in rising order.
    return [length_by_budget.index[length_by_budget == protected][0] for protected in results["protected"]]
