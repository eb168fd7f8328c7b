"""What the page knows of advisories: each one's reach and blockers, and in a fleet each application's findings."""

import pandas as pd
import pyarrow.compute as pc

from vulnspark.reporting.digest import frame
from vulnspark.rundir.reader import RunReader

MOST_ADVISORIES, MOST_FINDINGS, BLOCKERS_EACH = 20_000, 60_000, 5
_LONGEST = 300


def advisories(run: RunReader, share: float) -> dict[str, object] | None:
    """Vulnerabilities before notices, and the furthest first."""
    if "impact" not in run.stages:
        return None
    table = frame(run, "advisories")
    table = table.assign(
        notice=table["informational"].notna(), summary=table["summary"].astype("string").str[:_LONGEST]
    )
    table = table.sort_values(["notice", "any_steps"], ascending=[True, False], kind="stable")
    blockers = frame(run, "blockers").groupby("id").head(BLOCKERS_EACH).groupby("id")
    by_id = {key: rows.drop(columns="id").to_numpy().tolist() for key, rows in blockers}
    shown = table[: int(share * MOST_ADVISORIES)]
    shown = shown[
        ["id", "name", "severity", "informational", "summary", "k1", "any_steps", "any_version", "blocked", "no_fix"]
    ]
    rows = shown.astype(object).where(shown.notna(), None).to_dict("records")
    return {"total": len(table), "rows": [row | {"blockers": by_id.get(row["id"], [])} for row in rows]}


def applications(run: RunReader, share: float) -> list[dict[str, object]] | None:
    """The most exposed first. Each has its number of findings, and the findings themselves while there is room."""
    if not run.kind.has_applications:
        return None
    files = frame(run, "quality").set_index("name")
    table = pd.DataFrame({"components": files["components"], "unchecked": files["no_purl"] + files["no_version"]})
    exposed = run.arrow("exposed", ["id", "name", "chain"]) if "impact" in run.stages else None
    held = {}
    if exposed is not None:
        table["findings"] = exposed["name"].to_pandas().value_counts().reindex(table.index, fill_value=0)
        table = table.sort_index().sort_values("findings", ascending=False, kind="stable")
        fitting = table.index[table["findings"].cumsum() <= share * MOST_FINDINGS]
        rows = exposed.filter(pc.field("name").isin(list(fitting) or [""])).to_pandas()
        held = {name: own[["id", "chain"]].to_numpy().tolist() for name, own in rows.groupby("name")}
    records = table[: int(share * MOST_FINDINGS)].reset_index().to_dict("records")
    return [{str(key): value for key, value in row.items()} | {"held": held.get(row["name"], [])} for row in records]
