"""A run's findings in plain sentences."""

from vulnspark.amounts import number, percent_change, with_error
from vulnspark.notes.note import Note
from vulnspark.notes.simulation import Misfit, Runaway, UntunedMisfit
from vulnspark.reporting import counting, history
from vulnspark.reporting.digest import blockers, coverage, frame, policy_name
from vulnspark.reporting.lists import best_lists, proof, why_no_bound
from vulnspark.rundir.reader import RunReader

_MODELS = ("paper", "layered")


def findings(run: RunReader) -> dict[str, list[tuple[str, str]]]:
    """Questions and their answers, by the page's section, for the stages that exist."""
    questions = [
        ("advisories", "Which advisories matter most?", "impact", _advisories),
        ("advisories", "What should be upgraded first?", "impact", _upgrade),
        (
            "applications",
            "How much could be checked?",
            "ingest",
            lambda run: coverage(run) if run.kind.has_applications else None,
        ),
        ("ranking", "How exposed is it?", "risk", _exposure),
        ("ranking", "Which packages matter most?", "risk", _key_nodes),
        ("policy", "What should be protected?", "policy", _protection),
        ("history", "How long does a list last?", "history", history.verdict),
        ("checks", "Which model can be trusted?", "simulate", _trust),
    ]
    found: dict[str, list[tuple[str, str]]] = {}
    for section, asked, stage, answer in questions:
        if stage in run.stages and (text := answer(run)):
            found.setdefault(section, []).append((asked, text))
    return found


def _advisories(run: RunReader) -> str:
    table = frame(run, "advisories")
    flaws = table[table["informational"].isna()]
    reaching = flaws[flaws["any_steps"] > 0]
    leaders = (
        f"{row.id} in {row.name} ({number(row.any_steps)})" for row in reaching.nlargest(3, "any_steps").itertuples()
    )
    text = f"Of {len(flaws):,} vulnerabilities in these packages, {len(reaching):,} reach {run.kind.dependents}."
    text += f" The furthest are {', '.join(leaders)}." if len(reaching) else ""
    for _, row in blockers(run)[:1].iterrows():
        text += (
            f" One change clears the most: {row['name']} {row['version']} requires {row['requirement']}, which keeps "
        )
        text += f"the fix for {row['id']} from {number(row['frees'])} dependents."
    return text


def _upgrade(run: RunReader) -> str | None:
    if not run.has_rows("upgrades"):
        return None
    first = frame(run, "upgrades").iloc[0]
    return (
        f"{first['name']} is the direct dependency that is the only way in for the most findings: "
        f"{number(first['findings'])} of the {number(first['leads_to'])} that it leads to would go with it."
    )


def _exposure(run: RunReader) -> str:
    risk, transmission = frame(run, "risk"), run.require("risk").settings["transmission"]
    first, last = risk.iloc[0], risk.iloc[-1]
    reach = run.arrow("systemicness", [f"k{last['k']}"]).column(0).to_numpy()
    unit = unit_of_risk(run, "applications" if run.kind.has_applications else "others")
    condition = "" if transmission == 1 else f", if each dependency passes it on with probability {transmission:g}"
    text = (
        f"A flaw in a random package reaches {with_error(last['mean'], last['std_error'])} "
        f"{unit} within {last['k']} steps on average, and "
        f"{number(first['mean'])} directly{condition}. {(reach == 0).mean():.0%} of the packages reach none, and "
        f"{(reach > _whole(run) / 10).sum():,} reach more than a tenth of the graph. "
        + counting.how_stage_counted(run, "risk")
    )
    if counting.is_traced(run, "risk") and last["collapsed"] != last["mean"]:
        collapsed = with_error(last["collapsed"], last["collapsed_std_error"])
        text += f" Collapsing each node's packages into one would give {collapsed}."
    return text.strip()


def unit_of_risk(run: RunReader, unweighted: str) -> str:
    return f"in {weights}" if (weights := run.require("risk").facts.get("weights")) else unweighted


def _whole(run: RunReader) -> float:
    return run.require("risk").facts.get(
        "total_weight", run.record("quality" if run.kind.has_applications else "nodes").rows
    )


def _key_nodes(run: RunReader) -> str:
    steps, unit = run.require("risk").settings["steps"], unit_of_risk(run, run.kind.dependents)
    top = run.arrow("systemicness").slice(0, 20).to_pandas()
    top = top.assign(direct=top["in_degree" if unit == "dependents" else "k1"], reach=top[f"k{steps}"])
    leaders = (
        f"{row.name} ({number(row.reach)} {unit}, {row.reach / _whole(run):.0%})" for row in top[:3].itertuples()
    )
    text, quiet = f"The most systemic are {', '.join(leaders)}.", top.loc[top["direct"].idxmin()]
    if quiet["reach"] > 20 * quiet["direct"] > 0:
        text += f" Direct dependents can mislead: {quiet['name']} has {number(quiet['direct'])}, "
        text += f"yet reaches {number(quiet['reach'])}."
    return text


def _protection(run: RunReader) -> str | None:
    table = frame(run, "policy")
    table = table[(table["k"] == table["k"].max()) & (table["protected"] > 0)]
    if (observed := table[table["network"] == "observed"]).empty:
        return None
    best = observed[observed["level"] == observed["level"].min()].sort_values("mean", kind="stable").iloc[0]
    proven = best_lists(run)[:1]
    best = proven[0][1] if proven else best
    policy, level, mean, change = best["policy"], best["level"], best["mean"], best["change"]
    listed = proven[0][2] if proven else frame(run, "protect")
    source = next(name for name in (f"{policy}@{level:g}", policy) if (listed["policy"] == name).any())
    first = listed.loc[listed["policy"] == source, "name"][: min(5, best["protected"])]
    kind = "traced " * counting.is_traced(run, "policy") + "weighted " * ("weights" in run.require("policy").facts)
    text = (
        f"Protecting {best['protected']:,} of the nodes ({level:.3g}%) takes mean {kind}{best['k']}-step systemicness "
        f"from {number(mean - change)} to {number(mean)} ({percent_change(mean, change)}). The best list at that "
        f"budget{f' ({policy_name(policy)})' * (not proven)} starts with {', '.join(first)}."
    )
    for budget, row, _ in proven:
        text = f"{text} {proof(run, budget, row) or why_no_bound(run)}".strip()
    same = table[(table["policy"] == policy) & (table["level"] == level)]
    shifted = same[same["network"] == "layered"]
    for moved in shifted.itertuples() if not run.find_note(Misfit, model="layered") else ():
        text += " When dependencies shift, as in the layered model's networks, the change is "
        text += percent_change(moved.mean, moved.change)
        for like in same[same["network"] == "collapsed"].itertuples():
            text += f"; that is a collapsed count, to compare with {percent_change(like.mean, like.change)} here"
        text += "."
    return text


def is_in_findings(run: RunReader, warning: Note) -> bool:
    """Return whether the findings already give a warning on this topic."""
    about_model = any(warning.is_a(kind, model=model) for kind in (Misfit, UntunedMisfit, Runaway) for model in _MODELS)
    return about_model and any(note.topic == warning.topic for note in run.warnings("simulate"))


def _trust(run: RunReader) -> str:
    checks, sentences = frame(run, "checks"), list[str]()
    checks = checks[(checks["check"] == "systemicness") & checks["model"].isin(_MODELS)]
    seen = "in the collapsed graph" if run.has_parts else "observed"
    for row in checks.drop_duplicates("model", keep="last")[::-1].itertuples():
        resembles = (
            f"The {row.model} model resembles this graph: mean {row.item[1:]}-step systemicness is "
            f"{number(row.mean)} in its networks and {number(row.observed)} {seen}."
        )
        misfit = run.find_note(Misfit, "simulate", model=row.model)
        sentences.append(misfit.text() if misfit else resembles)
        if untuned := run.find_note(UntunedMisfit, "simulate", model=row.model):
            sentences.append(untuned.text())
    for model in _MODELS:
        if runaway := run.find_note(Runaway, "simulate", model=model):
            sentences.append(runaway.text())
    return " ".join([*sentences, "Results on the observed graph need no model."])
