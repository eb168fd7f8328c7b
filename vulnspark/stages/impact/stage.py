"""`impact`: how far a flaw in named packages, or each of a set of advisories, would reach.

As a command it answers from a stored run and writes nothing. `run --advisories` also keeps the tables about advisories
as a stage. The packages `exposure` and `advisories` do the work, and neither needs Spark.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from vulnspark.advisories import accounts
from vulnspark.advisories.advisory import AdvisorySet
from vulnspark.advisories.matching import match_advisories
from vulnspark.advisories.ranking import rank_matches
from vulnspark.arrays import IntArray
from vulnspark.config.settings import Impact
from vulnspark.errors import InputError
from vulnspark.exposure.chain import find_chain
from vulnspark.exposure.package_graph import PackageGraph
from vulnspark.exposure.reach import reach_notes, reach_table, spreaders_table
from vulnspark.graph.fleet import applications_of
from vulnspark.notes.advisories import AdvisoryCounts
from vulnspark.notes.counts import Untraced
from vulnspark.notes.note import Note
from vulnspark.reporting.counting import how_counted
from vulnspark.rundir.location import Location
from vulnspark.rundir.reader import RunReader
from vulnspark.sources.advisories import read_advisories
from vulnspark.stages.impact.reading import read_baseline, read_graph, read_registry
from vulnspark.tables import TABLES

if TYPE_CHECKING:
    from vulnspark.study import Results, Study

# The tables that the stored results depend on.
_INPUT_TABLES = ["nodes", "edges", "packages", "parts", "part_edges", "releases", "requirements"]


@dataclass
class Answer:
    """What `impact` tells the user: tables by name, of which the first is the main one, and notes.

    `findings_by_node` is not for the user. With advisories and a fleet, it has each node's complete number of findings.
    """

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    findings_by_node: IntArray | None = None


def impact(
    run: RunReader, settings: Impact, locate: Callable[[str], Location], names: list[str], to: str | None
) -> Answer:
    """Return how far the advisories in the settings, and a flaw in the named packages, would reach.

    Args:
        run: The run whose graph is asked about.
        settings: How to count, and where the advisories are, if there are any.
        locate: Turns the advisories' path into a location.
        names: The flawed packages, as the user wrote them. There may be none.
        to: A dependent whose chain to the named packages is wanted, or None.
    """
    run.require("ingest")
    if not names and settings.advisories is None:
        raise InputError("Name a package, as in `vulnspark impact RUN six`, or pass --advisories PATH.")
    if to is not None and not names:
        raise InputError("--to needs the name of the flawed package too, as in `vulnspark impact RUN six --to pandas`.")

    graph = read_graph(run, settings)
    answer = Answer()
    if settings.advisories is not None:
        _add_advisories(answer, run, graph, settings, read_advisories(locate(settings.advisories)))
    if names:
        _add_named_packages(answer, run, graph, settings, names, to)

    answer.notes += how_counted(run, graph.is_traced, settings.weights)
    untraced = run.find_note(Untraced, "ingest")
    if untraced:
        answer.notes.append(untraced)
    answer.tables = {name: TABLES[name].checked_frame(frame) for name, frame in answer.tables.items()}
    return answer


def keep_advisories(study: "Study") -> None:
    """Store the tables about the advisories as the stage `impact` of a run, unless they are up to date."""
    from vulnspark.parsing.files import fingerprint

    settings = study.settings.impact

    def compute(results: "Results") -> None:
        answer = impact(study.run, settings, study.locate, names=[], to=None)
        results.tables = answer.tables
        results.notes = answer.notes
        if answer.findings_by_node is not None:
            results.tables["application_findings"] = _application_findings(study.run, answer.findings_by_node)

    study.perform("impact", _INPUT_TABLES, compute, fingerprint(study.locate(str(settings.advisories))))


def _application_findings(run: RunReader, findings_by_node: IntArray) -> pd.DataFrame:
    """Return the table `application_findings`: a row for each application, with its number of findings."""
    names = run.arrow("nodes", ["name"])["name"].to_numpy()
    return pd.DataFrame({"name": names, "findings": findings_by_node}).loc[applications_of(run)]


def _add_advisories(
    answer: Answer, run: RunReader, graph: PackageGraph, settings: Impact, advisory_set: AdvisorySet
) -> None:
    """Match and rank the advisories, and add their tables and notes to the answer."""
    ecosystem = settings.ecosystem or run.require("ingest").settings.get("ecosystem")
    matching = match_advisories(graph, advisory_set.advisories, ecosystem)
    registry = read_registry(run, graph, matching.nodes) if graph.is_registry else None
    ranking = rank_matches(graph, matching.matches, settings.steps, registry)
    outcomes = accounts.count_outcomes(advisory_set, matching)

    answer.findings_by_node = ranking.findings_by_node
    answer.tables |= ranking.tables
    answer.tables["not_matched"] = accounts.not_matched_table(matching.not_matched)
    answer.tables["advisory_counts"] = accounts.outcomes_table(outcomes)
    answer.notes += [
        *matching.notes,
        *ranking.notes,
        AdvisoryCounts(outcomes),
        *accounts.notes_on_versions(graph, matching.matches, collapsed=settings.paths == "collapsed"),
        *accounts.notes_on_files(advisory_set),
        *accounts.notes_on_ecosystems(graph, matching.matches, ecosystem),
    ]


def _add_named_packages(
    answer: Answer, run: RunReader, graph: PackageGraph, settings: Impact, names: list[str], to: str | None
) -> None:
    """Count the dependents of the named packages, and add their tables and notes to the answer."""
    asked = {name: graph.select(name) for name in names}
    baseline = read_baseline(run, graph, settings)
    answer.tables["reach"] = reach_table(graph, asked, baseline, settings.steps)
    answer.tables["spreaders"] = spreaders_table(graph, asked, baseline, settings.steps)
    answer.notes += reach_notes(graph, asked, baseline)
    if to is not None:
        chain = find_chain(graph, asked, to)
        answer.tables["chain"] = chain.table
        answer.notes += chain.notes
