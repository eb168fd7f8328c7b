"""Write the summary that a command prints when it ends.

The summary is a series of blocks, each a paragraph or a table that ends in a newline, with blank lines between them.
"""

import shutil
import textwrap
from collections.abc import Iterator

import pandas as pd

from vulnspark.amounts import with_error
from vulnspark.reporting import advisories, counting, history, inputs, models, policies
from vulnspark.reporting.digest import first_rows, frame, written_out
from vulnspark.reporting.export import aligned, as_text
from vulnspark.reporting.lists import best_lists, proof, why_no_bound
from vulnspark.rundir.reader import RunReader
from vulnspark.text.escape import printable

TOP_ROWS = 10
"""How many of the most systemic nodes, and of the furthest-reaching advisories, are shown."""

_MAX_LINE_WIDTH = 100
_MAX_EXAMPLE_NAME = 80


def summary(run: RunReader, stages: tuple[str, ...]) -> str:
    """Return the results of the given stages, with those that need no model first, and then their warnings.

    A stage that is asked for by itself is shown in more detail.
    """
    detailed = len(stages) == 1
    stages = tuple(stage for stage in stages if stage in run.stages)
    blocks: list[str] = []
    if "ingest" in stages:
        blocks += _ingest(run, detailed)
    if "impact" in stages:
        blocks += [_table(title, written_out(rows)) for title, rows in advisories.leading_rows(run, TOP_ROWS).items()]
    if "policy" in stages:
        blocks += _best_lists(run)
    if "risk" in stages:
        blocks.append(_most_systemic(run))
    if "policy" in stages and run.has_rows("policy"):
        blocks.append(_table(policies.comparison_caption(run), policies.comparison(run)))
    blocks += _how_counted(run, stages)
    if "history" in stages:
        blocks += _history(run)
    if "fit" in stages:
        blocks += _fit(run, detailed)
    if "simulate" in stages and detailed and run.has_rows("checks"):
        blocks.append(_table("Means over the draws", models.model_fit(run)))
        blocks.append(as_text(run.arrow("diagnostics"), None))
    warnings = run.warnings(*stages) if detailed else run.warnings(*stages, "report")
    blocks += [_paragraph(f"Warning: {warning.text()}") for warning in warnings]
    return "".join(block + "\n" for block in blocks)


def _ingest(run: RunReader, detailed: bool) -> Iterator[str]:
    stage = run.require("ingest")
    lines = [_paragraph(inputs.graph_sentence(run))]
    for dependent, dependency in stage.facts.get("examples", []):
        example = f"  {dependent[:_MAX_EXAMPLE_NAME]} depends on {dependency[:_MAX_EXAMPLE_NAME]}"
        lines.append(printable(example) + "\n")
    yield "".join(lines)
    if run.kind.has_applications:
        yield _paragraph(inputs.coverage(run))
    if detailed or stage.settings["filters"] == "paper":
        yield as_text(run.arrow("accounts"), None)


def _best_lists(run: RunReader) -> Iterator[str]:
    paragraphs = []
    for best in best_lists(run):
        first_names = ", ".join(best.members["name"][:3])
        paragraphs.append(f"Protect {best.result['protected']:,}, starting with {first_names}. {proof(run, best)}")
    if paragraphs:
        paragraphs.append(why_no_bound(run))
        yield "The best lists\n" + "".join(_paragraph(text) for text in paragraphs if text)


def _most_systemic(run: RunReader) -> str:
    """Return the table of the most systemic nodes, with the mean of all nodes as its last row."""
    top = first_rows(run, "systemicness", TOP_ROWS)
    risk = frame(run, "risk")
    columns = ["name", "in_degree", *(f"k{k}" for k in risk["k"])]
    means = ["(mean of all)", "", *map(with_error, risk["mean"], risk["std_error"])]
    shown = written_out(top[columns])
    if counting.is_traced(run, "risk"):
        furthest = risk.iloc[-1]
        shown[f"k{furthest['k']} collapsed"] = written_out(top[["collapsed"]])["collapsed"]
        means.append(with_error(furthest["collapsed"], furthest["collapsed_std_error"]))
    shown.loc[len(shown)] = means
    return _table(f"The most systemic nodes: {run.kind.dependents} within k steps", shown)


def _how_counted(run: RunReader, stages: tuple[str, ...]) -> list[str]:
    """Return the paragraphs that say what the counts are of, each only once."""
    texts = [counting.how_stage_counted(run, stage) for stage in ("risk", "policy") if stage in stages]
    if "policy" in stages:
        texts.append(policies.what_to_compare(run))
    return [_paragraph(text) for text in dict.fromkeys(texts) if text]


def _history(run: RunReader) -> Iterator[str]:
    yield _table(*history.risk_by_date(run))
    if verdict := history.verdict(run):
        yield _table(history.BY_AGE_TITLE, history.by_age(run))
        yield _paragraph(verdict)


def _fit(run: RunReader, detailed: bool) -> Iterator[str]:
    if "selection" in run.tables and (detailed or run.record("selection").rows > 1):
        yield as_text(run.arrow("selection"), None)
    if "estimates" in run.tables:
        yield _table(models.estimates_caption(run), models.estimates(run))
    if "layered_fit" in run.tables and detailed:
        yield "Groupings tried for the layered model\n" + as_text(run.arrow("layered_fit"), None)


def _table(title: str, rows: pd.DataFrame) -> str:
    """Return a table of text under its title, with every column but the first aligned to the right."""
    is_numeric = [position > 0 for position in range(len(rows.columns))]
    return f"{title}\n" + aligned(list(rows.columns), rows.to_numpy().tolist(), is_numeric)


def _paragraph(text: str) -> str:
    width = min(_MAX_LINE_WIDTH, shutil.get_terminal_size((_MAX_LINE_WIDTH, 24)).columns)
    return textwrap.fill(printable(text), width, break_long_words=False, break_on_hyphens=False) + "\n"
