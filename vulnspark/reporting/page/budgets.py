"""The stops of the page's slider: for each budget the best list that the run has, and what is proven of it."""

import numpy as np
import pandas as pd

from vulnspark.amounts import number, percent_change
from vulnspark.reporting.digest import frame, policy_name
from vulnspark.reporting.lists import best_lists, least_possible, proof, why_no_bound
from vulnspark.rundir.reader import RunReader
from vulnspark.text.escape import spreadsheet_text

MOST_LISTED = 25_000
_ROUND = [*range(1, 10), *(step * 10**power for power in range(1, 8) for step in (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8))]


def budgets(run: RunReader, share: float) -> dict[str, object] | None:
    """Between the budgets that were searched, a stop has the start of whichever list leaves least there."""
    if not run.has_rows("protect"):
        return None
    table, record = frame(run, "protect"), run.require("policy")
    table = table.reindex(columns=[*table.columns.union(["budget", "returns"], sort=False)])
    lists = dict(iter(table.groupby([table["policy"], table["budget"].fillna(0)], sort=False)))
    proven = {budget: row for budget, row, _ in best_lists(run)}
    if effort := record.settings.get("effort"):
        asked = sorted({budget for _, budget in lists})
    else:
        longest = max(map(len, lists.values()))
        asked = sorted({*(int(count) for count in _ROUND if count < longest), longest, *proven})
    whole = frame(run, "policy").query("policy == 'none' and network == 'observed' and k == k.max()")["mean"]
    before = float(whole.iloc[0]) if len(whole) and record.settings["transmission"] == 1 else None
    stops, used = [], dict[tuple[str, float], int]()
    for budget in asked:
        offers = {
            key: rows if effort else rows[: int(budget)]
            for key, rows in lists.items()
            if not effort or key[1] == budget
        }
        key = ("best", budget) if budget in proven else min(offers, key=lambda key: offers[key]["risk_left"].iloc[-1])
        count, left = len(offers[key]), float(offers[key]["risk_left"].iloc[-1])
        used[key] = max(used.get(key, 0), count)
        stops.append(
            {
                "budget": f"{number(budget)} of {effort}" if effort else f"{budget:,.0f}",
                "count": count,
                "list": list(used).index(key),
                "left": left,
                "bound": float(np.nan_to_num(proven[budget]["lower_bound"], nan=-1)) if budget in proven else -1,
                "searched": budget in proven,
                "said": _outcome(run, key, offers[key], before, budget in proven),
                "proof": _proof(run, budget, proven),
            }
        )
    most = max(1, int(share * MOST_LISTED))
    return {
        "before": before,
        "stops": stops,
        "lists": [_entries(lists[key][: min(count, most)]) for key, count in used.items()],
    }


def _outcome(run: RunReader, key: tuple[str, float], rows: pd.DataFrame, before: float | None, searched: bool) -> str:
    left, record, policy = rows["risk_left"].iloc[-1], run.require("policy"), key[0].partition("@")[0]
    text = f"Protecting {len(rows):,} leaves a mean {record.settings['steps']}-step systemicness of {number(left)}"
    text += f", from {number(before)} ({percent_change(left, left - before)})" if before else ""
    text += ", were transmission certain" * (record.settings["transmission"] < 1) + ", by a sample" * (
        not rows["exact"].all()
    )
    source = f"the best list of {key[1]:,.0f}" if policy == "best" else f"the list by {policy_name(policy)}"
    return f"{text}." + f" They are the first of {source}." * (not searched)


def _proof(run: RunReader, budget: float, proven: dict[float, pd.Series]) -> str:
    """A bound holds for every smaller budget too."""
    bounded = [other for other, row in proven.items() if other >= budget and pd.notna(row["lower_bound"])]
    if not bounded:
        return why_no_bound(run) or "There is no bound here. The policy best proves one."
    nearest = min(bounded)
    if nearest == budget:
        return proof(run, nearest, proven[nearest])
    floor = least_possible(run, nearest, proven[nearest])
    return f"{floor}, and so no shorter one can. For a close bound, run vulnspark policy with --budget {budget:.0f}."


def _entries(rows: pd.DataFrame) -> dict[str, object]:
    """`formulas` are the places of the names that a spreadsheet would run."""
    names = list(rows["name"])
    formulas = [at for at, name in enumerate(names) if spreadsheet_text(name) != name]
    return {
        "names": names,
        "formulas": formulas,
        "left": list(rows["risk_left"]),
        "returns": list(rows["returns"].astype(float)),
    }
