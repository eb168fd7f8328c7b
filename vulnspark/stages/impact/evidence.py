"""Gather what a question about advisories is answered from: the files that the user names, or what the run keeps."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import pandas as pd
import pyarrow.compute as pc

from vulnspark.advisories.advisory import Advisory, AdvisorySet
from vulnspark.advisories.fleet.statement import Statement, statements_from_text
from vulnspark.advisories.storage import advisory_from_text
from vulnspark.config.settings import Impact
from vulnspark.rundir.location import Location
from vulnspark.rundir.reader import RunReader
from vulnspark.sources.advisories import read_advisories

Locate = Callable[[str], Location]
"""Turns a path or URI that the user gave into a location."""


@dataclass(frozen=True)
class Evidence:
    """What a graph is judged by.

    Attributes:
        advisory_set: The advisories that the answer is about.
        ecosystems: The ecosystems of all the advisories that were loaded, even if the question is about only some.
        ecosystem: The one of those that the user asked for, if any.
        statements: The VEX statements, apart from those inside SBOMs.
        earlier: The findings of `--since`, or None.
        members: The members of umbrellas in `advisory_set` that are not in it. What they cover is not the umbrella's.
    """

    advisory_set: AdvisorySet
    ecosystems: set[str]
    ecosystem: str | None
    statements: list[Statement]
    earlier: pd.DataFrame | None
    members: list[Advisory] = field(default_factory=list)

    @property
    def digest(self) -> str:
        """A text that differs between two sets of advisories or statements, wherever their files are."""
        statements = sorted(map(json.dumps, self.statements))
        return hashlib.sha256(json.dumps([sorted(self.advisory_set.digests), statements]).encode()).hexdigest()

    def known_by(self, name: str) -> list[Advisory]:
        """Return the advisories that have an id or alias, in any case."""
        advisories = self.advisory_set.advisories
        return [one for one in advisories if name.upper() in map(str.upper, [one.id, *one.other_ids])]

    def about(self, advisories: list[Advisory]) -> "Evidence":
        """Return the evidence for a question about only some of the advisories."""
        asked_ids = {advisory.id for advisory in advisories}
        asked = [advisory for advisory in self.advisory_set.advisories if advisory.id in asked_ids]
        # A malformed record may have been one of those that are asked about, so it stays in the account.
        read = sum(len(advisory.ids) for advisory in asked) + len(self.advisory_set.malformed)
        advisory_set = replace(self.advisory_set, advisories=asked, read=read, withdrawn=0)
        member_ids = {member for advisory in asked for member in advisory.members} - asked_ids
        members = [advisory for advisory in self.advisory_set.advisories if advisory.id in member_ids]
        return replace(self, advisory_set=advisory_set, members=members)


def from_files(run: RunReader, settings: Impact, locate: Locate) -> Evidence:
    """Return the evidence in the files of `--advisories`, `--vex` and `--since`."""
    statements = read_vex(settings, locate)
    earlier = read_since(settings, locate)
    advisory_set = read_advisories(locate(str(settings.advisories)))
    ecosystems = {affected.ecosystem for advisory in advisory_set.advisories for affected in advisory.affected}
    ecosystem = settings.ecosystem or run.require("ingest").settings.get("ecosystem")
    return Evidence(advisory_set, ecosystems, ecosystem, statements, earlier)


def kept_rows(run: RunReader, name: str) -> list[int]:
    """Return the rows of `kept_advisories` that have an id or alias, in any case. A run may have no such table."""
    if "kept_advisories" not in run.tables:
        return []
    names = run.arrow("kept_advisories", ["names"])["names"]
    return list(pc.indices_nonzero(pc.match_substring(names, json.dumps(name), ignore_case=True)).to_pylist())


def from_run(run: RunReader, settings: Impact, locate: Locate, rows: list[int]) -> Evidence:
    """Return the evidence for some rows of `kept_advisories`. Without `--vex`, the statements are the run's own."""
    kept = run.arrow("kept_advisories", ["ecosystems", "advisory"])
    asked = [advisory_from_text(kept["advisory"][row].as_py()) for row in rows]
    rows_of_members = [row for advisory in asked for member in advisory.members for row in kept_rows(run, member)]
    advisories = [advisory_from_text(kept["advisory"][row].as_py()) for row in sorted({*rows, *rows_of_members})]
    ecosystems = {spelling for text in kept["ecosystems"].unique().to_pylist() for spelling in json.loads(text)}

    statements = read_vex(settings, locate)
    if settings.vex is None and "kept_statements" in run.tables:
        statements = statements_from_text(run.arrow("kept_statements")["statements"][0].as_py())
    stored_choices = (run.require(stage).settings.get("ecosystem") for stage in ("impact", "ingest"))
    ecosystem = settings.ecosystem or next(filter(None, stored_choices), None)
    return Evidence(AdvisorySet(advisories), ecosystems, ecosystem, statements, read_since(settings, locate)).about(
        asked
    )


def read_vex(settings: Impact, locate: Locate) -> list[Statement]:
    """Return the statements of `--vex`, which are none without that flag."""
    if settings.vex is None:
        return []
    from vulnspark.sources.vex import read_statements

    return read_statements(locate(settings.vex))


def read_since(settings: Impact, locate: Locate) -> pd.DataFrame | None:
    """Return the findings of `--since`, or None without that flag."""
    if settings.since is None:
        return None
    from vulnspark.sources.earlier_findings import read_earlier_findings

    return read_earlier_findings(locate(settings.since))
