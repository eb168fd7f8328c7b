"""Describe what a run's input held: the size of its graph, and for a fleet how much of it could be checked."""

from typing import cast

import pandas as pd

from vulnspark.amounts import counted
from vulnspark.notes.findings import UncheckedComponents, WithoutPurl, share_unchecked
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
    """Return the sentence that says how many of a fleet's components the run's advisories could not check."""
    if "unchecked" not in run.tables:
        return "How many components can be checked depends on the advisories, and vulnspark impact will say."
    note = run.find_note(UncheckedComponents, "impact") or run.find_note(WithoutPurl, "impact")
    if note is None:
        return "The run's advisories could check every component."
    share = share_unchecked(run.record("unchecked").rows, cast(int, note.values["components"]))
    return f"With the run's advisories, {share}."


def coverage(run: RunReader) -> str:
    """Return the sentences that say what a fleet's SBOMs lack, and how much of the fleet could not be checked."""
    sboms = frame(run, "quality")
    totals = sboms[["components", "no_purl", "no_version", "no_path", "flat"]].sum()
    sentences = [
        f"{counted(len(sboms), 'application lists', 'applications list')} "
        f"{counted(totals['components'], 'component', 'components')}, of which "
        f"{counted(totals['no_purl'], 'has', 'have')} no package URL and {totals['no_version']:,} no version.",
        unchecked_share(run),
        f"Components with no path from their application ({totals['no_path']:,}) still count, with their chain "
        f"unknown; and {counted(totals['flat'], 'file is', 'files are')} flat, where one step need not mean direct.",
    ]
    unreadable = run.record("rejected").rows
    if unreadable:
        sentences.append(f"{counted(unreadable, 'file', 'files')} could not be read.")
    return " ".join(sentences)


def distributions(run: RunReader) -> pd.DataFrame:
    """Return the table `distributions` as text. The figures of a date are years, which take no thousands separator."""
    table = frame(run, "distributions")
    date_covariates = frame(run, "top_nodes").select_dtypes("datetimetz").columns
    is_date = table["variable"].isin(date_covariates)
    shown = written_out(table)
    shown.loc[is_date, "mean":] = table.loc[is_date, "mean":].map(lambda year: "" if pd.isna(year) else f"{year:.1f}")
    return shown
