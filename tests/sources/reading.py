"""Call a reader without the rest of `ingest`, look at its graph by name, and damage its input."""

import random

from vulnspark.config.settings import Ingest
from vulnspark.rundir.location import LocalLocation
from vulnspark.sources.read import read_graph

TROUBLESOME_TEXTS = [*"\"'[]{}<>,;:|#%*-=&\\ \t\n\r0é", "->", "NA", "null", "9" * 20, "1e+400", "²"]


def read(ledger, path, nodes=None, **settings):
    """Return the `RawGraph` of the input at `path`, with the table of nodes at `nodes` and any settings of `ingest`."""
    settings = Ingest(nodes=str(nodes) if nodes else None, **settings)
    node_location = LocalLocation(nodes) if nodes else None
    return read_graph(LocalLocation(path), node_location, settings, ledger, str(path), lambda rows: True, 10**8)


def named_edges(raw):
    """Return the sorted edges of a `RawGraph` as pairs of names."""
    names = raw.nodes.arrow().sort_by("node")["name"].to_pylist()
    edges = raw.edges.saved.arrow(["source", "target"]).drop_null().to_pylist()
    return sorted((names[edge["source"]], names[edge["target"]]) for edge in edges)


def named_part_edges(raw):
    """Return the sorted edges between the parts of a `RawGraph` as pairs of labels."""
    labels = {row.part: row.label for row in raw.parts.parts.collect()}
    return sorted((labels[row.source_part], labels[row.target_part]) for row in raw.parts.edges.collect())


def mutations(text, count, seed=0):
    """Yield `count` copies of the text, each with a few stretches cut out, repeated or replaced."""
    rng = random.Random(seed)
    for _ in range(count):
        changed = text
        for _ in range(rng.randint(1, 4)):
            start = rng.randrange(len(changed) + 1)
            end = start + rng.choice([0, 1, 1, 3, 20])
            replacement = rng.choice(["", changed[start:end] * 2, rng.choice(TROUBLESOME_TEXTS)])
            changed = changed[:start] + replacement + changed[end:]
        yield changed
