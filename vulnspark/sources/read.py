"""Choose the reader for an input."""

from collections.abc import Callable
from dataclasses import replace

from vulnspark.config.settings import Ingest
from vulnspark.graph.ledger import Ledger
from vulnspark.graph.raw import RawGraph
from vulnspark.parsing.files import InputFile, input_files
from vulnspark.rundir.location import Location
from vulnspark.sources import debian, node_table
from vulnspark.sources.edges import graph as edge_list
from vulnspark.sources.format import Source
from vulnspark.sources.graphs import graph as graph_files
from vulnspark.sources.librariesio import graph as librariesio

FORMATS = (
    librariesio.FORMAT,
    debian.FORMAT,
    graph_files.FORMAT,
    edge_list.FORMAT,
)  # the first that detects an input reads it
_NOT_DATA = ("readme", "license", "licence", "notice")


def read_graph(
    source: Location, nodes: Location | None, settings: Ingest, ledger: Ledger, label: str, fits: Callable[[int], bool]
) -> RawGraph:
    """`fits(rows)` says whether a lookup table of that many rows may be broadcast."""
    node_files = None if nodes is None else _data_files(nodes, settings, settings.nodes or str(nodes))
    given = Source(label, _data_files(source, settings, label), node_files, settings, ledger, fits)
    chosen = next(f for f in FORMATS if (f.name == settings.format if settings.format else f.detect(given)))
    raw, used, default = chosen.read(given), chosen.takes, Ingest()
    if nodes is not None and "nodes" not in used:
        raw, used = node_table.annotated(raw, given), used + node_table.SETTINGS
    others = dict.fromkeys(name for other in FORMATS for name in other.takes if name not in used)
    if unused := [name for name in others if getattr(settings, name) != getattr(default, name)]:
        warning = f"These settings do not apply to the {chosen.name} format, and had no effect: {', '.join(unused)}."
        raw = replace(raw, warnings=raw.warnings | {"unused settings": warning})
    return raw


def _data_files(location: Location, settings: Ingest, label: str) -> list[InputFile]:
    files = [
        replace(f, label=label + f.label.removeprefix(str(location))) for f in input_files(location, settings.encoding)
    ]
    return [f for f in files if f.location is location or f.location.name.partition(".")[0].lower() not in _NOT_DATA]
