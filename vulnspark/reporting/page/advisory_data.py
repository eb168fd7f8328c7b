"""The data about advisories that the report's script reads: each one's reach and blockers, and a fleet's findings.

The page has a bounded size. So each function takes `share`, a number up to 1 by which its limits are multiplied, and
`payload.py` lowers it until everything fits.
"""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.reporting.digest import frame
from vulnspark.rundir.reader import RunReader

MOST_ADVISORIES = 20_000
"""The most advisories that the page holds."""

MOST_FINDINGS = 60_000
"""The most findings that the page holds, and also the most applications."""

BLOCKERS_EACH = 5
"""The most blockers that the page holds for one advisory."""

# The most rows that a run of format 2 kept in the table `exposed`.
_FORMAT_2_EXPOSED_LIMIT = 2_000_000
# The length to which an advisory's summary is cut, in characters.
_LONGEST_SUMMARY = 300
# The columns of the table `advisories` that the page shows.
_SHOWN_COLUMNS = [
    "id",
    "name",
    "severity",
    "informational",
    "summary",
    "aliases",
    "k1",
    "any_steps",
    "any_version",
    "blocked",
    "no_fix",
]
# Those of the table `findings`.
_FINDING_COLUMNS = ["id", "name", "package", "version", "fixed_in", "severity", "through", "new"]


def advisories(run: RunReader, share: float) -> dict[str, object] | None:
    """Return the `total` number of advisories and the `rows` that the page holds, or None if the run has none.

    Vulnerabilities come before informational notices, and within each those that reach furthest come first.
    """
    if "impact" not in run.stages:
        return None
    table = frame(run, "advisories")
    table = table.assign(
        is_notice=table["informational"].notna(), summary=table["summary"].astype("string").str[:_LONGEST_SUMMARY]
    )
    table = table.sort_values(["is_notice", "any_steps"], ascending=[True, False], kind="stable")
    shown = table.head(int(share * MOST_ADVISORIES))[_SHOWN_COLUMNS]
    rows = shown.astype(object).where(shown.notna(), None).to_dict("records")
    blockers = _blockers_by_advisory(run)
    return {"total": len(table), "rows": [row | {"blockers": blockers.get(row["id"], [])} for row in rows]}


def findings(run: RunReader, share: float) -> dict[str, object] | None:
    """Return the `total` number of a fleet's findings and the gravest as `rows`, or None if the run has no such table.

    A row is a list of the values of the `columns`. `since` says whether the column `new` was compared with anything.
    """
    if "findings" not in run.tables:
        return None
    shown = run.arrow("findings", _FINDING_COLUMNS).slice(0, int(share * MOST_FINDINGS))
    return {
        "total": run.record("findings").rows,
        "columns": _FINDING_COLUMNS,
        "rows": list(zip(*(shown[name].to_pylist() for name in _FINDING_COLUMNS), strict=True)),
        "since": run.require("impact").settings.get("since") is not None,
    }


def applications(run: RunReader, share: float) -> list[dict[str, object]] | None:
    """Return a record for each application of a fleet, those with the most findings first, or None for other runs.

    A record has the application's `name`, its number of `components`, and in `held` each advisory that reaches it with
    a chain, while the page has room. With advisories, it also has the number of those as `advisories`, which is None if
    the run does not know it, and how many of them are `in_exposed`, since that table may have been cut. Where the run
    has the tables `findings` and `unchecked`, it has its number of rows in each.
    """
    if not run.kind.has_applications:
        return None
    quality = frame(run, "quality").set_index("name")
    table = pd.DataFrame({"components": quality["components"]})
    for name in sorted({"findings", "unchecked"} & run.tables.keys()):
        table[name] = _rows_by_application(run.arrow(name, ["name"]), table.index)
    held = {}
    if "impact" in run.stages:
        exposed = run.arrow("exposed", ["id", "name", "chain"])
        table["in_exposed"] = _rows_by_application(exposed, table.index)
        complete = _complete_findings(run, exposed, table["in_exposed"])
        table["advisories"] = complete
        order = "in_exposed" if complete is None else "advisories"
        table = table.sort_index().sort_values(order, ascending=False, kind="stable")
        names_with_room = table.index[table["in_exposed"].cumsum() <= share * MOST_FINDINGS]
        held = _findings_by_application(exposed, list(names_with_room))
    records = table.head(int(share * MOST_FINDINGS)).reset_index().to_dict("records")
    return [{str(key): value for key, value in row.items()} | {"held": held.get(row["name"], [])} for row in records]


def _rows_by_application(table: pa.Table, applications: pd.Index) -> pd.Series:
    """Return how many of a table's rows each of the applications has."""
    counts: pd.Series = table["name"].to_pandas().value_counts().reindex(applications, fill_value=0)
    return counts


def _complete_findings(run: RunReader, exposed: pa.Table, rows_in_exposed: pd.Series) -> pd.Series | None:
    """Return how many advisories reach each application, by its name, or None if the run cannot tell."""
    if "application_findings" in run.tables:
        return frame(run, "application_findings").set_index("name")["findings"]
    return rows_in_exposed if _has_every_finding(run, exposed) else None


def _has_every_finding(run: RunReader, exposed: pa.Table) -> bool:
    """Return whether `exposed` certainly has every finding, in a run of format 2, which recorded a cut only as text.

    The table has either all of an advisory's rows or none, and a cut drops all the advisories from some rank on.
    """
    ranked = run.arrow("advisories", ["id", "any_steps"]).to_pandas()
    has_rows = ranked["id"].isin(exposed["id"].unique().to_pylist())
    if (ranked["any_steps"][~has_rows] > 0).any():
        return False
    if run.require("impact").settings.get("weights") is None or has_rows.tail(1).all():
        return True
    # With weights, an advisory whose count is 0 may still reach applications that weigh nothing. It has at most a row
    # for each node, so it was not dropped if that many would have fitted.
    return len(exposed) + run.record("nodes").rows <= _FORMAT_2_EXPOSED_LIMIT


def _blockers_by_advisory(run: RunReader) -> dict[str, list[list[object]]]:
    """Return each advisory's first blockers, as [name, version, requirement, frees]."""
    first_blockers = frame(run, "blockers").groupby("id").head(BLOCKERS_EACH)
    return {
        advisory_id: rows.drop(columns="id").to_numpy().tolist() for advisory_id, rows in first_blockers.groupby("id")
    }


def _findings_by_application(exposed: pa.Table, names: list[str]) -> dict[str, list[list[str]]]:
    """Return the rows of `exposed` for each of the named applications, as [advisory, chain]."""
    chains: dict[str, list[list[str]]] = {}
    for row in exposed.filter(pc.field("name").isin(pa.array(names, pa.string()))).to_pylist():
        chains.setdefault(row["name"], []).append([row["id"], row["chain"]])
    return chains
