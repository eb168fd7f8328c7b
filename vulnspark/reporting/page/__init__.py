"""Render the report: one HTML page that needs nothing but itself.

`cards.py` makes its first screen and `tables.py` its fixed tables. The lists that can be searched, the slider and each
package's own view are drawn by the scripts in `assets/`, from the data that `payload.py` packs into the page.
"""

import base64
from functools import cache
from typing import NamedTuple
from urllib.parse import quote

import jinja2

from vulnspark.notes.fitting import DegenerateModel, TypesNotConverged, UnidentifiedTerms
from vulnspark.notes.note import Level, Note, at_level
from vulnspark.notes.simulation import Misfit, PoorMixing, Runaway, UntunedMisfit
from vulnspark.reporting import counting, inputs, policies
from vulnspark.reporting.answers import answers, is_in_answers
from vulnspark.reporting.page.cards import cards
from vulnspark.reporting.page.page_graph import LONGEST_NAME
from vulnspark.reporting.page.payload import packed
from vulnspark.reporting.page.tables import Section, sections
from vulnspark.rundir.reader import RunReader
from vulnspark.text.escape import printable
from vulnspark.version import VERSION

_MODEL_WARNINGS = (Misfit, UntunedMisfit, Runaway, PoorMixing, DegenerateModel, UnidentifiedTerms, TypesNotConverged)
"""These warnings are shown where the results for researchers begin, and all others at the top of the page."""


class Picture(NamedTuple):
    """A figure as SVG, with the key of the section that shows it. One without a section is not on the page."""

    name: str
    section: str
    caption: str
    svg: bytes

    @property
    def source(self) -> str:
        """The figure as a data URL for an <img>, in which an SVG can run no script and fetch nothing."""
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode()


def render(run: RunReader, pictures: list[Picture]) -> str:
    """Return the HTML of the report, with a section for each kind of result that the run has."""
    warnings = run.warnings()
    return _template("report.html").render(
        title=run.require("ingest").facts["input"],
        graph=inputs.graph_sentence(run),
        cards=cards(run),
        warnings=[warning.text() for warning in warnings if not _is_about_a_model(warning)],
        doubts=[warning.text() for warning in warnings if _is_about_a_model(warning)],
        sections=_sections_with_content(run),
        leads=_opening_paragraphs(run),
        pictures=pictures,
        has_nodes="risk" in run.stages,
        notes=[f"{stage}: {note.text()}" for stage in run.stages for note in at_level(run.notes(stage), Level.INFO)],
        payload=packed(run),
        version=VERSION,
    )


def notebook_summary(run: RunReader) -> str:
    """Return the short piece of HTML by which a notebook displays a run."""
    return _template("summary.html").render(
        graph=inputs.graph_sentence(run),
        findings={answer.question: answer.text for answer in answers(run)},
        warnings=[warning.text() for warning in run.warnings() if not is_in_answers(run, warning)],
        tables=list(run.tables),
    )


def _is_about_a_model(warning: Note) -> bool:
    return any(warning.is_a(kind) for kind in _MODEL_WARNINGS)


def _sections_with_content(run: RunReader) -> dict[str, Section]:
    """Return the sections that have fixed tables, or that the page's script fills."""
    is_filled_by_script = {
        "ranking": "risk" in run.stages,
        "protect": run.has_rows("protect"),
        "advisories": "impact" in run.stages,
        "applications": run.kind.has_applications,
    }
    return {key: section for key, section in sections(run).items() if section.tables or is_filled_by_script.get(key)}


def _opening_paragraphs(run: RunReader) -> dict[str, list[str]]:
    """Return the paragraphs that open each section: its answers, and what its counts are of."""
    paragraphs: dict[str, list[str]] = {}
    for answer in answers(run):
        paragraphs.setdefault(answer.section, []).append(answer.text)
    # The answer on the models is left out here, since the warnings about them say the same.
    paragraphs["checks"] = [counting.MODELS_ARE_COLLAPSED] if run.has_parts else []
    if "policy" in run.stages:
        how_counted = counting.how_stage_counted(run, "policy")
        paragraphs["protect"] = [how_counted]
        paragraphs.setdefault("policy", []).append(f"{how_counted} {policies.what_to_compare(run)}".strip())
    return paragraphs


@cache
def _template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("vulnspark.reporting", "assets")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    environment.filters["text"] = printable
    environment.filters["link"] = _link_to_package
    return environment.get_template(name)


def _link_to_package(name: str) -> str:
    return "#package=" + quote(name[:LONGEST_NAME], safe="")
