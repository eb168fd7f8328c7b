"""The short summary that ends a command."""

import shutil
import textwrap

import pandas as pd

from vulnspark.reporting import digest
from vulnspark.reporting.export import aligned, as_text, number
from vulnspark.rundir.reader import RunReader
from vulnspark.text.escape import printable

TOP_NODES = 10


def summary(run: RunReader, stages: tuple[str, ...]) -> str:
    """The sections of the given stages, then their warnings. A single stage is shown in more detail."""
    alone, blocks = len(stages) == 1, []
    if "ingest" in stages:
        blocks.append(_wrapped(digest.graph_sentence(run)))
        if alone or run.require("ingest").settings["filters"] == "paper":
            blocks.append(as_text(run.arrow("accounts"), None))
    if "fit" in stages:
        if "selection" in run.tables and (alone or run.record("selection").rows > 1):
            blocks.append(as_text(run.arrow("selection"), None))
        if "estimates" in run.tables:
            blocks.append(_titled(digest.estimates_caption(run), digest.estimates(run)))
        if "layered_fit" in run.tables and alone:
            blocks.append("Groupings tried for the layered model\n" + as_text(run.arrow("layered_fit"), None))
    if "simulate" in stages and alone and run.record("checks").rows:
        blocks += [_titled("Means over the draws", digest.model_fit(run)), as_text(run.arrow("diagnostics"), None)]
    if "risk" in stages:
        top = run.arrow("systemicness").slice(0, TOP_NODES).to_pandas()
        top = top.drop(columns=[name for name in top.columns if name.endswith("_std_error")]).astype(object).map(number)
        top.loc[len(top)] = [
            "(mean of all)",
            "",
            *(digest.with_error(r.mean, r.std_error) for r in digest.frame(run, "risk").itertuples()),
        ]
        blocks.append(_titled("The most systemic nodes: dependents within k steps", top))
    if "policy" in stages and run.record("policy").rows:
        blocks.append(_titled(digest.policies_caption(run), digest.policies(run)))
    blocks += [_wrapped(f"Warning: {text}") for text in (run.warnings(*stages).values() if stages else ())]
    return "".join(block + "\n" for block in blocks)


def _titled(title: str, table: pd.DataFrame) -> str:
    return f"{title}\n" + aligned(
        list(table.columns), table.to_numpy().tolist(), [False] + [True] * (table.shape[1] - 1)
    )


def _wrapped(text: str) -> str:
    width = min(100, shutil.get_terminal_size((100, 24)).columns)
    return textwrap.fill(printable(text), width, break_long_words=False, break_on_hyphens=False) + "\n"
