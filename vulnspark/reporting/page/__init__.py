"""The report: one HTML page that needs nothing but itself."""

import base64
import json
from functools import cache
from typing import NamedTuple

import jinja2
import pandas as pd

from vulnspark.reporting import counting, digest, past
from vulnspark.reporting.digest import frame
from vulnspark.reporting.export import number
from vulnspark.reporting.findings import findings
from vulnspark.reporting.page.tables import sections
from vulnspark.rundir.reader import RunReader
from vulnspark.text.escape import printable
from vulnspark.version import VERSION

RANKING_BYTES = 2_500_000
_LONGEST_NAME = 200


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
    return _template("report.html").render(
        **_opening(run),
        title=printable(run.require("ingest").facts["input"]),
        sections=sections(run),
        pictures=pictures,
        leads=_leads(run),
        ranking=_ranking(run),
        doubts=[printable(text) for topic, text in run.warnings().items() if topic.startswith(("misfit", "runaway"))],
        notes=[printable(f"{stage}: {note}") for stage, record in run.stages.items() for note in record.notes],
        version=VERSION,
    )


def notebook_summary(run: RunReader) -> str:
    return _template("summary.html").render(**_opening(run), tables=list(run.tables))


@cache
def _template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("vulnspark.reporting", "assets")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(name)


def _opening(run: RunReader) -> dict[str, object]:
    told = [f"{fault} {model}" for fault in ("misfit", "untuned", "runaway") for model in ("paper", "layered")]
    return {
        "graph": printable(digest.graph_sentence(run)),
        "findings": {question: printable(answer) for question, answer in findings(run).items()},
        "warnings": [
            printable(text)
            for topic, text in run.warnings().items()
            if topic not in told or topic not in run.warnings("simulate")
        ],
    }


def _leads(run: RunReader) -> dict[str, str]:
    """What the counts of each section are of."""
    leads = {"checks": counting.COMPARE} if "parts" in run.tables else {}
    if "risk" in run.stages:
        leads["ranking"] = counting.how_stage_counted(run, "risk")
    if "policy" in run.stages:
        leads["policy"] = f"{counting.how_stage_counted(run, 'policy')} {digest.comparison(run)}".strip()
    return {section: printable(text) for section, text in leads.items() if text}


def _ranking(run: RunReader) -> dict[str, object] | None:
    """The most systemic nodes, as many as `RANKING_BYTES` holds."""
    if "systemicness" not in run.tables:
        return None
    steps = range(1, run.require("risk").settings["steps"] + 1)
    shown = [k for k in steps if k <= 4 or k == steps[-1]]
    beside = ["collapsed"] if counting.is_traced(run, "risk") else []
    table = (
        run.arrow("systemicness", ["name", "in_degree", *(f"k{k}" for k in shown), *beside])
        .slice(0, RANKING_BYTES // 20)
        .to_pandas()
        .round(2)
    )
    table.insert(0, "rank", table[f"k{steps[-1]}"].rank(method="min", ascending=False).astype(int))
    rows, room = [], RANKING_BYTES
    for rank, name, *counts in table.itertuples(index=False):
        row = [rank, printable(name)[:_LONGEST_NAME], *counts]
        text = json.dumps(row, separators=(",", ":"))
        if (room := room - len(text) - 1 - 5 * sum(map(text.count, "<>&'"))) < 0:
            break
        rows.append(row)
    header = ["Rank", "Name", "In-degree", *(f"{k} step{'s' * (k > 1)}" for k in shown)]
    header += [f"{header[-1]}, collapsed"] if beside else []
    return {"header": header, "rows": rows, "total": run.record("nodes").rows}
