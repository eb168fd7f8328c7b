"""All that the page's script reads, as one compressed text of a bounded size."""

import base64
import gzip

import orjson

from vulnspark.reporting.answers import unit_of_risk
from vulnspark.reporting.page import flaws
from vulnspark.reporting.page.budgets import budgets
from vulnspark.reporting.page.held import Held
from vulnspark.rundir.reader import RunReader

MOST_BYTES = 8_500_000


def packed(run: RunReader) -> str:
    """Base64 of gzip of a line of JSON and then the graph's bytes. Every list in it is cut alike until it fits."""
    held, share = Held(run) if "risk" in run.stages else None, 1.0
    while True:
        nodes = held.data(share) if held else None
        graph = nodes.pop("graph") if nodes else b""
        assert isinstance(graph, bytes)
        document = {
            "nodes": nodes,
            "dependents": run.kind.dependents,
            "unit": unit_of_risk(run, run.kind.dependents) if held else None,
            "budgets": budgets(run, share),
            "advisories": flaws.advisories(run, share),
            "applications": flaws.applications(run, share),
        }
        text = base64.b64encode(
            gzip.compress(orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY) + b"\n" + graph, 6, mtime=0)
        )
        if len(text) <= MOST_BYTES or share < 1e-6:
            return text.decode()
        share *= min(0.8, MOST_BYTES / len(text))
