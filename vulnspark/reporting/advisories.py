"""Pick out what a run's advisories say, for the terminal and the page.

The tables are stored with their most important rows first. `tables/impact.py` says what each column means.
"""

import pandas as pd

from vulnspark.reporting.digest import first_rows, frame
from vulnspark.rundir.reader import RunReader

BLOCKERS_TITLE = "Releases that keep a fix out, and the dependents that each would free"
UPGRADES_TITLE = "Direct dependencies, by the findings that would go with them"


def vulnerabilities(run: RunReader) -> pd.DataFrame:
    """Return the rows of `advisories` that are vulnerabilities, as opposed to notices such as "unmaintained"."""
    table = frame(run, "advisories")
    return table[table["informational"].isna()]


def furthest_first(advisories: pd.DataFrame) -> pd.DataFrame:
    """Return those of the advisories that reach some dependent, by how many they reach at any number of steps."""
    return advisories[advisories["any_steps"] > 0].sort_values("any_steps", ascending=False, kind="stable")


def blockers_worth_changing(run: RunReader) -> pd.DataFrame:
    """Return the blockers of vulnerabilities whose change would free some dependent, with each release once."""
    blockers = frame(run, "blockers")
    helps = blockers["id"].isin(vulnerabilities(run)["id"]) & (blockers["frees"] > 0)
    return blockers[helps].drop_duplicates(["name", "version"])


def leading_rows(run: RunReader, limit: int) -> dict[str, pd.DataFrame]:
    """Return the first rows of each table about advisories that has any, by the title to show it under."""
    table = frame(run, "advisories")
    columns = ["id", "name", "severity", "k1", "any_steps", "any_version"]
    if table["blocked"].notna().any():
        columns.append("blocked")
    is_notice = table["informational"].notna()
    notices = table[is_notice].assign(severity=table["informational"][is_notice])[columns]
    tables = {
        f"The vulnerabilities that reach the most {run.kind.dependents}": table.loc[~is_notice, columns],
        "Notices, which are no vulnerabilities": notices.rename(columns={"severity": "kind"}),
        BLOCKERS_TITLE: first_rows(run, "blockers", limit),
    }
    if run.has_rows("findings"):
        shown = ["id", "name", "package", "version", "fixed_in", "severity"]
        tables["The gravest findings"] = first_rows(run, "findings", limit)[shown]
    if run.has_rows("upgrades"):
        tables[UPGRADES_TITLE] = first_rows(run, "upgrades", limit)
    return {title: rows[:limit] for title, rows in tables.items() if len(rows)}
