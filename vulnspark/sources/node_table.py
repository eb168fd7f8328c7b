"""The table of nodes that may go with an edge list."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.config.settings import Ingest
from vulnspark.errors import InputError
from vulnspark.graph.build import find_column
from vulnspark.graph.ledger import KEPT, Ledger, decide
from vulnspark.sources.tables import Part, read_parts
from vulnspark.text.layout import Layout, column_key, find_layout, first_row

USUAL_KEYS = ("id", "name")
_RESERVED = ("node", "name", "cell")


def _keys(settings: Ingest) -> tuple[str, ...]:
    return (column_key(settings.key_column),) if settings.key_column else USUAL_KEYS


def node_layout(settings: Ingest, text: str, label: str) -> Layout:
    if layout := find_layout(text, lambda keys: bool(set(keys) & set(_keys(settings))), settings.delimiter):
        return layout
    raise InputError(
        f"{label} has no column {settings.key_column or 'id or name'}; it starts with {first_row(text)}. It needs a "
        "header; name the column of node names with --key-column."
    )


def read_nodes(parts: list[Part], settings: Ingest, ledger: Ledger) -> tuple[DataFrame, list[str]]:
    """A row per listed node, and the names for its columns after `name`."""

    def key_of(part: Part) -> int:
        usual = (name for key in _keys(settings) for name in part.columns if column_key(name) == key)
        name = next(usual, settings.key_column or "id")
        return part.columns.index(find_column(name, list(part.columns), "node names (see --key-column)", part.label))

    def others(part: Part) -> dict[str, int]:
        found: dict[str, int] = {}
        for at, name in enumerate(part.columns):
            name = name.strip().lstrip("_")
            if name and at != key_of(part):
                while name.lower() in (*_RESERVED, *map(str.lower, found)):
                    name += "_input"
                found[name] = at
        return found

    columns = list({name.lower(): name for part in reversed(parts) for name in others(part)}.values())

    def choose(part: Part) -> dict[str, int | None]:
        here = {name.lower(): at for name, at in others(part).items()}
        return {"name": key_of(part)} | {f"c{n}": here.get(name.lower()) for n, name in enumerate(columns)}

    aliases = list(choose(parts[0]))
    rows = read_parts(ledger, "nodes", parts, choose)
    listed = ledger.sift(
        "nodes", rows.withColumn("fate", decide((F.col("name").isNull(), "malformed: no name"))), aliases
    )
    if clash := listed.frame.groupBy("name").count().where(F.col("count") > 1).agg(F.min("name")).collect()[0][0]:
        raise InputError(
            f"{parts[0].label} lists the node {clash!r} more than once, with different values. Keep one row."
        )
    ledger.add("nodes", KEPT, listed.distinct)
    ledger.add("nodes", "duplicate: same row", listed.rows - listed.distinct)
    return listed.frame.select(*aliases), columns
