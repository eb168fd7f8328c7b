"""Choose the format of an input and read the input with it. This is how the `ingest` stage calls any reader."""

import re
from collections.abc import Callable
from dataclasses import replace

from vulnspark.config.settings import Ingest
from vulnspark.errors import InputError, suggest
from vulnspark.graph.ledger import Ledger
from vulnspark.graph.raw import RawGraph
from vulnspark.notes.edge_lists import UnusedSettings
from vulnspark.notes.registries import InstalledForPython
from vulnspark.parsing.files import InputFile, input_files
from vulnspark.rundir.kind import RunKind
from vulnspark.rundir.location import Location
from vulnspark.sources import debian, node_table
from vulnspark.sources.edges import edge_list
from vulnspark.sources.format import Format, Source
from vulnspark.sources.graphs import graph_files
from vulnspark.sources.librariesio import dump_graph
from vulnspark.sources.registry import cargo, cran, pypi, releases
from vulnspark.sources.registry.install_graph import REGISTRY_SETTINGS
from vulnspark.sources.registry.python_rules import PYTHON_SETTINGS
from vulnspark.sources.sbom import fleet_graph

FORMATS = (
    cargo.FORMAT,
    fleet_graph.FORMAT,
    dump_graph.FORMAT,
    pypi.FORMAT,
    cran.FORMAT,  # before Debian, whose index has the same syntax
    debian.FORMAT,
    graph_files.FORMAT,
    edge_list.FORMAT,  # accepts any input, so no format below it is ever detected
    releases.FORMAT,
)
"""Every input format. Without --format, the first that detects an input reads it."""

# The path of a file that describes a data set and is not data, such as `dump/README.md` or `dump/LICENSE`.
_DOCUMENTATION_PATH = re.compile(
    r"""
    (?<! [/\\] .. [/\\] .. )                  # not in Cargo's index, where re/ad/readme is a crate
    [/\\] (?: readme | licen[sc]e | notice )
    (?: \. [^/\\]* )? $                       # any extension
    """,
    re.VERBOSE | re.IGNORECASE,
)


def read_graph(
    location: Location,
    nodes: Location | None,
    settings: Ingest,
    ledger: Ledger,
    label: str,
    fits_broadcast: Callable[[int], bool],
    max_driver_edges: int,
    releases_file: Location | None = None,
) -> RawGraph:
    """Return the graph in the file or folder at `location`.

    `nodes` and `releases_file` are the locations of --nodes and --releases. The other arguments are described in
    `Source`, under the same names.
    """
    requested_format = _format_named(settings.format) if settings.format else None
    node_files = None if nodes is None else _data_files(nodes, settings, settings.nodes or str(nodes))
    release_files = None if releases_file is None else _data_files(releases_file, settings, str(settings.releases))
    files, other_files = _data_and_other_files(location, settings, label)
    source = Source(
        label, files, node_files, settings, ledger, fits_broadcast, max_driver_edges, release_files, other_files
    )

    input_format = requested_format or next(candidate for candidate in FORMATS if candidate.detect(source))
    graph = input_format.read(source)

    used_settings = input_format.takes
    if graph.kind is RunKind.REGISTRY:
        used_settings += REGISTRY_SETTINGS
    if any(note.is_a(InstalledForPython) for note in ledger.notes):
        used_settings += PYTHON_SETTINGS
    if nodes is not None and "nodes" not in used_settings:
        graph = node_table.add_node_columns(graph, source)
        used_settings += node_table.SETTINGS
    _report_unused_settings(source, input_format, used_settings)
    return graph


def _format_named(name: str) -> Format:
    """Return the format that this value of --format selects."""
    formats = {input_format.name: input_format for input_format in FORMATS}
    if name not in formats:
        raise InputError(f"--format cannot be {name!r}. {suggest(name, formats)}")
    return formats[name]


def _data_files(location: Location, settings: Ingest, label: str) -> list[InputFile]:
    """Return the file at `location`, or the data files in that folder, with labels that start with `label`."""
    data_files, _ = _data_and_other_files(location, settings, label)
    return data_files


def _data_and_other_files(location: Location, settings: Ingest, label: str) -> tuple[list[InputFile], list[InputFile]]:
    """Return the files that `_data_files` does, and then the others, which describe the data or mark it as done."""
    data_files: list[InputFile] = []
    other_files: list[InputFile] = []
    for file in input_files(location, settings.encoding):
        file_label = label + file.label.removeprefix(str(location))
        was_named_by_user = file.location is location
        is_data = was_named_by_user or not (file.is_underscored or _DOCUMENTATION_PATH.search(file_label))
        (data_files if is_data else other_files).append(replace(file, label=file_label))
    return data_files, other_files


def _report_unused_settings(source: Source, input_format: Format, used_settings: tuple[str, ...]) -> None:
    """Warn of the settings that the user changed and that only other formats obey.

    An unused --as-of is an error, because the results would describe another date than the one that was asked for.
    """
    settings = source.settings
    if settings.as_of and "as_of" not in used_settings:
        raise InputError(
            f"--as-of needs the dates of releases, and the {input_format.name} format has none. A Cargo index with "
            "pubtime, PyPI's tables, --format releases and a libraries.io dump with --versions have them."
        )
    defaults = Ingest()
    format_settings = dict.fromkeys(name for other in FORMATS for name in other.takes)
    unused = [
        name
        for name in format_settings
        if name not in used_settings and getattr(settings, name) != getattr(defaults, name)
    ]
    if unused:
        source.ledger.note(UnusedSettings(input_format.name, unused))
