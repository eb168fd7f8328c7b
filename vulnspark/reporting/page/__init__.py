"""The report: one HTML page that needs nothing but itself."""

import base64
from functools import cache
from typing import NamedTuple
from urllib.parse import quote

import jinja2

from vulnspark.notes.fitting import DegenerateModel, TypesNotConverged, UnidentifiedTerms
from vulnspark.notes.note import Level, Note, at_level
from vulnspark.notes.simulation import Misfit, PoorMixing, Runaway, UntunedMisfit
from vulnspark.reporting import counting, digest
from vulnspark.reporting.answers import findings, is_in_findings
from vulnspark.reporting.page.cards import cards
from vulnspark.reporting.page.held import LONGEST_NAME
from vulnspark.reporting.page.payload import packed
from vulnspark.reporting.page.tables import sections
from vulnspark.rundir.reader import RunReader
from vulnspark.text.escape import printable
from vulnspark.version import VERSION

# These warnings are shown beside the checks of the models, and all others at the top of the page.
_MODEL_WARNINGS = (Misfit, UntunedMisfit, Runaway, PoorMixing, DegenerateModel, UnidentifiedTerms, TypesNotConverged)


class Picture(NamedTuple):
    name: str
    section: str
    caption: str
    svg: bytes

    @property
    def source(self) -> str:
        """As an image, an SVG runs no script and fetches nothing."""
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode()


def render(run: RunReader, pictures: list[Picture]) -> str:
    shown = sections(run)
    explored = {"ranking": "risk" in run.stages, "protect": run.has_rows("protect")}
    explored |= {"advisories": "impact" in run.stages, "applications": run.kind.has_applications}
    return _template("report.html").render(
        title=run.require("ingest").facts["input"],
        graph=digest.graph_sentence(run),
        cards=cards(run),
        warnings=[warning.text() for warning in run.warnings() if not _is_about_a_model(warning)],
        sections={key: section for key, section in shown.items() if section[1] or explored.get(key)},
        leads=_leads(run),
        doubts=[warning.text() for warning in run.warnings() if _is_about_a_model(warning)],
        pictures=pictures,
        has_nodes="risk" in run.stages,
        notes=[f"{stage}: {note.text()}" for stage in run.stages for note in at_level(run.notes(stage), Level.INFO)],
        payload=packed(run),
        version=VERSION,
    )


def notebook_summary(run: RunReader) -> str:
    answers = dict(finding for section in findings(run).values() for finding in section)
    untold = [warning.text() for warning in run.warnings() if not is_in_findings(run, warning)]
    return _template("summary.html").render(
        graph=digest.graph_sentence(run), findings=answers, warnings=untold, tables=list(run.tables)
    )


def _is_about_a_model(warning: Note) -> bool:
    return any(warning.is_a(kind) for kind in _MODEL_WARNINGS)


@cache
def _template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("vulnspark.reporting", "assets")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"text": printable, "link": lambda name: "#package=" + quote(name[:LONGEST_NAME], safe="")}
    return environment.get_template(name)


def _leads(run: RunReader) -> dict[str, list[str]]:
    """What each section finds, and what its counts are of."""
    leads = {section: [text for _, text in found] for section, found in findings(run).items()}
    leads["checks"] = [counting.COMPARE] if run.has_parts else []  # its findings are the doubts
    if "policy" in run.stages:
        leads["protect"] = [counting.how_stage_counted(run, "policy")]
        leads["policy"] = [*leads.get("policy", []), f"{leads['protect'][0]} {digest.comparison(run)}".strip()]
    return leads
