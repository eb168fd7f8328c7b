"""Small helpers that every part of the reporting uses."""

import pandas as pd

from vulnspark.amounts import number
from vulnspark.rundir.reader import RunReader

_POLICY_NAMES = {
    "none": "no policy",
    "in_degree": "in-degree",
    "fatality": "expected fatality",
    "mixed": "mixed rule",
    "best": "best list",
    "own": "own list",
}


def policy_name(policy: str) -> str:
    """Return the name by which a value of the column `policy` is shown."""
    return _POLICY_NAMES.get(policy, policy)


def frame(run: RunReader, name: str) -> pd.DataFrame:
    """Return one of a run's tables as a DataFrame."""
    return run.arrow(name).to_pandas()


def first_rows(run: RunReader, name: str, count: int) -> pd.DataFrame:
    """Return the first rows of one of a run's tables, without converting the others."""
    return run.arrow(name).slice(0, count).to_pandas()


def written_out(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with each value as the text that people should see."""
    return table.astype(object).map(number)


def pivot_cells(table: pd.DataFrame, rows: str, columns: str) -> pd.DataFrame:
    """Return a table's column `cell`, with a row for each value of `rows` and a column for each of `columns`.

    Both keep the order in which their values first occur.
    """
    wide = table.drop_duplicates([rows, columns]).pivot(index=rows, columns=columns, values="cell")
    return wide.reindex(index=table[rows].unique(), columns=table[columns].unique()).fillna("").reset_index()
