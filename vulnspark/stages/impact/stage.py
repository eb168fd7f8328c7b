"""`impact`: how far a flaw in named packages, or each of a set of advisories, would reach.

As a command it answers from a stored run and writes nothing. `run --advisories` also keeps the tables about advisories
as a stage. The packages `exposure` and `advisories` do the work, and neither needs Spark.
"""

import re
from typing import TYPE_CHECKING

import pandas as pd
import pyarrow.compute as pc

from vulnspark.advisories.fleet.statement import statements_as_text
from vulnspark.advisories.storage import kept_table
from vulnspark.arrays import IntArray
from vulnspark.config.settings import Impact
from vulnspark.errors import InputError
from vulnspark.exposure.chain import find_chain
from vulnspark.exposure.package_graph import PackageGraph
from vulnspark.exposure.reach import reach_notes, reach_table, spreaders_table
from vulnspark.graph.fleet import applications_of
from vulnspark.notes.advisories import StoredAdvisoriesDiffer
from vulnspark.notes.counts import Untraced
from vulnspark.notes.note import Note
from vulnspark.reporting.counting import how_counted
from vulnspark.rundir.kind import RunKind
from vulnspark.rundir.reader import RunReader
from vulnspark.stages.impact.assessment import Answer, assess
from vulnspark.stages.impact.evidence import Evidence, Locate, from_files, from_run, kept_rows
from vulnspark.stages.impact.reading import read_baseline, read_graph
from vulnspark.tables import TABLES

if TYPE_CHECKING:
    from vulnspark.study import Results, Study

# The tables that the stored results depend on.
_INPUT_TABLES = ["nodes", "edges", "packages", "parts", "part_edges", "releases", "requirements", "components", "sboms"]

# What an advisory's id looks like, as opposed to most names of packages: CVE-2021-44228 or GHSA-jfh8-c2jp-5v3q.
_LIKE_AN_ID = re.compile(r"(?:[A-Z]{2,}|cve|ghsa)-\S*[0-9]\S*")


def impact(run: RunReader, settings: Impact, locate: Locate, names: list[str], to: str | None) -> Answer:
    """Return how far some advisories, and a flaw in the named packages, would reach.

    Args:
        run: The run whose graph is asked about.
        settings: How to count, and where the advisories are, if there are any.
        locate: Turns a path in the settings into a location.
        names: Flawed packages, and ids or aliases of advisories, as the user wrote them. There may be none. Without
            an id, the answer is about all the advisories in the settings.
        to: A dependent whose chain to the named packages is wanted, or None.
    """
    run.require("ingest")
    if not names and settings.advisories is None:
        raise InputError("Name a package or an advisory, as in `vulnspark impact RUN six`, or pass --advisories PATH.")
    check_has_findings(run.kind, settings, flags_for_findings(settings))

    graph = read_graph(run, settings)
    loaded = from_files(run, settings, locate) if settings.advisories is not None else None
    evidence, packages = _split_question(run, graph, settings, locate, loaded, names)
    if to is not None and not packages:
        raise InputError("--to needs the name of the flawed package too, as in `vulnspark impact RUN six --to pandas`.")
    if evidence is None and (flags := flags_for_findings(settings)):
        raise InputError(f"{flags[0]} needs advisories. Pass --advisories PATH, or name one that the run keeps.")

    answer = Answer() if evidence is None else assess(run, graph, settings, evidence)
    if loaded is not None:
        answer.notes += _notes_on_stored_tables(run, settings, loaded)
    if packages:
        _add_named_packages(answer, run, graph, settings, packages, to)
    return _finished(answer, run, graph, settings)


def keep_advisories(study: "Study") -> None:
    """Store the tables about the advisories as the stage `impact` of a run, unless they are up to date."""
    from vulnspark.parsing.files import fingerprint

    run = study.run
    settings = study.settings.impact

    def compute(results: "Results") -> None:
        graph = read_graph(run, settings)
        evidence = from_files(run, settings, study.locate)
        answer = _finished(assess(run, graph, settings, evidence), run, graph, settings)
        results.tables = answer.tables
        results.notes = answer.notes
        results.facts = {"evidence": evidence.digest}
        results.tables["kept_advisories"] = kept_table(evidence.advisory_set.advisories, answer.matches)
        if evidence.statements:
            results.tables["kept_statements"] = pd.DataFrame({"statements": [statements_as_text(evidence.statements)]})
        if answer.findings_by_node is not None:
            results.tables["application_findings"] = _application_findings(run, answer.findings_by_node)

    check_has_findings(run.kind, settings, flags_for_findings(settings))
    places = [place for place in (settings.advisories, settings.vex, settings.since) if place]
    study.perform("impact", _INPUT_TABLES, compute, [fingerprint(study.locate(place)) for place in places])


def flags_for_findings(settings: Impact) -> list[str]:
    """Return the flags among the settings that act on findings."""
    return [flag for flag, value in (("--vex", settings.vex), ("--since", settings.since)) if value is not None]


def check_has_findings(kind: RunKind, settings: Impact, flags: list[str]) -> None:
    """Raise InputError if some flags act on findings, and this kind of run or of count has none."""
    if flags and not kind.has_applications:
        raise InputError(f"{flags[0]} acts on findings, and only a fleet of SBOMs has those. Leave it out.")
    if flags and settings.paths == "collapsed":
        raise InputError(f"{flags[0]} acts on findings, and --paths collapsed gives none. Leave out one of the two.")


def _split_question(
    run: RunReader, graph: PackageGraph, settings: Impact, locate: Locate, loaded: Evidence | None, names: list[str]
) -> tuple[Evidence | None, list[str]]:
    """Return the evidence for the advisories that are asked about, if any, and the names that are packages.

    `loaded` is that of `--advisories`. The exact name of a node is always taken for a package.
    """
    candidates = [name for name in names if pc.index(graph.finder.names, name).as_py() < 0]
    evidence: Evidence | None
    if loaded is not None:
        advisories_of = {name: loaded.known_by(name.strip()) for name in candidates}
        ids = [name for name in candidates if advisories_of[name]]
        evidence = loaded.about([one for name in ids for one in advisories_of[name]]) if ids else loaded
    else:
        rows_of = {name: kept_rows(run, name.strip()) for name in candidates}
        ids = [name for name in candidates if rows_of[name]]
        evidence = from_run(run, settings, locate, [row for name in ids for row in rows_of[name]]) if ids else None

    packages = [name for name in names if name not in ids]
    for name in filter(_LIKE_AN_ID.fullmatch, packages):
        try:
            graph.select(name)
        except InputError:
            raise _unknown_advisory(run, settings, name) from None
    return evidence, packages


def _unknown_advisory(run: RunReader, settings: Impact, name: str) -> InputError:
    """Return the error for an id that no advisory has. It must not read as if the flaw were absent."""
    if settings.advisories is not None:
        cause = f"none of the current advisories in {settings.advisories} has that id or alias"
    elif "kept_advisories" in run.tables:
        cause = "none of the advisories that the run keeps has that id or alias"
    else:
        cause = "the run keeps no advisories to look it up in"
    return InputError(
        f"The graph has no package {name!r}, and {cause}. So nothing is known about it: pass --advisories with a "
        "folder or file that has its record."
    )


def _notes_on_stored_tables(run: RunReader, settings: Impact, loaded: Evidence) -> list[Note]:
    """Return a warning if the run's own tables about advisories were made from other files than this answer."""
    stored = run.stages.get("impact")
    if stored is None or stored.facts.get("evidence") == loaded.digest:
        return []
    source = run.require("ingest").facts["input"]
    is_certain = "evidence" in stored.facts
    return [StoredAdvisoriesDiffer(str(run.root), source, str(settings.advisories), settings.vex, is_certain)]


def _finished(answer: Answer, run: RunReader, graph: PackageGraph, settings: Impact) -> Answer:
    """Add the notes on how the graph was counted to an answer, and check its tables against their declarations."""
    answer.notes += how_counted(run, graph.is_traced, settings.weights)
    untraced = run.find_note(Untraced, "ingest")
    if untraced:
        answer.notes.append(untraced)
    answer.tables = {name: TABLES[name].checked_frame(frame) for name, frame in answer.tables.items()}
    return answer


def _application_findings(run: RunReader, findings_by_node: IntArray) -> pd.DataFrame:
    """Return the table `application_findings`: a row for each application, with its number of findings."""
    names = run.arrow("nodes", ["name"])["name"].to_numpy()
    return pd.DataFrame({"name": names, "findings": findings_by_node}).loc[applications_of(run)]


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
