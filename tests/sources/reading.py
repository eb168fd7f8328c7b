"""Call a reader without the rest of `ingest`."""

from vulnspark.config.settings import Ingest
from vulnspark.rundir.location import LocalLocation
from vulnspark.sources.read import read_graph


def read(ledger, path, nodes=None, **settings):
    settings = Ingest(nodes=nodes and str(nodes), **settings)
    return read_graph(LocalLocation(path), nodes and LocalLocation(nodes), settings, ledger, str(path), lambda _: True)


def named_edges(raw):
    names = raw.nodes.arrow().sort_by("node")["name"].to_pylist()
    return sorted(
        (names[row["source"]], names[row["target"]])
        for row in raw.pairs.saved.arrow(["source", "target"]).drop_null().to_pylist()
    )


def named_part_edges(raw):
    label = {row.part: row.label for row in raw.parts.parts.collect()}
    return sorted((label[row.source_part], label[row.target_part]) for row in raw.parts.edges.collect())
