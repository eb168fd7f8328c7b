"""A run's results arranged for people. The terminal summary and the page both show these."""

import math

import pandas as pd

from vulnspark.reporting.export import number
from vulnspark.rundir.reader import RunReader

POLICY_NAMES = {
    "none": "no policy",
    "in_degree": "in-degree",
    "fatality": "expected fatality",
    "mixed": "mixed rule",
    "greedy": "greedy",
    "own": "own list",
    "cost": "cost",
}


def frame(run: RunReader, name: str) -> pd.DataFrame:
    return run.arrow(name).to_pandas()


def with_error(value: float, error: float) -> str:
    """`12.3 ± 0.4`, with as many digits as the error leaves meaningful; an exact value stands alone."""
    if not error > 0 or math.isinf(error):
        return number(value)
    digits = min(6, max(0, 1 - math.floor(math.log10(error))))
    return f"{value:,.{digits}f} ± {error:,.{digits}f}"


def graph_sentence(run: RunReader) -> str:
    shape = frame(run, "summary").set_index("statistic")["value"]
    parts = (
        "one component"
        if shape["components"] == 1
        else f"{shape['components']:,} components, the largest of {shape['lcc_nodes']:,} nodes"
    )
    return f"{run.require('ingest').facts['input']}: {shape['nodes']:,} nodes and {shape['edges']:,} edges in {parts}."


def estimates(run: RunReader) -> pd.DataFrame:
    """A row per term, within beside between. The error is Godambe's where there is one."""
    table = frame(run, "estimates")
    errors = table["godambe_std_error"].combine(
        table["std_error"], lambda sandwich, naive: naive if pd.isna(sandwich) else sandwich
    )
    cells = [
        with_error(v, e) if pd.notna(v) else "not identified" for v, e in zip(table["estimate"], errors, strict=True)
    ]
    return _spread(table.assign(cell=cells), "term", "part")


def estimates_caption(run: RunReader) -> str:
    table = frame(run, "estimates")
    naive = (table["godambe_std_error"].isna() & table["std_error"].notna()).any()
    kind = "naive standard errors, too small under dependence" if naive else "Godambe standard errors"
    return (
        f"Estimates of the paper's model (types: {run.arrow('types', ['type'])['type'].to_numpy().max():,}; ± {kind})"
    )


def model_fit(run: RunReader) -> pd.DataFrame:
    """Systemicness and hubs, observed beside each model's draws."""
    checks = frame(run, "checks")
    checks = checks[checks["check"].isin(["systemicness", "hubs", "overlap"])]
    labels = {
        "max_in_degree": "largest in-degree",
        "max_out_degree": "largest out-degree",
        "repeated_edges": "share of edges repeated",
    }
    checks = checks.assign(measure=[labels.get(item, f"{item[1:]}-step systemicness") for item in checks["item"]])
    seen = checks.drop_duplicates("measure")
    cells = [
        seen.assign(model="observed", cell=seen["observed"].map(number)),
        checks.assign(cell=checks["mean"].map(number)),
    ]
    return _spread(pd.concat(cells), "measure", "model")


def policies(run: RunReader) -> pd.DataFrame:
    """A row per scenario and a column per network, at the largest k."""
    table = frame(run, "policy")
    table = table[table["k"] == table["k"].max()]
    scenarios, cells = [], []
    for row in table.itertuples():
        name, before = POLICY_NAMES[row.policy], row.mean - row.change
        scenarios.append(
            {"none": name, "cost": f"cost +{row.level:g}%"}.get(
                row.policy, f"protect {row.level:.3g}% ({row.protected:,}), {name}"
            )
        )
        change = f" ({row.change / before:+.0%})" if row.policy != "none" and before > 0 else ""
        cells.append(with_error(row.mean, row.std_error) + change)
    order = table["level"] + 1e6 * (table["policy"] == "cost")
    return _spread(
        table.assign(scenario=scenarios, cell=cells, order=order).sort_values("order", kind="stable"),
        "scenario",
        "network",
    )


def _spread(table: pd.DataFrame, rows: str, columns: str) -> pd.DataFrame:
    wide = table.drop_duplicates([rows, columns]).pivot(index=rows, columns=columns, values="cell")
    return wide.reindex(index=table[rows].unique(), columns=table[columns].unique()).fillna("").reset_index()


def findings(run: RunReader) -> dict[str, str]:
    """Plain answers by question, for the stages that exist."""
    answers = {"How exposed is it?": _exposure, "Which packages matter most?": _key_nodes}
    answers |= {"What should be protected?": _protection, "Which model can be trusted?": _trust}
    return {question: text for question, answer in answers.items() if (text := answer(run))}


def _exposure(run: RunReader) -> str | None:
    if "risk" not in run.tables:
        return None
    risk, transmission = frame(run, "risk"), run.require("risk").settings["transmission"]
    first, last = risk.iloc[0], risk.iloc[-1]
    reach = run.arrow("systemicness", [f"k{last['k']}"]).column(0).to_numpy()
    condition = "" if transmission == 1 else f", if each dependency passes it on with probability {transmission:g}"
    return (
        f"A flaw in a random node reaches {with_error(last['mean'], last['std_error'])} others within {last['k']} steps on "
        f"average, and {number(first['mean'])} directly{condition}. {(reach == 0).mean():.0%} of the nodes reach none, and "
        f"{(reach > len(reach) / 10).sum():,} reach more than a tenth of the graph."
    )


def _key_nodes(run: RunReader) -> str | None:
    if "systemicness" not in run.tables:
        return None
    steps, size = run.require("risk").settings["steps"], run.record("nodes").rows
    top = (
        run.arrow("systemicness", ["name", "in_degree", f"k{steps}"])
        .slice(0, 20)
        .to_pandas()
        .set_axis(["name", "direct", "reach"], axis=1)
    )
    text = (
        "The most systemic are "
        + ", ".join(f"{r.name} ({number(r.reach)} nodes, {r.reach / size:.0%})" for r in top[:3].itertuples())
        + "."
    )
    quiet = top.loc[top["direct"].idxmin()]
    if quiet["reach"] > 20 * quiet["direct"] > 0:
        text += f" Direct dependents can mislead: {quiet['name']} has {quiet['direct']:,}, yet reaches {number(quiet['reach'])}."
    return text


def _protection(run: RunReader) -> str | None:
    if "policy" not in run.tables:
        return None
    table = frame(run, "policy")
    table = table[(table["k"] == table["k"].max()) & (table["protected"] > 0)]
    if (observed := table[table["network"] == "observed"]).empty:
        return None
    best = observed[observed["level"] == observed["level"].min()].sort_values("mean", kind="stable").iloc[0]
    before, listed = best["mean"] - best["change"], frame(run, "protect")
    source = next(
        name for name in (f"{best['policy']}@{best['level']:g}", best["policy"]) if (listed["policy"] == name).any()
    )
    first = listed.loc[listed["policy"] == source, "name"][: min(5, best["protected"])]
    text = (
        f"Protecting {best['protected']:,} of the nodes ({best['level']:.3g}%) lowers mean {best['k']}-step systemicness from "
        f"{number(before)} to {number(best['mean'])}{f', by {-best.change / before:.0%}' if before else ''}. The best list there "
        f"({POLICY_NAMES[best['policy']]}) starts with {', '.join(first)}."
    )
    shifted = table[
        (table["network"] == "layered") & (table["policy"] == best["policy"]) & (table["level"] == best["level"])
    ]
    for row in shifted[shifted["mean"] > shifted["change"]].itertuples():
        text += f" When dependencies shift, as in the layered model's networks, that policy removes {-row.change / (row.mean - row.change):.0%}."
    return text


def _trust(run: RunReader) -> str | None:
    if "checks" not in run.tables:
        return None
    checks, warnings = frame(run, "checks"), run.warnings("simulate")
    sentences = []
    for row in checks[checks["check"] == "systemicness"].drop_duplicates("model", keep="last").itertuples():
        doubts = [warnings[topic] for topic in (f"misfit {row.model}", f"chains {row.model}") if topic in warnings]
        resembles = f"The {row.model} model resembles this graph: mean {row.item[1:]}-step systemicness is {number(row.mean)} in its networks and {number(row.observed)} observed."
        sentences += (doubts or [resembles]) if row.model in ("paper", "layered") else []
    sentences += [text for topic, text in warnings.items() if topic in ("runaway paper", "runaway layered")]
    return " ".join([*sentences, "Results on the observed graph need no model."])
