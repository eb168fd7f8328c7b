"""The short summary that ends a command."""

import shutil
import textwrap

import pandas as pd

from vulnspark.amounts import number, with_error
from vulnspark.reporting import counting, digest, history
from vulnspark.reporting.export import aligned, as_text
from vulnspark.reporting.lists import best_lists, proof, why_no_bound
from vulnspark.rundir.reader import RunReader
from vulnspark.text.escape import printable

TOP_NODES = 10


def summary(run: RunReader, stages: tuple[str, ...]) -> str:
    """The sections of the given stages, answers before models, then their warnings. One stage alone has more detail."""
    alone, blocks = len(stages) == 1, []
    if "ingest" in stages:
        blocks.append(_wrapped(digest.graph_sentence(run)))
        if examples := run.require("ingest").facts.get("examples"):
            blocks[-1] += "".join(printable(f"  {one[:80]} depends on {other[:80]}") + "\n" for one, other in examples)
        if run.kind.has_applications:
            blocks.append(_wrapped(digest.coverage(run)))
        if alone or run.require("ingest").settings["filters"] == "paper":
            blocks.append(as_text(run.arrow("accounts"), None))
    stages = tuple(stage for stage in stages if stage in run.stages)
    if "impact" in stages:
        blocks += [
            _titled(title, table.astype(object).map(number))
            for title, table in digest.advisories(run, TOP_NODES).items()
        ]
    if "policy" in stages and (lists := best_lists(run)):
        said = [
            f"Protect {row['protected']:,}, starting with {', '.join(entries['name'][:3])}. {proof(run, budget, row)}"
            for budget, row, entries in lists
        ]
        blocks.append("The best lists\n" + "".join(map(_wrapped, filter(None, [*said, why_no_bound(run)]))))
    if "risk" in stages:
        blocks.append(_titled(f"The most systemic nodes: {run.kind.dependents} within k steps", _most_systemic(run)))
    if "policy" in stages and run.record("policy").rows:
        blocks.append(_titled(digest.policies_caption(run), digest.policies(run)))
    said = [counting.how_stage_counted(run, stage) for stage in ("risk", "policy") if stage in stages]
    said += [digest.comparison(run)] if "policy" in stages else []
    blocks += [_wrapped(text) for text in dict.fromkeys(said) if text]
    if "history" in stages:
        blocks.append(_titled(*history.risk_by_date(run)))
        if verdict := history.verdict(run):
            blocks += [_titled(history.AGES, history.by_age(run)), _wrapped(verdict)]
    if "fit" in stages:
        if "selection" in run.tables and (alone or run.record("selection").rows > 1):
            blocks.append(as_text(run.arrow("selection"), None))
        if "estimates" in run.tables:
            blocks.append(_titled(digest.estimates_caption(run), digest.estimates(run)))
        if "layered_fit" in run.tables and alone:
            blocks.append("Groupings tried for the layered model\n" + as_text(run.arrow("layered_fit"), None))
    if "simulate" in stages and alone and run.record("checks").rows:
        blocks += [_titled("Means over the draws", digest.model_fit(run)), as_text(run.arrow("diagnostics"), None)]
    warnings = run.warnings(*stages, *([] if alone else ["report"]))
    blocks += [_wrapped(f"Warning: {warning.text()}") for warning in warnings]
    return "".join(block + "\n" for block in blocks)


def _most_systemic(run: RunReader) -> pd.DataFrame:
    top, risk = run.arrow("systemicness").slice(0, TOP_NODES).to_pandas(), digest.frame(run, "risk")
    shown = top[["name", "in_degree", *(f"k{k}" for k in risk["k"])]].astype(object).map(number)
    shown.loc[len(top)] = ["(mean of all)", "", *map(with_error, risk["mean"], risk["std_error"])]
    if counting.is_traced(run, "risk"):
        last = risk.iloc[-1]
        mean = with_error(last["collapsed"], last["collapsed_std_error"])
        shown[f"k{last['k']} collapsed"] = [*top["collapsed"].astype(object).map(number), mean]
    return shown


def _titled(title: str, table: pd.DataFrame) -> str:
    return f"{title}\n" + aligned(
        list(table.columns), table.to_numpy().tolist(), [False] + [True] * (table.shape[1] - 1)
    )


def _wrapped(text: str) -> str:
    width = min(100, shutil.get_terminal_size((100, 24)).columns)
    return textwrap.fill(printable(text), width, break_long_words=False, break_on_hyphens=False) + "\n"
