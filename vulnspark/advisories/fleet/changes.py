"""Tell which findings are new since an earlier answer, and which are grave enough to fail a job."""

import pandas as pd

from vulnspark.advisories.advisory import Advisory
from vulnspark.advisories.severity import gravity


def are_new(findings: pd.DataFrame, advisories: list[Advisory], earlier: pd.DataFrame) -> pd.Series:
    """Return whether each finding is missing from the `earlier` ones, which have `id`, `name` and perhaps `package`.

    A finding is the same if its version has changed but is still affected. It is also the same if its advisory is now
    listed under another id, as happens when a record with an earlier id is published for the flaw.
    """
    names_and_ids = [
        (name, advisory.id)
        for advisory in advisories
        for name in (advisory.ids if advisory.shares_aliases else advisory.names)
    ]
    present_ids = pd.DataFrame(names_and_ids, columns=["earlier_id", "id"], dtype=object)
    known = earlier.rename(columns={"id": "earlier_id"}).merge(present_ids, on="earlier_id")
    columns = [name for name in ("id", "name", "package") if name in known]
    is_known = pd.MultiIndex.from_frame(findings[columns]).isin(pd.MultiIndex.from_frame(known[columns]))
    return pd.Series(~is_known, findings.index, bool)


def failing(findings: pd.DataFrame, lowest_severity: str) -> pd.DataFrame:
    """Return the new findings of a severity or above.

    A vulnerability without a severity counts at every level, since it may be of any. A notice without one does not.
    """
    is_grave = findings["severity"].map(gravity).astype(int) >= gravity(lowest_severity)
    is_unrated = findings["severity"].isna() & findings["informational"].isna()
    return findings[findings["new"] & (is_grave | is_unrated)]
