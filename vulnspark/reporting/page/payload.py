"""Pack all the data that the page's script reads into one compressed text of a bounded size."""

import base64
import gzip

import orjson

from vulnspark.reporting import counting
from vulnspark.reporting.page import advisory_data
from vulnspark.reporting.page.budgets import budgets
from vulnspark.reporting.page.page_graph import PageGraph
from vulnspark.rundir.reader import RunReader

MOST_BYTES = 8_500_000

_SMALLEST_SHARE = 1e-6
"""Once the lists are cut to this share of their limits, cutting them further would gain nothing."""


def packed(run: RunReader) -> str:
    """Return the payload: a line of JSON followed by the graph's bytes, compressed with gzip and written in Base64.

    If it is larger than `MOST_BYTES`, every list in it is cut to the same share of its limit, until it fits.
    """
    graph = PageGraph(run) if "risk" in run.stages else None
    share = 1.0
    while True:
        payload = _pack(run, graph, share)
        if len(payload) <= MOST_BYTES or share < _SMALLEST_SHARE:
            return payload.decode()
        share *= min(0.8, MOST_BYTES / len(payload))


def _pack(run: RunReader, graph: PageGraph | None, share: float) -> bytes:
    encoded = graph.encode(share) if graph else None
    document = {
        "nodes": encoded.nodes if encoded else None,
        "dependents": run.kind.dependents,
        "unit": counting.unit_of_risk(run, run.kind.dependents) if encoded else None,
        "budgets": budgets(run, share),
        "advisories": advisory_data.advisories(run, share),
        "findings": advisory_data.findings(run, share),
        "applications": advisory_data.applications(run, share),
    }
    data = orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY) + b"\n" + (encoded.edges if encoded else b"")
    return base64.b64encode(gzip.compress(data, compresslevel=6, mtime=0))
