"""A run's results arranged for people. The terminal summary and the page both show these."""

import pandas as pd

from vulnspark.amounts import counted, number, percent_change, with_error
from vulnspark.reporting import counting
from vulnspark.rundir.reader import RunReader

_POLICY_NAMES = {
    "none": "no policy",
    "in_degree": "in-degree",
    "fatality": "expected fatality",
    "mixed": "mixed rule",
    "best": "best list",
    "own": "own list",
}
BLOCKERS = "Releases that keep a fix out, and the dependents that each would free"
UPGRADES = "Direct dependencies, by the findings that would go with them"


def policy_name(policy: str) -> str:
    return _POLICY_NAMES.get(policy, policy)


def frame(run: RunReader, name: str) -> pd.DataFrame:
    return run.arrow(name).to_pandas()


def graph_sentence(run: RunReader) -> str:
    shape = frame(run, "summary").set_index("statistic")["value"]
    parts = (
        "one component"
        if shape["components"] == 1
        else f"{shape['components']:,} components, the largest of {shape['lcc_nodes']:,} nodes"
    )
    return f"{run.require('ingest').facts['input']}: {shape['nodes']:,} nodes and {shape['edges']:,} edges in {parts}."


def coverage(run: RunReader) -> str:
    """Return how much of a fleet could not be checked, and why."""
    files, broken = frame(run, "quality"), run.record("rejected").rows
    return (
        f"{unchecked_share(run)}: "
        f"{counted(files['no_purl'].sum(), 'has', 'have')} no package URL and "
        f"{files['no_version'].sum():,} no version. Those with no path from their application "
        f"({files['no_path'].sum():,}) still count, with their chain unknown; and "
        f"{counted(files['flat'].sum(), 'file is', 'files are')} flat, where one step need not mean direct."
    ) + (f" {counted(broken, 'file', 'files')} could not be read." if broken else "")


def unchecked_share(run: RunReader) -> str:
    """Return how many of a fleet's components could not be checked, without a closing full stop."""
    files = frame(run, "quality")
    total, unchecked = files["components"].sum(), files["no_purl"].sum() + files["no_version"].sum()
    return (
        f"{counted(len(files), 'application lists', 'applications list')} {counted(total, 'component', 'components')}. "
        f"{unchecked:,} of them ({unchecked / total:.1%}) could not be checked"
    )


def distributions(run: RunReader) -> pd.DataFrame:
    """The table of that name, written out. A date's figures are years, which take a fraction and no separator."""
    table, dates = frame(run, "distributions"), frame(run, "top_nodes").select_dtypes("datetimetz").columns
    shown, dated = table.astype(object).map(number), table["variable"].isin(dates)
    shown.loc[dated, "mean":] = table.loc[dated, "mean":].map(lambda year: "" if pd.isna(year) else f"{year:.1f}")
    return shown


def estimates(run: RunReader) -> pd.DataFrame:
    """A row per term, within beside between. The error is Godambe's where there is one."""
    table = frame(run, "estimates")
    errors = table["godambe_std_error"].where(table["godambe_std_error"].notna(), table["std_error"])
    return _spread(table.assign(cell=_estimate_cells(table["estimate"], errors)), "term", "part")


def rivals(run: RunReader) -> pd.DataFrame:
    table = frame(run, "comparison")
    cells = _estimate_cells(table["estimate"], table["std_error"])
    return _spread(table.assign(term=table["part"] + " " + table["term"], cell=cells), "term", "model")


def _estimate_cells(values: pd.Series, errors: pd.Series) -> list[str]:
    return [with_error(v, e) if pd.notna(v) else "not identified" for v, e in zip(values, errors, strict=True)]


def estimates_caption(run: RunReader) -> str:
    table = frame(run, "estimates")
    naive = (table["godambe_std_error"].isna() & table["std_error"].notna()).any()
    kind = "naive standard errors, too small under dependence" if naive else "Godambe standard errors"
    if run.require("fit").facts.get("method") == "mle":
        kind = "maximum likelihood's standard errors, with the Monte Carlo error"
    return (
        f"Estimates of the paper's model (types: {run.arrow('types', ['type'])['type'].to_numpy().max():,}; ± {kind})"
    )


def model_fit(run: RunReader) -> pd.DataFrame:
    """The checks that are one number each, observed beside each model's draws."""
    checks = frame(run, "checks")
    labels = {
        ("hubs", "max_in_degree"): "largest in-degree",
        ("hubs", "max_out_degree"): "largest out-degree",
        ("overlap", "repeated_edges"): "share of edges repeated",
        ("protected", "top_1_percent"): "not tuned on: risk with the top 1% protected",
        ("shared", "mean"): "not tuned on: dependencies shared along an edge",
        ("distance", "6-10"): "not tuned on: share of pairs 6 to 10 steps apart",
    }
    labels |= {("systemicness", item): f"{item[1:]}-step systemicness" for item in checks["item"]}
    checks = checks.assign(measure=list(map(labels.get, zip(checks["check"], checks["item"], strict=True))))
    checks = checks[checks["measure"].notna()]
    seen = checks.drop_duplicates("measure")
    cells = [
        seen.assign(model=counting.node_graph(run), cell=seen["observed"].map(number)),
        checks.assign(cell=checks["mean"].map(number)),
    ]
    return _spread(pd.concat(cells), "measure", "model")


def policies_caption(run: RunReader) -> str:
    settings = run.require("policy").settings
    caption = f"Mean {settings['steps']}-step systemicness under each policy (± standard error)"
    caption += f", weighted by {weights}" if (weights := run.require("policy").facts.get("weights")) else ""
    caption += f", at transmission {settings['transmission']:g}" * (settings["transmission"] < 1)
    return caption + ", beyond the nodes already protected" * bool(settings["protected"])


def comparison(run: RunReader) -> str:
    """What to compare, where simulated figures stand beside traced ones."""
    networks = set(run.arrow("policy", ["network"])["network"].to_pylist())
    if not (counting.is_traced(run, "policy") and networks - {"observed", "collapsed"}):
        return ""
    alike = "observed" in networks and "collapsed" not in networks
    return "Traced and collapsed counts are the same in this graph." if alike else counting.COMPARE


def policies(run: RunReader) -> pd.DataFrame:
    """A row per scenario and a column per network, at the largest k. A level that protects no node is left out."""
    table = frame(run, "policy").query("k == k.max() and (protected > 0 or policy in ['none', 'cost'])")
    scenarios, cells = [], []
    for row in table.itertuples():
        name = policy_name(row.policy)
        scenarios.append(
            {"none": name, "cost": f"cost +{row.level:g}%"}.get(
                row.policy, f"protect {row.level:.3g}% ({row.protected:,}), {name}"
            )
        )
        change = "" if row.policy == "none" else f" ({percent_change(row.mean, row.change)})"
        cells.append(with_error(row.mean, row.std_error) + change)
    labels = [counting.network_label(run, network) for network in table["network"]]
    order = table["level"] * (1 - 1e-9 * (table["policy"] == "best")) + 1e6 * (table["policy"] == "cost")
    return _spread(
        table.assign(scenario=scenarios, cell=cells, order=order, network=labels).sort_values("order", kind="stable"),
        "scenario",
        "network",
    )


def blockers(run: RunReader) -> pd.DataFrame:
    """Those of vulnerabilities that a change would help, each release once."""
    flaws, table = frame(run, "advisories").query("informational.isna()")["id"], frame(run, "blockers")
    return table[table["id"].isin(flaws) & (table["frees"] > 0)].drop_duplicates(["name", "version"])


def advisories(run: RunReader, limit: int) -> dict[str, pd.DataFrame]:
    """The first rows of the advisories' tables that have any, by title."""
    table = frame(run, "advisories")
    shown = [
        "id",
        "name",
        "severity",
        "k1",
        "any_steps",
        "any_version",
        *["blocked"] * int(table["blocked"].notna().any()),
    ]
    notices = table["informational"].notna()
    tables = {
        f"The vulnerabilities that reach the most {run.kind.dependents}": table.loc[~notices, shown],
        "Notices, which are no vulnerabilities": table.loc[notices, shown]
        .assign(severity=table.loc[notices, "informational"])
        .rename(columns={"severity": "kind"}),
        BLOCKERS: run.arrow("blockers").slice(0, limit).to_pandas(),
    }
    if run.kind.has_applications:
        tables[UPGRADES] = frame(run, "upgrades")
    return {title: rows[:limit] for title, rows in tables.items() if len(rows)}


def _spread(table: pd.DataFrame, rows: str, columns: str) -> pd.DataFrame:
    wide = table.drop_duplicates([rows, columns]).pivot(index=rows, columns=columns, values="cell")
    return wide.reindex(index=table[rows].unique(), columns=table[columns].unique()).fillna("").reset_index()
