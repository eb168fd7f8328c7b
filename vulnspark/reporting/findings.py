"""A run's findings in plain sentences."""

from vulnspark.reporting.digest import POLICY_NAMES, frame, percent_change, with_error
from vulnspark.reporting.export import number
from vulnspark.rundir.reader import RunReader

_MODELS = ("paper", "layered")


def findings(run: RunReader) -> dict[str, str]:
    """Answers by question, for the stages that exist."""
    questions = {
        "How exposed is it?": ("risk", _exposure),
        "Which packages matter most?": ("risk", _key_nodes),
        "What should be protected?": ("policy", _protection),
        "Which model can be trusted?": ("simulate", _trust),
    }
    return {
        asked: text for asked, (stage, answer) in questions.items() if stage in run.stages and (text := answer(run))
    }


def _exposure(run: RunReader) -> str:
    risk, transmission = frame(run, "risk"), run.require("risk").settings["transmission"]
    first, last = risk.iloc[0], risk.iloc[-1]
    reach = run.arrow("systemicness", [f"k{last['k']}"]).column(0).to_numpy()
    condition = "" if transmission == 1 else f", if each dependency passes it on with probability {transmission:g}"
    return (
        f"A flaw in a random node reaches {with_error(last['mean'], last['std_error'])} others within {last['k']} "
        f"steps on average, and {number(first['mean'])} directly{condition}. {(reach == 0).mean():.0%} of the nodes "
        f"reach none, and {(reach > len(reach) / 10).sum():,} reach more than a tenth of the graph."
    )


def _key_nodes(run: RunReader) -> str:
    steps, size = run.require("risk").settings["steps"], run.record("nodes").rows
    top = run.arrow("systemicness", ["name", "in_degree", f"k{steps}"]).slice(0, 20).to_pandas()
    top = top.set_axis(["name", "direct", "reach"], axis=1)
    leaders = (f"{row.name} ({number(row.reach)} dependents, {row.reach / size:.0%})" for row in top[:3].itertuples())
    text, quiet = f"The most systemic are {', '.join(leaders)}.", top.loc[top["direct"].idxmin()]
    if quiet["reach"] > 20 * quiet["direct"] > 0:
        text += f" Direct dependents can mislead: {quiet['name']} has {quiet['direct']:,}, "
        text += f"yet reaches {number(quiet['reach'])}."
    return text


def _protection(run: RunReader) -> str | None:
    table = frame(run, "policy")
    table = table[(table["k"] == table["k"].max()) & (table["protected"] > 0)]
    if (observed := table[table["network"] == "observed"]).empty:
        return None
    best = observed[observed["level"] == observed["level"].min()].sort_values("mean", kind="stable").iloc[0]
    policy, level, mean, change = best["policy"], best["level"], best["mean"], best["change"]
    listed = frame(run, "protect")
    source = next(name for name in (f"{policy}@{level:g}", policy) if (listed["policy"] == name).any())
    first = listed.loc[listed["policy"] == source, "name"][: min(5, best["protected"])]
    text = (
        f"Protecting {best['protected']:,} of the nodes ({level:.3g}%) takes mean {best['k']}-step systemicness from "
        f"{number(mean - change)} to {number(mean)} ({percent_change(mean, change)}). The best list at that budget "
        f"({POLICY_NAMES[policy]}) starts with {', '.join(first)}."
    )
    shifted = table[(table["network"] == "layered") & (table["policy"] == policy) & (table["level"] == level)]
    for row in shifted.itertuples() if "misfit layered" not in run.warnings() else ():
        text += " When dependencies shift, as in the layered model's networks, the change is "
        text += f"{percent_change(row.mean, row.change)}."
    return text


def _trust(run: RunReader) -> str:
    checks, warnings, sentences = frame(run, "checks"), run.warnings("simulate"), []
    checks = checks[(checks["check"] == "systemicness") & checks["model"].isin(_MODELS)]
    for row in checks.drop_duplicates("model", keep="last")[::-1].itertuples():
        resembles = (
            f"The {row.model} model resembles this graph: mean {row.item[1:]}-step systemicness is "
            f"{number(row.mean)} in its networks and {number(row.observed)} observed."
        )
        sentences.append(warnings.get(f"misfit {row.model}", resembles))
    sentences += [warnings[topic] for model in _MODELS if (topic := f"runaway {model}") in warnings]
    return " ".join([*sentences, "Results on the observed graph need no model."])
