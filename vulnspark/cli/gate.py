"""`--fail-on`: end a command with status 3 if it has found something grave enough."""

import sys
from enum import StrEnum
from typing import TYPE_CHECKING

import typer

from vulnspark.amounts import counted
from vulnspark.cluster.yarn import fail_for_good
from vulnspark.errors import InputError
from vulnspark.text.escape import printable

if TYPE_CHECKING:
    import pandas as pd

FINDINGS_STATUS = 3
"""The exit status of a command that worked, and has a finding that `--fail-on` does not allow."""


class Severity(StrEnum):
    """The values of --fail-on."""

    low = "low"
    medium = "medium"
    high = "high"
    critical = "critical"


def enforce(findings: "pd.DataFrame | None", lowest: Severity, since: str | None) -> None:
    """Exit if any of the findings is new and at least that severe. `since` is the file that says what is not new.

    An answer that has no table of findings must not pass for a clean one, so None raises InputError.
    """
    from vulnspark.advisories.fleet.changes import failing

    if findings is None:
        raise InputError(
            "--fail-on acts on findings, and this answer can have none. They take a fleet of SBOMs, advisories, and "
            "counts that are not collapsed."
        )
    grave = failing(findings, lowest)
    if grave.empty:
        return
    first = grave.iloc[0]
    what = "new finding" if since else "finding"
    message = printable(
        f"--fail-on {lowest}: {counted(len(grave), f'{what} is', f'{what}s are')} of that severity or above, or "
        f"unrated. The first is {first['id']} in {first['package']}, in {first['name']}."
    )
    print(message, file=sys.stderr)
    fail_for_good(f"vulnspark exited with status {FINDINGS_STATUS}: {message}")
    raise typer.Exit(FINDINGS_STATUS)
