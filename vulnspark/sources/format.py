"""What a format's module declares, and what its reader is given."""

from collections.abc import Callable
from dataclasses import dataclass

from vulnspark.config.settings import Ingest
from vulnspark.graph.ledger import Ledger
from vulnspark.graph.raw import RawGraph
from vulnspark.parsing.files import InputFile


@dataclass(frozen=True)
class Source:
    """The user's files. `fits(rows)` says whether a lookup table of that many rows may be broadcast.

    `most_rows` is how many dependencies one process may hold.
    """

    label: str
    files: list[InputFile]
    node_files: list[InputFile] | None
    settings: Ingest
    ledger: Ledger
    fits: Callable[[int], bool]
    most_rows: int
    release_files: list[InputFile] | None = None


@dataclass(frozen=True)
class Format:
    """`name` is the value of --format. `takes` has the settings that only some formats use."""

    name: str
    detect: Callable[[Source], bool]
    read: Callable[[Source], RawGraph]
    takes: tuple[str, ...]
