"""The interface of an input format: what its module declares (`Format`) and what its reader is given (`Source`).

To add a format:

1. Write a module in `vulnspark/sources` with a constant `FORMAT = Format(...)`.
2. List it in `FORMATS` in `vulnspark/sources/read.py`, above the edge list, which accepts any input.
3. Give it a test in `tests/sources` and a section in `docs/inputs.md`.

This is a whole format, for files that start with the line `!links` and then have lines such as `app uses lib`. It
reads them in one process. For large files, `vulnspark.parsing.scan.scan` parses on all cores, as in `debian.py`.

    def detect(source: Source) -> bool:
        return bool(source.files) and source.files[0].start.startswith("!links")

    def read(source: Source) -> RawGraph:
        ledger = source.ledger
        lines = [line for file in source.files for line in file.text(ledger.note).splitlines()[1:]]
        links = [line.split(" uses ") for line in lines]
        table = pa.table({"from": [link[0] for link in links], "to": [link[1] for link in links]})
        rows = with_empty_outcome(ledger.scratch.upload(table))

        names = rows.select(F.explode(F.array("from", "to")).alias("name")).distinct()
        nodes = number_nodes(ledger.scratch, names)
        rows = rows.join(number_of(nodes, "from", "source"), "from").join(number_of(nodes, "to", "target"), "to")
        return RawGraph(RunKind.GRAPH, nodes, distinct_edges(ledger, "edges", rows), "edges")

    FORMAT = Format(name="links", detect=detect, read=read, takes=())

A format that lists releases with their requirements does not build the graph itself. It parses its files into a
`Listing` and returns what `read_registry` makes of that, as `registry/cran.py` does.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from vulnspark.config.settings import Ingest
from vulnspark.graph.ledger import Ledger
from vulnspark.graph.raw import RawGraph
from vulnspark.parsing.files import InputFile


@dataclass(frozen=True)
class Source:
    """The user's input, and everything else that a format needs in order to detect and read it."""

    label: str
    """What to call the input in messages, such as the path that the user typed. Each file has a label too."""

    files: list[InputFile]
    """The input file, or the files in the input folder except for those in `other_files`.

    The list may be empty. It includes the files of --nodes and --releases if they lie in the input folder.
    """

    node_files: list[InputFile] | None
    """The files of --nodes, or None if that was not given."""

    settings: Ingest
    """The settings of the `ingest` stage."""

    ledger: Ledger
    """Counts the outcome of every input row and collects notes for the user. `ledger.scratch` stores working tables."""

    fits_broadcast: Callable[[int], bool]
    """Returns whether a lookup table with the given number of rows is small enough to be broadcast in a join."""

    max_driver_edges: int
    """The largest number of dependencies that one process may hold in memory (--driver-edges)."""

    release_files: list[InputFile] | None = None
    """The files of --releases, or None if that was not given."""

    other_files: list[InputFile] = field(default_factory=list)
    """The files that hold no table's rows: READMEs, licences and notices, and those that are underscored."""

    def files_except(self, *others: list[InputFile] | None) -> list[InputFile]:
        """Return the input's files without some others that may lie in the same folder, such as `node_files`."""
        other_uris = {file.location.uri for files in others for file in files or []}
        return [file for file in self.files if file.location.uri not in other_uris]


@dataclass(frozen=True)
class Format:
    """One input format. The module's docstring has a complete example."""

    name: str
    """The value of --format that selects this format. No two formats may share it."""

    detect: Callable[[Source], bool]
    """Returns whether the input is in this format.

    It is called only when the user gives no --format. The formats are asked in the order of `FORMATS`, and the first
    that returns True reads the input. So an implementation must:

    - return False, and not raise, for the input of any other format, for binary files and for no files at all;
    - be quick: look at the files' names or at `InputFile.start`, and start no Spark job;
    - leave the ledger alone.

    A format that cannot be recognised always returns False, and is then read only with --format.
    """

    read: Callable[[Source], RawGraph]
    """Reads the input and returns its graph.

    With --format it is called although `detect` was not, so the files may hold anything. An implementation must:

    - Raise `InputError` for input that it cannot read, with a message that names the file, the cause and the remedy.
    - Number the nodes from 0 in the order of their names, which must be distinct and not null, as `number_nodes` does.
      No result may depend on the order of the files or of their rows.
    - Direct each edge from the dependent (`source`) to its dependency (`target`), and pass the edges through
      `distinct_edges`, or `distinct_part_edges` if nodes have parts. Those drop and count self-loops and duplicates.
    - Account for every row. A row that is dropped gets an outcome such as "filtered: not installed" (see
      `outcome_by_rules`), which `Ledger.count_and_collapse` counts. The reader adds the count of the kept rows of each
      table with `Ledger.add`, except for the table `RawGraph.edge_table`, whose kept rows are counted later.
    - State the kind of run in `RawGraph.kind`. Every kind but `RunKind.GRAPH` also needs `RawGraph.packages` and a
      column `platform` in the nodes.
    - Report each guess or doubt with `Ledger.note`, and neither print nor log it.
    - Write working files only through `ledger.scratch`, and work on every engine without asking which it is.

    It does not bin covariates, select the largest component, refuse a graph without edges or write the run's tables.
    The `ingest` stage does those for every format.
    """

    takes: tuple[str, ...]
    """The fields of `Ingest` that this format obeys, of those that only some formats do, such as ("level",).

    A user who changes a setting that another format lists, and this one does not, is warned that it had no effect.
    Settings that apply to every format, such as `covariates`, are not listed. Two names do more:

    - "nodes" says that `read` handles `Source.node_files` itself. Without it, the columns of --nodes are added to the
      graph that `read` returns.
    - "as_of" says that `read` knows the dates of releases. Without it, --as-of is an error.

    A graph of the kind `RunKind.REGISTRY` counts as taking the settings of `read_registry`, listed here or not.
    """
