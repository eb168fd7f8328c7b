"""Describe what a run's input held: the size of its graph, and for a fleet how much of it could be checked."""

import pandas as pd

from vulnspark.amounts import counted
from vulnspark.reporting.digest import frame, written_out
from vulnspark.rundir.reader import RunReader


def graph_sentence(run: RunReader) -> str:
    """Return the sentence that names the input and gives the size of its graph."""
    name = run.require("ingest").facts["input"]
    shape = frame(run, "summary").set_index("statistic")["value"]
    if shape["components"] == 1:
        components = "one component"
    else:
        components = f"{shape['components']:,} components, the largest of {shape['lcc_nodes']:,} nodes"
    return f"{name}: {shape['nodes']:,} nodes and {shape['edges']:,} edges in {components}."


def unchecked_share(run: RunReader) -> str:
    """Return how many of a fleet's components could not be checked, without a closing full stop."""
    sboms = frame(run, "quality")
    components = sboms["components"].sum()
    unchecked = sboms["no_purl"].sum() + sboms["no_version"].sum()
    applications_list = counted(len(sboms), "application lists", "applications list")
    return (
        f"{applications_list} {counted(components, 'component', 'components')}. "
        f"{unchecked:,} of them ({unchecked / components:.1%}) could not be checked"
    )


def coverage(run: RunReader) -> str:
    """Return the sentences that say how much of a fleet could not be checked, and why."""
    totals = frame(run, "quality")[["no_purl", "no_version", "no_path", "flat"]].sum()
    text = (
        f"{unchecked_share(run)}: {counted(totals['no_purl'], 'has', 'have')} no package URL and "
        f"{totals['no_version']:,} no version. Those with no path from their application ({totals['no_path']:,}) "
        f"still count, with their chain unknown; and {counted(totals['flat'], 'file is', 'files are')} flat, where "
        "one step need not mean direct."
    )
    unreadable = run.record("rejected").rows
    if unreadable:
        text += f" {counted(unreadable, 'file', 'files')} could not be read."
    return text


def distributions(run: RunReader) -> pd.DataFrame:
    """Return the table `distributions` as text. The figures of a date are years, which take no thousands separator."""
    table = frame(run, "distributions")
    date_covariates = frame(run, "top_nodes").select_dtypes("datetimetz").columns
    is_date = table["variable"].isin(date_covariates)
    shown = written_out(table)
    shown.loc[is_date, "mean":] = table.loc[is_date, "mean":].map(lambda year: "" if pd.isna(year) else f"{year:.1f}")
    return shown
