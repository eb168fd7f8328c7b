"""`impact`: how far a flaw in named packages, or each of a set of advisories, would reach. It needs no JVM."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from vulnspark.advisories.accounts import rank_advisories
from vulnspark.config.settings import Impact
from vulnspark.errors import InputError
from vulnspark.exposure.package_graph import Answer, Question
from vulnspark.exposure.reach import chain_to, reach_of
from vulnspark.notes.counts import Untraced
from vulnspark.reporting.counting import how_counted
from vulnspark.rundir.location import Location
from vulnspark.rundir.reader import RunReader
from vulnspark.tables import TABLES

if TYPE_CHECKING:
    from vulnspark.study import Results, Study


def impact(
    run: RunReader, settings: Impact, locate: Callable[[str], Location], names: list[str], to: str | None
) -> Answer:
    ingest = run.require("ingest")
    if not names and settings.advisories is None:
        raise InputError("Name a package, as in `vulnspark impact RUN six`, or pass --advisories PATH.")
    if to is not None and not names:
        raise InputError("--to needs the name of the flawed package too, as in `vulnspark impact RUN six --to pandas`.")
    question, answer = Question(run, settings, settings.steps), Answer()
    if settings.advisories is not None:
        ecosystem = settings.ecosystem or ingest.settings.get("ecosystem")
        rank_advisories(answer, question, locate(settings.advisories), ecosystem)
    if names:
        asked = {name: question.find(name) for name in names}
        reach_of(answer, question, asked)
        if to is not None:
            chain_to(answer, question, asked, to)
    answer.notes += how_counted(run, question.traced, settings.weights)
    if untraced := run.find_note(Untraced, "ingest"):
        answer.notes.append(untraced)
    answer.tables = {name: TABLES[name].checked_frame(frame) for name, frame in answer.tables.items()}
    return answer


def keep_advisories(study: "Study") -> None:
    """The advisories' tables, as a stage of the run."""
    from vulnspark.parsing.files import fingerprint

    settings = study.settings.impact

    def compute(results: "Results") -> None:
        answer = impact(study.run, settings, study.locate, [], None)
        results.tables, results.notes = answer.tables, answer.notes

    reads = ["nodes", "edges", "packages", "parts", "part_edges", "releases", "requirements"]
    study.perform("impact", reads, compute, fingerprint(study.locate(str(settings.advisories))))
