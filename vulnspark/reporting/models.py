"""Arrange the models' estimates, and the checks of their fit, as tables of text."""

import pandas as pd

from vulnspark.amounts import number, with_error
from vulnspark.reporting import counting
from vulnspark.reporting.digest import frame, pivot_cells
from vulnspark.rundir.reader import RunReader

_CHECK_LABELS = {
    ("hubs", "max_in_degree"): "largest in-degree",
    ("hubs", "max_out_degree"): "largest out-degree",
    ("overlap", "repeated_edges"): "share of edges repeated",
    ("protected", "top_1_percent"): "not tuned on: risk with the top 1% protected",
    ("shared", "mean"): "not tuned on: dependencies shared along an edge",
    ("distance", "6-10"): "not tuned on: share of pairs 6 to 10 steps apart",
}
"""The checks, beside systemicness, that are a single number each, by their `check` and `item`."""


def estimates(run: RunReader) -> pd.DataFrame:
    """Return a row per term, with its estimates within and between types. The error is Godambe's where there is one."""
    table = frame(run, "estimates")
    errors = table["godambe_std_error"].fillna(table["std_error"])
    return pivot_cells(table.assign(cell=_estimate_cells(table["estimate"], errors)), "term", "part")


def estimates_caption(run: RunReader) -> str:
    """Return the title of the estimates, which says what kind of standard errors they have."""
    table = frame(run, "estimates")
    if run.require("fit").facts.get("method") == "mle":
        errors = "maximum likelihood's standard errors, with the Monte Carlo error"
    elif (table["godambe_std_error"].isna() & table["std_error"].notna()).any():
        errors = "naive standard errors, too small under dependence"
    else:
        errors = "Godambe standard errors"
    types = run.arrow("types", ["type"])["type"].to_numpy().max()
    return f"Estimates of the paper's model (types: {types:,}; ± {errors})"


def rivals(run: RunReader) -> pd.DataFrame:
    """Return a row per term, with a column for the paper's model and for each of its rivals."""
    table = frame(run, "comparison")
    terms = table["part"] + " " + table["term"]
    cells = _estimate_cells(table["estimate"], table["std_error"])
    return pivot_cells(table.assign(term=terms, cell=cells), "term", "model")


def model_fit(run: RunReader) -> pd.DataFrame:
    """Return a row per check that is a single number, with the observed value beside each model's mean."""
    checks = frame(run, "checks")
    checks["measure"] = [_check_label(row.check, row.item) for row in checks.itertuples()]
    checks = checks[checks["measure"].notna()]
    observed = checks.drop_duplicates("measure")
    observed = observed.assign(model=counting.node_graph(run), cell=observed["observed"].map(number))
    simulated = checks.assign(cell=checks["mean"].map(number))
    return pivot_cells(pd.concat([observed, simulated]), "measure", "model")


def _check_label(check: str, item: str) -> str | None:
    if check == "systemicness":
        return f"{item.removeprefix('k')}-step systemicness"
    return _CHECK_LABELS.get((check, item))


def _estimate_cells(values: pd.Series, errors: pd.Series) -> list[str]:
    return [
        with_error(value, error) if pd.notna(value) else "not identified"
        for value, error in zip(values, errors, strict=True)
    ]
