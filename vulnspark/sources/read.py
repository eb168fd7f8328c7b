"""Choose the reader for an input."""

from collections.abc import Callable
from dataclasses import replace

from vulnspark.config.settings import Ingest
from vulnspark.errors import InputError
from vulnspark.graph.ledger import Ledger
from vulnspark.graph.raw import RawGraph
from vulnspark.parsing.files import InputFile, input_files
from vulnspark.rundir.location import Location
from vulnspark.sources.debian import looks_like_index, read_debian
from vulnspark.sources.edge_list import read_edge_list
from vulnspark.sources.librariesio.dump import looks_like_dump
from vulnspark.sources.librariesio.graph import read_dump
from vulnspark.text.layout import column_key

_DUMP_ONLY = ("platform", "edges_from", "kinds", "language", "filters", "reference_date")
_EDGE_LIST_ONLY = ("nodes", "source_column", "target_column", "key_column", "header", "delimiter")
_UNUSED = {"librariesio": _EDGE_LIST_ONLY, "debian": _EDGE_LIST_ONLY + _DUMP_ONLY, "edges": (*_DUMP_ONLY, "level")}
_NOT_DATA = ("readme", "license", "licence", "notice")


def read_graph(
    source: Location, nodes: Location | None, settings: Ingest, ledger: Ledger, label: str, fits: Callable[[int], bool]
) -> RawGraph:
    """`fits(rows)` says whether a lookup table of that many rows may be broadcast."""
    files = _data_files(source, settings, label)
    kind = settings.format or _detect(files, label)
    if kind == "librariesio":
        raw = read_dump(files, settings, ledger, label, fits)
    elif kind == "debian":
        raw = read_debian(files, settings, ledger, label)
    else:
        node_files = None if nodes is None else _data_files(nodes, settings, settings.nodes or str(nodes))
        edge_files = [file for file in files if file.location.uri not in {n.location.uri for n in node_files or []}]
        if len(edge_files) > 1 and (
            stray := [f for f in edge_files if column_key(f.location.name.partition(".")[0]) == "nodes"]
        ):
            raise InputError(f"{stray[0].label} lies among the edge files. If it lists the nodes, pass it as --nodes.")
        raw = read_edge_list(edge_files, node_files, settings, ledger, label)
    default = Ingest()
    if unused := [name for name in _UNUSED[kind] if getattr(settings, name) != getattr(default, name)]:
        warning = f"These settings do not apply to the {kind} format, and had no effect: {', '.join(unused)}."
        raw = replace(raw, warnings=raw.warnings | {"unused settings": warning})
    return raw


def _data_files(location: Location, settings: Ingest, label: str) -> list[InputFile]:
    files = [
        replace(f, label=label + f.label.removeprefix(str(location))) for f in input_files(location, settings.encoding)
    ]
    return [f for f in files if f.location is location or f.location.name.partition(".")[0].lower() not in _NOT_DATA]


def _detect(files: list[InputFile], label: str) -> str:
    if looks_like_dump(files, label):
        return "librariesio"
    return "debian" if files and looks_like_index(files[0]) else "edges"
