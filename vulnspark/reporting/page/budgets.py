"""Prepare the page's slider over the budget. At each stop it shows the best list that the run has for that budget."""

from typing import NamedTuple

import pandas as pd

from vulnspark.amounts import number, percent_change
from vulnspark.reporting.digest import frame, policy_name
from vulnspark.reporting.lists import BestList, best_lists, least_possible, proof, why_no_bound
from vulnspark.rundir.reader import RunReader
from vulnspark.text.escape import spreadsheet_text

MOST_LISTED = 25_000
"""The page holds at most this many names of each list."""

_ROUND_STEPS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
_ROUND_BUDGETS = [*range(1, 10), *(int(step * 10**power) for power in range(1, 8) for step in _ROUND_STEPS)]

_NO_BOUND = -1
"""How the page's script is told that a stop has no lower bound."""


class _ListKey(NamedTuple):
    """Identifies a list in the table `protect`. One that serves any budget by its first entries has a budget of 0."""

    policy: str
    budget: float


def budgets(run: RunReader, share: float) -> dict[str, object] | None:
    """Return the slider's data, or None if the run has no lists. `share` scales how many names the page may hold.

    The result has the risk `before` any protection, the `stops`, and the `lists` that the stops refer to. Between the
    budgets for which the best list was searched, a stop has the start of whichever list leaves the least risk there.
    """
    if not run.has_rows("protect"):
        return None
    lists = _lists_by_key(run)
    searched = {best.budget: best for best in best_lists(run)}
    effort = run.require("policy").settings.get("effort")
    before = _risk_before(run)

    stops = []
    longest_use: dict[_ListKey, int] = {}
    for budget in _stop_budgets(lists, searched, bool(effort)):
        if effort:
            affordable = {key: rows for key, rows in lists.items() if key.budget == budget}
        else:
            affordable = {key: rows[: int(budget)] for key, rows in lists.items()}
        best = searched.get(budget)
        key = _ListKey("best", budget) if best else min(affordable, key=lambda key: _risk_left(affordable[key]))
        members = affordable[key]
        longest_use[key] = max(longest_use.get(key, 0), len(members))
        stops.append(
            {
                "budget": f"{number(budget)} of {effort}" if effort else f"{budget:,.0f}",
                "count": len(members),
                "list": list(longest_use).index(key),
                "left": _risk_left(members),
                "bound": float(best.result["lower_bound"]) if best and best.has_bound else _NO_BOUND,
                "searched": best is not None,
                "said": _describe_effect(run, members, before) + ("" if best else _describe_origin(key)),
                "proof": _describe_bound(run, budget, searched),
            }
        )
    most_names = max(1, int(share * MOST_LISTED))
    held_lists = [_list_data(lists[key][: min(length, most_names)]) for key, length in longest_use.items()]
    return {"before": before, "stops": stops, "lists": held_lists}


def _lists_by_key(run: RunReader) -> dict[_ListKey, pd.DataFrame]:
    table = frame(run, "protect")
    for column in ("budget", "returns"):
        if column not in table:  # Format 1 had neither.
            table[column] = float("nan")
    groups = table.groupby([table["policy"], table["budget"].fillna(0)], sort=False)
    return {_ListKey(*key): rows for key, rows in groups}


def _stop_budgets(lists: dict[_ListKey, pd.DataFrame], searched: dict[float, BestList], priced: bool) -> list[float]:
    """Return the budgets at which the slider stops. With prices, a list is of use only at its own budget."""
    if priced:
        return sorted({key.budget for key in lists})
    longest = max(map(len, lists.values()))
    return sorted({*(budget for budget in _ROUND_BUDGETS if budget < longest), longest, *searched})


def _risk_before(run: RunReader) -> float | None:
    """Return the risk without protection, or None if the run has no figure that compares with those of its lists."""
    baseline = frame(run, "policy").query("policy == 'none' and network == 'observed' and k == k.max()")
    if baseline.empty or run.require("policy").settings["transmission"] != 1:
        return None
    return float(baseline["mean"].iloc[0])


def _risk_left(members: pd.DataFrame) -> float:
    return float(members["risk_left"].iloc[-1])


def _describe_effect(run: RunReader, members: pd.DataFrame, before: float | None) -> str:
    settings = run.require("policy").settings
    left = _risk_left(members)
    text = f"Protecting {len(members):,} leaves a mean {settings['steps']}-step systemicness of {number(left)}"
    if before:
        text += f", from {number(before)} ({percent_change(left, left - before)})"
    if settings["transmission"] < 1:
        text += ", were transmission certain"
    if not members["exact"].all():
        text += ", by a sample"
    return f"{text}."


def _describe_origin(key: _ListKey) -> str:
    policy = key.policy.partition("@")[0]  # A list such as greedy@5 is that policy's at one level.
    origin = f"the best list of {key.budget:,.0f}" if policy == "best" else f"the list by {policy_name(policy)}"
    return f" They are the first of {origin}."


def _describe_bound(run: RunReader, budget: float, searched: dict[float, BestList]) -> str:
    """Say what is proven at a budget. A bound for a larger budget holds for this one too."""
    bounded = [other for other, best in searched.items() if other >= budget and best.has_bound]
    if not bounded:
        return why_no_bound(run) or "There is no bound here. The policy best proves one."
    nearest = searched[min(bounded)]
    if nearest.budget == budget:
        return proof(run, nearest)
    return (
        f"{least_possible(run, nearest)}, and so no shorter one can. For a close bound, run vulnspark policy with "
        f"--budget {budget:.0f}."
    )


def _list_data(members: pd.DataFrame) -> dict[str, object]:
    """Return one list for the script. `formulas` has the positions of the names that a spreadsheet would run."""
    names = list(members["name"])
    return {
        "names": names,
        "formulas": [position for position, name in enumerate(names) if spreadsheet_text(name) != name],
        "left": list(members["risk_left"]),
        "returns": list(members["returns"].astype(float)),
    }
