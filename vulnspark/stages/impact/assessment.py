"""Match advisories to a run's graph, and make the tables and notes about them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from vulnspark.advisories import accounts
from vulnspark.advisories.fleet.changes import are_new
from vulnspark.advisories.fleet.findings import findings_table, suppressed_table
from vulnspark.advisories.fleet.matching import match_fleet
from vulnspark.advisories.fleet.unchecked import list_unchecked
from vulnspark.advisories.fleet.unjudged import unjudged_table
from vulnspark.advisories.fleet.vex import Vex
from vulnspark.advisories.matching import Match, choose_ecosystems, match_advisories, without_other_variants
from vulnspark.advisories.ranking import rank_matches
from vulnspark.arrays import IntArray
from vulnspark.config.settings import Impact
from vulnspark.exposure.package_graph import PackageGraph
from vulnspark.notes.advisories import AdvisoryCounts
from vulnspark.notes.building import MalformedRows
from vulnspark.notes.findings import FindingCounts, IngestedByEarlierRelease, StrayStatements
from vulnspark.notes.note import Note
from vulnspark.notes.registries import GuessedVersions, ManyUnresolved, NoRequirementColumn, OnlyResolvedVersions
from vulnspark.notes.sboms import EmptySboms
from vulnspark.rundir.reader import RunReader
from vulnspark.stages.impact.evidence import Evidence
from vulnspark.stages.impact.reading import read_components, read_registry, read_sboms


@dataclass
class Answer:
    """What `impact` tells the user: tables by name, of which the first is the main one, and notes.

    The other fields are for `run`, which stores the answer: the `matches` of the advisories, and in a fleet the
    complete number of advisories that reach each node.
    """

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    matches: Sequence[Match] = ()
    findings_by_node: IntArray | None = None


def assess(run: RunReader, graph: PackageGraph, settings: Impact, evidence: Evidence) -> Answer:
    """Return the tables and notes on what the advisories mean for the graph."""
    advisory_set = evidence.advisory_set
    choice = choose_ecosystems(evidence.ecosystems, evidence.ecosystem)
    if graph.is_fleet:
        answer = _assess_fleet(run, graph, settings, evidence, choice.spellings)
    else:
        answer = _assess_graph(run, graph, settings, evidence, choice.spellings)

    matched_ids = {match.advisory.id for match in answer.matches}
    not_matched = [advisory for advisory in advisory_set.advisories if advisory.id not in matched_ids]
    outcomes = accounts.count_outcomes(advisory_set, len(answer.matches))
    answer.tables["not_matched"] = accounts.not_matched_table(not_matched)
    answer.tables["advisory_counts"] = accounts.outcomes_table(outcomes)
    answer.notes = [
        *choice.notes,
        AdvisoryCounts(outcomes),
        *answer.notes,
        *accounts.notes_on_versions(graph, answer.matches, collapsed=settings.paths == "collapsed"),
        *accounts.notes_on_files(advisory_set),
        *accounts.notes_on_ecosystems(graph, answer.matches, evidence.ecosystem),
    ]
    return answer


def _assess_graph(
    run: RunReader, graph: PackageGraph, settings: Impact, evidence: Evidence, ecosystems: set[str]
) -> Answer:
    """Match and rank the advisories in anything but a fleet."""
    if not graph.has_applications:
        ecosystems = without_other_variants(ecosystems, evidence.ecosystem)
    matches = match_advisories(graph, evidence.advisory_set.advisories, ecosystems)
    nodes = {node for match in matches for node in match.rules}
    registry = read_registry(run, graph, nodes) if graph.is_registry else None
    ranking = rank_matches(graph, matches, settings.steps, registry)
    doubts = (OnlyResolvedVersions, NoRequirementColumn, ManyUnresolved, GuessedVersions)
    notes_of_ingest = [note for note in run.warnings("ingest") if any(note.is_a(doubt) for doubt in doubts)]
    return Answer(ranking.tables, [*ranking.notes, *notes_of_ingest], matches, ranking.findings_by_node)


def _assess_fleet(
    run: RunReader, graph: PackageGraph, settings: Impact, evidence: Evidence, ecosystems: set[str]
) -> Answer:
    """Match and rank the advisories in a fleet, and give the outcome for each of its components."""
    components = read_components(run, graph)
    sboms = read_sboms(run)
    vex = Vex(components, sboms.statements + evidence.statements, sboms.names)
    matches = match_fleet(components, evidence.advisory_set.advisories + evidence.members, ecosystems, vex)
    matches = [match for match in matches if match.advisory not in evidence.members]
    ranking = rank_matches(graph, matches, settings.steps)

    match_of = {match.advisory.id: match for match in matches}
    findings = findings_table(components, [match_of[name] for name in ranking.tables["advisories"]["id"]])
    advisories = [match.advisory for match in matches]
    is_new = True if evidence.earlier is None else are_new(findings, advisories, evidence.earlier)
    findings.insert(findings.columns.tolist().index("through") + 1, "new", is_new)
    suppressed = suppressed_table(components, matches)
    unchecked = list_unchecked(components, matches, ecosystems)

    tables = {"advisories": ranking.tables["advisories"], "findings": findings} | ranking.tables
    tables |= {"suppressed": suppressed, "unjudged": unjudged_table(components, matches), "unchecked": unchecked.table}
    new = None if evidence.earlier is None else int(findings["new"].sum())
    notes: list[Note] = [FindingCounts(len(findings), findings["name"].nunique(), len(suppressed), new)]
    if vex.strays:
        example = next(iter(vex.strays))
        notes.append(
            StrayStatements(len(vex.strays), str(example.product or example.root_name or example.serial_number))
        )
    notes += filter(None, (run.find_note(gap, "ingest") for gap in (MalformedRows, EmptySboms)))
    if "components" not in run.tables:
        notes.append(IngestedByEarlierRelease())
    return Answer(tables, [*notes, *ranking.notes, *unchecked.notes], matches, ranking.findings_by_node)
