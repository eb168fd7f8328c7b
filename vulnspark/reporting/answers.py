"""Answer the questions that a reader brings to a run, in plain sentences.

The page opens each of its sections with these answers, and a notebook shows them for a `Run`.
"""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from vulnspark.amounts import number, percent_change, with_error
from vulnspark.notes.note import Note
from vulnspark.notes.simulation import Misfit, Runaway, UntunedMisfit
from vulnspark.reporting import advisories, counting, history, inputs
from vulnspark.reporting.digest import first_rows, frame, policy_name
from vulnspark.reporting.lists import proof, shortest_best_list, why_no_bound
from vulnspark.rundir.reader import RunReader

_MAIN_MODELS = ("paper", "layered")

_MISLEADING_RATIO = 20
"""A package is pointed out if it reaches this many times as many dependents as it has direct ones."""


class Answer(NamedTuple):
    """A question, its answer, and the key of the page's section that it belongs to."""

    section: str
    question: str
    text: str


class _Question(NamedTuple):
    """A question that can be asked once a `stage` has run. `answer` returns None if there is nothing to say."""

    section: str
    text: str
    stage: str
    answer: Callable[[RunReader], str | None]


def answers(run: RunReader) -> list[Answer]:
    """Return the answers that the run's stages allow."""
    questions = [
        _Question("advisories", "Which advisories matter most?", "impact", _leading_advisories),
        _Question("advisories", "What should be upgraded first?", "impact", _first_upgrade),
        _Question("applications", "How much could be checked?", "ingest", _coverage),
        _Question("ranking", "How exposed is it?", "risk", _exposure),
        _Question("ranking", "Which packages matter most?", "risk", _most_systemic),
        _Question("policy", "What should be protected?", "policy", _protection),
        _Question("history", "How long does a list last?", "history", history.verdict),
        _Question("checks", "Which model can be trusted?", "simulate", _trust_in_models),
    ]
    answered = []
    for question in questions:
        text = question.answer(run) if question.stage in run.stages else None
        if text:
            answered.append(Answer(question.section, question.text, text))
    return answered


def is_in_answers(run: RunReader, warning: Note) -> bool:
    """Return whether the answers already give a warning on this topic."""
    kinds = (Misfit, UntunedMisfit, Runaway)
    is_about_main_model = any(warning.is_a(kind, model=model) for kind in kinds for model in _MAIN_MODELS)
    return is_about_main_model and any(note.topic == warning.topic for note in run.warnings("simulate"))


def _leading_advisories(run: RunReader) -> str:
    vulnerabilities = advisories.vulnerabilities(run)
    reaching = advisories.furthest_first(vulnerabilities)
    text = (
        f"Of {len(vulnerabilities):,} vulnerabilities in these packages, {len(reaching):,} reach {run.kind.dependents}."
    )
    if len(reaching):
        leaders = [f"{row.id} in {row.name} ({number(row.any_steps)})" for row in reaching[:3].itertuples()]
        text += f" The furthest are {', '.join(leaders)}."
    blockers = advisories.blockers_worth_changing(run)
    if len(blockers):
        first = blockers.iloc[0]
        text += (
            f" One change clears the most: {first['name']} {first['version']} requires {first['requirement']}, which "
            f"keeps the fix for {first['id']} from {number(first['frees'])} dependents."
        )
    return text


def _first_upgrade(run: RunReader) -> str | None:
    if not run.has_rows("upgrades"):
        return None
    first = frame(run, "upgrades").iloc[0]
    return (
        f"{first['name']} is the direct dependency that is the only way in for the most findings: "
        f"{number(first['findings'])} of the {number(first['leads_to'])} that it leads to would go with it."
    )


def _coverage(run: RunReader) -> str | None:
    return inputs.coverage(run) if run.kind.has_applications else None


def _exposure(run: RunReader) -> str:
    """Say how far a flaw in a random package reaches, and how unevenly that is spread."""
    risk = frame(run, "risk")
    direct = risk.iloc[0]
    furthest = risk.iloc[-1]
    reach = run.arrow("systemicness", [f"k{furthest['k']}"]).column(0).to_numpy()
    transmission = run.require("risk").settings["transmission"]
    condition = "" if transmission == 1 else f", if each dependency passes it on with probability {transmission:g}"
    unit = counting.unit_of_risk(run, "applications" if run.kind.has_applications else "others")
    sentences = [
        f"A flaw in a random package reaches {with_error(furthest['mean'], furthest['std_error'])} {unit} within "
        f"{furthest['k']} steps on average, and {number(direct['mean'])} directly{condition}.",
        f"{(reach == 0).mean():.0%} of the packages reach none, and {(reach > _all_dependents(run) / 10).sum():,} "
        "reach more than a tenth of the graph.",
        counting.how_stage_counted(run, "risk"),
    ]
    if counting.is_traced(run, "risk") and furthest["collapsed"] != furthest["mean"]:
        collapsed = with_error(furthest["collapsed"], furthest["collapsed_std_error"])
        sentences.append(f"Collapsing each node's packages into one would give {collapsed}.")
    return " ".join(filter(None, sentences))


def _all_dependents(run: RunReader) -> float:
    """Return the most that a flaw could reach: the total weight, or the number of nodes that can be dependents."""
    count = run.record("quality" if run.kind.has_applications else "nodes").rows
    return run.require("risk").facts.get("total_weight", count)


def _most_systemic(run: RunReader) -> str:
    """Name the most systemic packages, and one whose few direct dependents hide its reach, if there is such a one."""
    top = first_rows(run, "systemicness", 20)
    top["reach"] = top[f"k{run.require('risk').settings['steps']}"]
    counts_all_nodes_alike = not (counting.weights_column(run, "risk") or run.kind.has_applications)
    top["direct"] = top["in_degree"] if counts_all_nodes_alike else top["k1"]
    unit = counting.unit_of_risk(run, run.kind.dependents)
    leaders = [
        f"{row.name} ({number(row.reach)} {unit}, {row.reach / _all_dependents(run):.0%})"
        for row in top[:3].itertuples()
    ]
    text = f"The most systemic are {', '.join(leaders)}."
    least_direct = top.loc[top["direct"].idxmin()]
    if least_direct["reach"] > _MISLEADING_RATIO * least_direct["direct"] > 0:
        text += (
            f" Direct dependents can mislead: {least_direct['name']} has {number(least_direct['direct'])}, yet "
            f"reaches {number(least_direct['reach'])}."
        )
    return text


def _protection(run: RunReader) -> str | None:
    """Say what the best list at the smallest budget achieves, what is proven of it, and if it survives rewiring."""
    results = frame(run, "policy").query("k == k.max() and protected > 0")
    observed = results[results["network"] == "observed"]
    if observed.empty:
        return None
    best = shortest_best_list(run)
    if best:
        result = best.result
        members = best.members
        chosen_by = ""
    else:
        at_smallest_budget = observed[observed["level"] == observed["level"].min()]
        result = at_smallest_budget.sort_values("mean", kind="stable").iloc[0]
        members = _members_of(run, result)
        chosen_by = f" ({policy_name(result['policy'])})"

    measure = f"{result['k']}-step systemicness"
    if counting.weights_column(run, "policy"):
        measure = f"weighted {measure}"
    if counting.is_traced(run, "policy"):
        measure = f"traced {measure}"
    first_names = members["name"][: min(5, result["protected"])]
    sentences = [
        f"Protecting {result['protected']:,} of the nodes ({result['level']:.3g}%) takes mean {measure} from "
        f"{number(result['mean'] - result['change'])} to {number(result['mean'])} ({_percent_change(result)}).",
        f"The best list at that budget{chosen_by} starts with {', '.join(first_names)}.",
    ]
    if best:
        sentences.append(proof(run, best) or why_no_bound(run))
    if not run.find_note(Misfit, model="layered"):
        same_list = results[(results["policy"] == result["policy"]) & (results["level"] == result["level"])]
        sentences.append(_after_rewiring(same_list.set_index("network")))
    return " ".join(filter(None, sentences))


def _members_of(run: RunReader, result: pd.Series) -> pd.DataFrame:
    """Return the rows of `protect` whose first entries are the list behind a row of `policy`."""
    members = frame(run, "protect")
    # Where a rule beat greedy at a lower level, that level has a list of its own.
    for_this_level = members[members["policy"] == f"{result['policy']}@{result['level']:g}"]
    return for_this_level if len(for_this_level) else members[members["policy"] == result["policy"]]


def _after_rewiring(by_network: pd.DataFrame) -> str:
    """Say what one list achieves in the layered model's networks, given its row of `policy` for each network."""
    if "layered" not in by_network.index:
        return ""
    change = _percent_change(by_network.loc["layered"])
    text = f"When dependencies shift, as in the layered model's networks, the change is {change}"
    if "collapsed" in by_network.index:
        text += f"; that is a collapsed count, to compare with {_percent_change(by_network.loc['collapsed'])} here"
    return f"{text}."


def _percent_change(result: pd.Series) -> str:
    return percent_change(result["mean"], result["change"])


def _trust_in_models(run: RunReader) -> str:
    """Say of each main model whether its networks resemble the graph, the layered model first."""
    checks = frame(run, "checks")
    checks = checks[(checks["check"] == "systemicness") & checks["model"].isin(_MAIN_MODELS)]
    at_largest_k = checks.drop_duplicates("model", keep="last")
    where = "in the collapsed graph" if run.has_parts else "observed"
    sentences = []
    for check in at_largest_k[::-1].itertuples():
        if misfit := run.find_note(Misfit, "simulate", model=check.model):
            sentences.append(misfit.text())
        else:
            sentences.append(
                f"The {check.model} model resembles this graph: mean {check.item.removeprefix('k')}-step systemicness "
                f"is {number(check.mean)} in its networks and {number(check.observed)} {where}."
            )
        if untuned := run.find_note(UntunedMisfit, "simulate", model=check.model):
            sentences.append(untuned.text())
    for model in _MAIN_MODELS:
        if runaway := run.find_note(Runaway, "simulate", model=model):
            sentences.append(runaway.text())
    return " ".join([*sentences, "Results on the observed graph need no model."])
