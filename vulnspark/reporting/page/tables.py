"""The page's tables, by section."""

from typing import NamedTuple

import pandas as pd

from vulnspark.amounts import number
from vulnspark.reporting import counting, digest, history
from vulnspark.reporting.digest import frame
from vulnspark.reporting.lists import one_list_each
from vulnspark.reporting.page.held import LONGEST_NAME
from vulnspark.rundir.reader import RunReader
from vulnspark.text.escape import printable

_LISTED = 15


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    folded: bool
    names: list[str]  # the package that each row opens, if any


def sections(run: RunReader) -> dict[str, tuple[str, list[Table]]]:
    return {
        "advisories": ("Advisories", _advisories(run)),
        "applications": ("Applications", _stored(run, {"quality": "Each SBOM's quality"}, folded=True)),
        "protect": ("What to protect", _lists(run)),
        "ranking": ("All packages", []),
        "history": ("History", _history(run)),
        "policy": ("Policies compared", _policies(run)),
        "checks": ("Do the models fit?", _checks(run)),
        "estimates": ("Estimates", _estimates(run)),
        "graph": ("The graph", _graph(run)),
        "method": ("Settings and dropped rows", _method(run)),
    }


def _table(title: str, rows: pd.DataFrame, folded: bool = False, labels: int = 0) -> Table:
    """With `labels`, the columns after that many are numbers that were already written out."""
    numeric = [at >= labels if labels else kind.kind in "iuf" for at, kind in enumerate(rows.dtypes)]
    cells = [
        [printable(number(None if pd.isna(value) else value))[:LONGEST_NAME] for value in row]
        for row in rows.astype(object).to_numpy()
    ]
    header = [printable(str(name).replace("_", " ")) for name in rows.columns]
    return Table(title, header, cells, numeric, folded, list(rows.get("name", [])))


def _stored(run: RunReader, titles: dict[str, str], folded: bool = False, limit: int = 400) -> list[Table]:
    present = [name for name in titles if run.has_rows(name)]
    return [
        _table(
            titles[name] + (f" (first {limit} rows)" if run.record(name).rows > limit else ""),
            run.arrow(name).slice(0, limit).to_pandas(),
            folded,
        )
        for name in present
    ]


def _advisories(run: RunReader) -> list[Table]:
    """The script lists the advisories themselves."""
    return _stored(run, {"upgrades": digest.UPGRADES, "blockers": digest.BLOCKERS}, limit=_LISTED)


def _lists(run: RunReader) -> list[Table]:
    if not run.has_rows("protect"):
        return []
    listed = one_list_each(run)
    listed = listed[listed["rank"] <= _LISTED]
    cells = listed["name"].str.slice(0, LONGEST_NAME) + " (" + listed["risk_left"].map(number) + ")"
    wide = listed.assign(cell=cells).pivot(index="rank", columns="policy", values="cell")
    wide = wide[sorted(wide.columns, key=lambda policy: (policy != "best", policy != "greedy"))].rename(
        columns=digest.policy_name
    )
    return [_table("Each policy's first picks, with the mean systemicness left after each", wide.reset_index(), True)]


def _policies(run: RunReader) -> list[Table]:
    if not run.has_rows("policy"):
        return []
    tests = frame(run, "policy").query("k == k.max() and policy != 'none' and std_error > 0")
    tests = tests.assign(network=[counting.network_label(run, network) for network in tests["network"]])
    tests = tests[["network", "policy", "level", "change", "change_std_error", "p_value", "draws", "ess"]]
    return [
        _table(digest.policies_caption(run), digest.policies(run), labels=1),
        *([_table("t-tests against no policy", tests, folded=True)] if len(tests) else []),
        *_stored(run, {"welfare": "Potential and welfare under the paper's model, by cost rise"}, folded=True),
    ]


def _history(run: RunReader) -> list[Table]:
    if "history" not in run.stages:
        return []
    ages = [_table(history.AGES, history.by_age(run), labels=1)] if run.record("backtest").rows else []
    return [*ages, _table(*history.risk_by_date(run), labels=1), *_stored(run, {"backtest": "The backtest"}, folded=True)]


def _checks(run: RunReader) -> list[Table]:
    if not run.has_rows("checks"):
        return []
    return [
        _table("Means over the draws", digest.model_fit(run), labels=1),
        *_stored(run, {"diagnostics": "Chain diagnostics"}),
    ]


def _estimates(run: RunReader) -> list[Table]:
    tables = []
    if "estimates" in run.tables:
        tables.append(_table(digest.estimates_caption(run), digest.estimates(run), labels=1))
        tables.append(_table("Rival models (± naive standard errors)", digest.rivals(run), folded=True, labels=1))
    titles = {
        "estimates": "Each kind of standard error",
        "mle_rounds": "Rounds of the MLE",
        "selection": "Starts and numbers of types",
    }
    return tables + _stored(run, titles | {"layered_fit": "Groupings tried for the layered model"}, folded=True)


def _graph(run: RunReader) -> list[Table]:
    if "overview" not in run.tables:
        return []
    communities = frame(run, "communities").groupby("platform", sort=False).head(10)
    parts = [
        _by_platform("Degrees and covariates", digest.distributions(run), labels=1),
        _by_platform("The most depended-on nodes", frame(run, "top_nodes")),
        _by_platform("The largest communities", communities),
    ]
    return [
        *_stored(run, {"overview": "Nodes, edges and weak components (lcc: the largest)"}),
        *(whole for whole, _ in parts),
        *(apart for _, apart in parts if apart.rows),
        *_stored(run, {"bins": "Covariate bins (bin 0 is a missing value)"}, folded=True),
    ]


def _by_platform(title: str, rows: pd.DataFrame, labels: int = 0) -> tuple[Table, Table]:
    """The whole graph's rows, and each platform's. `labels` does not count the column of platforms."""
    whole = rows["platform"] == "all"
    return (
        _table(title, rows[whole].drop(columns="platform"), labels=labels),
        _table(f"{title}, by platform", rows[~whole], folded=True, labels=labels and labels + 1),
    )


def _method(run: RunReader) -> list[Table]:
    rows = [
        (stage, key, ", ".join(map(str, value)) if isinstance(value, list) else str(value))
        for stage, record in run.stages.items()
        for key, value in ({"seed": record.seed, "engine": record.engine} | record.settings).items()
        if value not in (None, [], {})
    ]
    settings = _table("Settings", pd.DataFrame(rows, columns=["stage", "setting", "value"]), folded=True)
    return [settings, *_stored(run, {"accounts": "The account of every input row"})]
