"""Read the file of `--since`, which is the saved output of an earlier `impact --format json`."""

import pandas as pd

from vulnspark.advisories.advisory import cves_among
from vulnspark.errors import InputError
from vulnspark.rundir.location import Location
from vulnspark.text.decode import decode, read_bounded
from vulnspark.text.nested import parse_json

# The largest such file, in bytes.
_LARGEST_FILE = 4 << 30

# The tables that can say what was known, with the columns that identify a row. Before there was a table `findings`,
# the output named no package.
_COLUMNS_BY_TABLE = {"findings": ["id", "name", "package"], "exposed": ["id", "name"]}

_REMEDY = "--since takes the saved output of: vulnspark impact RUN --advisories PATH --format json"


def read_earlier_findings(location: Location) -> pd.DataFrame:
    """Return the columns `id`, `name` and, if the file has it, `package` of the earlier findings.

    A finding whose advisory had one CVE has a second row with that as its `id`, since it may now be listed so.
    """
    if not location.is_file():
        raise InputError(f"There is no file {location}. Check --since, or leave it out the first time.")
    with location.open() as raw:
        text = decode(read_bounded(raw, str(location), _LARGEST_FILE), str(location))
    if not text.strip():
        raise InputError(
            f"{location} is empty. Do not send the output to the file of --since, since that erases it first."
        )
    answer = parse_json(text, str(location))
    for table, columns in _COLUMNS_BY_TABLE.items():
        if isinstance(answer, dict) and table in answer:
            rows = answer[table]
            if not isinstance(rows, list) or not all(_has_texts(row, columns) for row in rows):
                raise InputError(f"The table {table} in {location} lacks one of {', '.join(columns)}", remedy=_REMEDY)
            findings = pd.DataFrame(rows, columns=columns, dtype=object)
            under_cves = findings.assign(id=findings["id"].map(_sole_cves(answer.get("advisories"))))
            return pd.concat([findings, under_cves.dropna()], ignore_index=True).astype(object)
    raise InputError(f"{location} has no table of findings", remedy=_REMEDY)


def _sole_cves(advisories: object) -> dict[str, str]:
    """Return the CVE of each row of the table `advisories` that has exactly one among its aliases, by its id."""
    rows = [row for row in advisories if _has_texts(row, ["id", "aliases"])] if isinstance(advisories, list) else []
    cves_by_id = {row["id"]: cves_among(row["aliases"].split()) for row in rows}
    return {advisory_id: min(cves) for advisory_id, cves in cves_by_id.items() if len(cves) == 1}


def _has_texts(row: object, columns: list[str]) -> bool:
    return isinstance(row, dict) and all(isinstance(row.get(column), str) for column in columns)
