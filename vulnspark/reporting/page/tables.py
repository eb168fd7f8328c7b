"""Make the page's sections, and the tables in them that are plain HTML and need no script."""

from typing import NamedTuple

import pandas as pd

from vulnspark.amounts import number
from vulnspark.reporting import advisories, counting, history, inputs, models, policies
from vulnspark.reporting.digest import first_rows, frame, policy_name
from vulnspark.reporting.lists import one_list_each
from vulnspark.reporting.page.page_graph import LONGEST_NAME
from vulnspark.rundir.reader import RunReader
from vulnspark.text.escape import printable

_SHORT_TABLE_ROWS = 15
_LONG_TABLE_ROWS = 400
_COMMUNITIES_PER_PLATFORM = 10


class Table(NamedTuple):
    """A table of text for the template.

    `numeric` says which columns align to the right. A `folded` table shows only its title until that is clicked.
    `names` has the package that each row links to, if the table has a column `name`.
    """

    title: str
    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    folded: bool
    names: list[str]


class Section(NamedTuple):
    """One section of the page."""

    heading: str
    tables: list[Table]


def sections(run: RunReader) -> dict[str, Section]:
    """Return every section that a page can have, in order and by its key, with the tables that this run gives it."""
    return {
        "advisories": Section("Advisories", _advisories(run)),
        "applications": Section("Applications", _stored(run, {"quality": "Each SBOM's quality"}, folded=True)),
        "protect": Section("What to protect", _first_picks(run)),
        "ranking": Section("All packages", []),
        "history": Section("History", _history(run)),
        "policy": Section("Policies compared", _policies(run)),
        "checks": Section("Do the models fit?", _checks(run)),
        "estimates": Section("Estimates", _estimates(run)),
        "graph": Section("The graph", _graph(run)),
        "method": Section("Settings and dropped rows", _method(run)),
    }


def _table(title: str, rows: pd.DataFrame, folded: bool = False, labels: int = 0) -> Table:
    """Return a DataFrame as a table for the page.

    If its numbers are already written out as text, `labels` is the number of columns that come before them.
    """
    if labels:
        numeric = [position >= labels for position in range(len(rows.columns))]
    else:
        numeric = [dtype.kind in "iuf" for dtype in rows.dtypes]
    header = [printable(str(name).replace("_", " ")) for name in rows.columns]
    cells = [[_cell(value) for value in row] for row in rows.astype(object).to_numpy()]
    return Table(title, header, cells, numeric, folded, list(rows.get("name", [])))


def _cell(value: object) -> str:
    return "" if pd.isna(value) else printable(number(value))[:LONGEST_NAME]


def _stored(run: RunReader, titles: dict[str, str], folded: bool = False, limit: int = _LONG_TABLE_ROWS) -> list[Table]:
    """Return those of the run's tables, given with their titles, that exist and have rows, each cut at `limit`."""
    tables = []
    for name, title in titles.items():
        if run.has_rows(name):
            if run.record(name).rows > limit:
                title += f" (first {limit} rows)"
            tables.append(_table(title, first_rows(run, name, limit), folded))
    return tables


def _advisories(run: RunReader) -> list[Table]:
    """Return what to change, and a fleet's outcomes other than findings. The script lists the advisories and those."""
    titles = {"upgrades": advisories.UPGRADES_TITLE, "blockers": advisories.BLOCKERS_TITLE}
    other_outcomes = {
        "suppressed": "Suppressed by VEX statements",
        "unjudged": "Unjudged: these may be affected",
    }
    tables = _stored(run, titles, limit=_SHORT_TABLE_ROWS) + _stored(run, other_outcomes, folded=True)
    if run.has_rows("unchecked"):
        reasons = run.arrow("unchecked", ["name", "reason"]).group_by("reason")
        counts = reasons.aggregate([("name", "count"), ("name", "count_distinct")]).to_pandas()
        counts = counts.rename(columns={"name_count": "components", "name_count_distinct": "applications"})
        counts = counts.sort_values(["components", "reason"], ascending=[False, True])
        shown = counts[["reason", "components", "applications"]][:_LONG_TABLE_ROWS]
        tables.append(_table("Unchecked: no advisory could have matched these", shown, folded=True))
    return tables


def _first_picks(run: RunReader) -> list[Table]:
    """Return the start of each policy's list, side by side, with the best list and the greedy one first."""
    if not run.has_rows("protect"):
        return []
    members = one_list_each(run)
    members = members[members["rank"] <= _SHORT_TABLE_ROWS]
    cells = members["name"].str.slice(0, LONGEST_NAME) + " (" + members["risk_left"].map(number) + ")"
    by_policy = members.assign(cell=cells).pivot(index="rank", columns="policy", values="cell")
    order = sorted(by_policy.columns, key=lambda policy: (policy != "best", policy != "greedy"))
    rows = by_policy[order].rename(columns=policy_name).reset_index()
    return [_table("Each policy's first picks, with the mean systemicness left after each", rows, folded=True)]


def _policies(run: RunReader) -> list[Table]:
    if not run.has_rows("policy"):
        return []
    tables = [_table(policies.comparison_caption(run), policies.comparison(run), labels=1)]
    tests = frame(run, "policy").query("k == k.max() and policy != 'none' and std_error > 0")
    if len(tests):
        tests = tests.assign(network=[counting.network_label(run, network) for network in tests["network"]])
        columns = ["network", "policy", "level", "change", "change_std_error", "p_value", "draws", "ess"]
        tables.append(_table("t-tests against no policy", tests[columns], folded=True))
    return tables + _stored(
        run, {"welfare": "Potential and welfare under the paper's model, by cost rise"}, folded=True
    )


def _history(run: RunReader) -> list[Table]:
    if "history" not in run.stages:
        return []
    tables = []
    if run.has_rows("backtest"):
        tables.append(_table(history.BY_AGE_TITLE, history.by_age(run), labels=1))
    by_date = history.risk_by_date(run)
    tables.append(_table(by_date.title, by_date.rows, labels=1))
    return tables + _stored(run, {"backtest": "The backtest"}, folded=True)


def _checks(run: RunReader) -> list[Table]:
    if not run.has_rows("checks"):
        return []
    means = _table("Means over the draws", models.model_fit(run), labels=1)
    return [means, *_stored(run, {"diagnostics": "Chain diagnostics"})]


def _estimates(run: RunReader) -> list[Table]:
    tables = []
    if "estimates" in run.tables:
        tables.append(_table(models.estimates_caption(run), models.estimates(run), labels=1))
        tables.append(_table("Rival models (± naive standard errors)", models.rivals(run), folded=True, labels=1))
    titles = {
        "estimates": "Each kind of standard error",
        "mle_rounds": "Rounds of the MLE",
        "selection": "Starts and numbers of types",
        "layered_fit": "Groupings tried for the layered model",
    }
    return tables + _stored(run, titles, folded=True)


def _graph(run: RunReader) -> list[Table]:
    if "overview" not in run.tables:
        return []
    communities = frame(run, "communities").groupby("platform", sort=False).head(_COMMUNITIES_PER_PLATFORM)
    descriptions = [
        _by_platform("Degrees and covariates", inputs.distributions(run), labels=1),
        _by_platform("The most depended-on nodes", frame(run, "top_nodes")),
        _by_platform("The largest communities", communities),
    ]
    return [
        *_stored(run, {"overview": "Nodes, edges and weak components (lcc: the largest)"}),
        *(whole_graph for whole_graph, _ in descriptions),
        *(by_platform for _, by_platform in descriptions if by_platform.rows),
        *_stored(run, {"bins": "Covariate bins (bin 0 is a missing value)"}, folded=True),
    ]


def _by_platform(title: str, rows: pd.DataFrame, labels: int = 0) -> tuple[Table, Table]:
    """Return one table for the whole graph and one for the platforms. `labels` does not count the column `platform`."""
    is_whole_graph = rows["platform"] == "all"
    whole_graph = _table(title, rows[is_whole_graph].drop(columns="platform"), labels=labels)
    by_platform = _table(
        f"{title}, by platform", rows[~is_whole_graph], folded=True, labels=labels + 1 if labels else 0
    )
    return whole_graph, by_platform


def _method(run: RunReader) -> list[Table]:
    rows = []
    for stage, record in run.stages.items():
        for setting, value in ({"seed": record.seed, "engine": record.engine} | record.settings).items():
            if value not in (None, [], {}):
                rows.append((stage, setting, ", ".join(map(str, value)) if isinstance(value, list) else str(value)))
    settings = _table("Settings", pd.DataFrame(rows, columns=["stage", "setting", "value"]), folded=True)
    return [settings, *_stored(run, {"accounts": "The account of every input row"})]
