"""Call a reader without the rest of `ingest`."""

import random

from vulnspark.config.settings import Ingest
from vulnspark.rundir.location import LocalLocation
from vulnspark.sources.read import read_graph


def read(ledger, path, nodes=None, **settings):
    settings = Ingest(nodes=nodes and str(nodes), **settings)
    return read_graph(
        LocalLocation(path), nodes and LocalLocation(nodes), settings, ledger, str(path), lambda _: True, 10**8
    )


def named_edges(raw):
    names = raw.nodes.arrow().sort_by("node")["name"].to_pylist()
    return sorted(
        (names[row["source"]], names[row["target"]])
        for row in raw.edges.saved.arrow(["source", "target"]).drop_null().to_pylist()
    )


def named_part_edges(raw):
    label = {row.part: row.label for row in raw.parts.parts.collect()}
    return sorted((label[row.source_part], label[row.target_part]) for row in raw.parts.edges.collect())


def mutations(text, count, seed=0):
    """The text, each time with a few stretches cut out, repeated or replaced."""
    rng, odd = random.Random(seed), [*"\"'[]{}<>,;:|#%*-=&\\ \t\n\r0é", "->", "NA", "null", "9" * 20, "1e+400", "²"]
    for _ in range(count):
        changed = text
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(changed) + 1)
            end = at + rng.choice([0, 1, 1, 3, 20])
            changed = changed[:at] + rng.choice(["", changed[at:end] * 2, rng.choice(odd)]) + changed[end:]
        yield changed
