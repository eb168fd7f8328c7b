"""Make the three cards of the page's first screen: what is most at risk, what to do first, and how sure that is."""

from typing import NamedTuple

import pandas as pd

from vulnspark.amounts import number, percent_change, with_error
from vulnspark.reporting import advisories, counting, history, inputs
from vulnspark.reporting.digest import first_rows, frame
from vulnspark.reporting.lists import one_list_each, proof, shortest_best_list, why_no_bound
from vulnspark.rundir.reader import RunReader
from vulnspark.text.escape import printable

_BARS_PER_CARD = 5

_AT_RISK = "What is most at risk?"
_UPGRADE_FIRST = "What should be upgraded first?"
_PROTECT_FIRST = "What should be protected first?"


class Bar(NamedTuple):
    """One bar of a card. It links to the package `name`, and its length is its `share` of the longest bar's."""

    name: str
    remark: str
    value: str
    share: float


class Card(NamedTuple):
    """A question with its answer, in paragraphs and bars.

    `unit` says what the bars' values are, and `more` is the key of the section that has the details.
    """

    question: str
    answers: list[str]
    bars: list[Bar]
    unit: str = ""
    more: str = ""


def cards(run: RunReader) -> list[Card]:
    """Return the cards that the run's stages allow. Known vulnerabilities come before the risk of unknown ones."""
    at_risk = _furthest_vulnerabilities(run) or _most_systemic(run)
    first_action = _upgrades(run) or _blockers(run) or _protection(run)
    results = [card for card in (at_risk, first_action) if card]
    return [*results, _how_sure(run)] if results else []


def _bars(names: pd.Series, values: pd.Series, remarks: pd.Series | None = None) -> list[Bar]:
    """Return a bar for each of the first few names."""
    longest = values[:_BARS_PER_CARD].max()
    texts = [""] * _BARS_PER_CARD if remarks is None else remarks
    return [
        Bar(name, remark, number(value), value / longest if longest > 0 else 0)
        for name, value, remark in zip(names[:_BARS_PER_CARD], values, texts, strict=False)
    ]


def _furthest_vulnerabilities(run: RunReader) -> Card | None:
    if "impact" not in run.stages:
        return None
    vulnerabilities = advisories.vulnerabilities(run)
    reaching = advisories.furthest_first(vulnerabilities)
    if reaching.empty:
        return None
    answer = (
        f"{len(reaching):,} of the {len(vulnerabilities):,} vulnerabilities in these packages reach "
        f"{run.kind.dependents}. The furthest:"
    )
    first_package = reaching["name"].str.split(" ").str[0]
    bars = _bars(first_package, reaching["any_steps"], reaching["id"])
    return Card(_AT_RISK, [answer], bars, f"{run.kind.dependents} exposed", "advisories")


def _most_systemic(run: RunReader) -> Card | None:
    if "risk" not in run.stages:
        return None
    risk = frame(run, "risk").iloc[-1]
    top = first_rows(run, "systemicness", _BARS_PER_CARD)
    weights = counting.weights_column(run, "risk")
    unit = f"{run.kind.dependents}, by {weights}," if weights else run.kind.dependents
    mean = with_error(risk["mean"], risk["std_error"])
    answer = f"A flaw in a random package reaches {mean} {unit} on average. A flaw in one of these reaches most:"
    bars = _bars(top["name"], top[f"k{risk['k']}"])
    return Card(_AT_RISK, [answer], bars, f"{unit} within {risk['k']} steps", "ranking")


def _upgrades(run: RunReader) -> Card | None:
    if not run.has_rows("upgrades"):
        return None
    top = first_rows(run, "upgrades", _BARS_PER_CARD)
    answer = "These direct dependencies are the only way in for the most findings:"
    return Card(_UPGRADE_FIRST, [answer], _bars(top["name"], top["findings"]), "findings that would go", "advisories")


def _blockers(run: RunReader) -> Card | None:
    if "impact" not in run.stages:
        return None
    blockers = advisories.blockers_worth_changing(run)
    if blockers.empty:
        return None
    answer = "These releases keep a fix out by what they require:"
    bars = _bars(blockers["name"], blockers["frees"], blockers["version"] + ", " + blockers["id"])
    return Card(_UPGRADE_FIRST, [answer], bars, f"{run.kind.dependents} that a change would free", "advisories")


def _protection(run: RunReader) -> Card | None:
    """Show the best list if it was searched for, and otherwise the list that leaves the least risk."""
    if not run.has_rows("protect"):
        return None
    best = shortest_best_list(run)
    if best and best.members["returns"].notna().all():
        mean, change = best.result["mean"], best.result["change"]
        answer = (
            f"Protecting {best.result['protected']:,} packages takes the mean reach from {number(mean - change)} to "
            f"{number(mean)} ({percent_change(mean, change)}). These matter most to it:"
        )
        bars = _bars(best.members["name"], best.members["returns"])
        return Card(_PROTECT_FIRST, [answer], bars, "returns without each", "protect")
    lists = one_list_each(run)
    members = lists[lists["policy"] == lists.groupby("policy")["risk_left"].min().idxmin()]
    bars = _bars(members["name"], members["risk_left"])
    return Card(_PROTECT_FIRST, ["The list that leaves least starts with:"], bars, "mean left after each", "protect")


def _how_sure(run: RunReader) -> Card:
    paragraphs = []
    if "risk" in run.stages:
        is_exact = frame(run, "risk")["exact"].all()
        exactness = "The counts are exact." if is_exact else "The counts are estimates, with standard errors."
        paragraphs.append(f"{exactness} {counting.how_stage_counted(run, 'risk')}".strip())
    if run.kind.has_applications:
        paragraphs.append(inputs.unchecked_share(run))
    if "policy" in run.stages and (best := shortest_best_list(run)):
        paragraphs.append(proof(run, best) or why_no_bound(run))
    if "history" in run.stages:
        paragraphs.append(history.verdict(run) or "")
    paragraphs.append("A declared dependency is exposure, and no proof that the flawed code is called.")
    return Card("How sure are we?", [printable(text) for text in paragraphs if text], [], more="method")
