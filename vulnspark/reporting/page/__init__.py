"""The report: one HTML page that needs nothing but itself."""

import base64
from functools import cache
from typing import NamedTuple
from urllib.parse import quote

import jinja2

from vulnspark.graph.fleet import is_fleet
from vulnspark.reporting import counting, digest
from vulnspark.reporting.findings import findings
from vulnspark.reporting.page.held import LONGEST_NAME
from vulnspark.reporting.page.opening import cards
from vulnspark.reporting.page.payload import packed
from vulnspark.reporting.page.tables import sections
from vulnspark.rundir.reader import RunReader
from vulnspark.text.escape import printable
from vulnspark.version import VERSION

_MODEL_TOPICS = ("misfit", "untuned", "runaway", "chains", "policy chains", "degenerate", "identification", "types")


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
    explored = {"ranking": "risk" in run.stages, "protect": "protect" in run.tables and run.record("protect").rows}
    explored |= {"advisories": "impact" in run.stages, "applications": is_fleet(run)}
    doubts = {topic: text for topic, text in run.warnings().items() if topic.startswith(_MODEL_TOPICS)}
    return _template("report.html").render(
        title=run.require("ingest").facts["input"],
        graph=digest.graph_sentence(run),
        cards=cards(run),
        warnings=[text for topic, text in run.warnings().items() if topic not in doubts],
        sections={key: section for key, section in shown.items() if section[1] or explored.get(key)},
        leads=_leads(run),
        doubts=list(doubts.values()),
        pictures=pictures,
        has_nodes="risk" in run.stages,
        notes=[f"{stage}: {note}" for stage, record in run.stages.items() for note in record.notes],
        payload=packed(run),
        version=VERSION,
    )


def notebook_summary(run: RunReader) -> str:
    answers = dict(finding for section in findings(run).values() for finding in section)
    untold = [text for text in run.warnings().values() if not any(text in answer for answer in answers.values())]
    return _template("summary.html").render(
        graph=digest.graph_sentence(run), findings=answers, warnings=untold, tables=list(run.tables)
    )


@cache
def _template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("vulnspark.reporting", "assets")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"text": printable, "link": lambda name: "#package=" + quote(name[:LONGEST_NAME], safe="")}
    return environment.get_template(name)


def _leads(run: RunReader) -> dict[str, list[str]]:
    """What each section finds, and what its counts are of."""
    leads = {section: [text for _, text in found] for section, found in findings(run).items()}
    leads["checks"] = [counting.COMPARE] if "parts" in run.tables else []  # its findings are the doubts
    if "policy" in run.stages:
        leads["protect"] = [counting.how_stage_counted(run, "policy")]
        leads["policy"] = [*leads.get("policy", []), f"{leads['protect'][0]} {digest.comparison(run)}".strip()]
    return leads
