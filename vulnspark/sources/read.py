"""Choose the reader for an input."""

import re
from collections.abc import Callable
from dataclasses import replace

from vulnspark.config.settings import Ingest
from vulnspark.errors import InputError, suggest
from vulnspark.graph.ledger import Ledger
from vulnspark.graph.raw import RawGraph
from vulnspark.notes.edge_lists import UnusedSettings
from vulnspark.parsing.files import InputFile, input_files
from vulnspark.rundir.kind import RunKind
from vulnspark.rundir.location import Location
from vulnspark.sources import debian, node_table
from vulnspark.sources.edges import edge_list
from vulnspark.sources.format import Source
from vulnspark.sources.graphs import graph_files
from vulnspark.sources.librariesio import dump_graph
from vulnspark.sources.registry import cargo, cran, releases
from vulnspark.sources.registry.install_graph import SETTINGS as REGISTRY_SETTINGS
from vulnspark.sources.sbom import fleet_graph

# The first that detects an input reads it.
FORMATS = (
    cargo.FORMAT,
    fleet_graph.FORMAT,
    dump_graph.FORMAT,
    cran.FORMAT,
    debian.FORMAT,
    graph_files.FORMAT,
    edge_list.FORMAT,
    releases.FORMAT,
)
_NOT_DATA = r"(?i)(?<![/\\]..[/\\]..)[/\\](?:readme|licen[sc]e|notice)(?:\.[^/\\]*)?$"  # re/ad/readme is a crate


def read_graph(
    source: Location,
    nodes: Location | None,
    settings: Ingest,
    ledger: Ledger,
    label: str,
    fits: Callable[[int], bool],
    most_rows: int,
    releases_file: Location | None = None,
) -> RawGraph:
    """`fits(rows)` says whether a lookup table of that many rows may be broadcast."""
    if settings.format and settings.format not in (names := [one.name for one in FORMATS]):
        raise InputError(f"--format cannot be {settings.format!r}. {suggest(settings.format, names)}")
    node_files = None if nodes is None else _data_files(nodes, settings, settings.nodes or str(nodes))
    listed = None if releases_file is None else _data_files(releases_file, settings, str(settings.releases))
    given = Source(label, _data_files(source, settings, label), node_files, settings, ledger, fits, most_rows, listed)
    chosen = next(f for f in FORMATS if (f.name == settings.format if settings.format else f.detect(given)))
    raw, used, default = chosen.read(given), chosen.takes, Ingest()
    if raw.kind is RunKind.REGISTRY:
        used += REGISTRY_SETTINGS
    if nodes is not None and "nodes" not in used:
        raw, used = node_table.annotated(raw, given), used + node_table.SETTINGS
    others = dict.fromkeys(name for other in FORMATS for name in other.takes if name not in used)
    if settings.as_of and "as_of" not in used:
        raise InputError(
            f"--as-of needs the dates of releases, and the {chosen.name} format has none. A Cargo index with pubtime, "
            "--format releases and a libraries.io dump with --versions have them."
        )
    if unused := [name for name in others if getattr(settings, name) != getattr(default, name)]:
        ledger.note(UnusedSettings(chosen.name, unused))
    return raw


def _data_files(location: Location, settings: Ingest, label: str) -> list[InputFile]:
    files = [
        replace(f, label=label + f.label.removeprefix(str(location))) for f in input_files(location, settings.encoding)
    ]
    return [f for f in files if f.location is location or not re.search(_NOT_DATA, f.label)]
