"""The page's first screen: what is most at risk, what to do first, and how sure that is."""

from typing import NamedTuple

import pandas as pd

from vulnspark.amounts import number, percent_change, with_error
from vulnspark.reporting import counting, digest, history
from vulnspark.reporting.digest import frame
from vulnspark.reporting.lists import best_lists, one_list_each, proof, why_no_bound
from vulnspark.rundir.reader import RunReader
from vulnspark.text.escape import printable

_BARS = 5


class Bar(NamedTuple):
    """`name` is the package that it opens."""

    name: str
    remark: str
    value: str
    share: float


class Card(NamedTuple):
    question: str
    answers: list[str]
    bars: list[Bar]
    unit: str = ""
    more: str = ""


def cards(run: RunReader) -> list[Card]:
    found = [_at_risk(run), _first(run)]
    return [*filter(None, found), _sure(run)] if any(found) else []


def _bars(names: pd.Series, values: pd.Series, remarks: pd.Series | None = None) -> list[Bar]:
    most = values[:_BARS].max()
    rows = zip(names[:_BARS], values, [""] * _BARS if remarks is None else remarks, strict=False)
    return [Bar(name, remark, number(value), value / most if most > 0 else 0) for name, value, remark in rows]


def _at_risk(run: RunReader) -> Card | None:
    question, dependents = "What is most at risk?", run.kind.dependents
    flaws = frame(run, "advisories").query("informational.isna()") if "impact" in run.stages else pd.DataFrame()
    if len(flaws) and len(
        top := flaws[flaws["any_steps"] > 0].sort_values("any_steps", ascending=False, kind="stable")
    ):
        said = f"{len(top):,} of the {len(flaws):,} vulnerabilities in these packages reach {dependents}. The furthest:"
        bars = _bars(top["name"].str.split(" ").str[0], top["any_steps"], top["id"])
        return Card(question, [said], bars, f"{dependents} exposed", "advisories")
    if "risk" not in run.stages:
        return None
    record, mean = run.require("risk"), frame(run, "risk").iloc[-1]
    top, weights = run.arrow("systemicness").slice(0, _BARS).to_pandas(), record.facts.get("weights")
    unit = f"{dependents}, by {weights}," if weights else dependents
    reach = with_error(mean["mean"], mean["std_error"])
    said = f"A flaw in a random package reaches {reach} {unit} on average. A flaw in one of these reaches most:"
    return Card(
        question, [said], _bars(top["name"], top[f"k{mean['k']}"]), f"{unit} within {mean['k']} steps", "ranking"
    )


def _first(run: RunReader) -> Card | None:
    dependents = run.kind.dependents
    if run.has_rows("upgrades"):
        top = frame(run, "upgrades")
        said = "These direct dependencies are the only way in for the most findings:"
        return Card(
            "What should be upgraded first?",
            [said],
            _bars(top["name"], top["findings"]),
            "findings that would go",
            "advisories",
        )
    if "impact" in run.stages and len(top := digest.blockers(run)):
        said, remarks = "These releases keep a fix out by what they require:", top["version"] + ", " + top["id"]
        return Card(
            "What should be upgraded first?",
            [said],
            _bars(top["name"], top["frees"], remarks),
            f"{dependents} that a change would free",
            "advisories",
        )
    if "policy" not in run.stages or not run.record("protect").rows:
        return None
    question = "What should be protected first?"
    for _, row, entries in best_lists(run)[:1]:
        said = (
            f"Protecting {row['protected']:,} packages takes the mean reach from "
            f"{number(row['mean'] - row['change'])} to "
            f"{number(row['mean'])} ({percent_change(row['mean'], row['change'])}). These matter most to it:"
        )
        if entries["returns"].notna().all():
            return Card(
                question,
                [said],
                _bars(entries["name"], entries["returns"]),
                "returns without each",
                "protect",
            )
    listed = one_list_each(run)
    listed = listed[listed["policy"] == listed.groupby("policy")["risk_left"].min().idxmin()]
    return Card(
        question,
        ["The list that leaves least starts with:"],
        _bars(listed["name"], listed["risk_left"]),
        "mean left after each",
        "protect",
    )


def _sure(run: RunReader) -> Card:
    said = []
    if "risk" in run.stages:
        exact = (
            "The counts are exact."
            if frame(run, "risk")["exact"].all()
            else "The counts are estimates, with standard errors."
        )
        said.append(f"{exact} {counting.how_stage_counted(run, 'risk')}".strip())
    if run.kind.has_applications:
        said.append(digest.unchecked_share(run) + ".")
    if "policy" in run.stages:
        said += [proof(run, budget, row) or why_no_bound(run) for budget, row, _ in best_lists(run)[:1]]
    said += [history.verdict(run) or ""] if "history" in run.stages else []
    said.append("A declared dependency is exposure, and no proof that the flawed code is called.")
    return Card("How sure are we?", [printable(text) for text in said if text], [], more="method")
